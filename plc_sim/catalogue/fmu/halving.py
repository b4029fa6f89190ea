"""Whether an FMU's step is short enough: half the step must give the same results.

Some FMUs take one step of Euler's method for each call, however long, and report no error when
that goes wrong.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

from plc_sim.catalogue.fmu.plant import FmuPlant
from plc_sim.catalogue.guard import ModelError
from plc_sim.plants.base import Signal

#: A trial runs for so many steps from the start, and as many again after its inputs have moved.
_STEPS = 100
#: A step is halved at most so many times in search of a sound one.
MOST_HALVINGS = 12
#: An event, such as a switch, may come a step later with the other step. Only a difference that
#: lasts for so many steps is more than that.
_LASTING = 3

_Run = dict[str, list[float]]


@dataclass(frozen=True, slots=True)
class Verdict:
    #: The longest sound step among the first and its halves. None if there is none.
    step: float | None
    #: What was wrong with the first, or nothing.
    fault: str


def sound_step(
    start: Callable[[float], FmuPlant], sensors: list[str], step: float, tolerance: float
) -> Verdict:
    """`start` makes a new instance with a step. `tolerance` is a share of each sensor's swing."""
    first = ""
    for _ in range(MOST_HALVINGS + 1):
        whole, halved = (_run(start, sensors, step, parts) for parts in (1, 2))
        fault = _difference(whole, halved, step, tolerance)
        if not fault:
            return Verdict(step, first)
        first, step = first or fault, step / 2
    return Verdict(None, first)


def _run(start: Callable[[float], FmuPlant], sensors: list[str], step: float, parts: int) -> _Run:
    """The sensors after each step, which is taken in so many parts, until the FMU fails."""
    run: _Run = {name: [] for name in sensors}
    with contextlib.suppress(ModelError), contextlib.closing(start(step / parts)) as plant:
        for count in range(2 * _STEPS):
            for name, values in run.items():
                values.append(plant.read(name))
            if count == _STEPS:
                for name, signal in plant.signals.items():
                    if signal.actuator:
                        plant.write(name, _moved(signal, plant.read(name)))
            plant.advance(step)
    return run


def _moved(signal: Signal, value: float) -> float:
    """A tenth of the range further, towards the side that has more room."""
    if signal.switch:
        return 1.0 - value
    size = (signal.high - signal.low) / 10
    size = size if size < math.inf else abs(value) / 10 or 1.0
    return value + size if signal.high - value >= value - signal.low else value - size


def _difference(whole: _Run, halved: _Run, step: float, tolerance: float) -> str:
    """The first that matters, in words. What fails with the halved step as well proves nothing."""
    for name, fine in halved.items():
        coarse = whole[name]
        fine = fine[: next((n for n, x in enumerate(fine) if not math.isfinite(x)), len(fine))]
        if not fine:
            continue
        slack = tolerance * (max(fine) - min(fine)) + 1e-6 * max(map(abs, fine)) + 1e-12
        lasted = 0
        for n, (one, other) in enumerate(zip(coarse, fine, strict=False)):
            near = fine[max(n - 1, 0) : n + 2]
            lasted = 0 if abs(one - other) <= slack else lasted + 1
            strays = n + 1 < len(fine) and not min(near) - slack <= one <= max(near) + slack
            if lasted >= _LASTING or strays:
                after = f"after {n * step:g} s of a trial"
                return f"{after}, {name} is {one:.6g}, but {other:.6g} with half the step"
        if len(coarse) + _LASTING < len(fine):
            return f"it fails after {len(coarse) * step:g} s of a trial, but not with half the step"
    return ""
