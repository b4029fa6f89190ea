"""All that lies beyond the terminals of a site's PLCs, and how its signals are found by name."""

from collections.abc import Iterator
from dataclasses import replace

from hilgw.files.validation import heading
from hilgw.problems import InputError, Problem, suggest
from hilgw.site.model import Site, Source
from hilgw.units import IDENTITY, Conversion
from plc_sim.plc.plant_side.demands import demands
from plc_sim.plc.plant_side.equipment import Tap, Terminations
from plc_sim.plc.plant_side.field import Field
from plc_sim.plc.plant_side.named_plants import NamedPlants
from plc_sim.plc.plant_side.plant_inputs import hold_actuators, read_inputs
from plc_sim.plc.plant_side.resting import settle_resting_tags
from plc_sim.plc.plant_side.settings import read_setup
from plc_sim.plc.plant_side.station import MAINTENANCE, Station
from plc_sim.plc.plant_side.tag_wiring import TagWiring
from plc_sim.plc.plant_side.time_groups import plant_clocks


class Works:
    def __init__(self, site: Site, problems: list[Problem]) -> None:
        """Faults are added to `problems`, and leave it unfit to run. A model may raise RunError."""
        self.site = site
        setups = {name: read_setup(site, name, problems) for name in site.plcs}
        settings = {name: setup.plc for name, setup in setups.items()}
        self.plants = plants = NamedPlants(site.source, problems)
        self.inputs = read_inputs(plants)
        wirings = {name: TagWiring(site, name, settings[name], plants) for name in site.plcs}
        clocks = plant_clocks(site, settings, plants, self.inputs, problems)
        hold_actuators(plants, started=False)
        for clock in () if problems else dict.fromkeys(clocks.values()):
            clock.exchange(0.0)
            clock.run_plants()
        hold_actuators(plants, started=True)
        asked = demands(site)
        #: By PLC.
        self.fields = {
            name: Field(site, setup, wirings[name], clocks[name], asked[name], problems)
            for name, setup in setups.items()
        }
        if not problems:
            settle_resting_tags(site, wirings, asked)

    def station(self, loop: str) -> Station | None:
        """None for a master that has no PLC."""
        return self.fields[self.site.loops[loop].plc].stations.get(loop)

    def sensor(self, tag: Source) -> Tap | None:
        """The instrument that a tag shows, in the tag's unit. None if it has none."""
        return self.fields[tag.plc].wiring.sensor(tag.name)

    def instruments(self, loop: str, role: str) -> dict[Source, Tap | None]:
        """Each tag behind a bound input, with its instrument in the role's unit.

        A calculation is taken to pass on the unit in which it is given its inputs.
        """
        spec, station = self.site.loops[loop], self.station(loop)
        source = spec.source_of(role)
        if station and role in station.sensors:
            return {source: Tap(station, station.sensors[role])}
        return dict(self._behind(source, spec.bound[role].conversion))

    def sensors(self, loop: str, role: str) -> list[Tap]:
        return list(filter(None, self.instruments(loop, role).values()))

    def origin(self, tap: Tap) -> Tap:
        """The plant's own signal, to which a tag or an output leads. It keeps the tap's unit."""
        plant = tap.equipment.plant
        if not (isinstance(plant, Terminations) and (inner := plant.taps.get(tap.name))):
            return tap
        return self.origin(replace(inner, conversion=tap.conversion.then(inner.conversion)))

    def find(self, loop: str, word: str) -> list[Tap]:
        """What a role, a plant's signal or a tag stands for, as a loop sees it.

        Only a calculation gives several. Raises InputError.
        """
        spec, station = self.site.loops[loop], self.station(loop)
        name = station.assembly.signals.get(word, word) if station else ""
        if station and name in station.signals and word not in station.setup.fed_elsewhere:
            return [Tap(station, name)]
        if word in spec.checks:
            if not (taps := self.sensors(loop, word)):
                raise InputError(f"no instrument stands behind {word} of loop {loop!r}")
            return taps
        if word in spec.slaves:
            raise InputError(f"{word} of loop {loop!r} is a set point, and has no actuator")
        near = [tap.equipment for tap in map(self.origin, self.taps_of(loop))]
        for plant in dict.fromkeys(near):
            if word in plant.signals and plant in self.plants.values():
                return [Tap(plant, word)]
        if taps := self.named(word, spec.plc) or self.named(word, None):
            return taps
        known = [*spec.checks, *(station.outputs if station else ())]
        known += [name for each in (station, *near) if each for name in each.signals]
        known += self.fields[spec.plc].wiring.instruments.signals
        raise InputError(f"loop {loop!r} has no signal {word!r}{suggest(word, known)}")

    def named(self, word: str, plc: str | None) -> list[Tap]:
        """`TAG`, `PLC:TAG`, `calc:NAME` or `PLANT:signal`. Nothing if it is none of them.

        Raises InputError if it is one, and leads nowhere.
        """
        site, (prefix, _, rest) = self.site, word.partition(":")
        homes = [n for n, each in site.plcs.items() if word in each.tags.index and plc in (None, n)]
        if len(homes) > 1:
            raise InputError(f"say which PLC's {word}: {', '.join(homes)}")
        if homes:
            return [self._of_tag(Source(homes[0], word))]
        if prefix in site.plcs and rest in site.plcs[prefix].tags.index:
            return [self._of_tag(Source(prefix, rest))]
        if prefix == "calc" and rest in site.calcs:
            if not (taps := [tap for _, tap in self._behind(Source("", rest), IDENTITY) if tap]):
                raise InputError(f"no instrument stands behind {word}")
            return taps
        try:
            return [self.plants.find(word)] if rest and prefix in self.plants else []
        except LookupError as error:
            raise InputError(str(error)) from None

    def truth(self, loop: str | None, word: str) -> Tap:
        """The one signal that a word stands for. Raises InputError."""
        found = self.find(loop, word) if loop else self.named(word, None)
        if not (taps := [self.origin(tap) for tap in found]):
            raise InputError(f"there is no signal {word!r}; name one as PLANT:signal")
        if len({(tap.equipment, tap.name) for tap in taps}) > 1:
            raise InputError(f"{word} is calculated from several signals; name one as PLANT:signal")
        return taps[0]

    def taps_of(self, loop: str) -> Iterator[Tap]:
        """A loop's actuators, and then its sensors."""
        if station := self.station(loop):
            yield from (Tap(station, output.signal) for output in station.outputs.values())
        for role in self.site.loops[loop].checks:
            yield from self.sensors(loop, role)

    def _of_tag(self, tag: Source) -> Tap:
        field = self.fields[tag.plc]
        if tag.name in field.wiring.instruments.signals:
            return Tap(field.wiring.instruments, tag.name)
        for station in field.stations.values():
            for role, output in station.outputs.items():
                if (binding := station.loop.signals[role]).tag.name == tag.name:
                    return Tap(station, output.signal, binding.conversion)
            if (flag := station.loop.signals.get(MAINTENANCE)) and flag.tag.name == tag.name:
                return Tap(station, MAINTENANCE)
        if tap := self.sensor(tag) or field.wiring.taps.get(tag.name):
            return tap
        where = heading("emulate", tag.plc, "signals")
        raise InputError(f"tag {tag.name!r} has no instrument; wire it in {where}")

    def _behind(self, first: Source, conversion: Conversion) -> Iterator[tuple[Source, Tap | None]]:
        pending, seen = [(first, conversion)], {first}
        for source, after in pending:
            if source.plc:
                tap = self.sensor(source)
                yield source, tap and tap.through(after)
                continue
            for far in self.site.calcs[source.name].inputs.values():
                if far.source not in seen:
                    seen.add(far.source)
                    pending.append((far.source, far.conversion.then(after)))
