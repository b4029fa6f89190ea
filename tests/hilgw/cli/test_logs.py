import json
import logging
import sys

import pytest

from hilgw.cli.logs import logging_to_stderr
from hilgw.clock import Clock
from hilgw.runtime.alarms.journal import Journal
from hilgw.store.database import Database
from tests.processes import run_here

FORGED = 'x\r\n2030-01-01T00:00:00Z ERROR   forged\u2028\x85\x1b[2J"}\n{"kind": "forged'


def record_forgeries():
    with Database(None) as database:
        Journal(database, Clock()).record("change", "loop.level", FORGED, FORGED)
    try:
        raise ValueError(FORGED)
    except ValueError:
        logging.getLogger("library").exception("failed on %s", FORGED)


def test_text_cannot_forge_a_line(capsys):
    with logging_to_stderr(events=True):
        record_forgeries()
    lines = capsys.readouterr().err.splitlines()
    assert all(line.isprintable() for line in lines)
    event, failure = (line for line in lines if not line.startswith("  | "))
    assert "Z INFO    loop.level: x\\r\\n2030" in event
    assert "Z ERROR   failed on x" in failure
    assert "  | Traceback (most recent call last):" in lines


def test_json_keeps_the_text_and_names_kind_source_and_user(capsys):
    with logging_to_stderr(events=True, structured=True):
        record_forgeries()
        print("warning: printed", file=sys.stderr)
    event, failure, printed = map(json.loads, capsys.readouterr().err.splitlines())
    assert event.pop("time").endswith("Z")
    assert event == {
        "level": "info",
        "kind": "change",
        "source": "loop.level",
        "user": FORGED,
        "message": FORGED,
    }
    assert (failure["kind"], failure["source"], failure["user"]) == ("log", "library", None)
    assert FORGED in failure["traceback"]
    assert (printed["level"], printed["message"]) == ("warning", "printed")


def test_a_crash_is_json_too(capsys):
    with pytest.raises(SystemExit, match="1"), logging_to_stderr(events=True, structured=True):
        raise KeyError("oops")
    assert "KeyError" in json.loads(capsys.readouterr().err)["traceback"]


def test_a_refusal_to_start_is_json_too(tmp_path):
    result = run_here("hilgw", "run", tmp_path, "--log-format", "json")
    record = json.loads(result.err)
    assert (result.code, record["level"]) == (2, "error")
    assert "cannot read the site file" in record["message"]
