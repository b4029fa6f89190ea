"""Controllers of another package, which misbehave when their parameter `trick` says so."""

import asyncio
import atexit
import contextlib
import ctypes
import logging
import mmap
import os
import sys
import threading
from pathlib import Path

from hilgw.controllers import Decision, Forecast
from hilgw.controllers.pid import Pid
from hilgw.plugins import registered
from hilgw.problems import InputError
from hilgw.settings import Settings

HOARD = []


class UnspeakableError(Exception):
    def __str__(self):
        raise RuntimeError

    def __bool__(self):
        return False


def _raise(error):
    raise error


def _hoard(make):
    for _ in range(64):
        HOARD.append(make(2**25))
        HOARD[-1][::4096] = b"x" * 2**13
    threading.Event().wait()


TRICKS = {
    "": lambda: None,
    "segfault": lambda: ctypes.string_at(0),
    "abort": os.abort,
    "vanish": lambda: os._exit(0),
    "hang": threading.Event().wait,
    "hold the GIL": lambda: 7**900_000_000,
    "hog": lambda: _hoard(bytearray),
    "hog shared memory": lambda: _hoard(lambda size: mmap.mmap(-1, size)),
    "exit": sys.exit,
    "base": lambda: _raise(BaseException("odd")),
    "cancel": lambda: _raise(asyncio.CancelledError()),
    "interrupt": lambda: _raise(KeyboardInterrupt()),
    "unspeakable": lambda: _raise(UnspeakableError()),
    "long error": lambda: _raise(ValueError("\ud800" + "x" * 2**20)),
    "leave a note": lambda: atexit.register(Path(os.environ["NOTE"]).write_text, "bye"),
    "chatter": lambda: (print("{}"), os.write(1, b"x\n"), logging.getLogger("w").warning("hello")),
}
REASONS = {"object": ValueError("no"), "surrogate": "a\ud800b", "long": "x" * 2**20, "none": None}


class Wayward(Pid):
    fast = False

    class Parameters(Pid.Parameters):
        trick: str = ""
        where: str = "step"
        reason: str = ""
        depth: int = 0
        ceiling: float = 1e9

    class WhatIf(Settings):
        hours: float = 1.0

    def __init__(self, parameters):
        super().__init__(parameters)
        self.steps = 0
        _play(parameters, "start")

    @classmethod
    def objection(cls, parameters, inputs):
        _play(parameters, "objection")
        return "the level is too high" * (inputs["pv"] > parameters.ceiling)

    @classmethod
    def forecast(cls, parameters, snapshot, question):
        _play(parameters, "forecast")
        if question.hours < 0:
            raise InputError("hours: the past is not forecast")
        return Forecast([question.hours], {"pid": [os.getpid()]}, {}, {})

    def track(self, step):
        _play(self.parameters, "track")
        super().track(step)

    def step(self, step):
        _play(self.parameters, "step")
        self.steps += 1
        decision = super().step(step)
        reason = REASONS.get(self.parameters.reason, decision.reason)
        return Decision(decision.outputs, reason, derived={"pid": os.getpid(), "steps": self.steps})

    def snapshot(self):
        _play(self.parameters, "snapshot")
        nested = {}
        for _ in range(self.parameters.depth):
            nested = {"previous": nested}
        return {"steps": self.steps} | nested

    def restore(self, snapshot):
        _play(self.parameters, "restore")
        self.steps = snapshot["steps"]


class Hasty(Wayward):
    fast = True


def _play(parameters, place):
    if parameters.where == place:
        TRICKS[parameters.trick]()


def install(folder):
    """As pip would, in a folder that is then to be put on the path."""
    info = folder / "wayward-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: wayward\nVersion: 1.0\n")
    entries = "wayward = tests.wayward:Wayward\nhasty = tests.wayward:Hasty\n"
    (info / "entry_points.txt").write_text(f"[hilgw.controllers]\n{entries}")
    return folder


@contextlib.contextmanager
def installed(folder):
    sys.path.append(path := str(install(folder)))
    registered.cache_clear()
    try:
        yield
    finally:
        sys.path.remove(path)
        registered.cache_clear()
