"""Chooses the law that the probes allow, and moves between laws with no bump and no loss of air."""

import math
from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from hilgw.controllers.aeration import what_if
from hilgw.controllers.aeration.averages import DAY, DryWeek, Usual
from hilgw.controllers.aeration.fallback import Fallback, needs
from hilgw.controllers.aeration.feedback import Feedback, Flows
from hilgw.controllers.aeration.parameters import AerationParameters, roles_of
from hilgw.controllers.aeration.trim import Trim
from hilgw.controllers.base import Controller, Decision, Forecast, Roles, Step
from hilgw.controllers.lag import lagged

if TYPE_CHECKING:
    from hilgw.controllers.aeration.predictive.law import Predictive

#: The seconds in which the set points move over from what was in force to what the law gives.
_TAKEOVER = 900.0
#: For each law with a trim: its gain and its limits. The cascade's is in mg/l, and only adds
#: oxygen. The predictive law's is the logarithm of a factor on the price of ammonium.
_TRIMS = {"cascade": (1.5, 0.0, 1.2), "predictive": (1.5, math.log(0.2), math.log(50))}
#: In mg/l: an ammonium set point counts as no lower and no higher.
_SETPOINTS = 0.05, 100.0
#: The flow is smoothed for so many seconds to tell an idle lane from a pump that rests.
_IDLE_LAG = 1800.0

#: The outputs that a law wants, why, and the profiles of its plan.
_Wanted = tuple[dict[str, float], str, dict[str, list[float]]]


