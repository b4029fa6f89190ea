"""Gives a running emulator an edited site, as a programmer changes a PLC online.

A second emulator is built for the edited site, with fresh plants. It then takes over the state of
whatever was not edited: plants, instruments and their faults, tags, the programs' variables, the
plant time and the connections.
"""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hilgw.links.base import Switch
from hilgw.links.endpoint import Device
from hilgw.runtime.emulation import Report
from hilgw.settings import file_digest
from hilgw.site.model import Site
from plc_sim.plc.emulator import Emulator
from plc_sim.plc.plant_side.equipment import Equipment
from plc_sim.plc.plant_side.plant_clock import Hand
from plc_sim.plc.plant_side.works import Works

#: By `plant.NAME` or `loop.NAME`, all that a plant was built from. Edit it, and the plant is new.
Recipes = Mapping[str, object]


class OnlineChange:
    """Making one changes nothing, and takes a while, so do that in a thread. Raises InputError.

    Have it `listen`, and perhaps `apply` it. Always `close` it.
    """

    def __init__(self, emulator: Emulator, present: Recipes, site: Site) -> None:
        self._emulator = emulator
        self._heir = heir = Emulator(site, emulator.clock)
        self.recipes = recipes(heir.works)
        self._kept = {name for name, each in self.recipes.items() if present.get(name) == each}
        #: By PLC, the new index of each tag that is the same. None if no tag was edited.
        self._places: dict[str, dict[int, int] | None] = {}
        #: For each PLC that keeps its port, what gives that the edited tags.
        self._switches: dict[str, Switch] = {}
        for name in (name for name in heir.plcs if name in emulator.plcs):
            old, new = emulator.plcs[name], heir.plcs[name]
            same = [*old.spec.tags] == [*new.spec.tags]
            self._places[name] = None if same else old.spec.tags.places_in(new.spec.tags)
            face = _face(old.spec.device), old.settings.quirks
            if face == (_face(new.spec.device), new.settings.quirks):
                port: Any = emulator.ports[name]  # The new one is of the same class.
                if switch := port.prepare(heir.ports[name], self._places[name]):
                    self._switches[name] = switch

    async def listen(self) -> dict[str, Report]:
        """Serve the PLCs that get a new port. The report says where each is. Raises OSError."""
        heir = self._heir
        await heir.listen(free_ports=True, but=self._switches)
        heir.endpoints |= {name: self._emulator.endpoints[name] for name in self._switches}
        return heir.report()

    async def apply(self) -> None:
        emulator, heir = self._emulator, self._heir
        _take_over_time(heir.works, emulator.works)
        _take_over_plants(heir.works, emulator.works, self._kept)
        for name, places in self._places.items():
            heir.plcs[name].take_over(emulator.plcs[name], places)
        for switch in self._switches.values():
            switch()
        await emulator.exchange_with(heir, keeping=self._switches)

    async def close(self) -> None:
        """Of the two emulators, end the parts that are not in use."""
        await self._heir.stop()


def recipes(works: Works) -> Recipes:
    site, found = works.site, {}
    for name, plant in works.plants.items():
        keys = {k: value for k, value in site.source.data["plant"][name].items() if k != "inputs"}
        found[f"plant.{name}"] = _recipe(plant, keys, plant.files)
    for plc, field in works.fields.items():
        table = site.source.data.get("emulate", {}).get(plc, {})
        for name, station in field.stations.items():
            if station.choice and (settings := station.setup.plant):
                given = ChainMap(table.get("loop", {}).get(name, {}), table)
                keys = {key: given.get(key) for key in type(settings).model_fields}
                about = plc, station.choice.name, keys, station.loop.files.digests
                found[f"loop.{name}"] = _recipe(station, about, station.assembly.files)
    return found


def _recipe(equipment: Equipment, about: object, files: Iterable[Path]) -> object:
    units = {name: signal.unit for name, signal in equipment.plant.signals.items()}
    return about, units, [*map(file_digest, files)]


def _face(device: Device[Any]) -> Device[Any]:
    """Without the settings that only say how the gateway paces its requests."""
    return replace(device, scan=0, timeout=0, pause=0, connect_wait=0, group_writes=True)


def _take_over_time(works: Works, former: Works) -> None:
    """Where PLCs now share a plant time, it is that of the one which was furthest on."""
    staying = [name for name in works.fields if name in former.fields]
    donors = {}
    for name in sorted(staying, key=lambda name: former.fields[name].clock.time):
        donors[works.fields[name].clock] = former.fields[name].clock
    for clock, donor in donors.items():
        clock.take_over(donor)
    for name, field in works.fields.items():
        field.hand.take_over(former.fields[name].hand if name in staying else Hand(field.clock))


def _take_over_plants(works: Works, former: Works, kept: set[str]) -> None:
    for name, plant in works.plants.items():
        if f"plant.{name}" in kept:
            old = former.plants[name]
            plant.take_over(old)
            plant.close, old.close = old.close, plant.close
    followed = {each.key: each for each in former.inputs}
    for each in works.inputs:
        if each.key in followed:
            each.take_over(followed[each.key])
    for plc in (plc for plc in works.fields if plc in former.fields):
        field, old_field = works.fields[plc], former.fields[plc]
        field.wiring.take_over(old_field.wiring)
        for name, station in field.stations.items():
            before = old_field.stations.get(name)
            if before and (f"loop.{name}" in kept or not (station.choice or before.choice)):
                station.take_over(before)
