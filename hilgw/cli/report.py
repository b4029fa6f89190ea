"""What `--report DIR` does, for every command that has it."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hilgw.problems import InputError, Problem

if TYPE_CHECKING:
    from hilgw.reports.page import Page


def write_report(page: "Page", folder: Path) -> None:
    """Raises InputError."""
    try:
        print(f"The report is {page.write(folder)}", file=sys.stderr)
    except OSError as error:
        raise InputError(Problem(f"cannot be written: {error.strerror}", folder)) from error


def make_folder(folder: Path | None) -> None:
    """Before the run, so that a bad name costs no wait."""
    try:
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(Problem(f"cannot be made: {error.strerror}", folder)) from error
