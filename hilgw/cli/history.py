"""What the commands that read the history share: which file, and which time."""

import re
from datetime import tzinfo
from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.output import warn
from hilgw.problems import InputError

EmulatedFlag = Annotated[
    bool, typer.Option("--emulated", help="Take the history of runs against the emulator.")
]
FromOption = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="TIME",
        help="Such as 2026-03-01 or 2026-03-01T08:00, in the site's time zone unless it has an "
        "offset. Default: the start of the history.",
    ),
]
ToOption = Annotated[
    str | None,
    typer.Option(
        "--to",
        metavar="TIME",
        help="Likewise. A date means the start of that day. Default: the end of the history.",
    ),
]


def choose_history(folder: Path, verb: str, *, emulated: bool) -> tuple[Path, bool]:
    """The file, and whether it is the emulator's. `verb` is what the command does with it."""
    from hilgw.commissioning.records import find_history

    path, rehearsed = find_history(folder, emulated)
    if rehearsed and not emulated:
        warn([f"there is no history of a real plant, so this {verb} that of the emulator"])
    return path, rehearsed


def local_span(
    since: str | None, until: str | None, zone: tzinfo | None
) -> tuple[int | None, int | None]:
    """`--from` and `--to` in the history's milliseconds. Raises InputError."""
    from hilgw.store.history.moments import parse_moment

    def moment(option: str, text: str | None) -> int | None:
        if text is None:
            return None
        # 20260301 is a date. As seconds it would lie in 1970.
        return parse_moment(option, re.sub(r"^(20\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text), zone)

    start, end = moment("--from", since), moment("--to", until)
    if start is not None and end is not None and start >= end:
        raise InputError("--from: must be earlier than --to")
    return start, end
