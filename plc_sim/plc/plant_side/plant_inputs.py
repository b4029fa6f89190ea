"""`[plant.NAME.inputs]`: actuators of one plant that follow the signals of others."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import Field

from hilgw.calc.evaluation import Evaluator
from hilgw.calc.expression import ExpressionError, name_fault, parse
from hilgw.files.validation import Keys
from hilgw.settings import Settings
from hilgw.site.calcs import InputTerm
from plc_sim.plc.plant_side.equipment import Tap
from plc_sim.plc.plant_side.named_plants import NamedPlants, SharedPlant


class InputSettings(Settings):
    expression: str
    """In the notation of a calculation. While it has no value, the actuator keeps its last."""
    unit: str = ""
    """Of the result. The default is the actuator's."""
    inputs: dict[str, InputTerm] = Field(default_factory=dict)
    """For each name in it, `"PLANT:signal"`, or `{ signal = "PLANT:signal", unit = "m3/h" }`."""


@dataclass(frozen=True, slots=True)
class Held:
    """An excerpt puts this among a plant's inputs, for an actuator whose writer it leaves out."""

    value: float
    #: It was put there at time 0. Otherwise it came there by itself, before the start.
    all_along: bool


@dataclass(frozen=True, slots=True)
class PlantInput:
    plant: SharedPlant
    target: Tap
    sources: list[Tap]
    #: Takes the plant time.
    value: Callable[[float], float]
    #: Of an expression: what remembers its lags and averages, and the names of its inputs.
    evaluator: Evaluator | None = None
    terms: Mapping[str, InputTerm] = field(default_factory=dict)

    @property
    def key(self) -> tuple[str, str]:
        return self.plant.name, self.target.name

    def take_over(self, former: Self) -> None:
        if self.evaluator and former.evaluator:
            same = {name for name, term in self.terms.items() if term == former.terms.get(name)}
            self.evaluator.take_over(former.evaluator, same)

    def follow(self, time: float) -> None:
        if math.isfinite(value := self.value(time)):
            self.target.write(value)


def read_inputs(plants: NamedPlants) -> list[PlantInput]:
    """Faults are reported to `plants`."""
    found = (
        _read(plants, plants[name], actuator, given) for name, actuator, given in _entries(plants)
    )
    return [each for each in found if each]


def hold_actuators(plants: NamedPlants, *, started: bool) -> None:
    for name, actuator, given in _entries(plants):
        if isinstance(given, Held) and (started or given.all_along):
            plants[name].write(actuator, given.value)


def _entries(plants: NamedPlants) -> Iterator[tuple[str, str, Any]]:
    for name in plants:
        table = plants.file.data["plant"][name].get("inputs", {})
        if isinstance(table, dict):
            yield from ((name, actuator, given) for actuator, given in table.items())
        else:
            plants.fault(("plant", name, "inputs"), 'must be a table of actuator = "PLANT:signal"')


def _read(plants: NamedPlants, plant: SharedPlant, actuator: str, given: Any) -> PlantInput | None:
    keys, own = ("plant", plant.name, "inputs", actuator), f"{plant.name}:{actuator}"
    target = plants.tap(keys, own, "")
    if target is None or not plants.claim(keys, target) or isinstance(given, Held):
        return None
    if isinstance(given, str):
        source = plants.tap(keys, given, target.signal.unit)
        if source is None:
            return None
        return PlantInput(plant, target, [source], lambda _: source.true_value())
    if not isinstance(given, dict):
        plants.fault(keys, 'must be "PLANT:signal", or a table with an expression')
        return None
    settings = plants.file.validate(InputSettings, keys, plants.problems)
    if settings and (target := plants.tap((*keys, "unit"), own, settings.unit)):
        return _calculated(plants, keys, settings, plant, target)
    return None


def _calculated(
    plants: NamedPlants, keys: Keys, settings: InputSettings, plant: SharedPlant, target: Tap
) -> PlantInput | None:
    sources = []
    for name, term in settings.inputs.items():
        if fault := name_fault(name):
            plants.fault((*keys, "inputs", name), fault)
        elif tap := plants.tap((*keys, "inputs", name), term.signal, term.unit):
            sources.append(tap)
    try:
        expression = parse(settings.expression, settings.inputs)
    except ExpressionError as error:
        plants.fault((*keys, "expression"), str(error))
        return None
    if len(sources) < len(settings.inputs):
        return None
    values = [0.0] * len(sources)
    evaluator = Evaluator(expression, values, {name: n for n, name in enumerate(settings.inputs)})

    def value(time: float) -> float:
        values[:] = [tap.true_value() for tap in sources]
        return evaluator.evaluate(time)

    return PlantInput(plant, target, sources, value, evaluator, settings.inputs)
