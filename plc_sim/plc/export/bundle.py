"""Which files an export holds."""

from collections.abc import Mapping
from pathlib import Path

from hilgw.problems import InputError, Problem
from plc_sim.plc.export.openplc import openplc_program
from plc_sim.plc.export.tables import io_table, register_table
from plc_sim.plc.generator import MAIN, block_files
from plc_sim.plc.soft_plc import SoftPlc

Files = dict[Path, bytes]


def bundle(plcs: Mapping[str, SoftPlc], folder: Path, *, openplc: bool) -> dict[str, Files]:
    """Each PLC's files, with their contents. Raises InputError."""
    problems: list[Problem] = []
    bundles = {}
    for name, plc in plcs.items():
        place = folder if len(plcs) == 1 else folder / name
        try:
            files = {"openplc.st": openplc_program(plc).encode()} if openplc else _portable(plc)
        except InputError as error:
            problems += error.problems
        else:
            bundles[name] = {place / file: content for file, content in files.items()}
    if problems:
        raise InputError(*problems)
    return bundles


def _portable(plc: SoftPlc) -> dict[str, bytes]:
    return {
        **{name: source.text.encode() for name, source in block_files(plc.field).items()},
        MAIN: plc.generated.text().encode(),
        "registers.csv": register_table(plc.generated),
        "remote_io.csv": io_table(plc.generated),
    }
