"""A model that runs beside the settler, on what the instruments read."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

from hilgw.physics.thickener import Tank, Thickener

#: The seconds to which filter weights refer, and between the points of a look-ahead.
SAMPLE = 300.0
_BIAS_WEIGHT = 0.3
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
        #: By how much the measured underflow exceeds the model's.
        self.bias = bias

    @classmethod
    def start(cls, tank: Tank, now: Readings) -> Self:
        """As if the readings had stood for some time."""
        observer = cls(tank, [], now, 0.0)
        model = observer.model
        # Nothing settles into an empty layer, so an empty tank would pile up a false blanket.
        model.layers[:] = now.solids / 2
        model.layers[-1] = now.underflow
        for _ in range(_RUN_IN):
            model.advance(now.flow, now.solids, now.pump, SAMPLE)
            model.layers[-1] = now.underflow
        return observer

    @classmethod
    def from_state(cls, tank: Tank, state: Mapping[str, Any]) -> Self:
        return cls(tank, state["layers"], Readings(*state["readings"]), state["bias"])

    def state(self) -> dict[str, Any]:
        layers = self.model.layers.tolist()
        return {"layers": layers, "readings": list(self.readings), "bias": self.bias}

    @property
    def underflow(self) -> float:
        return max(self.model.underflow + self.bias, 0.0)

    def update(self, now: Readings, elapsed: float) -> None:
        before, self.readings = self.readings, now
        self.model.advance(before.flow, before.solids, now.pump, elapsed)
        self.bias = blend(self.bias, now.underflow - self.model.underflow, _BIAS_WEIGHT, elapsed)

    def look_ahead(self, pump: float, seconds: float) -> list[float]:
        """The underflow at even times up to then, if the feed stays as it is."""
        present = self.model.layers.copy()
        path = [self.underflow for _ in self.run(self.readings._replace(pump=pump), seconds)]
        self.model.layers[:] = present
        return path

    def run(self, held: Readings, seconds: float) -> Iterator[float]:
        """Let time pass in equal parts of about one `SAMPLE`, and give the time after each."""
        parts = max(round(seconds / SAMPLE), 1)
        for part in range(1, parts + 1):
            self.model.advance(held.flow, held.solids, held.pump, seconds / parts)
            yield seconds * part / parts
