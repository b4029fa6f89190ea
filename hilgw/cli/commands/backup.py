"""`hilgw backup`: a verified copy of the state."""

from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.arguments import SiteArgument, StateOption, state_folder
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.text import printable
from hilgw.problems import InputError, Problem, RunError


def backup(
    site: SiteArgument,
    destination: Annotated[Path, typer.Argument(metavar="DEST", help="A folder to be made.")],
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Copy the state and the history, even while the gateway runs."""
    from hilgw.store.backup import back_up
    from hilgw.store.database import StoreError, database_path
    from hilgw.store.history import history_path

    folder = state_folder(site, state)
    try:
        present = [path.name for path in folder.iterdir()]
    except FileNotFoundError:
        present = []
    except OSError as error:
        message = f"cannot read the state folder: {error.strerror}"
        raise InputError(Problem(message, folder)) from None
    known = (at(folder, emulated=e) for at in (database_path, history_path) for e in (False, True))
    sources = [path for path in known if path.name in present]
    if not sources:
        message = "there is no state here to back up; --state names another folder"
        raise InputError(Problem(message, folder))
    try:
        back_up(sources, destination)
    except StoreError as error:
        raise RunError(f"no backup was made: {error}") from None
    sizes = {path.name: (destination / path.name).stat().st_size for path in sources}
    if as_json:
        print_json({"folder": str(destination), "files": sizes})
    else:
        print(printable(f"Copied and verified in {destination}: {', '.join(sizes)}"))
