"""Records a loop's trend from both ends of the link, in the units of its tags."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from hilgw.site.display import Display
from hilgw.site.model import Binding
from plc_sim.acceptance.measurement import Measurement, tested_inputs
from plc_sim.acceptance.results import Series, Trend
from plc_sim.catalogue.declaration import OfRole, StepTest
from plc_sim.plc.plant_side.station import Station
from plc_sim.plc.soft_plc import SoftPlc
from plc_sim.rig.rig import Rig


def in_memory(plc: SoftPlc, binding: Binding) -> float:
    """What the PLC's memory holds for a role, in the role's unit."""
    raw = plc.memory.raw.item(binding.index)
    return binding.conversion.apply(raw * binding.tag.scale + binding.tag.offset)


class Recorder:
    def __init__(self, rig: Rig, loop: str) -> None:
        self.trend = Trend(loop)
        #: The case itself is writing to the PLC, as a faulty gateway would.
        self.impostor = False
        self._rig, self._plc = rig, rig.plc(loop)
        self._spec = spec = rig.site.loops[loop]
        self._start = (rig.clock.now(), self._plc.field.clock.time)
        self._sources: list[tuple[Callable[[], float | None], Display]] = []
        works = rig.emulator.works
        station = works.station(loop)
        for role in tested_inputs(works, loop):
            self._add_input(station, role)
        for role, slave in spec.slaves.items():
            self._add(f"{role}, to loop {slave.loop}", role, partial(self._proposed, role))
        for name in station.outputs if station else ():
            self._add_output(rig.station(loop), name)
        self._always = {series.panel for series in self.trend.series}
        for number, panel in enumerate(station.assembly.panels if station else (), 1):
            self._add_panel(rig.station(loop), f"panel {number}", panel)
        self._plc.observers.append(self._sample)

    def stop(self) -> None:
        """Of the plant's own panels, those in which nothing happened are left out."""
        self._plc.observers.remove(self._sample)
        series = self.trend.series
        shown = self._always | {s.panel for s in series if len(set(s.values)) > 1}
        series[:] = [s for s in series if s.panel in shown]

    def times(self) -> tuple[float, float]:
        """Link time and plant time since the start."""
        return self._rig.clock.now() - self._start[0], self._plc.field.clock.time - self._start[1]

    def _add(self, name: str, role: str, source: Callable[[], float | None]) -> None:
        self._add_series(name, role, source, self._spec.display(role))

    def _add_series(
        self, name: str, panel: str, source: Callable[[], float | None], shown: Display
    ) -> None:
        self.trend.series.append(Series(name, shown.unit, panel))
        self._sources.append((source, shown))

    def _add_panel(self, station: Station, panel: str, sources: Sequence[str | OfRole]) -> None:
        """Those in one unit share an axis, so all follow the tag of the first role among them."""
        signals = self._spec.signals
        roles = [s.name for s in sources if isinstance(s, OfRole) and s.name in signals]
        by_unit = {signals[role].unit: self._spec.display(role) for role in reversed(roles)}
        for source in sources:
            if isinstance(source, str):
                unit, read = station.signals[source].unit, partial(station.true_value, source)
                self._add_series(source, panel, read, by_unit.get(unit, Display(unit)))
            elif binding := signals.get(source.name):
                read = partial(in_memory, self._plc, binding)
                self._add_series(source.name, panel, read, by_unit[binding.unit])

    def _add_input(self, station: Station | None, role: str) -> None:
        rig, loop, controlled = self._rig, self._spec.name, self._spec.roles.setpoint
        is_controlled = controlled is not None and controlled.name == role
        measurement = Measurement(rig, loop, role)
        if station and role in station.sensors:
            true, test = f"true_{role}", station.assembly.step_test
            true = true if true in station.signals else station.sensors[role]
            if is_controlled and isinstance(test, StepTest):
                true = test.signal or true
            self._add(f"{role}, true", role, partial(station.true_value, true))
        elif not measurement.calculated:
            self._add(f"{role}, true", role, measurement.true_value)
        if measurement.calculated:
            self._add(f"{role}, as calculated", role, partial(rig.shown_input, loop, role))
            for tag, sensor in measurement.voters.items():
                self._add(f"{tag}, as the sensor reads it", role, sensor.read)
        else:
            self._add(f"{role}, as the sensor reads it", role, measurement.value)
            if role in self._spec.far:
                shown = partial(rig.shown_input, loop, role)
                self._add(f"{role}, as the gateway has it", role, shown)
        if is_controlled:
            self._add("set point", role, lambda: rig.gateway.loops[loop].status().setpoint)

    def _add_output(self, station: Station, role: str) -> None:
        signal = station.outputs[role].signal
        self._add(f"{role}, to the actuator", role, lambda: station.commanded[signal])
        self._add(f"{role}, from the gateway", role, partial(self._proposed, role))

    def _proposed(self, role: str) -> float | None:
        rig, loop, binding = self._rig, self._spec.name, self._spec.signals.get(role)
        if rig.gateway_runs:
            return rig.gateway.loops[loop].status().outputs.get(role)
        return in_memory(self._plc, binding) if binding and rig.remote(loop) else None

    def _sample(self, _: float) -> None:
        trend, loop = self.trend, self._spec.name
        link_time, plant_time = self.times()
        trend.link_times.append(link_time)
        trend.plant_times.append(plant_time)
        trend.states.append("faulty gateway" if self.impostor else self._rig.state(loop))
        remote = "remote" if self._rig.remote(loop) else "local"
        trend.plc_states.append(remote if self._plc.running else "stopped")
        for series, (source, shown) in zip(trend.series, self._sources, strict=True):
            value = source()
            series.values.append(
                shown.value(value) if value is not None and math.isfinite(value) else None
            )
