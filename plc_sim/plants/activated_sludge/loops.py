"""The blowers and the recycle pump, each either under the plant's own loop or set from outside."""

from plc_sim.plants.activated_sludge.settings import NitrateLoop, OxygenLoop, SludgeSettings
from plc_sim.plants.activated_sludge.states import SECONDS_PER_DAY, Records


class LocalLoop:
    """One of the engine's loops, with its set point and its flow as two actuators.

    A written set point above 0 rules over a written flow, which rules over the settings. The order
    of the writes does not matter, so a PLC may write both in every cycle.
    """

    def __init__(
        self,
        record: Records,
        tuning: OxygenLoop | NitrateLoop | None,
        *,
        measured: str,
        setpoint: float,
        output: float,
        limits: tuple[float, float],
        scale: float = 1.0,
        lag: float = 0.0,
    ) -> None:
        """`scale` is the flow for each unit of the engine's `output`, which `limits` are in too."""
        #: The sensor that it holds.
        self.measured = measured
        #: The one in force, or 0 while the loop is open.
        self.setpoint = 0.0
        self.low, self.high = limits[0] * scale, max(limits[1], output) * scale
        self._record, self._tuning, self._scale = record, tuning, scale
        self._configured = setpoint, output
        self._limits, self._lag = limits, lag
        self._target, self._gain = record["setpoint"], record["gain"]
        self._output, self._integral = record["output"], record["integral"]
        self._supplied = record["supplied"]
        self._asked_setpoint = 0.0
        self._asked_output: float | None = None

    def reset(self) -> None:
        """Go back to the settings."""
        record, (setpoint, output) = self._record, self._configured
        record.fill(0)
        for field in ("output", "integral", "lagging", "supplied"):
            record[field] = output
        record["low"], record["high"] = self._limits
        record["lag"] = self._lag / SECONDS_PER_DAY
        if tuning := self._tuning:
            record["ti"], record["tt"] = tuning.ti / SECONDS_PER_DAY, tuning.tt / SECONDS_PER_DAY
        self._asked_setpoint, self._asked_output = 0.0, None
        self._hold(setpoint)

    def flow(self) -> float:
        supplied: float = self._supplied.item()
        return supplied * self._scale

    def write_flow(self, flow: float) -> None:
        self._asked_output = flow / self._scale
        if not self._asked_setpoint:
            if self.setpoint:
                self._hold(0.0)
            self._output.fill(self._asked_output)

    def write_setpoint(self, setpoint: float) -> None:
        was_open, self._asked_setpoint = not self.setpoint, setpoint
        self._hold(setpoint)
        if setpoint and was_open:
            self._integral[:] = self._output
        elif not setpoint and self._asked_output is not None:
            self._output.fill(self._asked_output)

    def keep_above(self, flow: float) -> None:
        self._record["low"] = flow / self._scale

    def aim_at(self, true: float) -> None:
        """Hold this true value, at which the loop's probe would read the set point."""
        self._target.fill(true)

    def listen_to(self, probe: int) -> None:
        """Hold the set point by the probe in this row of the table."""
        self._target.fill(self.setpoint)
        self._record["probe"] = probe + 1

    def _hold(self, setpoint: float) -> None:
        self.setpoint = setpoint
        self._target.fill(setpoint)
        self._gain.fill(self._tuning.kp if self._tuning and setpoint else 0.0)


def local_loops(settings: SludgeSettings, records: Records) -> list[LocalLoop]:
    """Each tank's blower, in Nm3/h, and then the internal recycle, in m3/d."""
    loops = [
        LocalLoop(
            records[i : i + 1],
            settings.oxygen_loop,
            measured=f"do_{i + 1}",
            setpoint=settings.oxygen[i],
            output=settings.kla[i],
            limits=settings.kla_limits(i),
            scale=settings.air_per_kla(i),
            lag=settings.blower_lag,
        )
        for i in range(len(settings.volumes))
    ]
    nitrate = settings.nitrate_loop
    recycle = LocalLoop(
        records[-1:],
        nitrate,
        measured=f"nitrate_{nitrate.tank}" if nitrate else "",
        setpoint=nitrate.setpoint if nitrate else 0.0,
        output=settings.internal_recycle,
        limits=(0.0, settings.max_internal_recycle),
    )
    return [*loops, recycle]
