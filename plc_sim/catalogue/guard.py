"""Stands between a named plant and the emulator, and turns its failures into clear errors."""

import inspect
import math
import reprlib
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hilgw.controllers.invoke import describe
from hilgw.problems import InputError, LateInputError
from plc_sim.catalogue.model_keys import ModelKeys
from plc_sim.plants.base import BySignal, Plant, Signal

#: What a model's code may raise. Ctrl-C is the user's.
FAILURES = (Exception, SystemExit)


class ModelError(Exception):
    """A failure of a model whose message is its whole cause."""


class GuardedPlant(Plant):
    """Every value that it gives is a finite float. A failing model raises LateInputError."""

    def __init__(self, model: Plant, keys: ModelKeys, source: Path | None = None) -> None:
        """`source` is the user's Python. Raises InputError if the model is unsound at the start."""
        #: The model itself, unguarded.
        self.model = model
        self._keys, self._source = keys, source
        self._elapsed = 0.0
        self._started = False
        self.signals = self._declared()
        self.record_warnings = getattr(model, "record_warnings", ())
        for name in self.signals:
            self.read(name)
        self._started = True

    def read(self, name: str) -> float:
        try:
            value: Any = self.model.read(name)
            if type(value) is float and value - value == 0.0:
                return value
            number = _as_number(value)
        except FAILURES as error:
            raise self._failure(name, f"failed to read {name!r}", error) from error
        if number is not None and math.isfinite(number):
            return number
        shown = reprlib.repr(value) if number is None else str(number).replace("nan", "NaN")
        raise self._error(
            f"gives {shown} for {name!r}", f"a signal must be a finite number{self._where('read')}"
        )

    def write(self, name: str, value: float) -> None:
        try:
            self.model.write(name, value)
        except FAILURES as error:
            raise self._failure(name, f"failed to set {name!r} to {value:g}", error) from error

    def advance(self, seconds: float) -> None:
        try:
            self.model.advance(seconds)
        except FAILURES as error:
            raise self._error("failed to advance", cause(error, self._source)) from error
        self._elapsed += seconds

    def _declared(self) -> BySignal[Signal]:
        try:
            signals = self.model.signals
        except FAILURES as error:
            raise self._error("has no signals", cause(error, self._source)) from error
        if not (isinstance(signals, Mapping) and signals):
            fault = f"signals must be a dict of Signal by name, not {reprlib.repr(signals)}"
            raise self._error("has no signals", fault + self._where())
        for name, signal in signals.items():
            if fault := _declaration_fault(name, signal):
                raise self._error(f"has a bad signal {name!r}", fault + self._where())
        return BySignal(signals)

    def _failure(self, name: str, what: str, error: BaseException) -> Exception:
        self.signals[name]  # An unknown name is the caller's mistake, and raises as such.
        return self._error(what, cause(error, self._source))

    def _error(self, what: str, why: str) -> Exception:
        when = (
            f"after {round(self._elapsed, 2):.10g} s of plant time"
            if self._started
            else "at the start"
        )
        problem = self._keys.problem(("model",), f"plant {self._keys.name!r} {what} {when}: {why}")
        return LateInputError(problem) if self._started else InputError(problem)

    def _where(self, method: str = "__init__") -> str:
        """Where the user's Python defines this method."""
        code = getattr(inspect.unwrap(getattr(type(self.model), method)), "__code__", None)
        if self._source is None:
            return ""
        return f" ({code.co_filename}:{code.co_firstlineno})" if code else f" ({self._source})"


def cause(error: BaseException, source: Path | None = None) -> str:
    """What a model raised, and its last line in `source` or a file beside it, or else anywhere."""
    if isinstance(error, ModelError | InputError):
        return str(error)
    places = [(f.f_code.co_filename, n) for f, n in traceback.walk_tb(error.__traceback__)][1:]
    text = describe(error)
    if isinstance(error, SystemExit):
        text = f"it called sys.exit({'' if error.code is None else reprlib.repr(error.code)})"
    elif isinstance(error, SyntaxError) and error.filename and error.lineno:
        text = f"{type(error).__name__}: {error.msg}"
        places.append((error.filename, error.lineno))
    if source:
        places = [place for place in places if _is_beside(Path(place[0]), source)]
    if places:
        return f"{text} ({places[-1][0]}:{places[-1][1]})"
    return f"{text} ({source})" if source else text


def _is_beside(path: Path, source: Path) -> bool:
    """A virtual environment in the model's folder is not the user's code."""
    return (
        path.is_relative_to(source.parent)
        and "site-packages" not in path.relative_to(source.parent).parts
        and not path.is_relative_to(Path(__file__).parent)
    )


def _as_number(value: Any) -> float | None:
    if isinstance(value, str | bytes | complex) or getattr(value, "ndim", 0) != 0:
        return None
    try:
        return float(value)
    except (TypeError, ValueError):
        return None


def _declaration_fault(name: object, signal: Any) -> str:
    if not (isinstance(name, str) and name):
        return "its name must be text"
    if not isinstance(signal, Signal):
        return f"it must be a plc_sim.Signal, not {reprlib.repr(signal)}"
    texts: tuple[object, ...] = (signal.unit, signal.description)
    if not all(isinstance(text, str) for text in texts):
        return "its unit and its description must be text"
    low, high = _as_number(signal.low), _as_number(signal.high)
    if low is None or high is None or not low <= high:
        return f"low and high must be numbers in that order, not {signal.low!r} and {signal.high!r}"
    return ""
