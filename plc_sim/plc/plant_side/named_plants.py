"""The plants of `[plant.NAME]`, which any tag of any PLC may be wired to."""

from collections.abc import Iterator, Mapping

from hilgw.files.toml import TomlFile
from hilgw.files.validation import Keys, dotted, heading
from hilgw.problems import InputError, Problem, stop_if_too_many, suggest
from hilgw.units import IDENTITY, UnitError, conversion
from plc_sim.catalogue.models import NamedPlant, build_named_plant
from plc_sim.plc.plant_side.equipment import Equipment, Tap


class SharedPlant(Equipment):
    """There is one for each name, however many PLCs see it."""

    def __init__(self, name: str, built: NamedPlant) -> None:
        super().__init__(built.plant)
        self.name, self.files, self.close = name, built.files, built.close
        self.warnings = [f"plant {name!r}: {each}" for each in built.plant.record_warnings]
        #: By actuator: the keys in the site file that give it its writer.
        self.writers: dict[str, Keys] = {}


class NamedPlants(Mapping[str, SharedPlant]):
    def __init__(self, file: TomlFile, problems: list[Problem]) -> None:
        """Faults are added to `problems`, here and in the wiring. A faulty plant is left out."""
        self.file, self.problems = file, problems
        self._declared = list(file.data.get("plant", {}))
        self._plants: dict[str, SharedPlant] = {}
        for name in self._declared:
            try:
                self._plants[name] = SharedPlant(name, build_named_plant(file, name))
            except InputError as error:
                problems += error.problems

    def __getitem__(self, name: str) -> SharedPlant:
        return self._plants[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._plants)

    def __len__(self) -> int:
        return len(self._plants)

    def close(self) -> None:
        for plant in self._plants.values():
            plant.close()

    def fault(self, keys: Keys, message: str) -> None:
        self.problems.append(self.file.problem(keys, message))
        stop_if_too_many(self.problems)

    def find(self, text: str) -> Tap:
        """The signal that `PLANT:signal` names. Raises LookupError with the cause."""
        name, colon, signal = text.partition(":")
        if not colon:
            raise LookupError(f"write PLANT:signal, not {text!r}")
        if name not in self._plants:
            hint = suggest(name, self._declared) or f"; declare it as {heading('plant', name)}"
            raise LookupError(f"there is no plant {name!r}{hint}")
        plant = self._plants[name]
        if signal not in plant.signals:
            hint = suggest(signal, plant.signals)
            raise LookupError(f"plant {name!r} has no signal {signal!r}{hint}")
        return Tap(plant, signal)

    def tap(self, keys: Keys, text: str, unit: str) -> Tap | None:
        """That signal in this unit, or None once the fault at `keys` is reported."""
        name = plant_of(text)
        if name in self._declared and name not in self._plants:
            return None  # its own fault is reported
        try:
            tap = self.find(text)
            own = tap.signal.unit
            return Tap(tap.equipment, tap.name, conversion(unit, own) if unit and own else IDENTITY)
        except LookupError as error:
            self.fault(keys, str(error))
        except UnitError as error:
            self.fault(keys, f"{text} is in {own}: {error}")
        return None

    def claim(self, keys: Keys, tap: Tap) -> bool:
        """Make what stands at `keys` the one writer of an actuator, or report why not."""
        plant = tap.equipment
        assert isinstance(plant, SharedPlant)
        name = f"{plant.name}:{tap.name}"
        if not tap.signal.actuator:
            actuators = [each for each, signal in plant.signals.items() if signal.actuator]
            hint = suggest(tap.name, actuators)
            self.fault(keys, f"{name} is a sensor, and only an actuator can be driven{hint}")
            return False
        if (first := plant.writers.setdefault(tap.name, keys)) != keys:
            other = f"{dotted(first)}, on line {self.file.line(first)}"
            self.fault(keys, f"{name} would have two writers; it is already driven by {other}")
        return first == keys


def plant_of(wiring: object) -> str:
    """The plant's name in `PLANT:signal`. Nothing for any other form."""
    return wiring.partition(":")[0] if isinstance(wiring, str) and ":" in wiring else ""
