"""`hilgw token`: who may use the API."""

import contextlib
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.account import command_line_user
from hilgw.cli.arguments import SiteArgument, StateOption, state_folder
from hilgw.cli.output import JsonFlag, new_app, print_json
from hilgw.cli.text import table
from hilgw.problems import RunError
from hilgw.store.connections import await_rewriting
from hilgw.store.database import Database, StoreError, database_path
from hilgw.store.tokens import TokenRole, User, add_token, list_tokens, revoke_token

#: Seconds in which a running gateway notices that its file was removed. It still has the tokens.
_GRACE = 1.0

app = new_app("Tokens for the API and for SCADA.")


@app.command()
def add(
    site: SiteArgument,
    name: Annotated[str, typer.Argument(metavar="NAME", help="Who its changes are recorded as.")],
    role: Annotated[TokenRole, typer.Option(help="A viewer reads; an operator also changes.")],
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a token and print it, this once. A running gateway accepts it at once."""
    with _opened(site, state, "the token could not be stored", create=True) as database:
        token = add_token(database, User(name, role), by=command_line_user())
    if as_json:
        print_json({"token": token})
    else:
        print(token)
        print("Keep this token: it cannot be shown again.", file=sys.stderr)


@app.command("list")
def show(site: SiteArgument, state: StateOption = None, as_json: JsonFlag = False) -> None:
    """Show each token's name and role, and when it was made."""
    with _opened(site, state, "the tokens could not be read") as database:
        records = [
            {
                "name": grant.user.name,
                "role": grant.user.role.value,
                "created": f"{datetime.fromtimestamp(grant.created, UTC):%Y-%m-%dT%H:%M:%SZ}",
            }
            for grant in list_tokens(database)
        ]
    if as_json:
        print_json(records)
    elif records:
        print(table([list(records[0]), *(list(record.values()) for record in records)]))
    else:
        print(f"There are no tokens in {state_folder(site, state)}. `hilgw token add` makes one.")


@app.command()
def revoke(
    site: SiteArgument,
    name: Annotated[str, typer.Argument(metavar="NAME", help="As `hilgw token list` shows it.")],
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Withdraw a token. A running gateway refuses it at once, and ends its sessions."""
    with _opened(site, state, "the token is still valid", grace=_GRACE) as database:
        user = revoke_token(database, name, by=command_line_user())
    if as_json:
        print_json({"name": user.name, "role": user.role.value})
    else:
        print(f"Revoked the {user.role} token {user.name!r}.")


@contextlib.contextmanager
def _opened(
    site: Path, state: Path | None, failure: str, *, create: bool = False, grace: float = 0.0
) -> Iterator[Database]:
    """Without `create`, a file that is not there counts as empty."""
    path = database_path(state_folder(site, state), emulated=False)
    try:
        await_rewriting(path, grace)
        with Database(path if create or path.exists() else None) as database:
            yield database
    except StoreError as error:
        raise RunError(f"{failure}: {error}") from None
    except OSError as error:
        raise RunError(f"{failure}: {path}: {error.strerror}") from None
