"""What exactly was tested: the versions, and a hash of every file that shaped the test."""

import hashlib
import os
import platform
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

from hilgw.site.edition import site_files
from hilgw.site.model import Site
from plc_sim.plc.soft_plc import SoftPlc


def versions() -> dict[str, str]:
    packages = ("hilgw", "pymodbus", "asyncua", "numpy", "numba", "lark")
    return {"Python": platform.python_version(), **{name: version(name) for name in packages}}


def file_hashes(site: Site, plcs: Iterable[SoftPlc], others: Iterable[Path]) -> dict[str, str]:
    """The user's files go by their paths from the site's folder. sha256sum gives the same."""
    paths = site_files(site)
    built_in: dict[str, bytes] = {}
    for plc in plcs:
        paths += [source.path for source in plc.program.own]
        paths += plant_files(plc)
        built_in |= {f"built in: {n}": s.text.encode() for n, s in plc.program.built_in.items()}
    unique = dict.fromkeys((*paths, *others))
    own = {_name(path, site.folder): path.read_bytes() for path in unique}
    return {name: hashlib.sha256(data).hexdigest() for name, data in (own | built_in).items()}


def plant_files(plc: SoftPlc) -> list[Path]:
    """Those of its loops' own plants, and of the site's named ones."""
    own = (file for station in plc.field.stations.values() for file in station.assembly.files)
    return [*own, *(file for plant in plc.works.plants.values() for file in plant.files)]


def _name(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return str(path)
