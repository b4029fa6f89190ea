"""`hilgw export`: loops and tags from the history, as one CSV file."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.arguments import SiteArgument, StateOption, open_site, state_folder
from hilgw.cli.history import EmulatedFlag, FromOption, ToOption, choose_history, local_span
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.text import printable
from hilgw.problems import InputError, Problem, RunError, writing


def export(
    site: SiteArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The CSV file to write.")
    ],
    loops: Annotated[
        list[str] | None, typer.Option("--loop", metavar="NAME", help="May be repeated.")
    ] = None,
    tags: Annotated[
        list[str] | None,
        typer.Option(
            "--tag",
            metavar="SIGNAL",
            help="TAG, PLC:TAG or calc:NAME; may be repeated. With neither this nor --loop, all "
            "that is recorded is exported.",
        ),
    ] = None,
    since: FromOption = None,
    until: ToOption = None,
    mean: Annotated[
        str | None,
        typer.Option(metavar="SPAN", help="1h, 1d or 15min, say. Default: every recorded point."),
    ] = None,
    emulated: EmulatedFlag = False,
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write loops and tags from the history to a CSV file, as points or as means."""
    from hilgw.commissioning.performance.signals import find_loop, find_signal, not_recorded
    from hilgw.site.edition import site_files
    from hilgw.store.database import reading
    from hilgw.store.history.export import table, table_of_means
    from hilgw.store.history.local_time import iso_local, parse_step
    from hilgw.store.history.reader import Reader

    loaded = open_site(site)
    zone, step = loaded.timezone, None if mean is None else parse_step("--mean", mean)
    start, end = local_span(since, until, zone)
    path, emulated = choose_history(state_folder(site, state), "exports", emulated=emulated)
    own = (*site_files(loaded), *path.parent.glob("*.db*"))
    if os.path.realpath(output) in map(os.path.realpath, own):
        raise InputError(Problem("the site or its state needs this file; name another", output))
    with reading("history", path):
        reader = Reader.of_file(path)
        listed = reader.series()
        recorded, sources = dict.fromkeys(series.source for series in listed), []
        for option, find, names in (("--loop", find_loop, loops), ("--tag", find_signal, tags)):
            for name in names or ():
                sources.append(source := find(option, name, loaded, recorded))
                if source not in recorded:
                    raise not_recorded(option, source, loaded)
        places = {source: n for n, source in enumerate(dict.fromkeys(sources or recorded))}
        columns = sorted((s for s in listed if s.source in places), key=lambda s: places[s.source])
        known = reader.known_from(), reader.known_until()
        start, end = max(start or 0, known[0]), known[1] if end is None else min(end, known[1])
        if start >= end:
            span = " to ".join(iso_local(moment, zone) for moment in known)
            held = f"; the record runs from {span}" if known[0] else ""
            raise RunError(f"nothing was recorded in that time{held}")
        reader = reader.only(columns)
        if step:
            _write(output, table_of_means(reader, columns, start, end, step, zone))
        else:
            _write(output, table(reader, columns, start, end, owned=True))
    first, last = iso_local(start, zone), iso_local(end, zone)
    if as_json:
        print_json({"file": str(output), "emulated": emulated, "from": first, "to": last})
    else:
        whose = "the emulator's history" if emulated else "the history"
        times = "" if step else " The times in the file are in UTC."
        print(printable(f"{output} has {whose} from {first} to {last}.{times}"), file=sys.stderr)


def _write(path: Path, pieces: Iterable[bytes]) -> None:
    with writing(path), path.open("wb") as file:
        file.writelines(pieces)
