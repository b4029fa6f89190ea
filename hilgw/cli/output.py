"""What every command shares: exit codes, and the rule that `--json` prints one value alone."""

import contextlib
import io
import json
import sys
from collections.abc import Iterable, Iterator
from typing import Annotated, TextIO

import typer

from hilgw.problems import InputError, LateInputError, Problem, RunError

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]


def print_json(value: object, file: TextIO | None = None) -> None:
    print(json.dumps(value, allow_nan=False), file=file, flush=True)


@contextlib.contextmanager
def keeping_json_alone(as_json: bool) -> Iterator[TextIO]:
    """With `--json`, what a user's code prints goes to standard error. Gives standard output."""
    out = sys.stdout
    with contextlib.redirect_stdout(sys.stderr if as_json else out):
        yield out


def warn(warnings: Iterable[Problem | str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def new_app(description: str) -> typer.Typer:
    return typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def run_app(app: typer.Typer, name: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every console has the ³ of m³
        sys.stdout.reconfigure(errors="backslashreplace")
    with exiting_on_failure():
        app(prog_name=name)


@contextlib.contextmanager
def exiting_on_failure() -> Iterator[None]:
    """Say what went wrong, and exit with 1 when the work ran and failed, or 2 on bad input."""
    try:
        yield
    except InputError as error:
        _fail(error.problems, 2)
    except LateInputError as error:
        _fail([error.problem], 2)
    except RunError as error:
        _fail([Problem(str(error))], 1)


def _fail(problems: Iterable[Problem], code: int) -> None:
    records = []
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
        records.append(problem.as_json())
    if "--json" in sys.argv[1:]:
        print_json({"errors": records})
    sys.exit(code)
