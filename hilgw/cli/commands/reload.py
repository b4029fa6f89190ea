"""`hilgw reload`: applies the edited site to the running gateway."""

from typing import Annotated, Any

import typer

from hilgw.cli.arguments import SiteArgument, TokenOption, UrlOption
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.text import printable


def reload(
    site: SiteArgument,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would happen, and change nothing.")
    ] = False,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Apply the edited site to the running gateway. What was not edited runs on."""
    from hilgw.cli.client import Client

    outcome = Client(site, url, token).reload(dry_run=dry_run)
    warn(outcome["warnings"])
    if as_json:
        print_json(outcome)
    else:
        print("\n".join(map(printable, _lines(outcome, dry_run))))


def _lines(outcome: dict[str, Any], dry_run: bool) -> list[str]:
    verbs = {part: verb for verb in ("added", "changed", "removed") for part in outcome[verb]}
    lines = []
    for part in verbs | outcome["effects"]:
        detail = outcome["details"].get(part)
        lines.append(f"{verbs.get(part, 'notices'):8}{part}{f': {detail}' if detail else ''}")
        lines += (
            f"{'':10}{each[0].upper()}{each[1:]}." for each in outcome["effects"].get(part, ())
        )
    if not lines:
        lines.append("No setting has changed.")
    if parts := outcome["restart"]:
        lines.append(f"These need a restart to take effect: {', '.join(parts)}.")
    done = "This was a dry run, which changed nothing" if dry_run else "The site is reloaded"
    return [*lines, f"{done}. The hash of its files is {outcome['hash']}."]
