"""`hilgw token`: who may use the API."""

import sys
from typing import Annotated

import typer

from hilgw.cli.arguments import SiteArgument, StateOption, state_folder
from hilgw.cli.output import CommandError, JsonFlag, new_app, print_json
from hilgw.store.database import Database, StoreError, database_path
from hilgw.store.tokens import TokenRole, User, add_token

app = new_app("Tokens for the API.")


@app.command()
def add(
    site: SiteArgument,
    name: Annotated[str, typer.Argument(metavar="NAME", help="Who its changes are recorded as.")],
    role: Annotated[TokenRole, typer.Option(help="A viewer reads; an operator also changes.")],
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a token and print it, this once. A running gateway accepts it at once."""
    with Database(database_path(state_folder(site, state), emulated=False)) as database:
        try:
            token = add_token(database, User(name, role))
        except StoreError as error:
            raise CommandError(f"the token could not be stored: {error}") from None
    if as_json:
        print_json({"token": token})
    else:
        print(token)
        print("Keep this token: it cannot be shown again.", file=sys.stderr)
