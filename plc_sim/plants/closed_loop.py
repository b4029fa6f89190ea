"""One of the gateway's controllers wired straight to a plant, with no PLC and no link."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilgw.controllers.base import Controller, Decision, Roles, Step
from hilgw.controllers.registry import find_controller
from hilgw.problems import InputError, suggest
from plc_sim.plants.base import Plant
from plc_sim.plants.direct_control import DirectControl
from plc_sim.plants.settings import validated
from plc_sim.plants.wiring import wiring_blocker


class ClosedLoop:
    """It takes over without a bump, and acts every `period` seconds. Raises InputError.

    `controller` is an installed one's name, or a class. `signals` gives the plant's signal for
    each role that has another name. `limits` narrows outputs, by role, from the actuator's range.
    """

    def __init__(
        self,
        plant: Plant,
        controller: str | type[Controller[Any]],
        *,
        period: float,
        setpoint: float | None = None,
        signals: Mapping[str, str] | None = None,
        parameters: Mapping[str, Any] | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        try:
            kind = find_controller(controller) if isinstance(controller, str) else controller
        except LookupError as error:
            raise InputError(str(error)) from error
        settings = validated(kind.Parameters, parameters or {})
        roles = kind.roles(settings)
        if roles.commands:
            raise InputError("this controller sends commands, which only a PLC can carry out")
        if not (isinstance(period, int | float) and 0 < period < math.inf):
            raise InputError(f"period must be a number of seconds above 0, not {period!r}")
        if period > kind.longest_period:
            raise InputError(f"this controller's period is {kind.longest_period:g} s at most")
        if roles.setpoint and (setpoint is None or not math.isfinite(setpoint)):
            raise InputError(f"give a setpoint for {roles.setpoint.name}")
        self.plant = plant
        #: It may be changed between steps.
        self.setpoint = setpoint
        #: The controller's latest, or None before the first and while it objects to the readings.
        self.decision: Decision | None = None
        self._period = period
        self._inputs, self._outputs = _wire(plant, roles, signals or {})
        self._limits = _narrow(plant, self._outputs, limits or {})
        if misfit := kind.misfit(settings, self._limits):
            raise InputError(misfit)
        self._control = DirectControl(kind, settings)
        self._seconds = self._stepped = 0.0

    def step(self) -> None:
        """Let the controller act on the present readings, then advance the plant by one period."""
        plant, now = self.plant, self._now()
        step = Step(
            inputs={role: plant.read(name) for role, name in self._inputs.items()},
            active={role: plant.read(name) for role, name in self._outputs.items()},
            limits=self._limits,
            setpoint=self.setpoint,
            elapsed=now - self._stepped,
            time=now,
        )
        if not math.isclose(step.elapsed, self._period, rel_tol=1e-6):  # the plant ran on its own
            self._control.interrupt()
        # A script may keep figures in a decision that the gateway could not record, such as inf.
        self.decision = decision = self._control.act(step, outputs_only=True)
        for role, value in decision.outputs.items() if decision else ():
            low, high = self._limits[role]
            plant.write(self._outputs[role], min(max(value, low), high))
        plant.advance(self._period)
        self._stepped, self._seconds = now, now + self._period

    def run(self, seconds: float, record: Iterable[str] = ()) -> dict[str, NDArray[np.float64]]:
        """Step until `seconds` have passed, rounded up to whole periods.

        Returns columns with a row for the end of each period: the plant's time as `seconds`, the
        loop's signals, and those in `record`.
        """
        if not 0 <= seconds < math.inf:
            raise ValueError(f"cannot run for {seconds} seconds")
        more = [record] if isinstance(record, str) else record
        names = list(dict.fromkeys((*self._inputs.values(), *self._outputs.values(), *more)))
        for name in names:
            self.plant.read(name)  # an unknown one fails before any time has passed
        rows = np.empty((math.ceil(round(seconds / self._period, 9)), 1 + len(names)))
        for row in rows:
            self.step()
            row[:] = self._now(), *map(self.plant.read, names)
        return dict(zip(("seconds", *names), rows.T, strict=True))

    def _now(self) -> float:
        now: float = getattr(self.plant, "elapsed", self._seconds)
        return now


def _wire(
    plant: Plant, roles: Roles, given: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, str]]:
    """The plant's signal for each input role that is bound, and for each output role."""
    known = [role.name for role in (*roles.inputs, *roles.outputs)]
    problems = [f"signals: there is no role {r!r}{suggest(r, known)}" for r in given.keys() - known]
    inputs: dict[str, str] = {}
    outputs: dict[str, str] = {}
    for wired, group in ((inputs, roles.inputs), (outputs, roles.outputs)):
        for role in group:
            name, is_output = given.get(role.name, role.name), wired is outputs
            if name not in plant.signals and role.name not in given:
                if not role.optional:
                    problems.append(f"signals: give the plant's signal for the role {name!r}")
            elif why := wiring_blocker(
                role.name, role.unit, name, plant.signals, is_output=is_output
            ):
                problems.append(why)
            else:
                wired[role.name] = name
    if problems:
        raise InputError(*problems)
    return inputs, outputs


def _narrow(
    plant: Plant, outputs: Mapping[str, str], given: Mapping[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    limits = {r: (plant.signals[name].low, plant.signals[name].high) for r, name in outputs.items()}
    for role, (low, high) in given.items():
        if role not in limits:
            raise InputError(f"limits: there is no output {role!r}{suggest(role, limits)}")
        least, most = limits[role]
        if not least <= low < high <= most:
            raise InputError(f"limits: those of {role} must rise, within {least:g} to {most:g}")
        limits[role] = low, high
    return limits
