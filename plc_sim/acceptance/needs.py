"""All that could affect some loops of a site."""

from collections.abc import Collection, Iterator

from hilgw.site.model import Source
from plc_sim.plc.plant_side.equipment import Equipment
from plc_sim.plc.plant_side.field import Field
from plc_sim.plc.plant_side.named_plants import SharedPlant
from plc_sim.plc.plant_side.station import MAINTENANCE, Station
from plc_sim.plc.plant_side.works import Works


def companies(field: Field) -> dict[str, list[str]]:
    """For each loop of a PLC, the loops that its PLC joins it to. It is one of them.

    A user's program may join any two loops. The generated one gives each loop its own blocks, so
    there only a tag can join them.
    """
    names = list(field.stations)
    if field.settings.program:
        return dict.fromkeys(names, names)
    groups = {name: {name} for name in names}
    for sharers in _joined_by_tags(field):
        merged = set().union(*(groups[name] for name in sharers))
        groups |= dict.fromkeys(merged, merged)
    return {name: [other for other in names if other in groups[name]] for name in names}


def _joined_by_tags(field: Field) -> Iterator[set[str]]:
    """Reading the same instrument, or the same heartbeat of the PLC, joins no loops."""
    users: dict[int, set[str]] = {}
    joining = set()
    for name, station in field.stations.items():
        for role, binding in station.loop.signals.items():
            users.setdefault(binding.index, set()).add(name)
            measured = role in station.loop.checks and field.wiring.sensor(binding.tag.name)
            if not (measured or role in (MAINTENANCE, "plc_heartbeat")):
                joining.add(binding.index)
    return (users[index] for index in joining if len(users[index]) > 1)


class Needs:
    """A loop that only shares a named plant with them is not needed: it is off, and so still."""

    def __init__(self, works: Works, loops: Collection[str]) -> None:
        self._works, self._site = works, works.site
        self.loops: set[str] = set()
        self.calcs: set[str] = set()
        self.plants: set[SharedPlant] = set()
        #: By PLC, for every PLC that is needed.
        self.tags: dict[str, set[str]] = {}
        self._companies: dict[str, dict[str, list[str]]] = {}
        self._pending = list(loops)
        for name in self._pending:
            if name not in self.loops:
                self._add_loop(name)

    def _add_loop(self, name: str) -> None:
        self.loops.add(name)
        loop, station = self._site.loops[name], self._works.station(name)
        self._add_plc(loop.plc)
        self._pending += (slave.loop for slave in loop.slaves.values())
        if station:
            self._pending += self._companies[loop.plc][name]
            for role in loop.signals:
                read = role in loop.checks and role not in station.sensors
                self._add_tag(loop.source_of(role), with_setter=read)
        for source in self._site.behind(*loop.sources):
            if source.plc:
                self._add_tag(source, with_setter=True)
            else:
                self.calcs.add(source.name)

    def _add_plc(self, name: str) -> None:
        if name in self.tags:
            return
        field, self.tags[name] = self._works.fields[name], set()
        self._companies[name] = companies(field)
        if field.settings.program:
            self._pending += field.stations
            for tag in field.settings.signals:
                self._add_tag(Source(name, tag), with_setter=False)

    def _add_tag(self, tag: Source, *, with_setter: bool) -> None:
        self._add_plc(tag.plc)
        self.tags[tag.plc].add(tag.name)
        wiring = self._works.fields[tag.plc].wiring
        if tap := wiring.taps.get(tag.name):
            self._add_equipment(tap.equipment)
        if with_setter:
            self._pending += wiring.setting_loops(tag.name)

    def _add_equipment(self, equipment: Equipment) -> None:
        if isinstance(equipment, Station):
            self._pending.append(equipment.loop.name)
        if not isinstance(equipment, SharedPlant) or equipment in self.plants:
            return
        self.plants.add(equipment)
        for each in self._works.inputs:
            for source in each.sources if each.plant is equipment else ():
                self._add_equipment(source.equipment)
        for section, owner, *_ in equipment.writers.values():
            if section == "emulate" and self._works.fields[str(owner)].settings.program:
                self._add_plc(str(owner))
