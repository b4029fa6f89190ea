"""The laws that need no model: the cascade, the respiration law, and their internal recycle."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hilgw.controllers.aeration.averages import DAY, Usual
from hilgw.controllers.aeration.parameters import AerationParameters
from hilgw.controllers.lag import lagged
from hilgw.physics.oxygen import respiration_rate, uptake_rate

#: The time constants of the filters, in seconds.
_LAGS = {"flow": 430.0, "ammonium": 430.0, "load": 750.0, "first": 1600.0, "last": 1600.0}
_LAGS |= {"nitrate": 300.0}
#: In mg/l: how far the fast terms may raise a set point, since more oxygen soon gains little.
_CASCADE_SWING, _RESPIRATION_SWING = 0.75, 0.95
#: The respiration law's mg/l for twice the usual flow, and twice the usual respiration.
_FLOW_GAIN, _RESPIRATION_GAIN = 2.0, 1.3
#: Of the sludge as a whole, in mg/l. Below it, a probe says too little to correct by.
_HALF_SATURATION = 0.3
#: The recycle's PI: daily turnovers of the unaerated tanks for each mg/l, and the integral time.
_RECYCLE_GAIN, _RECYCLE_TI = 5.0, 2160.0
#: In mg/l of ammonium: the recycle is turned down over this span, and stops at no less than this.
_RECYCLE_TAPER, _LOWEST_STOP = 3.0, 8.0
#: It takes at least so many seconds to turn it down through its whole range.
_RECYCLE_STROKE = 1800.0


@dataclass(frozen=True, slots=True)
class Flows:
    """In m3/d."""

    influent: float
    returned: float
    recycle: float

    @property
    def through(self) -> float:
        return self.influent + self.returned + self.recycle


@dataclass(slots=True)
class Feedback:
    """It filters every reading that it gets, so that each law is ready to stand in."""

    usual: dict[str, Usual] = field(
        default_factory=lambda: {n: Usual() for n in ("flow", "load", "respiration", "recycle")}
    )
    _filtered: dict[str, float] = field(default_factory=dict)
    _oxygen: dict[int, float] = field(default_factory=dict)
    _nitrate_error: float | None = None

    def observe(
        self,
        parameters: AerationParameters,
        inputs: Mapping[str, float],
        flows: Flows,
        seconds: float,
    ) -> None:
        now = {name: inputs[name] for name in ("flow", "ammonium") if name in inputs}
        if "nitrate_upstream" in inputs:
            now["nitrate"] = inputs["nitrate_upstream"]
        if "flow" in inputs:
            if "ammonium_upstream" in inputs:
                now["load"] = flows.through * inputs["ammonium_upstream"]
            now |= self._respiration(parameters, inputs, flows, seconds)
        before = self._filtered
        self._filtered = filtered = {
            name: lagged(before.get(name, value), value, seconds, _LAGS[name])
            for name, value in now.items()
        }
        self._oxygen = {t: inputs[f"do_{t}"] for t in parameters.tanks if f"do_{t}" in inputs}
        for name in filtered.keys() & self.usual.keys():
            self.usual[name].add(filtered[name], seconds)
        if "last" in filtered:
            self.usual["respiration"].add(self._respiration_sign(parameters), seconds)
        self.usual["recycle"].add(flows.recycle, seconds)

    def cascade(self, parameters: AerationParameters, setpoint: float) -> tuple[float, str]:
        """The oxygen for every tank, and why. With no upstream probe, load follows the flow."""
        flow, ammonium = self._excess("flow"), self._filtered["ammonium"]
        load = self._excess("load") if "load" in self._filtered else flow
        swing = parameters.flow_gain * flow + parameters.load_gain * load
        swing += parameters.ammonium_gain * (ammonium - setpoint)
        reason = f"flow is {1 + flow:.0%} and load {1 + load:.0%} of the usual"
        return parameters.base_oxygen + min(swing, _CASCADE_SWING), reason

    def respiration(self, parameters: AerationParameters) -> tuple[float, str]:
        flow = self._excess("flow")
        rate = self.usual["respiration"].excess(self._respiration_sign(parameters))
        swing = _FLOW_GAIN * flow + _RESPIRATION_GAIN * rate
        reason = f"flow is {1 + flow:.0%} and respiration {1 + rate:.0%} of the usual"
        return parameters.respiration_oxygen + min(swing, _RESPIRATION_SWING), reason

    def recycle(
        self,
        parameters: AerationParameters,
        setpoint: float,
        active: float,
        limits: tuple[float, float],
        seconds: float,
    ) -> float:
        """PI in velocity form, which cannot wind up. With no probe it goes to its usual flow."""
        if "nitrate" not in self._filtered:
            self._nitrate_error = None
            return lagged(active, self.usual["recycle"].value, seconds, _RECYCLE_TI)
        before, error = self._nitrate_error, parameters.nitrate - self._filtered["nitrate"]
        self._nitrate_error = error
        gain = _RECYCLE_GAIN * sum(parameters.volumes[: parameters.upstream_tank])
        change = error - before if before is not None and seconds else 0.0
        flow = active + gain * (change + error * seconds / _RECYCLE_TI)
        if (
            parameters.recycle_stop
            and parameters.law != "respiration"
            and "ammonium" in self._filtered
        ):
            stop = max(parameters.recycle_stop * setpoint, _LOWEST_STOP)
            room = (stop - self._filtered["ammonium"]) / _RECYCLE_TAPER
            if room < 1 and flow > (most := limits[1] * max(room, 0.0)):
                flow = max(most, min(flow, active - limits[1] * seconds / _RECYCLE_STROKE))
        return max(flow, 0.0)

    def rest_recycle(self) -> None:
        """Something else has set the recycle."""
        self._nitrate_error = None

    def _excess(self, name: str) -> float:
        return self.usual[name].excess(self._filtered[name])

    def _respiration_sign(self, parameters: AerationParameters) -> float:
        """The last tank's rate falls when its ammonium runs out. The first's takes out the rest."""
        first, last = (max(self._filtered[name], 1.0) for name in ("first", "last"))
        return last / first if len(parameters.tanks) > 1 else last

    def _respiration(
        self,
        parameters: AerationParameters,
        inputs: Mapping[str, float],
        flows: Flows,
        seconds: float,
    ) -> dict[str, float]:
        """Of the first and the last aerated tank, from their oxygen balances."""
        rates = {}
        for name, tank in (("first", parameters.tanks[0]), ("last", parameters.tanks[-1])):
            oxygen, air = inputs.get(f"do_{tank}"), inputs.get(f"air_{tank}")
            if oxygen is None or air is None:
                return {}
            upstream = inputs.get(f"do_{tank - 1}", oxygen) if tank - 1 in parameters.tanks else 0.0
            uptake = uptake_rate(
                do=oxygen,
                do_slope=(oxygen - self._oxygen.get(tank, oxygen)) * DAY / max(seconds, 1.0),
                kla=air * parameters.kla_per_air(tank),
                saturation=parameters.saturation,
                dilution=flows.through / parameters.volumes[tank - 1],
                inlet_do=upstream,
            )
            rates[name] = respiration_rate(uptake, max(oxygen, _HALF_SATURATION), _HALF_SATURATION)
        return rates
