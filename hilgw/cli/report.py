"""What `--report DIR` does, for every command that has it."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.files.spreadsheet import ENCODING
from hilgw.problems import InputError, Problem

if TYPE_CHECKING:
    from hilgw.reports.page import Page

ReportOption = Annotated[Path | None, typer.Option(metavar="DIR", help="Write report.html here.")]
ReportWithCsvOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write report.html and CSV files here.")
]


def write_report(
    page: "Page", folder: Path, csv_files: Mapping[str, str | Iterable[str]] | None = None
) -> None:
    """`csv_files` has the text of each by its name, whole or in pieces. Raises InputError."""
    try:
        path = page.write(folder)
        for name, text in (csv_files or {}).items():
            with (folder / name).open("w", encoding=ENCODING, newline="") as file:
                file.writelines([text] if isinstance(text, str) else text)
    except OSError as error:
        where = Path(error.filename or folder)
        raise InputError(Problem(f"cannot be written: {error.strerror}", where)) from error
    print(f"The report is {path}", file=sys.stderr)


def make_folder(folder: Path | None) -> None:
    """Before the run, so that a bad name costs no wait."""
    try:
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(Problem(f"cannot be made: {error.strerror}", folder)) from error
