"""Everything that one PLC is wired to, and the plant time in which it runs."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

from hilgw.problems import InputError, Problem
from hilgw.site.model import Site
from plc_sim.catalogue.declaration import Feed
from plc_sim.plants.base import Signal
from plc_sim.plc.fitting import fitted_assembly
from plc_sim.plc.settings import Setup
from plc_sim.plc.station import Station


class Point(NamedTuple):
    """One sensor, switch or actuator."""

    loop: str
    signal: str


class Terminals(Protocol):
    """How a PLC reaches its points: directly, or through remote I/O."""

    def reader(self, point: Point) -> Callable[[], float]: ...

    def writer(self, point: Point) -> Callable[[float], None]: ...


class PlantClock:
    def __init__(self, speed: float, start: float) -> None:
        self.speed = speed
        #: Plant seconds since Monday at 00:00.
        self.time = start
        #: Where it pauses, or has paused.
        self.until: float | None = None

    def after(self, link_seconds: float) -> float:
        running = self.time + link_seconds * self.speed
        return running if self.until is None else min(running, self.until)

    def advance(self, link_seconds: float) -> float:
        """Returns the plant time that has passed."""
        before, self.time = self.time, self.after(link_seconds)
        return self.time - before


class Field:
    def __init__(self, site: Site, plc: str, setup: Setup, problems: list[Problem]) -> None:
        """Faults are added to `problems`, and leave it unfit to run."""
        self.clock = PlantClock(setup.plc.speed, setup.plc.start)
        self.stations: dict[str, Station] = {}
        #: The PLC logic and the cases of a process that do not fit its loop, and are left out.
        self.omissions: list[str] = []
        for name, settings in setup.loops.items():
            loop = site.loops[name]
            try:
                assembly, omissions = fitted_assembly(site, loop, settings, self.clock.time)
                takes_commands = assembly.logic and Feed.ORDER in assembly.logic.inputs.values()
                if loop.roles.commands and not (takes_commands or setup.plc.program):
                    omissions.append("it sends commands, and its process answers none")
                self.stations[name] = Station(site.plcs[plc], loop, assembly, settings)
                self.omissions += (f"loop {name!r}: {each}" for each in omissions)
            except InputError as error:
                problems += (
                    p if p.file else site.source.problem(("emulate", plc), p.message)
                    for p in error.problems
                )

    def points(self) -> Iterator[Point]:
        for loop, station in self.stations.items():
            yield from (Point(loop, name) for name in station.signals)

    def signal(self, point: Point) -> Signal:
        return self.stations[point.loop].signals[point.signal]

    def reader(self, point: Point) -> Callable[[], float]:
        return partial(self.stations[point.loop].read, point.signal)

    def writer(self, point: Point) -> Callable[[float], None]:
        return partial(self.stations[point.loop].write, point.signal)

    def advance(self, link_seconds: float) -> None:
        plant_seconds = self.clock.advance(link_seconds)
        for station in self.stations.values():
            station.advance(link_seconds, plant_seconds)
