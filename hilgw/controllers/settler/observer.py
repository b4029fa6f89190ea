"""A model that runs beside the settler, on what the instruments read."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple, Self

from hilgw.controllers.settler.correction import Correction
from hilgw.physics.thickener import Tank, Thickener

#: The seconds to which filter weights refer, and between the points of a look-ahead.
SAMPLE = 300.0
#: In the slow model, the solids settle at this share of their velocity.
_SLOW = 0.7
#: In samples: time enough for all layers but the lowest to forget a first guess.
_RUN_IN = 48


class Readings(NamedTuple):
    flow: float
    solids: float
    underflow: float
    pump: float


def blend(old: float, new: float, weight: float, elapsed: float) -> float:
    """A first-order filter that gives a new value this weight after one `SAMPLE`."""
    return float(new + (old - new) * (1 - weight) ** (elapsed / SAMPLE))


class Observer:
    """Estimates the solids in each layer of the tank, which no instrument measures.

    The `settler` controller calls `update` with each set of readings, and `look_ahead` for each
    pump rate that it considers. A forecast runs on a copy.
    """

    def __init__(self, tank: Tank, layers: list[float], readings: Readings, bias: float) -> None:
        self.model = Thickener(tank, layers, wait=False)
        self.readings = readings
        slower = {"v0": _SLOW * tank.v0, "v_max": _SLOW * tank.v_max}
        self._slow = Thickener(tank.model_copy(update=slower), layers, wait=False)
        self._correction = Correction(offset=bias)

    @classmethod
    def start(cls, tank: Tank, now: Readings) -> Self:
        """As if the readings had stood for some time."""
        observer = cls(tank, [], now, 0.0)
        for model in (observer.model, observer._slow):
            # Nothing settles into an empty layer, so an empty tank would pile up a false blanket.
            model.layers[:] = now.solids / 2
            model.layers[-1] = now.underflow
            for _ in range(_RUN_IN):
                model.advance(now.flow, now.solids, now.pump, SAMPLE)
                model.layers[-1] = now.underflow
        return observer

    @classmethod
    def from_state(cls, tank: Tank, state: Mapping[str, Any]) -> Self:
        """A state with only a bias has learnt nothing of the settling velocity."""
        observer = cls(tank, state["layers"], Readings(*state["readings"]), state["bias"])
        if "correction" in state:
            observer._slow.layers[:] = state["slow_layers"]
            observer._correction = Correction(**state["correction"])
        return observer

    def state(self) -> dict[str, Any]:
        return {
            "layers": self.model.layers.tolist(),
            "readings": list(self.readings),
            "bias": self.bias,
            "slow_layers": self._slow.layers.tolist(),
            "correction": asdict(self._correction),
        }

    @property
    def bias(self) -> float:
        """By how much the measured underflow exceeds the model's."""
        return self._correction.at(self._slow.underflow - self.model.underflow)

    @property
    def underflow(self) -> float:
        return max(self.model.underflow + self.bias, 0.0)

    def update(self, now: Readings, elapsed: float) -> None:
        before, self.readings = self.readings, now
        flow, solids = (before.flow + now.flow) / 2, (before.solids + now.solids) / 2
        for model in (self.model, self._slow):
            model.advance(flow, solids, now.pump, elapsed)
        underflows = (now.underflow, self.model.underflow, self._slow.underflow)
        self._correction.learn(*underflows, elapsed / SAMPLE)

    def look_ahead(self, pump: float, seconds: float) -> list[float]:
        """The underflow at even times up to then, if the feed stays as it is."""
        present = self.model.layers.copy(), self._slow.layers.copy()
        held = self.readings._replace(pump=pump)
        runs = zip(run(self.model, held, seconds), run(self._slow, held, seconds), strict=True)
        path = [self.underflow for _ in runs]
        self.model.layers[:], self._slow.layers[:] = present
        return path


def run(model: Thickener, held: Readings, seconds: float) -> Iterator[float]:
    """Let time pass in equal parts of about one `SAMPLE`, and give the time after each."""
    parts = max(round(seconds / SAMPLE), 1)
    for part in range(1, parts + 1):
        model.advance(held.flow, held.solids, held.pump, seconds / parts)
        yield seconds * part / parts
