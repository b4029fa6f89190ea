"""`hilgw loop`: see and set the loops of a running gateway."""

from typing import Annotated, Any

import typer

from hilgw.cli.arguments import SiteArgument, TokenOption, UrlOption
from hilgw.cli.output import JsonFlag, new_app, print_json
from hilgw.cli.text import rounded, table
from hilgw.problems import InputError, RunError, suggest

app = new_app("The loops of a running gateway.")


@app.command()
def status(
    site: SiteArgument, url: UrlOption = None, token: TokenOption = None, as_json: JsonFlag = False
) -> None:
    """Show each loop's mode and state, and the reason for it."""
    from hilgw.cli.client import Client

    loops = Client(site, url, token).loops()
    if as_json:
        print_json(loops)
    else:
        print(_table(loops) if loops else "The gateway has no loops.")


@app.command("set")
def set_mode(
    site: SiteArgument,
    loop: Annotated[str, typer.Argument(metavar="LOOP", help="Its name in the site file.")],
    mode: Annotated[str, typer.Argument(metavar="MODE", help="off, shadow, manual or auto.")],
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Set a loop's mode. Setting it again lets a released loop ask for control."""
    from hilgw.cli.client import Client
    from hilgw.site.schema import Mode

    if mode.lower() not in list(Mode):
        raise InputError(f"there is no mode {mode!r}{suggest(mode, [m.value for m in Mode])}")
    view = Client(site, url, token).set_mode(loop, mode.lower())
    if as_json:
        print_json(view)
    else:
        print(_table({loop: view}))


@app.command()
def release(
    site: SiteArgument, url: UrlOption = None, token: TokenOption = None, as_json: JsonFlag = False
) -> None:
    """Hand control back to the PLCs: put every loop that is in manual or auto in shadow."""
    from hilgw.cli.client import Client

    client = Client(site, url, token)
    released, failures = {}, []
    for name, view in client.loops().items():
        if view["mode"] in ("manual", "auto"):
            try:
                released[name] = client.set_mode(name, "shadow")
            except (RunError, InputError) as error:  # the other loops must still be let go
                failures.append(f"loop {name!r}: {error}")
    if released and not as_json:
        print(_table(released))
    if failures:
        raise RunError("\n".join(failures))
    if as_json:
        print_json(released)
    elif not released:
        print("No loop was in manual or auto.")


def _table(loops: dict[str, Any]) -> str:
    def values(view: dict[str, Any], kind: str) -> str:
        return ", ".join(f"{k} {rounded(v, view['units'][k])}" for k, v in view[kind].items())

    def setpoint(view: dict[str, Any]) -> str:
        text = rounded(view["setpoint"], view["units"].get("setpoint", ""))
        source = view.get("setpoint_source")  # An older gateway gives none.
        return text if source in (None, "own") else f"{text} from {source}"

    rows = [
        (
            name,
            view["mode"],
            view["state"],
            setpoint(view),
            values(view, "inputs"),
            values(view, "outputs"),
            view["reason"],
        )
        for name, view in loops.items()
    ]
    return table([("loop", "mode", "state", "set point", "inputs", "outputs", "reason"), *rows])
