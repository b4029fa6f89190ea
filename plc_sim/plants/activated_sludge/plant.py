"""The activated-sludge plant, as named sensors and actuators over the compiled engine."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import call
from pathlib import Path
from struct import Struct

import numpy as np

from plc_sim.plants.activated_sludge import probes
from plc_sim.plants.activated_sludge.core import Core, Stepper
from plc_sim.plants.activated_sludge.influent import Influent, load_influent
from plc_sim.plants.activated_sludge.loops import LocalLoop, local_loops
from plc_sim.plants.activated_sludge.quality import quality_weights
from plc_sim.plants.activated_sludge.sensors import sensors_of
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import S_NH, S_NO, S_O, SECONDS_PER_DAY, TSS, Array
from plc_sim.plants.activated_sludge.steady import SteadyState, remembered, search, seed
from plc_sim.plants.base import BySignal, Plant, Signal

#: An instrument with a memory: the sensor that it follows, and what takes that and the seconds.
Follower = tuple[str, Callable[[float, float], object]]

_EFFLUENT = {"tss": "TSS", "ammonium": "S_NH", "nitrate": "S_NO"}
_EFFLUENT |= {"nitrogen": "TN", "cod": "COD", "bod": "BOD5"}


class ActivatedSludge(Plant):
    """Tanks in series and a settler, at their steady state on Monday at 00:00.

    `folder` is where an influent file with a relative path is looked for. The search for the steady
    state takes as long as a run of some months, and is made once in a process. `steady`, taken from
    a plant with the same settings, saves it in another. `influent` stands in for the one that the
    settings name.
    """

    #: Where it started.
    steady: SteadyState
    _advance: Stepper
    #: The temperature, unless the influent has its own.
    _celsius: float

    def __init__(
        self,
        settings: SludgeSettings,
        folder: Path = Path(),
        *,
        steady: SteadyState | None = None,
        influent: Influent | None = None,
    ) -> None:
        self.settings = settings
        self.influent = influent or load_influent(settings, folder)
        self.tanks = len(settings.volumes)
        #: Plant time, in seconds.
        self.elapsed = 0.0
        #: False if the plant was still drifting when the search for its steady state gave up.
        self.settled = False

        self._given = steady
        self._core = core = Core(settings)
        self._state, self._effluent = core.work.state, core.work.effluent
        self._tanks, self._flows = core.tanks, core.flows
        self._loops = local_loops(settings, core.loops)
        self._blown = core.loops["supplied"][:-1]
        self._asked_feed = list(settings.step_feed)
        self._stale = False

        self._probes = core.probes
        #: The instruments that must follow each step of the integrator from Python.
        self._followers: list[Follower] = []
        self._probed_loops = [loop for loop in self._loops if loop.measured in settings.probe]

        self.signals: dict[str, Signal] = BySignal()
        self._readers: dict[str, Callable[[], float]] = BySignal()
        self._truths: dict[str, Callable[[], float]] = BySignal()
        self._writers: dict[str, Callable[[float], None]] = {}
        self._declare_sensors()
        self._declare_pumps()
        self._declare_tanks()
        self._declare_probes()
        self.reset()

    def read(self, name: str) -> float:
        if self._stale:
            self.advance(0.0)
        value = self._readers[name]()
        return 0.0 if value <= 0.0 else value  # the integrator may undershoot a spent substrate

    def truth(self, name: str) -> float:
        """What `read` would give if every probe were perfect."""
        if self._stale:
            self.advance(0.0)
        value = self._truths[name]()
        return 0.0 if value <= 0.0 else value

    def sampler(self, names: Sequence[str]) -> Callable[[], bytes]:
        """A quick way to record the plant often: each call packs one row of doubles.

        A row has `effluent`, then the KLa that each tank's air would give at the rated efficiency
        and 15 °C, and then the `truth` of each name. It may hold values a little below zero.
        """
        effluent, blown = self._effluent.tobytes, self._blown.tobytes
        readers, pack = [self._truths[name] for name in names], Struct(f"{len(names)}d").pack

        def sample() -> bytes:
            if self._stale:
                self.advance(0.0)
            return effluent() + blown() + pack(*map(call, readers))

        return sample

    def write(self, name: str, value: float) -> None:
        signal = self.signals[name]
        if not signal.actuator:
            raise ValueError(f"{name} is a sensor")
        if math.isnan(value):
            raise ValueError(f"{name} cannot be set to NaN")
        self._writers[name](min(max(value, signal.low), signal.high))
        self._stale = True

    def advance(self, seconds: float) -> None:
        if not 0.0 <= seconds < math.inf:
            raise ValueError(f"cannot advance by {seconds} seconds")
        if self._followers and seconds:
            self._advance_with_instruments(seconds)
        else:
            self._advance_to(self.elapsed + seconds, seconds)

    def set_influent(self, influent: Influent) -> None:
        """Change the weather. The series is read at the plant's time, not from its first row.

        One without a temperature leaves the water as warm as it is. Raises InputError for a flow
        that the plant could not be stepped through.
        """
        celsius = self._temperature()
        try:
            self._core.refuse_if_too_stiff(influent, celsius)
            self.influent, self._celsius = influent, celsius
        finally:
            self._follow_influent()

    def keep_air_above(self, tank: int, air: float) -> None:
        """Until the next reset, this tank's oxygen loop gives at least so many Nm3/h."""
        self._loops[tank - 1].keep_above(air)

    def concentrations(self) -> Array:
        """A row for each tank: the ASM1 states, then TSS."""
        return np.maximum(self._state[: self.tanks], 0.0)

    def layers(self) -> Array:
        """A row for each settler layer, from the top: the dissolved states and TSS; the rest 0."""
        return np.maximum(self._state[self.tanks :], 0.0)

    def effluent(self) -> Array:
        """The ASM1 states, then TSS."""
        return np.maximum(self._effluent, 0.0)

    def solids(self) -> float:
        """The kg that the tanks and the settler hold."""
        settler, solids = self.settings.settler, self._state[:, TSS]
        settling = solids[self.tanks :].mean() * settler.area * settler.depth
        return float(solids[: self.tanks].dot(self.settings.volumes) + settling) / 1000

    def reset(self) -> None:
        """Go back to time 0, the configured flows and their steady state at constant influent."""
        self.elapsed, self._celsius = 0.0, self.settings.fixed_temperature
        self._celsius = celsius = self._temperature()
        self._set_actuators()
        conditions = celsius, *self._core.loops["setpoint"].tolist()
        self.steady = steady = self._given or remembered(self.settings, conditions, self._search)
        self._state[:], self._core.loops[:] = steady.state, steady.loops
        self._core.refuse_if_too_stiff(self.influent, celsius)
        self._follow_influent()
        self.settled = steady.settled
        self.advance(0.0)
        self._followers = self._start_instruments()

    def _search(self) -> SteadyState:
        core = self._core
        seed(self._state, self.settings)
        core.refuse_if_too_stiff(self.influent, self._celsius)
        return search(core.at_rest(self._celsius), self._state, core.loops)

    def _follow_influent(self) -> None:
        if self.influent.temperature is None:
            self._advance = self._core.held(self.influent, self._celsius)
        else:
            self._advance = self._core.following(self.influent)
        self._stale = True

    def _temperature(self) -> float:
        if self.influent.temperature is None:
            return self._celsius
        return self.influent.temperature_at(self.elapsed / SECONDS_PER_DAY)

    def _advance_to(self, end: float, seconds: float) -> None:
        """`seconds` is the way to `end`, without the rounding of a difference."""
        while end > (drawn := self._probes.drawn_until):
            if drawn > self.elapsed:
                self._advance_to(drawn, drawn - self.elapsed)
            self._probes.draw(drawn)
            seconds = end - drawn
        self._advance(self.elapsed / SECONDS_PER_DAY, seconds / SECONDS_PER_DAY)
        self.elapsed, self._stale = end, False

    def _advance_with_instruments(self, seconds: float) -> None:
        """They follow every step of the integrator, however long the caller's are."""
        end, steps = self.elapsed + seconds, math.ceil(seconds / self.settings.max_step)
        step = seconds / steps
        for _ in range(steps):
            self._advance_to(self.elapsed + step, step)
            for name, follow in self._followers:
                follow(self.truth(name), step)
        self.elapsed = end

    def _start_instruments(self) -> list[Follower]:
        rows = self._probes.rows
        self._probes.start({name: self.truth(name) for name in rows})
        for loop in self._probed_loops:
            loop.listen_to(list(rows).index(loop.measured))
        return [
            (name, partial(probes.follow, rows[name]))
            for name, probe in self.settings.probe.items()
            if probe.lag and rows[name][probes.SOURCE] < 0
        ]

    def _set_actuators(self) -> None:
        settings = self.settings
        self._asked_feed = list(settings.step_feed)
        self._share_feed()
        self._flows["asked_wastage"] = settings.wastage
        self._set_return(settings.return_sludge or 0.0, settings.return_ratio or 0.0)
        for loop in self._loops:
            loop.reset()
        for loop in self._probed_loops:  # at rest, it is the reading that is on the set point
            probe = settings.probe[loop.measured]
            loop.aim_at((loop.setpoint - probe.offset) / probe.gain)

    def _set_return(self, flow: float, ratio: float) -> None:
        self._flows["asked_return"], self._flows["asked_ratio"] = flow, ratio

    def _return_ratio(self) -> float:
        fixed, influent = self._flows["asked_return"].item(), self._flows["influent"].item()
        ratio: float = self._flows["asked_ratio"].item() + (fixed / influent if influent else 0.0)
        return ratio

    def _set_feed(self, tank: int, share: float) -> None:
        self._asked_feed[tank] = share
        self._share_feed()

    def _share_feed(self) -> None:
        """The first tank takes what the others leave. Asked for too much, they share it all."""
        later = self._asked_feed[1:]
        total = max(sum(later), 1.0)
        self._tanks["feed"] = [1.0 - sum(later) / total, *(share / total for share in later)]

    def _declare(
        self,
        name: str,
        unit: str,
        description: str,
        read: Callable[[], float],
        write: Callable[[float], None] | None = None,
        high: float = math.inf,
        low: float = 0.0,
    ) -> None:
        self.signals[name] = Signal(unit, description, write is not None, low, high)
        self._readers[name] = self._truths[name] = read
        if write is not None:
            self._writers[name] = write

    def _declare_sensors(self) -> None:
        tanks, state, flows = self._tanks, self._state, self._flows
        columns = {name: tanks[name] for name in ("respiration", "uptake", "inlet_do", "kla")}
        columns |= {"do": state[:, S_O], "ammonium": state[:, S_NH], "nitrate": state[:, S_NO]}
        columns |= {"mlss": state[:, TSS], "flow": tanks["flow"]}
        readers: dict[str, Callable[[], float]] = {
            f"{name}_{i + 1}": partial(column.item, i)
            for name, column in columns.items()
            for i in range(self.tanks)
        }
        weights = quality_weights(self.settings.kinetics)
        for name, key in _EFFLUENT.items():
            readers[f"effluent_{name}"] = partial(self._weigh_effluent, weights[key])
        readers |= {
            "influent_flow": flows["influent"].item,
            "influent_ammonium": partial(self._core.work.influent.item, S_NH),
            "temperature": self._temperature,
            "effluent_flow": flows["effluent"].item,
            "underflow_tss": partial(state.item, -1, TSS),
            "wasted_solids": lambda: self.truth("wastage") * self.truth("underflow_tss") / 1000,
            "total_air": lambda: sum(blower.flow() for blower in self._loops[:-1]),
            "blower_power": lambda: self.settings.blower_energy * self.truth("total_air"),
        }
        for name, (unit, description) in sensors_of(self.tanks).items():
            self._declare(name, unit, description, readers[name])

    def _declare_pumps(self) -> None:
        settings, flows, recycle = self.settings, self._flows, self._loops[-1]
        self._declare(
            "wastage",
            "m3/d",
            "Waste sludge, from the underflow",
            flows["wastage"].item,
            flows["asked_wastage"].fill,
            settings.max_wastage,
        )
        self._declare(
            "return_sludge",
            "m3/d",
            "Return sludge; setting it ends ratio control",
            flows["return_sludge"].item,
            lambda flow: self._set_return(flow, 0.0),
            settings.max_return_sludge,
        )
        self._declare(
            "return_ratio",
            "",
            "Return sludge over influent flow; setting it starts ratio control",
            self._return_ratio,
            lambda ratio: self._set_return(0.0, ratio),
            max(settings.max_return_sludge / settings.flow, settings.return_ratio or 0.0),
        )
        what = "Flow from the last tank to the first"
        self._declare_flow("internal_recycle", "m3/d", what, recycle)
        if nitrate := settings.nitrate_loop:
            what = f"Nitrate set point of the plant's own loop, tank {nitrate.tank}"
            self._declare_setpoint("nitrate_setpoint", what, recycle, nitrate.max_setpoint)

    def _declare_tanks(self) -> None:
        saturation = self.settings.oxygen_saturation
        for i, blower in enumerate(self._loops[:-1]):
            self._declare_flow(f"air_{i + 1}", "Nm3/h", f"Air, tank {i + 1}", blower)
            what = f"Oxygen set point of the plant's own loop, tank {i + 1}"
            self._declare_setpoint(f"do_setpoint_{i + 1}", what, blower, saturation)
            self._declare(
                f"step_feed_{i + 1}",
                "",
                f"Share of the influent, tank {i + 1}",
                partial(self._tanks["feed"].item, i),
                partial(self._set_feed, i) if i else None,
                1.0,
            )

    def _declare_flow(self, name: str, unit: str, what: str, loop: LocalLoop) -> None:
        self._declare(name, unit, what, loop.flow, loop.write_flow, loop.high, loop.low)

    def _declare_setpoint(self, name: str, what: str, loop: LocalLoop, high: float) -> None:
        what += "; 0 opens the loop"
        self._declare(name, "mg/l", what, lambda: loop.setpoint, loop.write_setpoint, high)

    def _declare_probes(self) -> None:
        sources = self._core.work.sources()
        for name, probe in self.settings.probe.items():
            sensor, true = (
                self.signals[probe.measures or name],
                self._truths[probe.measures or name],
            )
            if probe.measures:
                self._declare(name, sensor.unit, sensor.description, true)
            else:
                self._declare(f"true_{name}", sensor.unit, f"{sensor.description}, in truth", true)
            row = self._probes.rows[name]
            row[probes.SOURCE] = source = sources.get(probe.measures or name, -1)
            engines = partial(row.item, probes.READING)
            self._readers[name] = engines if source >= 0 else partial(self._read_probe, name)

    def _read_probe(self, name: str) -> float:
        row = self._probes.rows[name]
        if not self.settings.probe[name].lag:
            probes.follow(row, self.truth(name), 0.0)
        return probes.reading(row, self.elapsed)

    def _weigh_effluent(self, weights: Array) -> float:
        return float(self._effluent.dot(weights))
