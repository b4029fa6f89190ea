"""`hilgw token`: who may use the API."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from hilgw.cli.account import command_line_user
from hilgw.cli.arguments import SiteArgument, StateOption, state_folder
from hilgw.cli.output import JsonFlag, new_app, print_json
from hilgw.cli.text import table
from hilgw.problems import InputError, RunError
from hilgw.store.connections import await_rewriting
from hilgw.store.database import Database, StoreError, database_path
from hilgw.store.tokens import TokenRole, User, add_token, format_time, list_tokens, revoke_token

#: Seconds in which a running gateway notices that its file was removed. It still has the tokens.
_GRACE = 1.0

app = new_app("Tokens for the API and for SCADA.")


@app.command()
def add(
    site: SiteArgument,
    name: Annotated[str, typer.Argument(metavar="NAME", help="Who its changes are recorded as.")],
    role: Annotated[
        TokenRole,
        typer.Option(
            help="A viewer reads; an operator also changes; an engineer also tunes and reloads "
            "where [api] tuning keeps that from operators."
        ),
    ],
    expires: Annotated[
        str | None,
        typer.Option(
            metavar="WHEN",
            help="A duration such as 30d, or a date or time such as 2030-03-14T18:00, in UTC "
            "unless it has an offset. Default: never.",
        ),
    ] = None,
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a token and print it, this once. A running gateway accepts it at once."""
    end = None if expires is None else _expiry(expires)
    with _opened(site, state, "the token could not be stored", create=True) as database:
        token = add_token(database, User(name, role), by=command_line_user(), expires=end)
    until = None if end is None else format_time(end)
    if as_json:
        print_json({"token": token, "expires": until})
    else:
        print(token)
        print("Keep this token: it cannot be shown again.", file=sys.stderr)
        if until:
            print(f"It expires at {until}.", file=sys.stderr)


def _expiry(text: str) -> float:
    """In whole seconds since 1970, so that it is the very time that is shown."""
    from hilgw.settings import parse_duration
    from hilgw.store.history.moments import parse_moment

    now, moment = time.time(), text
    with contextlib.suppress(ValueError):
        if seconds := parse_duration(text):
            moment = str(math.ceil(now + seconds))
    try:
        end = parse_moment("--expires", moment) // 1000
    except InputError:
        end = 0
    if end <= now:
        raise InputError(
            f"--expires: {text[:60]!r} is not a time to come; write a duration such as 12h or "
            f"30d, or a date or time such as {format_time(now + 30 * 86400)}"
        )
    return end


@app.command("list")
def show(site: SiteArgument, state: StateOption = None, as_json: JsonFlag = False) -> None:
    """Show each token's name and role, when it was made, and when it expires."""
    with _opened(site, state, "the tokens could not be read") as database:
        records: list[dict[str, Any]] = [
            {
                "name": grant.user.name,
                "role": grant.user.role.value,
                "created": format_time(grant.created),
                "expires": grant.until,
                "expired": grant.expired,
            }
            for grant in list_tokens(database)
        ]
    if as_json:
        print_json(records)
    elif records:
        rows = [
            (
                r["name"],
                r["role"],
                r["created"],
                (r["expires"] or "never") + " (expired)" * r["expired"],
            )
            for r in records
        ]
        print(table([("name", "role", "created", "expires"), *rows]))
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
