"""One loop of a site on its emulated plant, without the link: fast enough to try many tunings."""

import random
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np

from hilgw.commissioning.tuning.rules import Fopdt, PidSettings, two_point_fit
from hilgw.controllers.base import Step
from hilgw.controllers.pid_law import Tuning
from hilgw.problems import InputError, Problem
from hilgw.site.model import Site
from plc_sim.catalogue.declaration import StepTest
from plc_sim.plants.direct_control import DirectControl
from plc_sim.plc.plant_side.fitting import fitted_assembly
from plc_sim.plc.plant_side.settings import placed, read_setup
from plc_sim.plc.plant_side.station import Station

#: The sensor's noise, as a share of the set point's step.
_NOISE = 0.005
_MOST_STEPS_IN_A_LEG = 2000
_INSTEAD = "; give a step test to `hilgw tune`"


class NotTunableError(Exception):
    """The message says why."""


@dataclass(frozen=True, slots=True)
class Score:
    #: The integral of the squared error, over seconds.
    ise: float
    #: How far the actuator moves in an hour, on average.
    travel: float


class TuningTrial:
    """Four legs under the site's load: to the set point, a step away, back, and an upset.

    Raises NotTunableError, and InputError for a fault in `[emulate]`.
    """

    def __init__(self, site: Site, name: str) -> None:
        self.loop = loop = site.loop(name)
        if not isinstance(loop.parameters, Tuning) or loop.setpoint is None:
            raise NotTunableError(f"controller {loop.controller_name!r} has no kp and ti")
        if loop.slaves:
            raise NotTunableError(f"it is a master, and the tuner does not run its slave{_INSTEAD}")
        if len(loop.roles.outputs) != 1:
            raise NotTunableError("it moves several outputs, and the tuner handles one")
        self.tuning, self.role = loop.parameters, loop.roles.outputs[0].name
        problems: list[Problem] = []
        self._site, self._setup = site, read_setup(site, loop.plc, problems)
        if problems:
            raise InputError(*problems)
        if (own := self._setup.loops[name]).choice is None:
            shared = "it acts on a named plant, and the tuner needs one of its own"
            raise NotTunableError(f"{own.no_plant or shared}{_INSTEAD}")
        station = self._station()
        for role in loop.roles.inputs:
            if not role.optional and role.name not in station.sensors:
                raise NotTunableError(f"{role.name} does not come from its own plant{_INSTEAD}")
        if not isinstance(test := station.assembly.step_test, StepTest):
            raise NotTunableError(test or "its process has no step test")
        if test.tuning_blocker:
            raise NotTunableError(test.tuning_blocker)
        self.sensor_lag = test.sensor_lag
        self._test, self._output = test, station.outputs[self.role]
        low, high = loop.limits[self.role]
        low, high = max(low, self._output.low), min(high, self._output.high)

        calm = self._station(**test.settings)
        rest, position = calm.true_value(test.signal), calm.plant.read(self._output.signal)
        #: The plant as an open-loop step at constant load shows it.
        self.model = model = self._identify(calm, position, low, high)
        needed = position + (loop.setpoint - rest) / model.gain
        if test.linear and not low <= needed <= high:
            raise NotTunableError("the output cannot reach the set point within its limits")
        rising = (high - needed > needed - low) == (model.gain > 0)
        step = abs(test.least_step) * (1 if rising else -1)
        if not loop.setpoint_limits[0] <= loop.setpoint + step <= loop.setpoint_limits[1]:
            step = -step
        self.setpoints = (loop.setpoint, loop.setpoint + step, loop.setpoint, loop.setpoint)
        self._offsets, self._noise = (0.0, 0.0, 0.0, -step / model.gain), _NOISE * abs(step)
        leg = 3 * model.time_constant + 8 * (model.dead_time + self.sensor_lag) + 20 * loop.period
        #: The loop's period, or a longer one if that would take too many steps.
        self.period = max(loop.period, leg / _MOST_STEPS_IN_A_LEG)
        self._steps = round(leg / self.period)
        self.duration = len(self.setpoints) * self._steps * self.period

    def run(self, settings: PidSettings) -> Score:
        loop, role, output, period = self.loop, self.role, self._output, self.period
        station, noise = self._station(), random.Random(0)
        plant, limits, start = station.plant, loop.limits, self._setup.plc.start
        # From rest, so that the first leg is a step like the others.
        rest = station.true_value(self._test.signal)
        control = DirectControl(
            loop.controller, self.tuning.model_copy(update=asdict(settings)), rest
        )
        measured = loop.roles.setpoint.name if loop.roles.setpoint else ""
        active, squares, travel = plant.read(output.signal), 0.0, 0.0
        for count in range(len(self.setpoints) * self._steps):
            leg = count // self._steps
            inputs = {name: station.true_value(each) for name, each in station.sensors.items()}
            if measured in inputs:
                inputs[measured] += noise.gauss(0.0, self._noise)
            step = Step(
                inputs=inputs,
                active={role: active},
                limits=limits,
                setpoint=self.setpoints[leg],
                elapsed=period,
                time=start + count * period,
            )
            decision = control.act(step)
            asked = (
                min(max(decision.outputs[role], output.low), output.high) if decision else active
            )
            move = min(max(asked - active, -output.slew * period), output.slew * period)
            # The PLC's ramp, as a step halfway through it.
            halfway = abs(move) / output.slew / 2
            active, travel = active + move, travel + abs(move)
            plant.advance(halfway)
            plant.write(output.signal, active + self._offsets[leg])
            plant.advance(period - halfway)
            squares += (self.setpoints[leg] - station.true_value(self._test.signal)) ** 2
        return Score(squares * period, travel / self.duration * 3600)

    def sign_warnings(self) -> Iterator[str]:
        """The search takes its sign from the plant, which may not be what the user expects."""
        gain, kp = self.model.gain, self.tuning.kp
        if gain * kp < 0:
            yield (
                f"loop {self.loop.name!r}: the plant's gain, {gain:+.3g}, has the other sign from "
                f"kp = {kp:g}: where the emulated plant rests, more {self.role} "
                f"{'raises' if gain > 0 else 'lowers'} the measurement. Check that the real plant "
                "does so before you change the sign of kp"
            )

    def _station(self, **changes: object) -> Station:
        own = self._setup.loops[self.loop.name]
        assert own.plant is not None
        setup = replace(own, plant=own.plant.model_copy(update=changes))
        site = self._site
        try:
            assembly, _ = fitted_assembly(site, self.loop, setup, self._setup.plc.start)
            return Station(site.plcs[self.loop.plc], self.loop, assembly, setup)
        except InputError as error:
            raise InputError(*placed(site, self.loop.plc, error)) from None

    def _identify(self, station: Station, position: float, low: float, high: float) -> Fopdt:
        size = min(0.02 * (high - low), 0.1 * max(abs(position), 1.0))
        size *= 1 if high - position > position - low else -1
        times = np.append(0.0, np.geomspace(self.loop.period / 100, self._test.settle_time, 2000))
        response = [station.true_value(self._test.signal)]
        station.plant.write(self._output.signal, position + size)
        for interval in np.diff(times).tolist():
            station.plant.advance(interval)
            response.append(station.true_value(self._test.signal))
        try:
            return two_point_fit(times, response, size)
        except ValueError:
            raise NotTunableError("the plant does not respond to a step of the output") from None
