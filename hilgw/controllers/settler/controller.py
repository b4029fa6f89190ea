"""Chooses the pump's rate, by simulating ahead or by feed-forward with PI."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from hilgw.controllers.base import Controller, Decision, Forecast, Role, Roles, Step
from hilgw.controllers.pid_law import PidLaw, Tuning, explain
from hilgw.controllers.settler import what_if
from hilgw.controllers.settler.observer import Observer, Readings, blend
from hilgw.physics.thickener import MOST_LOADING, MOST_SOLIDS, Tank
from hilgw.settings import Duration, NonNegative, Number, Positive, format_duration, offered

#: Moves and gains are stated for a tank of so many m2, and scale with the area.
_REFERENCE_AREA = 347.0
#: In m3/d. The smallest come first, so that they win a tie.
_MOVES = (0, *(sign * size for size in (30, 75, 150, 300, 600, 1000) for sign in (1, -1)))
_LOAD_WEIGHT, _UNDERFLOW_WEIGHT = 0.25, 0.3
#: After so many seconds without readings, a fresh start is better than the old state.
_LONGEST_GAP = 3600.0

_UNDERFLOW = Role("underflow", "mg/l", "Solids in the underflow")
_INPUTS = (
    Role("flow", "m3/d", "Feed flow"),
    Role("solids", "mg/l", "Solids in the feed"),
    _UNDERFLOW,
    Role("pump_flow", "m3/d", "Measured flow of the pump; else the active value", True),
    Role("stopped", "", "The underflow pump has tripped", True, "flag", alarm="high"),
    Role("purging", "", "The blanket is high or the stock too thick", True, "flag", alarm="high"),
    Role("blocked", "", "The underflow line seems blocked", True, "flag", alarm="medium"),
    Role("turbid", "", "The effluent is high in solids", True, "flag", alarm="low"),
)
_DERIVED = (
    Role("blanket", "", "Layers of the ten that the model has in the blanket", kind="count"),
    Role("effluent", "mg/l", "Solids in the effluent, by the model"),
    Role("bias", "mg/l", "By how much the measured underflow exceeds the model's"),
)


class SettlerParameters(Tank):
    model_config = offered(
        strategy={"lookahead": ["horizon", "move_weight"], "pi": ["recovery", "gain", "ti"]},
        velocity_law={"takacs": ["r_h", "r_p", "f_ns"], "vesilind": ["n"], "yoshioka": ["n"]},
    )

    strategy: Literal["lookahead", "pi"] = "lookahead"
    """`pi` is feed-forward of the solids load, with a PI trim."""
    horizon: Annotated[Duration, Field(ge=300, le=4 * 3600)] = 1800.0
    """For `lookahead`: how far each rate is simulated, from 5 min to 4 h."""
    move_weight: NonNegative = 0.5
    """For `lookahead`: the cost of a move. More gives a calmer pump."""
    recovery: Annotated[Number, Field(ge=0, le=1)] = 0.8957
    """For `pi`: the share of the load that the feed-forward expects in the underflow."""
    gain: Positive | None = None
    """For `pi`: m3/d per mg/l. The default is area / 347 m2."""
    ti: Duration = 4 * 3600.0
    """For `pi`: integral time. 0 turns integral action off."""

    def tuning(self) -> Tuning:
        gain = self.gain or self.area / _REFERENCE_AREA
        return Tuning.model_construct(kp=-gain, ti=self.ti)


class Settler(Controller[SettlerParameters]):
    """Sets the underflow pump so that the underflow's solids stay at the set point.

    An `Observer` keeps a model of the tank in step with the readings. By default the controller
    tries a few pump rates on that model, and takes the best.
    """

    Parameters = SettlerParameters
    WhatIf = what_if.WhatIf
    longest_period = 1800.0

    def __init__(self, parameters: SettlerParameters) -> None:
        super().__init__(parameters)
        self._observer: Observer | None = None
        self._stored: Mapping[str, Any] = {}
        self._time = 0.0
        self._trim = PidLaw(parameters.tuning())
        #: Filtered: the solids fed in g/d, and the underflow's reading.
        self._load = self._underflow = 0.0
        self._forward = 0.0
        self._retuned = False

    @classmethod
    def roles(cls, parameters: SettlerParameters) -> Roles:
        pump = Role("pump", "m3/d", "Underflow pump")
        return Roles(inputs=_INPUTS, outputs=(pump,), setpoint=_UNDERFLOW, derived=_DERIVED)

    @classmethod
    def objection(cls, parameters: SettlerParameters, inputs: Mapping[str, float]) -> str:
        if inputs["flow"] > (most := MOST_LOADING * parameters.area):
            return f"the feed reads over {most:g} m3/d, which {parameters.area:g} m2 cannot take"
        if max(inputs["solids"], inputs["underflow"]) > MOST_SOLIDS:
            return f"the solids read over {MOST_SOLIDS:g} mg/l, which is beyond the model"
        return ""

    @classmethod
    def forecast(
        cls, parameters: SettlerParameters, snapshot: Mapping[str, Any], question: what_if.WhatIf
    ) -> Forecast:
        return what_if.answer(Observer.from_state(parameters, snapshot), question)

    def track(self, step: Step) -> None:
        now = self._observe(step).readings
        self._load, self._underflow = now.flow * now.solids, now.underflow
        self._follow(step, step.active["pump"])

    def step(self, step: Step) -> Decision:
        assert step.setpoint is not None
        observer = self._observe(step)
        now, pump = observer.readings, step.active["pump"]
        self._load = blend(self._load, now.flow * now.solids, _LOAD_WEIGHT, step.elapsed)
        self._underflow = blend(self._underflow, now.underflow, _UNDERFLOW_WEIGHT, step.elapsed)
        low, high = step.limits["pump"]
        # The tank would drain if the pump drew more than is fed.
        limits = (low, max(low, min(high, now.flow)))

        if self.parameters.strategy == "pi":
            pump, reason = self._feed_forward(step, limits)
        else:
            reason = "starting from the pump's present rate"
            if step.elapsed:
                pump, reason = self._look_ahead(observer, step.setpoint, pump, limits)
            self._follow(step, pump)  # so that a change of strategy is bumpless
        if pump >= limits[1] < high:
            reason += ", as it may draw no more than is fed"
        derived = {"blanket": observer.model.blanket, "effluent": observer.model.effluent}
        return Decision(
            {"pump": pump},
            reason,
            derived=derived | {"bias": observer.bias},
            profiles={"layers": observer.model.layers.tolist()},
        )

    def retune(self, parameters: SettlerParameters) -> None:
        super().retune(parameters)
        self._trim.retune(parameters.tuning())
        self._retuned = True
        if self._observer:
            self._observer = Observer.from_state(parameters, self._observer.state())

    def snapshot(self) -> dict[str, Any]:
        return {**self._observer.state(), "time": self._time} if self._observer else {}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self._stored = snapshot

    def _observe(self, step: Step) -> Observer:
        measured = {"pump": step.inputs.get("pump_flow", step.active["pump"]), **step.inputs}
        now = Readings(*(max(measured[name], 0.0) for name in Readings._fields))
        gap, stored, self._stored = step.elapsed, self._stored, {}
        if stored:
            self._observer = Observer.from_state(self.parameters, stored)
            gap = step.time - stored["time"]
        if self._observer and 0 <= gap <= _LONGEST_GAP:
            self._observer.update(now, gap)
        else:
            self._observer = Observer.start(self.parameters, now)
        self._time = step.time
        return self._observer

    def _look_ahead(
        self, observer: Observer, setpoint: float, active: float, limits: tuple[float, float]
    ) -> tuple[float, str]:
        settings, (low, high) = self.parameters, limits
        scale = settings.area / _REFERENCE_AREA
        rates = dict.fromkeys(min(max(active + move * scale, low), high) for move in _MOVES)
        paths = {rate: observer.look_ahead(rate, settings.horizon) for rate in rates}

        def cost(rate: float) -> float:
            error = sum((value - setpoint) ** 2 for value in paths[rate]) / len(paths[rate])
            return error + settings.move_weight * ((rate - active) / scale) ** 2

        best = min(paths, key=cost)
        reason = (
            f"{best:.4g} m3/d should bring the underflow from {observer.underflow:.0f} "
            f"(the model's estimate) to {paths[best][-1]:.0f} mg/l "
            f"in {format_duration(settings.horizon)}"
        )
        if not low < best < high:
            reason += f"; the pump is at its {'high' if best >= high else 'low'} limit"
        return best, reason

    def _feed_forward(self, step: Step, limits: tuple[float, float]) -> tuple[float, str]:
        assert step.setpoint is not None
        if self._retuned:
            self._follow(step, step.active["pump"])
        applied = step.active["pump"] - self._forward
        self._forward = self._carrying_rate(step.setpoint)
        room = (limits[0] - self._forward, limits[1] - self._forward)
        trim = self._trim.step(step.setpoint, self._underflow, applied, room, step.elapsed)
        reason = f"the smoothed underflow is {explain(self._trim.error, trim, room)}"
        return min(max(self._forward + trim, limits[0]), limits[1]), reason

    def _follow(self, step: Step, pump: float) -> None:
        assert step.setpoint is not None
        self._forward, self._retuned = self._carrying_rate(step.setpoint), False
        self._trim.track(step.setpoint, self._underflow, pump - self._forward)

    def _carrying_rate(self, setpoint: float) -> float:
        """The rate that carries the load away at the set point."""
        return self.parameters.recovery * self._load / max(setpoint, 1.0)
