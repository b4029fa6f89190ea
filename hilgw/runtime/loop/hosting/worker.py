"""The program of a controller's child process. `child.py` is the other end."""

import contextlib
import ctypes
import json
import logging
import os
import pickle
import signal
import sys
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

from hilgw.controllers.base import Controller, Roles, Step
from hilgw.controllers.invoke import Invoker, StartError, failure, objection, printable
from hilgw.problems import InputError
from hilgw.settings import Files

_PR_SET_PDEATHSIG = 1
#: The most log records that go to the gateway with one reply.
_MOST_RECORDS = 100


class _Worker:
    """Each public method answers the request of its name."""

    def load(self, place: str, files: Files, memory_limit: int) -> None:
        self._kind: type[Controller[Any]] = EntryPoint("", place, "").load()
        self._files = files
        _limit_memory(memory_limit)

    def configure(self, table: Mapping[str, Any]) -> None:
        self._parameters = self._kind.Parameters.model_validate(table, context=self._files)

    def build(self, signals: list[object]) -> None:
        self._invoker = Invoker(self._kind, self._parameters)
        if signals_of(self._invoker.roles) != signals:
            raise StartError(
                "its roles have changed since the gateway started, so restart the gateway"
            )

    def restore(self, snapshot: str) -> dict[str, Any]:
        return {"restore_fault": self._invoker.restore(snapshot)}

    def objection(self, inputs: Mapping[str, float]) -> dict[str, Any]:
        return {"objection": objection(self._kind, self._parameters, inputs)}

    def call(self, step: Step, track: bool, act: bool) -> dict[str, Any]:
        # The gateway goes by the objection to the scan before, so these inputs are not judged yet.
        if cause := objection(self._kind, self._parameters, step.inputs):
            return {"objection": cause}
        answer = self._invoker.call(step, self._parameters, track=track, act=act)
        return asdict(answer)

    def forecast(self, snapshot: str, question: dict[str, Any]) -> dict[str, Any]:
        assert self._kind.WhatIf
        try:
            asked = self._kind.WhatIf.model_construct(**question)
            forecast = self._kind.forecast(self._parameters, json.loads(snapshot), asked)
            return {"forecast": asdict(forecast)}
        except InputError as error:
            return {"refusal": printable(str(error))}


class _Collector(logging.Handler):
    """Keeps what the controller logs, for the gateway's own log."""

    def __init__(self) -> None:
        super().__init__()
        self.records: list[tuple[str, int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        if len(self.records) < _MOST_RECORDS:
            with contextlib.suppress(Exception):
                message = printable(self.format(record), 10_000)
                self.records.append((record.name, record.levelno, message))


def main() -> None:
    # Whatever the controller reads or prints must not meet the requests and the replies.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    _give_way()
    worker, collector = _Worker(), _Collector()
    logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[collector])
    while requests.peek(1):
        reply: dict[str, Any] = {}
        try:
            for method, arguments in pickle.load(requests).items():
                reply |= getattr(worker, method)(*arguments) or {}
            line = json.dumps(reply | {"log": collector.records}, default=_plain)
        except StartError as error:
            line = json.dumps({"fault": f"the controller failed to start: {error}", "fatal": True})
        except BaseException as error:
            line = json.dumps(asdict(failure(error)) | {"fatal": True})
        collector.records = []
        try:
            replies.write(line.encode() + b"\n")
            replies.flush()
        except OSError:  # The gateway has gone.
            os._exit(1)


def signals_of(roles: Roles) -> list[object]:
    """What the gateway has bound by. A package may be upgraded while the gateway runs."""
    kinds = (roles.inputs, roles.outputs, roles.arguments)
    return [*([(r.name, r.unit, r.optional) for r in kind] for kind in kinds), [*roles.commands]]


def _plain(value: Any) -> object:
    """For numpy's numbers and arrays in a forecast."""
    return value.tolist() if hasattr(value, "tolist") else float(value)


def _give_way() -> None:
    """Yield to the gateway when the machine is short of time or memory, and die with it."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.nice(5)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        with contextlib.suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")


def _limit_memory(mebibytes: int) -> None:
    """Libraries reserve far more than they use as they load, so that is not counted."""
    if sys.platform != "linux":
        return
    import resource

    with contextlib.suppress(OSError, ValueError):
        reserved = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (reserved + mebibytes * 2**20,) * 2)
