"""A soft PLC: the tag memory of one `[plc]` table, and a scan cycle over its stations."""

from hilgw.links.memory import TagMemory
from hilgw.problems import InputError, Problem, suggest
from hilgw.site.model import Site
from hilgw.units import UnitError
from plc_sim.plants.base import Plant
from plc_sim.plc.processes import PROCESSES
from plc_sim.plc.settings import Setup, read_setup
from plc_sim.plc.station import Port, Station


def build_plcs(site: Site) -> dict[str, "SoftPlc"]:
    """Raises InputError with every fault in `[emulate]`."""
    problems: list[Problem] = []
    setups = {name: read_setup(site, name, problems) for name in site.plcs}
    plcs = {name: SoftPlc(site, name, setup, problems) for name, setup in setups.items()}
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return plcs


class SoftPlc:
    def __init__(self, site: Site, name: str, setup: Setup, problems: list[Problem]) -> None:
        """Faults are added to `problems`, and leave it unfit to run."""
        self.spec = spec = site.plcs[name]
        self.memory = TagMemory(spec.tags)
        self.speed = setup.plc.speed
        self.cycle_time = setup.plc.scan or min(spec.scan / 2, 0.1)
        #: Plant seconds since Monday at 00:00, as of the last cycle.
        self.plant_time = setup.plc.start
        self.stations: dict[str, Station] = {}
        self._site, self._problems = site, problems
        self._sensors: list[tuple[Port, Plant, str]] = []
        self._actuators: list[tuple[Port, Plant, str]] = []

        for loop_name, loop_setup in setup.loops.items():
            loop = site.loops[loop_name]
            try:
                process = PROCESSES[loop.controller_name].build(loop, loop_setup.plant, site.folder)
            except InputError as error:
                place = ("emulate", name)
                problems += (
                    p if p.file else site.source.problem(place, p.message) for p in error.problems
                )
            else:
                process.plant.advance(self.plant_time)
                station = Station(spec, loop, process, loop_setup.block, self.memory)
                self.stations[loop_name] = station
        for tag, value in setup.plc.values.items():
            if (index := self._free_tag("values", tag)) is not None:
                Port(self.memory, index).set(value)
        if len(self.stations) == len(site.loops_on(name)):
            for tag, signal in setup.plc.signals.items():
                self._wire(tag, signal)

    def cycle(self, elapsed: float) -> None:
        """Run the plants for `elapsed` seconds of link time, and then the program once."""
        self.plant_time += elapsed * self.speed
        for station in self.stations.values():
            station.cycle(elapsed, elapsed * self.speed)
        for port, plant, signal in self._actuators:
            if (value := port.get()) == value:
                plant.write(signal, value)
        for port, plant, signal in self._sensors:
            port.set(plant.read(signal))

    def _fault(self, table: str, tag: str, message: str) -> None:
        keys = ("emulate", self.spec.name, table, tag)
        self._problems.append(self._site.source.problem(keys, message))

    def _free_tag(self, table: str, tag: str) -> int | None:
        index = self.spec.tags.index.get(tag)
        if index is None:
            self._fault(table, tag, f"there is no such tag{suggest(tag, self.spec.tags.index)}")
        for loop in self._site.loops_on(self.spec.name):
            if any(binding.index == index for binding in loop.signals.values()):
                self._fault(table, tag, f"this tag is already wired, through loop {loop.name!r}")
                return None
        return index

    def _wire(self, tag: str, wanted: str) -> None:
        """A writable tag drives an actuator that no loop drives. Any other tag shows its signal."""
        known = {
            name if len(self.stations) == 1 else f"{loop}.{name}": (station, name)
            for loop, station in self.stations.items()
            for name in station.plant.signals
        }
        if len(self.stations) == 1:
            wanted = wanted.removeprefix(f"{next(iter(self.stations))}.")
        index = self._free_tag("signals", tag)
        if wanted not in known:
            self._fault("signals", tag, f"there is no signal {wanted!r}{suggest(wanted, known)}")
        if index is None or wanted not in known:
            return
        station, name = known[wanted]
        signal = station.plant.signals[name]
        try:
            port = Port(self.memory, index, signal.unit)
        except UnitError as error:
            self._fault("signals", tag, str(error))
            return
        port.set(station.plant.read(name))
        driven = {station.process.signals[role] for role in station.outputs}
        drives = port.tag.writable and signal.actuator and name not in driven
        (self._actuators if drives else self._sensors).append((port, station.plant, name))
