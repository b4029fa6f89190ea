"""Which PLCs share one plant time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from hilgw.problems import Problem
from hilgw.settings import format_duration
from hilgw.site.model import Site
from plc_sim.plc.plant_side.named_plants import NamedPlants, SharedPlant, plant_of
from plc_sim.plc.plant_side.plant_clock import PlantClock
from plc_sim.plc.plant_side.plant_inputs import PlantInput
from plc_sim.plc.plant_side.settings import PlcSettings

_KEYS = {"speed": "{:g}".format, "start": format_duration}


@dataclass(eq=False)
class _Group:
    #: PLCs by their names, and named plants.
    members: list[str | SharedPlant]
    #: For `speed` and `start`: the value, and the PLC that gives it.
    given: dict[str, tuple[float, str]] = field(default_factory=dict)

    def clashes(self, other: "_Group") -> list[str]:
        return [k for k, (x, _) in self.given.items() if other.given.get(k, (x, ""))[0] != x]


def plant_clocks(
    site: Site,
    settings: Mapping[str, PlcSettings],
    plants: NamedPlants,
    inputs: Sequence[PlantInput],
    problems: list[Problem],
) -> dict[str, PlantClock]:
    """By PLC. Faults are added to `problems`.

    PLCs that share a plant must agree. Those that only share signals may be set apart.
    """
    groups: dict[object, _Group] = {plant: _Group([plant]) for plant in plants.values()}
    for plc, own in settings.items():
        given = {key: (getattr(own, key), plc) for key in _KEYS if key in own.model_fields_set}
        groups[plc] = _Group([plc], given)

    def join(one: _Group, other: _Group) -> None:
        if one is not other:
            one.members += other.members
            one.given = other.given | one.given
            groups.update(dict.fromkeys(other.members, one))

    for each in inputs:
        for source in each.sources:
            join(groups[each.plant], groups[source.equipment])
    for plc, own in settings.items():
        for name in dict.fromkeys(map(plant_of, own.signals.values())):
            if name in plants:
                problems += _contradictions(site, groups[plants[name]], groups[plc])
                join(groups[plants[name]], groups[plc])
    for first, second in _sharing_signals(site):
        if not groups[first].clashes(groups[second]):
            join(groups[first], groups[second])
    for plant in plants.values():  # one that no PLC sees runs all the same
        if settings and not any(isinstance(each, str) for each in groups[plant].members):
            join(groups[next(iter(settings))], groups[plant])

    clocks = {}
    for group in dict.fromkeys(groups[plc] for plc in settings):
        speed, giver = group.given.get("speed", (1.0, ""))
        shared = [plant for plant in plants.values() if groups[plant] is group]
        links = [each for each in inputs if groups[each.plant] is group]
        clock = PlantClock(speed, group.given.get("start", (0.0, ""))[0], shared, links)
        for plc in (each for each in group.members if isinstance(each, str)):
            clocks[plc] = clock
            if fault := site.speed_fault(plc, speed):
                fault += f", since PLC {plc!r} shares this plant time" * (giver not in ("", plc))
                problems.append(site.source.problem(("emulate", giver or plc, "speed"), fault))
    return clocks


def _contradictions(site: Site, first: _Group, second: _Group) -> Iterator[Problem]:
    for key in first.clashes(second):
        (value, giver), plc = first.given[key], second.given[key][1]
        line = site.source.line(("emulate", giver, key))
        yield site.source.problem(
            ("emulate", plc, key),
            f"contradicts {key} {_KEYS[key](value)} of PLC {giver!r}, on line {line}; PLCs that "
            "share a plant have one plant time, so give it once",
        )


def _sharing_signals(site: Site) -> Iterator[tuple[str, str]]:
    """Pairs of PLCs that a loop, a cascade or a calculation joins."""
    for loop in site.loops.values():
        yield from ((loop.plc, each.plc) for each in site.behind(*loop.sources) if each.plc)
        yield from ((loop.plc, site.loops[slave.loop].plc) for slave in loop.slaves.values())
    homes: dict[str, str] = {}  # for each calculation, one of the PLCs behind it
    for name, calc in site.calcs.items():
        for plc in filter(None, [each.plc or homes.get(each.name) for each in calc.sources]):
            yield homes.setdefault(name, plc), plc
