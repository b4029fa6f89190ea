"""The tree of commands."""

from typing import Annotated

import typer

from hilgw import __version__
from hilgw.cli.commands import (
    backup,
    browse,
    calibrate,
    cert,
    check,
    demo,
    design,
    export,
    init,
    loop,
    notify,
    probe,
    prove,
    read,
    reload,
    replay,
    report,
    run,
    tags,
    tls,
    token,
    tune,
    write,
)
from hilgw.cli.output import new_app

app = new_app("Run controllers against water-plant PLCs. `hilgw demo` shows it at work.")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hilgw {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


app.command()(demo.demo)
app.command()(init.init)
app.command()(tags.tags)
app.command()(browse.browse)
app.command()(check.check)
app.command()(read.read)
# So that -5 is a value and not an option.
app.command(context_settings={"ignore_unknown_options": True})(write.write)
app.command()(run.run)
app.command()(reload.reload)
app.command()(probe.probe)
app.command()(prove.prove)
app.command()(tune.tune)
app.command()(replay.replay)
app.command()(report.report)
app.command()(export.export)
app.command()(backup.backup)
app.command()(notify.notify)
app.add_typer(design.app, name="design")
app.add_typer(calibrate.app, name="calibrate")
cert.app.command()(tls.tls)
app.add_typer(cert.app, name="cert")
app.add_typer(token.app, name="token")
app.add_typer(loop.app, name="loop")
