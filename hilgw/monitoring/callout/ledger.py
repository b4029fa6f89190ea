"""Who has been told what, in a file beside the state database, so that a restart repeats nothing.

Without the file, the alarms that stand unacknowledged call again. So no fault in it stops a start.
"""

import json
import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from hilgw.monitoring.callout.outbox import Saved

log = logging.getLogger(__name__)

_AT_A_TIME = 100


class Ledger(NamedTuple):
    #: The steady clock and the wall clock when it was written.
    now: float
    utc: float
    rehearsal: bool
    recipients: dict[str, Saved]

    def carried_to(self, now: float, utc: float) -> dict[str, Saved]:
        """Delays run on while the gateway is down, but a clock that was set back adds nothing."""
        shift = now - self.now - max(0.0, utc - self.utc)
        return {
            name: saved._replace(cases=[case.shifted(shift) for case in saved.cases])
            for name, saved in self.recipients.items()
        }


def ledger_path(database: Path) -> Path:
    return database.with_name(f"{database.stem}-calls.json")


def read_ledger(path: Path) -> Ledger | None:
    try:
        return TypeAdapter(Ledger).validate_json(path.read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        log.warning("%s cannot be read, so standing alarms will call again", path)
        return None


def pieces(value: object) -> Iterator[str]:
    """The JSON of a ledger, in pieces that are each quick to make."""
    if isinstance(value, list):
        yield "["
        for start in range(0, len(value), _AT_A_TIME):
            yield "," * bool(start) + json.dumps(value[start : start + _AT_A_TIME])[1:-1]
        yield "]"
    elif isinstance(value, tuple):
        for place, each in enumerate(value):
            yield "," if place else "["
            yield from pieces(each)
        yield "]"
    elif isinstance(value, dict) and value:
        for place, (key, each) in enumerate(value.items()):
            yield f"{',' if place else '{'}{json.dumps(key)}:"
            yield from pieces(each)
        yield "}"
    else:
        yield json.dumps(value)


def write_ledger(path: Path, text: Iterable[str]) -> None:
    """Wholly or not at all. Raises OSError."""
    draft = path.with_suffix(".new")
    draft.touch(0o600)
    with draft.open("w") as file:
        file.write("".join(text))
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
