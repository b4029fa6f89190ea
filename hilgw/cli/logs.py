"""The log, on standard error. It is spooled, so that a paused terminal cannot stall a scan."""

import contextlib
import io
import json
import logging
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import TextIO

from hilgw.cli.spool import spooled_output

log = logging.getLogger(__name__)


class _Text(logging.Formatter):
    """Only a record's first line begins at the margin, whatever its message holds."""

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        lines = [f"{time:%Y-%m-%dT%H:%M:%SZ} {record.levelname:<7} {record.getMessage()}"]
        if record.exc_info:
            lines += self.formatException(record.exc_info).split("\n")
        return "\n  | ".join(map(_escaped, lines))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields: dict[str, object] = {
            "time": time.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
        }
        if event := getattr(record, "event", None):
            fields |= {name: getattr(event, name) for name in ("kind", "source", "user", "message")}
            if event.key:
                fields |= {"key": event.key, "old": event.old, "new": event.new}
        else:
            fields |= {"kind": "log", "source": record.name, "user": None}
            fields["message"] = record.getMessage()
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return json.dumps(fields, default=str)  # in ASCII: no reader finds a line break in it


def _escaped(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class _Lines(logging.Handler):
    def __init__(self, stream: TextIO | None) -> None:
        super().__init__()
        self._stream = stream

    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = self.format(record)
        except Exception:  # a library's faulty call must not fail the code that made it
            line = self.format(logging.makeLogRecord(vars(record) | {"args": None}))
        if self._stream is not None:  # the program may be started without one
            self._stream.write(line + "\n")


class _Logged(io.TextIOBase):
    """Stands in for standard error, and makes a record of whatever is printed there."""

    def write(self, text: str) -> int:
        if message := text.strip():
            level = logging.ERROR if message.startswith("error: ") else logging.WARNING
            log.log(level, "%s", message.removeprefix(f"{logging.getLevelName(level).lower()}: "))
        return len(text)


@contextlib.contextmanager
def _capturing_stderr() -> Iterator[None]:
    with contextlib.redirect_stderr(_Logged()):
        try:
            yield
        except Exception:
            log.exception("the gateway failed")
            raise SystemExit(1) from None


@contextlib.contextmanager
def logging_to_stderr(*, events: bool, structured: bool = False) -> Iterator[None]:
    """Warnings and errors, and with `events` all that the gateway records.

    With `structured`, all that goes to standard error is JSON, one object a line.
    Both standard streams are spooled meanwhile.
    """
    with spooled_output():
        handler = _Lines(sys.stderr)
        handler.setFormatter(_Json() if structured else _Text())
        logging.getLogger("hilgw").setLevel(logging.INFO if events else logging.WARNING)
        logging.getLogger().addHandler(handler)
        try:
            with _capturing_stderr() if structured else contextlib.nullcontext():
                yield
        finally:
            logging.getLogger().removeHandler(handler)
