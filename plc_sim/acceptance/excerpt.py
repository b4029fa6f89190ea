"""The part of a site on which one loop's cases run, so that they cost no more in a large site."""

import copy
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from hilgw.site.model import Loop, Plc, Site
from hilgw.tags.tag import TagTable
from plc_sim.acceptance.needs import Needs
from plc_sim.plc.plant_side.equipment import Tap
from plc_sim.plc.plant_side.field import Field
from plc_sim.plc.plant_side.named_plants import SharedPlant
from plc_sim.plc.plant_side.plant_inputs import Held
from plc_sim.plc.plant_side.settings import narrowed_table
from plc_sim.plc.soft_plc import SoftPlc
from plc_sim.wire.quirks import Quirks


def excerpt(site: Site, plc: SoftPlc, names: Collection[str]) -> Site:
    """The site with only these loops, and the PLCs, loops, calculations and plants that they need.

    `plc` is any of the whole site's, which has not run. A master is kept only if it is named. An
    actuator whose writer is left out stays where it starts, as it would under local control.
    """
    works = plc.works
    needs = Needs(works, names)
    plcs, tables = {}, {}
    for name in (name for name in site.plcs if name in needs.tags):
        spec, field = site.plcs[name], works.fields[name]
        kept = [loop for loop in field.stations if loop in needs.loops]
        whole = field.settings.program or (kept and len(kept) == len(field.stations))
        plcs[name] = _narrowed(site, spec, needs, every_tag=bool(whole) or _feels_all(spec, field))
        tables[name] = _table(site, field, plcs[name], needs)
    loops = {
        name: _rebound(loop, plcs[loop.plc].tags, needs)
        for name, loop in site.loops.items()
        if name in needs.loops
    }
    plants = {
        name: _plant_table(site, plant, tables)
        for name, plant in works.plants.items()
        if plant in needs.plants
    }
    source = copy.copy(site.source)
    source.data = {**source.data, "emulate": tables, "plant": plants}
    calcs = {name: calc for name, calc in site.calcs.items() if name in needs.calcs}
    return replace(site, plcs=plcs, loops=loops, calcs=calcs, source=source)


def _feels_all(plc: Plc, field: Field) -> bool:
    """Whether a scan could take longer, or fail, because of tags that a loop does not use."""
    device, quirks = plc.device, field.settings.quirks
    return quirks != Quirks() or bool(device.pause) or quirks.emulation(device).reads_between_tags


def _narrowed(site: Site, plc: Plc, needs: Needs, *, every_tag: bool) -> Plc:
    """It keeps a heartbeat, even if the loop that named it is left out."""
    loops = [loop for loop in site.loops_on(plc.name) if "plc_heartbeat" in loop.signals]
    beat = plc.heartbeat
    if beat is None and loops and not any(loop.name in needs.loops for loop in loops):
        beat = loops[0].signals["plc_heartbeat"].index
    if every_tag:
        return replace(plc, heartbeat=beat)
    used = {plc.tags.index[tag] for tag in needs.tags[plc.name]} | ({beat} - {None})
    order = [index for index in range(len(plc.tags)) if index in used]
    tags = TagTable((plc.tags[index] for index in order), plc.tags.file)
    return replace(plc, tags=tags, heartbeat=None if beat is None else order.index(beat))


def _rebound(loop: Loop, tags: TagTable, needs: Needs) -> Loop:
    signals = {role: replace(b, index=tags.index[b.tag.name]) for role, b in loop.signals.items()}
    return replace(loop, signals=signals, master=loop.master if loop.master in needs.loops else "")


def _table(site: Site, field: Field, plc: Plc, needs: Needs) -> dict[str, Any]:
    stations = [station for name, station in field.stations.items() if name in needs.loops]
    table = narrowed_table(site, plc, needs.loops)
    table["signals"] = {
        tag: text
        for tag, text in field.settings.signals.items()
        if tag in needs.tags[plc.name]
        or (tag in plc.tags.index and tag in field.wiring.taps and _is_of(field, tag, stations))
    }
    # The PLC that gives them may be left out.
    return {**table, "speed": 1.0, "start": f"{field.clock.time:.6f}s"}


def _is_of(field: Field, tag: str, stations: Collection[object]) -> bool:
    return field.wiring.taps[tag].equipment in stations


def _plant_table(site: Site, plant: SharedPlant, emulate: dict[str, Any]) -> dict[str, Any]:
    table = site.source.data["plant"][plant.name]
    held = {
        actuator: Held(Tap(plant, actuator).commanded(), all_along=actuator in plant.commanded)
        for actuator, (section, owner, _, tag) in plant.writers.items()
        if section == "emulate" and tag not in emulate.get(str(owner), {}).get("signals", ())
    }
    return {**table, "inputs": {**table.get("inputs", {}), **held}}