class Aeration(Controller[AerationParameters]):
    """Gives each aerated tank an oxygen set point, and perhaps the lane its internal recycle.

    Every input is optional. The more of them are good, the better the law that can run.
    """

    Parameters = AerationParameters
    WhatIf = what_if.WhatIf
    longest_period = 900.0

    def __init__(self, parameters: AerationParameters) -> None:
        super().__init__(parameters)
        self._feedback, self._fallback = Feedback(), Fallback(parameters)
        self._model: Predictive | None = None
        self._trims = {law: Trim() for law in _TRIMS}
        self._effluent = DryWeek()
        self._oxygen = [f"oxygen_{tank}" for tank in parameters.tanks]
        #: What is still left of the difference between the law and the set points that it found.
        self._offsets: dict[str, float] | None = None
        self._sent: Mapping[str, float] = {}
        self._flows = Flows(0.0, 0.0, 0.0)
        self._recent_flow: float | None = None
        self._active: Mapping[str, float] = {}
        #: The ammonium that the law in use goes by.
        self._ammonium: float | None = None
        #: The seconds since each trim last saw its law in control.
        self._idle = dict.fromkeys(_TRIMS, 0.0)

    @classmethod
    def roles(cls, parameters: AerationParameters) -> Roles:
        return roles_of(parameters)

    @classmethod
    def misfit(
        cls, parameters: AerationParameters, limits: Mapping[str, tuple[float, float]]
    ) -> str:
        for tank in parameters.tanks:
            low, high = limits[f"oxygen_{tank}"]
            if low > parameters.max_oxygen or high < parameters.lowest(parameters.law):
                return (
                    f"the limits of oxygen_{tank}, {low:g} to {high:g} mg/l, leave no room between "
                    "min_oxygen and max_oxygen"
                )
        if parameters.recycle and not 0 < limits["recycle"][1] < 1e9:
            return "the recycle needs an upper limit; give its tag a max, or set limits.recycle"
        return ""

    @classmethod
    def wiring_warning(cls, parameters: AerationParameters, bound: Collection[str]) -> str:
        if lacking := [role for role in needs(parameters, parameters.law) if role not in bound]:
            return (
                f"law {parameters.law!r} needs {', '.join(lacking)}; until you bind that or choose "
                "a simpler law, no set point will fall below the one that the loop starts from"
            )
        if parameters.recycle and "nitrate_upstream" not in bound:
            return "without nitrate_upstream the controller cannot judge the recycle"
        return ""

    @classmethod
    def forecast(
        cls, parameters: AerationParameters, snapshot: Mapping[str, Any], question: what_if.WhatIf
    ) -> Forecast:
        return what_if.answer(parameters, snapshot, question)

    @classmethod
    def layout(cls, parameters: AerationParameters) -> dict[str, Any]:
        return {
            "volumes": list(parameters.volumes),
            "aerated": list(parameters.tanks),
            "upstream": parameters.upstream_tank,
        }

    def track(self, step: Step) -> None:
        self._offsets, self._sent = None, {}
        self._observe(step)
        self._feedback.rest_recycle()

    def step(self, step: Step) -> Decision:
        assert step.setpoint is not None
        settings, before = self.parameters, self._fallback.law
        setpoint = min(max(step.setpoint, _SETPOINTS[0]), _SETPOINTS[1])
        inputs, law = self._observe(step), self._fallback.law
        self._trim(step, setpoint)
        wanted, reason, profiles = self._decide(step, setpoint)
        outputs = self._eased(step, wanted, is_new=law != before)
        notes = [self._fallback.cause]
        if settings.recycle and law != "predictive":
            present, limits = step.active["recycle"], step.limits["recycle"]
            flow = self._feedback.recycle(settings, setpoint, present, limits, step.elapsed)
            outputs["recycle"] = flow
            if self._fallback.has_seen("nitrate_upstream") and "nitrate_upstream" not in inputs:
                notes.append(
                    "the recycle is at its usual flow, as there is no good nitrate_upstream"
                )
        else:
            self._feedback.rest_recycle()
        for name, value in outputs.items():
            outputs[name] = min(max(value, step.limits[name][0], 0.0), step.limits[name][1])
        self._sent = outputs if step.commands_allowed else {}
        derived = self._derived() | {"fallback": float(any(notes))}
        reason = "; ".join(filter(None, [*notes, reason]))
        return Decision(outputs, reason, derived=derived, profiles=profiles)

    def retune(self, parameters: AerationParameters) -> None:
        super().retune(parameters)
        self._fallback.retune(parameters)
        self._offsets = None
        if self._model:
            self._model.retune(parameters)

    def snapshot(self) -> dict[str, Any]:
        return {
            "tanks": [*self.parameters.volumes, *self.parameters.tanks],
            "usual": {name: asdict(each) for name, each in self._feedback.usual.items()},
            "trims": {law: asdict(trim) for law, trim in self._trims.items()},
            "effluent": asdict(self._effluent),
            "model": self._model.stored() if self._model else None,
            "fallback": self._fallback.stored(),
            "active": dict(self._active),
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        if snapshot["tanks"] != self.snapshot()["tanks"]:
            raise ValueError("it was learnt on a lane with other tanks")
        self._feedback.usual = {name: Usual(**each) for name, each in snapshot["usual"].items()}
        for law, trim in snapshot["trims"].items():
            self._trims[law] = Trim(trim["value"], trim["target"], DryWeek(**trim["week"]))
        self._effluent = DryWeek(**snapshot["effluent"])
        self._fallback.restore(snapshot["fallback"])
        if snapshot["model"]:
            self._predictive().restore(snapshot["model"])

    def _predictive(self) -> "Predictive":
        if self._model is None:
            from hilgw.controllers.aeration.predictive.law import Predictive  # loads numba

            self._model = Predictive(self.parameters)
        return self._model

    def _observe(self, step: Step) -> dict[str, float]:
        """Returns the readings that it believes."""
        settings, usual = self.parameters, self._feedback.usual["flow"]
        inputs = {role: max(value, 0.0) for role, value in step.inputs.items()}
        # After a long break, one reading must not count for all of it.
        seconds, self._active = min(step.elapsed, 2 * self.longest_period), step.active
        if (flow := inputs.get("flow")) is not None:
            earlier = flow if self._recent_flow is None else self._recent_flow
            self._recent_flow = lagged(earlier, flow, seconds, _IDLE_LAG)
            if self._recent_flow < settings.trickle:
                del inputs["flow"]
        flow, returned = inputs.get("flow", usual.value), settings.return_sludge
        returned = inputs.get(
            "return_flow", (usual.value or flow) if returned is None else returned
        )
        recycle = max(step.active.get("recycle", settings.internal_recycle), 0.0)
        self._flows = flows = Flows(flow, returned, inputs.get("recycle_flow", recycle))
        self._feedback.observe(settings, inputs, flows, seconds)
        self._ammonium, lost = inputs.get("ammonium"), False
        if settings.law == "predictive" and not self._fallback.lacking("predictive", inputs):
            model = self._predictive()
            lost = not model.observe(inputs, flows, step.time, step.elapsed)
            controls = step.commands_allowed and self._idle["predictive"] == 0
            self._ammonium = model.ammonium(inputs["ammonium"], seconds, in_control=controls)
        elif self._model:
            self._model.miss(step.elapsed)
        self._fallback.observe(inputs, self._in_force(step), seconds, lost=lost)
        if self._ammonium is not None:
            self._effluent.add(usual, (flow, self._ammonium, 0.0), seconds)
        self._idle = {law: idle + step.elapsed for law, idle in self._idle.items()}
        return inputs

    def _in_force(self, step: Step) -> dict[str, float]:
        """The oxygen set points. If the PLC does not yet have the latest, the higher counts."""
        return {name: max(step.active[name], self._sent.get(name, 0.0)) for name in self._oxygen}

    def _eased(self, step: Step, wanted: Mapping[str, float], *, is_new: bool) -> dict[str, float]:
        """On the way from what was in force to what the law wants, and to a fallback's floors."""
        if self._offsets is None or is_new:
            self._offsets = {name: step.active[name] - value for name, value in wanted.items()}
        elif step.elapsed:
            left = math.exp(-step.elapsed / _TAKEOVER)
            self._offsets = {name: left * offset for name, offset in self._offsets.items()}
        outputs = {name: value + self._offsets[name] for name, value in wanted.items()}
        lowest, highest = self.parameters.lowest(self._fallback.law), self.parameters.max_oxygen
        for name, present in self._in_force(step).items():
            floor = min(self._fallback.floors.get(name, 0.0), present + step.elapsed / _TAKEOVER)
            least = max(floor, min(lowest, step.active[name]))
            outputs[name] = min(max(outputs[name], least), max(highest, step.active[name]))
        return outputs

    def _trim(self, step: Step, setpoint: float) -> None:
        """It learns only from ammonium that its own law has caused."""
        law = self._fallback.law
        if law not in _TRIMS or not step.commands_allowed or self._ammonium is None:
            return
        trim, idle, self._idle[law] = self._trims[law], self._idle[law], 0.0
        if idle > DAY:
            trim.forget()
            return
        now = self._flows.influent, self._ammonium, trim.value
        if trim.week.add(self._feedback.usual["flow"], now, step.elapsed):
            trim.aim(setpoint, *_TRIMS[law])
        trim.advance(step.elapsed)

    def _decide(self, step: Step, setpoint: float) -> _Wanted:
        settings, law = self.parameters, self._fallback.law
        if law == "predictive":
            return self._plan(step, setpoint)
        added = 0.0
        if law == "cascade":
            oxygen, reason = self._feedback.cascade(settings, setpoint)
            added = self._trims[law].value
        elif law == "respiration":
            oxygen, reason = self._feedback.respiration(settings)
        else:
            oxygen, reason = settings.fixed_oxygen, "the set points do not follow the load"
        oxygen = min(max(oxygen + added, settings.lowest(law)), settings.max_oxygen)
        return dict.fromkeys(self._oxygen, oxygen), reason, {}

    def _plan(self, step: Step, setpoint: float) -> _Wanted:
        model, price = self._predictive(), math.exp(self._trims["predictive"].value)
        move = model.decide(step, setpoint, self._feedback.usual["flow"].value, price)
        wanted = {f"oxygen_{tank}": move[tank - 1] for tank in self.parameters.tanks}
        if self.parameters.recycle:
            wanted["recycle"] = move[-1]
        reason, profiles = model.explained()
        return wanted, reason, profiles

    def _derived(self) -> dict[str, float]:
        law = self._fallback.law
        derived: dict[str, float] = {}
        if means := self._effluent.means():
            derived["effluent"] = means[0]
        elif self._ammonium is not None:
            derived["effluent"] = self._ammonium
        if law == "cascade":
            derived["added_oxygen"] = self._trims[law].value
        elif law == "predictive":
            derived["ammonium_price"] = math.exp(self._trims[law].value)
            derived["drift"] = self._predictive().drift
        return derived
