"""One running instance of an FMU, as a plant."""

import math
from collections.abc import Sequence

from plc_sim.catalogue.fmu.child import Child
from plc_sim.catalogue.fmu.variables import Setting, Variable
from plc_sim.plants.base import BySignal, Plant, UnknownSignalError

#: Spans that add up to a step but for their rounding do make one.
_ROUNDING = 1e-9


class FmuPlant(Plant):
    """What is written reaches the FMU with the next step. Its failure raises ModelError."""

    def __init__(
        self,
        child: Child,
        variables: Sequence[Variable],
        settings: Sequence[Setting],
        step: float,
        *,
        fixed_step: bool,
    ) -> None:
        """`child` has been opened. `step` is the longest or, if it is fixed, the only one."""
        self.signals = BySignal({each.name: each.signal for each in variables})
        self.step, self._fixed_step = step, fixed_step
        self._child = child
        self._variables = {each.name: each for each in variables}
        watched = [(each.type, each.reference) for each in variables]
        values = child.call("start", settings, watched)
        self._values = BySignal(zip(self._variables, values, strict=True))
        self._sensors = [(n, v.name) for n, v in enumerate(variables) if v.causality != "input"]
        self._written: dict[str, Setting] = {}
        #: Plant time that has not yet added up to a step.
        self._owed = 0.0

    def read(self, name: str) -> float:
        return self._values[name]

    def write(self, name: str, value: float) -> None:
        signal = self.signals[name]
        if not signal.actuator:
            raise UnknownSignalError(f"{name} is a sensor")
        setting = self._variables[name].setting(min(max(value, signal.low), signal.high))
        if setting[2] != self._values[name]:
            self._values[name], self._written[name] = float(setting[2]), setting

    def advance(self, seconds: float) -> None:
        self._owed += seconds
        if self._fixed_step:
            count, step = math.floor(self._owed / self.step + _ROUNDING), self.step
        else:
            count = math.ceil(self._owed / self.step - _ROUNDING)
            step = self._owed / max(count, 1)
        if count > 0:
            self._owed -= count * step
            values = self._child.call("advance", list(self._written.values()), step, count)
            self._written.clear()
            for place, name in self._sensors:
                self._values[name] = values[place]

    def close(self) -> None:
        self._child.close()
