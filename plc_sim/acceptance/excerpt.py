"""The part of a site on which one loop's cases run, so that they cost no more in a large site."""

import copy
from collections.abc import Collection, Iterator
from dataclasses import replace

from hilgw.site.model import Loop, Plc, Site
from hilgw.tags.tag import TagTable
from plc_sim.plc.settings import narrowed_table
from plc_sim.plc.soft_plc import SoftPlc
from plc_sim.plc.station import MAINTENANCE
from plc_sim.wire.quirks import Quirks


def entangled(plc: SoftPlc) -> dict[str, list[str]]:
    """For each loop of a PLC, the loops that it cannot be tested without. It is one of them.

    A user's program may join any two loops. The generated one gives each loop its own blocks and
    its own plant, so there only a tag can join them.
    """
    names = list(plc.field.stations)
    if plc.program.own:
        return dict.fromkeys(names, names)
    groups = {name: {name} for name in names}
    for sharers in _joined_by_tags(plc):
        merged = set().union(*(groups[name] for name in sharers))
        groups |= dict.fromkeys(merged, merged)
    return {name: [other for other in names if other in groups[name]] for name in names}


def excerpt(site: Site, plc: SoftPlc, names: Collection[str]) -> Site:
    """The site with only this PLC, and only these of its loops."""
    spec, loops = plc.spec, {name: site.loops[name] for name in names}
    if len(loops) == len(plc.field.stations):
        return replace(site, plcs={spec.name: spec}, loops=loops)
    if not _feels_every_tag(plc):
        spec = _with_tags_of(spec, loops.values())
        loops = {name: _rebound(loop, spec.tags) for name, loop in loops.items()}
    source = copy.copy(site.source)
    processes = {name: plc.field.stations[name].choice.process for name in loops}
    table = narrowed_table(site, spec, processes)
    source.data = {**source.data, "emulate": {spec.name: table}}
    return replace(site, plcs={spec.name: spec}, loops=loops, source=source)


def _joined_by_tags(plc: SoftPlc) -> Iterator[set[str]]:
    """Reading the same instrument, or the same heartbeat of the PLC, joins no loops."""
    users: dict[int, set[str]] = {}
    joining = set()
    for name, station in plc.field.stations.items():
        for role, binding in station.loop.signals.items():
            users.setdefault(binding.index, set()).add(name)
            if role not in (*station.sensors, MAINTENANCE, "plc_heartbeat"):
                joining.add(binding.index)
    return (users[index] for index in joining if len(users[index]) > 1)


def _feels_every_tag(plc: SoftPlc) -> bool:
    """Whether a scan could take longer, or fail, because of tags that a loop does not use."""
    device, quirks = plc.spec.device, plc.settings.quirks
    return quirks != Quirks() or bool(device.pause) or quirks.emulation(device).reads_between_tags


def _with_tags_of(plc: Plc, loops: Collection[Loop]) -> Plc:
    used = sorted({binding.index for loop in loops for binding in loop.signals.values()})
    return replace(plc, tags=TagTable((plc.tags[index] for index in used), plc.tags.file))


def _rebound(loop: Loop, tags: TagTable) -> Loop:
    signals = {role: replace(b, index=tags.index[b.tag.name]) for role, b in loop.signals.items()}
    return replace(loop, signals=signals)
