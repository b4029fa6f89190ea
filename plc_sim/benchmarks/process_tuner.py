"""Hands a loop, with the plant that it acts on, to the tuner of its controller's process."""

from collections.abc import Callable
from contextlib import closing

from hilgw.problems import InputError, Problem
from hilgw.site.model import Loop, Site
from plc_sim.benchmarks.tuning_trial import NotTunableError
from plc_sim.catalogue.choice import default_process
from plc_sim.catalogue.declaration import Process, Retuning
from plc_sim.catalogue.guard import GuardedPlant
from plc_sim.plc.plant_side.works import Works


def process_with_tuner(loop: Loop) -> Process | None:
    try:
        process = default_process(loop.controller_name, loop.controller).process
    except LookupError:
        return None
    return process if process.tuner else None


def retune(
    site: Site, loop: Loop, process: Process, advance: Callable[[float], object]
) -> Retuning:
    """Raises NotTunableError, and InputError for a fault in `[emulate]` or `[plant]`."""
    assert process.tuner is not None
    problems: list[Problem] = []
    works = Works(site, problems)
    with closing(works.plants):
        if problems:
            raise InputError(*problems)
        station = works.station(loop.name)
        if station and station.choice:
            plant = station.plant
        else:
            behind = (works.origin(tap).equipment for tap in works.taps_of(loop.name))
            named = [each.plant for each in behind if each in works.plants.values()]
            if not named:
                raise NotTunableError("it has no plant of its own, and is wired to no named plant")
            plant = max(named, key=named.count)
        found = process.tuner(
            loop, plant.model if isinstance(plant, GuardedPlant) else plant, advance
        )
    if isinstance(found, str):
        raise NotTunableError(found)
    return found
