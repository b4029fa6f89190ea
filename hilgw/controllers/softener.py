"""Controller `softener`: blends to a hardness, and has each bed regenerated when it is spent."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from hilgw.amounts import measured_in
from hilgw.controllers.base import Command, CommandStatus, Controller, Decision, Role, Roles, Step
from hilgw.physics import ion_exchange
from hilgw.settings import Duration, NonNegative, Positive, PositiveDuration, Settings

REGENERATE = "regenerate"

#: In seconds: how fast the bypass leaves the value at which it was taken over.
_GLIDE = 300.0
#: In % of the flow: a valve that is further than this from the proposal is not following it.
_FOLLOWING = 2.0
#: As a part of the set point: the largest error that opens the bypass.
_DEEPEST_DIP = 0.05
#: A reading is not carried over to a flow more than so many times that of its sample.
_MOST_FLOW_RATIO = 2.0
#: The time constant, in seconds, with which the highest demand is forgotten.
_PEAK_MEMORY = 14 * 86400.0
#: A breakthrough moves the resin's health so much of the way to what it shows. A run that ends
#: without one raises it by so much, or too low a figure would never be found out.
_LEARNING, _RECOVERY = 0.5, 0.01
_LEAST_HEALTH = 0.5

_BLEND = Role("blend", "mg/l", "Hardness of the blended water", optional=True)
_ALARMS = {
    "hard_water": "The blend was over its limit, and the PLC has shut the bypass",
    "brine_low": "The brine is low, so no regeneration can start",
    "valve_fault": "A valve is out of position, and the PLC has isolated its column",
    "instrument_fault": "A hardness analyser or the flow meter has failed",
}
_STAGES = "0 rest, 1 backwash, 2 brine, 3 slow rinse, 4 fast rinse"
_ROLES = Roles(
    inputs=(
        Role("raw", "mg/l", "Hardness of the raw water"),
        Role("outlet", "mg/l", "Hardness after the column in service"),
        _BLEND,
        Role("flow", "m3/h", "Flow through that column", optional=True),
        Role("run", description="Changes at each changeover of the columns", kind="count"),
        Role("run_volume", "m3", "The PLC's totaliser: water treated since the changeover"),
        Role("run_time", "s", "Time since the changeover"),
        Role("due", description="The PLC has a regeneration waiting to start", kind="flag"),
        *(
            Role(name, description=text, optional=True, kind="flag", alarm="high")
            for name, text in _ALARMS.items()
        ),
        # Only the page reads these.
        *(Role(f"serving_{n}", "", f"Column {n} is in service", True, "flag") for n in (1, 2)),
        *(Role(f"stage_{n}", "", f"Column {n}: {_STAGES}", True, "count") for n in (1, 2)),
    ),
    outputs=(Role("bypass", "%", "Share of the water that bypasses the columns"),),
    setpoint=_BLEND,
    commands=(REGENERATE,),
    arguments=(Role("for_run", description="The run that is to end", kind="count"),),
    derived=(
        Role("load", "kg", "Hardness that the bed in service has taken up"),
        Role("outlet_now", "mg/l", "Hardness after that column, with the analyser's lag made up"),
        Role("trim", "%", "The blend analyser's correction of the bypass"),
        Role("health", "", "The share of its stated capacity that the resin has shown"),
        Role("peak_demand", "m3/h", "The highest recent demand"),
    ),
)


class SoftenerParameters(Settings):
    resin_volume: Annotated[Positive, measured_in("m3")]
    """The volume of resin in one column, m3."""
    capacity: Annotated[Positive, measured_in("kg/m3")] = ion_exchange.CAPACITY
    """The hardness that a m3 of regenerated resin takes up, kg as CaCO3."""
    breakthrough: Annotated[Positive, measured_in("mg/l")] = 10.0
    """Above this outlet hardness, in mg/l, a bed is spent."""
    least_load: Annotated[NonNegative, Field(le=1)] = 0.5
    """A breakthrough is not believed until this share of the capacity is used."""
    shortest_run: Duration = 3600.0
    """The PLC refuses a regeneration for this long after a changeover."""
    analyser_lag: Duration = 600.0
    """The oldest that a hardness reading gets: the time between samples plus that of analysis."""
    trim_time: PositiveDuration = 3000.0
    """The time constant with which the blend analyser corrects the bypass."""
    trim_limit: Annotated[NonNegative, Field(le=100)] = 3.0
    """The largest such correction, in % of the flow."""


class _Moment(NamedTuple):
    run_time: float
    load: float
    flow: float | None


class _Bed:
    """What is known of the column in service, during one run."""

    def __init__(self, run: float) -> None:
        self.run = run
        self.volume = 0.0
        #: The hardness removed, in kg.
        self.load = 0.0
        self.request: Command | None = None
        #: Back to the oldest moment at which the present readings can have been sampled.
        self.recent: deque[_Moment] = deque()

    def follow(self, inputs: Mapping[str, float], outlet: float, lag: float) -> None:
        """Water that passed unseen, as before a restart, counts at the present hardness."""
        volume, now = inputs["run_volume"], inputs["run_time"]
        self.load += (volume - self.volume) * max(inputs["raw"] - outlet, 0.0) / 1000
        self.volume = volume
        if self.recent and self.recent[-1].run_time >= now:
            self.recent.pop()
        self.recent.append(_Moment(now, self.load, inputs.get("flow")))
        while self.recent[0].run_time < now - lag:
            self.recent.popleft()


class Softener(Controller[SoftenerParameters]):
    """Sets the bypass that gives the wanted hardness, and asks the PLC for regenerations.

    It adds up the hardness that the bed in service has taken up. With that it makes up for the lag
    of the analysers, and sees a breakthrough coming.
    """

    Parameters = SoftenerParameters
    fast = True
    # Once a bed breaks through, its outlet hardness doubles in a quarter of an hour.
    longest_period = 300.0

    def __init__(self, parameters: SoftenerParameters) -> None:
        super().__init__(parameters)
        self._bed = _Bed(math.nan)
        #: The share of its stated capacity that the resin has shown.
        self._health = 1.0
        self._peak_demand = 0.0
        # All in % of the flow.
        self._trim = 0.0
        self._glide = 0.0
        self._proposal = 0.0
        self._retuned = False

    @classmethod
    def roles(cls, parameters: SoftenerParameters) -> Roles:
        return _ROLES

    @classmethod
    def misfit(
        cls, parameters: SoftenerParameters, limits: Mapping[str, tuple[float, float]]
    ) -> str:
        low, high = limits["bypass"]
        if low >= 0 and high < 100:
            return ""
        return f"the bypass needs limits from 0 to below 100 %, not {low:g} to {high:g}"

    def track(self, step: Step) -> None:
        self._proposal = step.active["bypass"]
        self._glide = self._proposal - self._wanted(step, self._observe(step.inputs))

    def step(self, step: Step) -> Decision:
        outlet = self._observe(step.inputs)
        self._correct(step)
        self._note_demand(step)
        wanted = self._wanted(step, outlet)
        self._glide *= math.exp(-step.elapsed / _GLIDE)
        if self._retuned:
            self._glide, self._retuned = self._proposal - wanted, False
        low, high = step.limits["bypass"]
        self._proposal = min(max(wanted + self._glide, low), high)
        command, reason = self._regeneration(step)
        if step.inputs.get("hard_water"):
            reason = f"the PLC has shut the bypass; {reason}"
        derived = {"load": self._bed.load, "outlet_now": outlet, **self.snapshot()}
        return Decision({"bypass": self._proposal}, reason, command, derived)

    def retune(self, parameters: SoftenerParameters) -> None:
        super().retune(parameters)
        self._trim, self._retuned = self._limited(self._trim), True

    def snapshot(self) -> dict[str, Any]:
        """Not the load: the PLC's totaliser knows it better after a break."""
        return {"trim": self._trim, "health": self._health, "peak_demand": self._peak_demand}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        kept = {k: v for k, v in snapshot.items() if isinstance(v, float) and math.isfinite(v)}
        self._trim = self._limited(kept.get("trim", 0.0))
        self._health = min(max(kept.get("health", 1.0), _LEAST_HEALTH), 1.0)
        self._peak_demand = max(kept.get("peak_demand", 0.0), 0.0)

    @property
    def _capacity(self) -> float:
        return self.parameters.capacity * self.parameters.resin_volume

    def _is_current(self, inputs: Mapping[str, float]) -> bool:
        """Whether the readings were sampled from the column that is in service now."""
        return inputs["run_time"] >= self.parameters.analyser_lag

    def _observe(self, inputs: Mapping[str, float]) -> float:
        """Bring the bed up to date, and return its outlet hardness as it is likely to be now."""
        if inputs["run"] != self._bed.run or inputs["run_volume"] < self._bed.volume:
            self._bed = _Bed(inputs["run"])
        raw, current = inputs["raw"], self._is_current(inputs)
        outlet = inputs["outlet"] if current else ion_exchange.LEAKAGE * raw
        self._bed.follow(inputs, outlet, self.parameters.analyser_lag)
        return max(outlet, self._projected(raw, outlet)) if current else outlet

    def _projected(self, raw: float, outlet: float) -> float:
        """The reading, moved along the breakthrough curve by the load and flow since its sample."""
        flow = self._bed.recent[-1].flow
        if flow is None or flow <= 0:
            return outlet
        # At a low flow even a nearly spent bed shows nothing, so the load has its say too.
        used = max(self._used_by_reading(raw, outlet, flow), self._used_by_load())
        return ion_exchange.outlet_hardness(raw, used, flow / self.parameters.resin_volume)

    def _used_by_reading(self, raw: float, outlet: float, flow: float) -> float:
        recent = self._bed.recent
        slowest = min(moment.flow for moment in recent if moment.flow is not None)
        rate = max(slowest, flow / _MOST_FLOW_RATIO) / self.parameters.resin_volume
        since = (self._bed.load - recent[0].load) / self._capacity
        return ion_exchange.used_share(raw, outlet, rate) + since

    def _used_by_load(self) -> float:
        return self._bed.load / (self._health * self._capacity)

    def _note_demand(self, step: Step) -> None:
        share = 0.0 if step.inputs.get("hard_water") else step.active["bypass"] / 100
        demand = step.inputs.get("flow", 0.0) / (1 - share) if share < 1 else 0.0
        self._peak_demand = max(self._peak_demand * math.exp(-step.elapsed / _PEAK_MEMORY), demand)

    def _has_no_reserve(self, step: Step) -> bool:
        """Whether the highest demand would miss the set point, even with no bypass."""
        assert step.setpoint is not None
        rate = self._peak_demand / self.parameters.resin_volume
        outlet = ion_exchange.outlet_hardness(step.inputs["raw"], self._used_by_load(), rate)
        return outlet > max(step.setpoint, self.parameters.breakthrough)

    def _learn(self, inputs: Mapping[str, float], *, broke_through: bool) -> None:
        """At the end of a run."""
        health, flow = self._health + _RECOVERY, inputs.get("flow", 0.0)
        if broke_through and flow > 0:
            used = max(self._used_by_reading(inputs["raw"], inputs["outlet"], flow), _LEAST_HEALTH)
            shown = self._bed.load / used / self._capacity
            health = self._health + _LEARNING * (shown - self._health)
        self._health = min(max(health, _LEAST_HEALTH), 1.0)

    def _wanted(self, step: Step, outlet: float) -> float:
        assert step.setpoint is not None
        low, high = step.limits["bypass"]
        if step.inputs["raw"] <= outlet:
            return low
        share = ion_exchange.bypass_for(step.setpoint, step.inputs["raw"], outlet)
        return min(max(100 * share + self._trim, low), high)

    def _correct(self, step: Step) -> None:
        """Integrate the blend's error, while it is this controller's doing."""
        assert step.setpoint is not None
        inputs, (low, high) = step.inputs, step.limits["bypass"]
        if "blend" not in inputs or inputs.get("hard_water") or not self._is_current(inputs):
            return
        error = step.setpoint - inputs["blend"]
        ignored = abs(step.active["bypass"] - self._proposal) > _FOLLOWING
        limited = self._proposal >= high if error > 0 else self._proposal <= low
        # Water far softer than was asked for means a shut bypass, which no trim can open.
        if ignored or limited or error > step.setpoint / 2 or inputs["raw"] <= 0:
            return
        # A deep dip is mostly this controller's own caution near a breakthrough, and passes.
        error = min(error, _DEEPEST_DIP * step.setpoint)
        gain = min(step.elapsed / self.parameters.trim_time, 1.0)
        self._trim = self._limited(self._trim + gain * 100 * error / inputs["raw"])

    def _limited(self, trim: float) -> float:
        return min(max(trim, -self.parameters.trim_limit), self.parameters.trim_limit)

    def _regeneration(self, step: Step) -> tuple[Command | None, str]:
        """Ask at most once in each run. If that fails, the PLC's own rules regenerate the bed."""
        bed, inputs, outcome, settings = self._bed, step.inputs, step.outcome, self.parameters
        if inputs["due"]:
            return None, "the bed is spent, and the PLC will regenerate it as soon as it can"
        if bed.request:
            status = outcome.status if outcome and outcome.command is bed.request else None
            if status in (CommandStatus.REFUSED, CommandStatus.UNKNOWN):
                return None, f"the regeneration's outcome was: {status}; the bed is left to the PLC"
            return None, "a regeneration has been asked for"
        used = bed.load / self._capacity
        broke_through = self._is_current(inputs) and inputs["outlet"] > settings.breakthrough
        if broke_through and used > settings.least_load:
            cause = f"hardness is breaking through, with {used:.0%} of the bed used"
        elif used > settings.least_load and self._has_no_reserve(step):
            cause = f"with {used:.0%} used, the bed could not meet a peak in demand"
        elif used >= 1:
            cause = "the bed has taken up its whole capacity"
        else:
            how = "to the set point" if "blend" in inputs else "without the blend probe"
            return None, f"blending {how}, with {used:.0%} of the bed used"
        if inputs["run_time"] < settings.shortest_run:
            return None, f"{cause}, but it is too soon after the changeover to regenerate"
        if not step.commands_allowed or (outcome and outcome.status is CommandStatus.SENT):
            return None, f"{cause}; it should be regenerated"
        self._learn(inputs, broke_through=broke_through)
        bed.request = Command(REGENERATE, {"for_run": bed.run})
        return bed.request, f"{cause}; asking for a regeneration"
