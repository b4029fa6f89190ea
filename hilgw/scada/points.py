"""The values that SCADA sees of a loop or a calculation: which there are, and what they are now."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from hilgw.runtime.gateway import Gateway
from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.view import view_loop
from hilgw.site.model import CALC, Calc, Loop
from hilgw.site.schema import Mode
from hilgw.tags.quality import Status

#: A mode's or a state's number is its place here. SCADA projects hold these numbers for good.
MODES = (Mode.OFF, Mode.SHADOW, Mode.MANUAL, Mode.AUTO)
STATES = (
    State.IDLE,
    State.TRACKING,
    State.REQUESTING,
    State.CONTROLLING,
    State.HOLDING,
    State.RELEASED,
)

_CODES = {
    # The tag or the calculation is good, so the value has failed one of the loop's checks.
    Status.GOOD: StatusCodes.BadSensorFailure,
    Status.NOT_READ: StatusCodes.BadWaitingForInitialData,
    Status.NEVER_WRITTEN: StatusCodes.BadWaitingForInitialData,
    Status.NEVER_SET: StatusCodes.BadWaitingForInitialData,
    Status.NO_LINK: StatusCodes.BadNoCommunication,
    Status.STALE: StatusCodes.BadNoCommunication,
    Status.NOT_FINITE: StatusCodes.BadSensorFailure,
    Status.NO_VALUE: StatusCodes.BadSensorFailure,
    Status.NO_SUCH_ADDRESS: StatusCodes.BadConfigurationError,
    Status.WRONG_TYPE: StatusCodes.BadConfigurationError,
    Status.DEVICE_FAULT: StatusCodes.BadDeviceFailure,
    Status.BUSY: StatusCodes.BadResourceUnavailable,
    Status.PLC_STOPPED: StatusCodes.BadDeviceFailure,
}

#: What the owner of a calculation's points begins with. No loop has a colon in its name.
_OF_CALC = f"{CALC}:"

#: A value and its status code. A bad one has no value.
Sample = tuple[float | str | None, int]


@dataclass(frozen=True, slots=True)
class Point:
    #: A loop's name, or `calc:NAME`.
    owner: str
    #: "inputs", "outputs" or "active". Empty for what hangs on the owner itself.
    group: str
    #: Empty for the value of a calculation.
    name: str
    description: str
    type: ua.VariantType = ua.VariantType.Double
    unit: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    #: What the numbers of a mode or a state stand for.
    choices: tuple[str, ...] = ()
    writable: bool = False

    @property
    def path(self) -> str:
        """No owner has a slash in its name."""
        return "/".join(filter(None, (self.owner, self.group, self.name)))


def points_of(loop: Loop) -> Iterator[Point]:
    name, kinds = loop.name, ua.VariantType
    yield Point(name, "", "mode", "What is asked for", kinds.UInt32, choices=MODES, writable=True)
    yield Point(name, "", "state", "What is happening", kinds.UInt32, choices=STATES)
    yield Point(name, "", "reason", "Why, in words for the operator", kinds.String)
    if role := loop.roles.setpoint:
        unit, limits = loop.setpoint_unit, loop.setpoint_limits
        yield Point(name, "", "setpoint", role.description, unit=unit, limits=limits, writable=True)
        if loop.setpoint_sources:
            about = "The set point that is in force whenever nothing else sets it"
            yield Point(name, "", "own_setpoint", about, unit=unit, limits=limits, writable=True)
            yield Point(name, "", "setpoint_source", "Whose set point is in force", kinds.String)
    bound = loop.bound
    for role in loop.roles.inputs:
        if (checks := loop.checks.get(role.name)) is None:
            continue
        if role.kind == "flag":
            yield Point(name, "inputs", role.name, role.description, kinds.Boolean)
            continue
        signal = bound[role.name]
        low, high = signal.limits
        limits = (
            low if math.isfinite(low) else checks.low,
            high if math.isfinite(high) else checks.high,
        )
        yield Point(name, "inputs", role.name, role.description, unit=signal.unit, limits=limits)
    for role in loop.roles.outputs:
        unit, limits = bound[role.name].unit, loop.limits[role.name]
        about, in_use = role.description, f"The value of {role.name} that the PLC is using"
        if slave := loop.slaves.get(role.name):
            in_use = f"The set point in force of loop {slave.loop}"
        yield Point(name, "outputs", role.name, about, unit=unit, limits=limits, writable=True)
        yield Point(name, "active", role.name, in_use, unit=unit, limits=limits)


def points_of_calc(calc: Calc) -> Iterator[Point]:
    owner, about = _OF_CALC + calc.name, calc.description or calc.definition
    yield Point(owner, "", "", about, unit=calc.unit, limits=calc.limits)
    about = "Whether it is passing over a bad input"
    yield Point(owner, "", "substitute", about, ua.VariantType.Boolean)


def samples_of(gateway: Gateway, owner: str) -> dict[tuple[str, str], Sample]:
    """By a point's group and name. The values are those that REST shows."""
    if owner in gateway.loops:
        return _sample_loop(gateway, owner)
    name = owner.removeprefix(_OF_CALC)
    return _sample_calc(gateway, name) if name != owner and name in gateway.site.calcs else {}


def _bad(status: Status) -> Sample:
    return None, _CODES.get(status, StatusCodes.Bad)


def _sample_calc(gateway: Gateway, name: str) -> dict[tuple[str, str], Sample]:
    calculator, now, good = gateway.calculator, gateway.clock.now(), StatusCodes.Good
    value = calculator.shown(index := calculator.index[name])
    return {
        ("", ""): _bad(calculator.status(index, now)) if value is None else (value, good),
        ("", "substitute"): (calculator.is_substituted(index), good),
    }


def _sample_loop(gateway: Gateway, name: str) -> dict[tuple[str, str], Sample]:
    loop, now, good = gateway.loops[name], gateway.clock.now(), StatusCodes.Good
    spec, view = loop.spec, view_loop(loop, now)

    def measured(value: float | None, role: str, code: int) -> Sample:
        return _bad(loop.signals.status(role, now)) if value is None else (value, code)

    def given(value: float | None) -> Sample:
        if value is not None:
            return value, good
        off = view["mode"] is Mode.OFF
        return None, StatusCodes.BadOutOfService if off else StatusCodes.BadWaitingForInitialData

    samples: dict[tuple[str, str], Sample] = {
        ("", "mode"): (MODES.index(view["mode"]), good),
        ("", "state"): (STATES.index(view["state"]), good),
        ("", "reason"): (view["reason"], good),
        ("", "setpoint"): given(view["setpoint"]),
        ("", "own_setpoint"): given(view["own_setpoint"]),
        ("", "setpoint_source"): (view["setpoint_source"], good),
    }
    # The flag does not say which probe is out of the water, so each measurement is in doubt.
    maintained = loop.status().maintenance
    doubted = {role.name for role in spec.roles.inputs if maintained and role.kind == "number"}
    for role, value in view["inputs"].items():
        code = StatusCodes.UncertainSensorCalibration if role in doubted else good
        samples["inputs", role] = measured(value, role, code)
    for role, value in view["outputs"].items():
        samples["outputs", role] = given(value)
        samples["active", role] = measured(
            view["active"][role], loop.signals.active_roles[role], good
        )
    return samples
