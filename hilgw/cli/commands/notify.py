"""`hilgw notify`: a test message to those who are on call."""

from collections.abc import Mapping
from typing import Annotated

import typer

from hilgw.cli.arguments import SiteArgument, open_site
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.text import table
from hilgw.problems import InputError, Problem, suggest


def notify(
    site: SiteArgument,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="One recipient. Default: all.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Send a test message to the recipients of the call-out, and say how each URL fared."""
    from hilgw.monitoring.callout.trial import try_recipients

    loaded = open_site(site)
    if not loaded.notify:
        cause = "the site has no recipient; add a [notify.NAME] table"
        raise InputError(Problem(cause, loaded.source.path))
    if name is not None and name not in loaded.notify:
        raise InputError(f"the site has no recipient {name!r}{suggest(name, loaded.notify)}")
    found = try_recipients(loaded, loaded.notify if name is None else [name], send=True)
    warn(dict.fromkeys(warning for each in found.values() for warning in each.warnings))
    results = [
        {
            "recipient": recipient,
            "file": str(each.path),
            "line": line.number,
            "service": line.service,
            "sent": not line.fault,
            "error": line.fault or None,
        }
        for recipient, each in found.items()
        for line in each.lines
    ]
    sent = all(result["sent"] for result in results)
    if as_json:
        print_json({"sent": sent, "urls": results})
    else:
        print(table(map(_row, results)))
    if not sent:
        raise typer.Exit(2 if any(each.faults for each in found.values()) else 1)


def _row(result: Mapping[str, object]) -> list[str]:
    place = f"{result['file']}:{result['line']}" if result["line"] else result["file"]
    outcome = "sent" if result["sent"] else f"FAILED: {result['error']}"
    return [str(cell) for cell in (result["recipient"], place, result["service"] or "-", outcome)]
