"""Packages from outside the tree, installed in a folder of the test's."""

import importlib
import sys
import tomllib

from hilgw import plugins
from hilgw.links import factory


def install(folder, pyproject):
    """What `pip install -e .` leaves behind. The folder must be on `sys.path`."""
    project = tomllib.loads(pyproject)["project"]
    info = folder / f"{project['name'].replace('-', '_')}-{project['version']}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    lines = []
    for group, entries in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    forget_packages()


def forget_packages(*modules):
    """Entry points are read anew, and these modules and packages imported anew."""
    importlib.invalidate_caches()
    for cached in (
        plugins.registered,
        plugins.package_of,
        factory.find_driver,
        factory.installed_drivers,
    ):
        cached.cache_clear()
    for name in [name for name in sys.modules if name.partition(".")[0] in modules]:
        del sys.modules[name]
