"""Controller `respiration`: holds a tank's respiration rate by the wastage flow."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from hilgw.amounts import measured_in
from hilgw.controllers.base import Controller, Decision, Role, Roles, Step
from hilgw.controllers.lag import lagged
from hilgw.controllers.pid_law import Gain, PidLaw, Tuning, explain
from hilgw.controllers.wastage_cap import WastageCap
from hilgw.physics.oxygen import respiration_rate, uptake_rate
from hilgw.settings import Duration, NonNegative, Positive, offered

_DAY = 86400.0

_RATE = Role("rate", "mg/l/h", "Respiration rate, from a respirometer")
_BALANCE = (
    Role("do", "mg/l", "Dissolved oxygen in the tank"),
    Role("kla", "1/d", "Oxygen transfer coefficient of the tank"),
    Role("flow", "m3/d", "Flow through the tank, recycles included", optional=True),
    Role("inlet_do", "mg/l", "Dissolved oxygen of that flow as it enters", optional=True),
)
_AMMONIUM = Role("ammonium", "mg/l", "Ammonium nitrogen at the end of the lane", optional=True)
_AGE = Role("sludge_age", "d", "Sludge age", optional=True)
_USED_RATE = Role("rate", "mg/l/h", "The respiration rate that is controlled on")
_WASTAGE = Role("wastage", "m3/d", "Waste sludge flow")


def _time_of_day(value: object) -> datetime.time:
    try:
        moment = datetime.time.fromisoformat(value.zfill(5)) if isinstance(value, str) else value
    except ValueError:
        moment = None
    if not isinstance(moment, datetime.time) or moment.tzinfo:
        raise ValueError(f'{value!r} is not a local time of day such as "03:00"')
    return moment


TimeOfDay = Annotated[datetime.time, BeforeValidator(_time_of_day)]


class RespirationParameters(Tuning):
    model_config = offered(
        fixed=["source"],
        law={"pid": [*Tuning.model_fields], "on-off": ["pump_flow", "window_start", "window_end"]},
        source={"oxygen-balance": ["volume", "do_saturation", "do_half_saturation", "do_minimum"]},
    )

    law: Literal["pid", "on-off"] = "pid"
    """`on-off` runs a fixed-speed pump in a daily window, while the rate is above the set point."""
    source: Literal["respirometer", "oxygen-balance"] = "respirometer"
    """Where the rate comes from."""
    kp: Gain = -200.0
    """m3/d per mg/l/h. Negative, where more wastage lowers the rate."""
    ti: Duration = 3 * _DAY
    """Integral time. 0 turns integral action off."""
    smoothing: Duration = 0.0
    """The time constant of a lag on the rate. About a day keeps the pump from chasing the daily
    swing. 0 turns it off."""
    max_ammonium: Annotated[Positive, measured_in("mg/l")] | None = None
    """The wastage is capped to keep the mean of the input `ammonium` below this, in mg/l."""
    min_sludge_age: Annotated[Positive, measured_in("d")] | None = None
    """The wastage is capped to keep the mean of the input `sludge_age` above this, in days."""
    pump_flow: Annotated[Positive, measured_in("m3/d")] | None = None
    """For `on-off`: the flow of the running pump, m3/d."""
    window_start: TimeOfDay = datetime.time(3)
    """For `on-off`: when the pump may start."""
    window_end: TimeOfDay = datetime.time(8)
    """For `on-off`: when it must stop. The window may span midnight."""
    volume: Annotated[Positive, measured_in("m3")] | None = None
    """For `oxygen-balance`: the tank's volume, m3."""
    do_saturation: Annotated[Positive, measured_in("mg/l")] = 8.0
    """For `oxygen-balance`: dissolved oxygen at saturation, mg/l."""
    do_half_saturation: Annotated[NonNegative, measured_in("mg/l")] = 0.2
    """For `oxygen-balance`: K_OH, mg/l."""
    do_minimum: Annotated[Positive, measured_in("mg/l")] = 0.3
    """For `oxygen-balance`: below this, in mg/l, the estimate is not trusted and the loop holds."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        faults = []
        if self.law == "on-off" and self.pump_flow is None:
            faults.append('law = "on-off" needs pump_flow, in m3/d')
        if self.law == "on-off" and self.window_start == self.window_end:
            faults.append("window_start equals window_end, so the pump would never run")
        if self.source == "oxygen-balance" and self.volume is None:
            faults.append('source = "oxygen-balance" needs volume, in m3')
        if faults:
            raise ValueError("; ".join(faults))
        return self


def _limits(parameters: RespirationParameters) -> dict[Role, float]:
    """Those that are set, by the input that each is for."""
    limits = {_AMMONIUM: parameters.max_ammonium, _AGE: parameters.min_sludge_age}
    return {role: limit for role, limit in limits.items() if limit is not None}


class Respiration(Controller[RespirationParameters]):
    """Sets the wastage flow from the respiration rate, by PID or by a daily on-off rule.

    The rate is read from a respirometer, or worked out from the tank's oxygen balance. Limits on
    ammonium and sludge age override it, since losing the nitrifiers also lowers the rate.
    """

    Parameters = RespirationParameters
    fast = True

    def __init__(self, parameters: RespirationParameters) -> None:
        super().__init__(parameters)
        self._law = PidLaw(parameters)
        self._last_do = self._reading = 0.0
        #: The smoothed rate. None until the first call.
        self._mean: float | None = None
        self._caps = {
            role: WastageCap(limit, is_least=role is _AGE)
            for role, limit in _limits(parameters).items()
        }

    @classmethod
    def roles(cls, parameters: RespirationParameters) -> Roles:
        measured = (_RATE,) if parameters.source == "respirometer" else _BALANCE
        inputs = (*measured, *_limits(parameters))
        return Roles(inputs=inputs, outputs=(_WASTAGE,), setpoint=_RATE, derived=(_USED_RATE,))

    @classmethod
    def misfit(
        cls, parameters: RespirationParameters, limits: Mapping[str, tuple[float, float]]
    ) -> str:
        low, high = limits["wastage"]
        if parameters.law == "pid" or low <= 0 < (parameters.pump_flow or 0) <= high * (1 + 1e-9):
            return ""
        return f"on-off needs both 0 and pump_flow within the limits, {low:g} to {high:g} m3/d"

    @classmethod
    def objection(cls, parameters: RespirationParameters, inputs: Mapping[str, float]) -> str:
        if parameters.source == "respirometer":
            return ""
        if inputs["kla"] <= 0:
            return "the tank has no air, so its oxygen balance gives no respiration rate"
        if not parameters.do_minimum <= inputs["do"] < parameters.do_saturation:
            return (
                f"the oxygen balance needs dissolved oxygen from {parameters.do_minimum:g} to "
                f"{parameters.do_saturation:g} mg/l"
            )
        return ""

    def track(self, step: Step) -> None:
        assert step.setpoint is not None
        self._last_do = step.inputs.get("do", 0.0)
        self._law.track(step.setpoint, self._follow(step), step.active["wastage"])
        for cap in self._caps.values():
            cap.admit(step.active["wastage"])

    def step(self, step: Step) -> Decision:
        assert step.setpoint is not None
        rate, limits = self._follow(step), step.limits["wastage"]
        if self.parameters.law == "pid":
            asked = self._law.step(
                step.setpoint, rate, step.active["wastage"], limits, step.elapsed
            )
            ceilings = {role: cap.ceiling(asked) for role, cap in self._caps.items()}
            # The law unwinds against the applied flow, and so against a cap as against a limit.
            flow = self._law.output = max(min([asked, *ceilings.values()]), limits[0])
            name = "smoothed rate" if self.parameters.smoothing else "rate"
            reason = f"the {name} is {explain(self._law.error, flow, limits)}"
            if flow < asked:
                lowest = min(ceilings, key=ceilings.__getitem__)
                reason += f"; the wastage is capped {self._cause(lowest)}"
        else:
            flow, reason = self._switch(rate > step.setpoint, step.time)
            if flow and (broken := self._broken(step)):
                flow, reason = 0.0, f"the pump is kept off {self._cause(broken)}"
            self._law.track(step.setpoint, rate, flow)  # so that a change of law is bumpless
        reason = "; ".join([reason, *self._blind_spots(step)])
        return Decision({"wastage": flow}, reason, derived={"rate": rate})

    def retune(self, parameters: RespirationParameters) -> None:
        law = self._law
        if self._mean is not None and parameters.smoothing < self.parameters.smoothing:
            # A shorter lag is that much nearer to the reading. Catching up would be a bump.
            share = parameters.smoothing / self.parameters.smoothing
            self._mean = self._reading + share * (self._mean - self._reading)
            law.track(law.error + law.measurement, self._mean, law.output)
        super().retune(parameters)
        law.retune(parameters)
        for role, limit in _limits(parameters).items():
            self._caps[role].relimit(limit)

    def snapshot(self) -> dict[str, Any]:
        """The means, which take days to build."""
        kept: dict[str, Any] = {
            role.name: [cap.load, cap.wastage]
            for role, cap in self._caps.items()
            if cap.load is not None
        }
        if self.parameters.smoothing and self._mean is not None:
            kept["rate"] = self._mean
        return kept

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        if "rate" in snapshot:
            self._reading = self._mean = float(snapshot["rate"])
        for role, cap in self._caps.items():
            if role.name in snapshot:
                cap.load, cap.wastage = map(float, snapshot[role.name])

    def _follow(self, step: Step) -> float:
        """Bring every mean up to date. Returns the rate to control on."""
        for role, cap in self._caps.items():
            cap.follow(step.inputs.get(role.name), step.active["wastage"], step.elapsed)
        self._reading = rate = self._rate(step)
        before = rate if self._mean is None else self._mean
        self._mean = lagged(before, rate, step.elapsed, self.parameters.smoothing)
        return self._mean

    def _broken(self, step: Step) -> Role | None:
        """A stopped pump can make a calculated sludge age bad, so only good inputs count."""
        known = (role for role in self._caps if role.name in step.inputs)
        return next((role for role in known if self._caps[role].strain > 1), None)

    def _cause(self, role: Role) -> str:
        cap, name = self._caps[role], role.name.replace("_", " ")
        return f"for {name}, whose mean is {cap.mean:.3g} {role.unit} (limit {cap.limit:g})"

    def _blind_spots(self, step: Step) -> Iterator[str]:
        for role, cap in self._caps.items():
            if role.name not in step.inputs:
                stands = cap.load is not None and self.parameters.law == "pid"
                effect = "cap stands still" if stands else "limit is not in force"
                yield f"there is no good {role.name}, so its {effect}"

    def _rate(self, step: Step) -> float:
        settings, inputs = self.parameters, step.inputs
        if settings.source == "respirometer":
            return inputs["rate"]
        assert settings.volume is not None
        do, last_do = inputs["do"], self._last_do
        self._last_do = do
        # Without both flow signals the inflow term is left out; between aerated tanks it is small.
        uptake = uptake_rate(
            do=do,
            do_slope=(do - last_do) / step.elapsed * _DAY if step.elapsed else 0.0,
            kla=inputs["kla"],
            saturation=settings.do_saturation,
            dilution=inputs.get("flow", 0.0) / settings.volume,
            inlet_do=inputs.get("inlet_do", do),
        )
        return respiration_rate(uptake, do, settings.do_half_saturation)

    def _switch(self, above_setpoint: bool, time: float) -> tuple[float, str]:
        """The law of Stephenson et al. (1981)."""
        settings = self.parameters
        assert settings.pump_flow is not None
        start, end = _seconds(settings.window_start), _seconds(settings.window_end)
        if (time - start) % _DAY >= (end - start) % _DAY:
            return 0.0, f"the pump is off until the window opens at {settings.window_start:%H:%M}"
        if above_setpoint:
            return settings.pump_flow, "the pump runs: the rate is above the set point"
        return 0.0, "the pump is off: the rate is not above the set point"


def _seconds(moment: datetime.time) -> float:
    return moment.hour * 3600 + moment.minute * 60 + moment.second
