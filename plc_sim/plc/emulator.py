"""All the soft PLCs of a site, each with its network port and a task that runs its cycle."""

import asyncio
import base64
import contextlib
import logging
import math
from collections.abc import Callable, Collection, Coroutine, Iterator
from dataclasses import replace
from enum import Enum, auto
from typing import Any, Self

from hilgw.clock import Clock, cancel
from hilgw.links.endpoint import Device, Endpoint, is_loopback
from hilgw.links.factory import emulated
from hilgw.runtime.emulation import Report, rehearsing
from hilgw.runtime.plc.serving import terms_for
from hilgw.site.model import Site
from plc_sim.plc.plant_side.plant_clock import PlantClock
from plc_sim.plc.remote_io import IoRack, PolledIo, rack_of
from plc_sim.plc.soft_plc import SoftPlc, build_site
from plc_sim.wire.poller import Poller
from plc_sim.wire.port import Port
from plc_sim.wire.quirks import Quirks

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
_ONE_PORT_EACH = "each unit is played at a port of its own; use hilgw run --emulate"


class Part(Enum):
    """What this process plays."""

    BOTH = auto()
    PLANT = auto()
    PLC = auto()


class Emulator:
    def __init__(
        self, site: Site, clock: Clock, part: Part = Part.BOTH, io: str | None = None
    ) -> None:
        """Builds the plants, which takes a while. Raises InputError.

        `io` is the URL of the remote I/O, in place of the site's.
        """
        self.site = site
        self.plcs: dict[str, SoftPlc] = {}
        self.units: dict[str, SoftPlc | IoRack] = {}
        self.polled: dict[str, PolledIo] = {}
        self.ports: dict[str, Port | Poller] = {}
        #: Where each unit is served, once it is.
        self.endpoints: dict[str, Endpoint] = {}
        self.tasks: list[asyncio.Task[None]] = []
        #: Set when one of them has failed. `stop` then raises its error.
        self.failed = asyncio.Event()
        #: Each is called when plant time has changed its pace.
        self.on_retiming: list[Callable[[], None]] = []
        self.clock = clock
        self._tasks_of: dict[str, list[asyncio.Task[None]]] = {}
        self._wanted: dict[str, Endpoint] = {}
        self._certificates: dict[str, str] = {}
        self._cycled_at: dict[str, float] = {}
        self._off_until: dict[str, float] = {}
        self.works, plcs = build_site(site)
        for number, (name, plc) in enumerate(plcs.items()):
            if part is Part.PLANT:
                rack = rack_of(plc.spec, number, io or plc.settings.io)
                self._add(name, IoRack(plc.field, rack.endpoint.protocol), rack, Quirks())
                continue
            self.plcs[name] = plc
            if part is Part.PLC:
                rack = rack_of(plc.spec, number, io or plc.settings.io)
                plc.field.clock.speed = 1.0
                plc.terminals = self.polled[name] = PolledIo(plc.field, rack, clock)
            else:
                plc.boot()
            self._add(name, plc, plc.spec.device, plc.settings.quirks)

    async def listen(
        self,
        *,
        free_ports: bool,
        host: str | None = None,
        warn: Callable[[str], None] = lambda _: None,
        but: Collection[str] = (),
    ) -> None:
        """Serve each unit at its own port on loopback, unless told otherwise. Raises OSError."""
        for name, own in self._wanted.items():
            if name in but:
                continue
            here = is_loopback(own.host) and not free_ports
            wanted = replace(own, host=host or (own.host if here else LOOPBACK))
            if isinstance(self.ports[name], Poller):
                # A live gateway that listens on every address would take the emulator for its PLC.
                await self._listen(name, own if here else replace(own, host=LOOPBACK, port=0))
                continue
            try:
                await self._listen(name, replace(wanted, port=0) if free_ports else wanted)
            except OSError as error:
                # A site on loopback expects its very ports. A plant's may be privileged, or shared
                # by PLCs that are on different hosts there.
                if here or host or free_ports:
                    cause = _ONE_PORT_EACH if wanted in self.endpoints.values() else error
                    raise OSError(f"PLC {name!r} cannot be served at {wanted}: {cause}") from error
                await self._listen(name, replace(wanted, port=0))
                warn(f"PLC {name!r} is at a free port, since {own.port} is not to be had: {error}")

    def start(self) -> None:
        for name in self.units:
            self._start(name)
        for name, io in self.polled.items():
            plc = self.plcs[name]  # it starts once it knows where its actuators are
            self._spawn(name, io.run(plc.cycle_time, plc.boot), f"remote I/O of {name}")

    async def exchange_with(self, heir: Self, keeping: Collection[str]) -> None:
        """Run the parts of an emulator that was never started, and leave it the present ones.

        The PLCs in `keeping` stay on their ports.
        """
        steady = {n for n in keeping if heir.units[n].cycle_time == self.units[n].cycle_time}
        ended = [task for n in self.units.keys() - steady for task in self._tasks_of.pop(n)]
        for name in keeping:
            heir.ports[name], self.ports[name] = self.ports[name], heir.ports[name]
        self.site, self.plcs, self.units = heir.site, heir.plcs, heir.units
        self.endpoints, self._certificates = heir.endpoints, heir._certificates
        self.works, heir.works = heir.works, self.works
        self.ports, heir.ports = heir.ports, self.ports
        self._cycled_at = {n: at for n, at in self._cycled_at.items() if n in self.units}
        self._off_until = {n: end for n, end in self._off_until.items() if n in self.units}
        self.tasks = [task for task in self.tasks if task not in ended]
        for name in (name for name in self.units if name not in steady):
            self._start(name)
        for listener in self.on_retiming:
            listener()
        await cancel(*ended)

    async def stop(self) -> None:
        try:
            await cancel(*self.tasks)
        finally:
            for port in self.ports.values():
                await port.close()
            self.works.plants.close()

    def report(self) -> dict[str, Report]:
        reports = {}
        for name, unit in self.units.items():
            clock, url = unit.field.clock, str(self.endpoints.get(name, ""))
            time = self.plant_time(name)
            trips = unit.trips.all() if isinstance(unit, SoftPlc) else {}
            certificate = self._certificates[name]
            reports[name] = Report(url, clock.speed, time, clock.until, certificate, trips)
        return reports

    def plant_time(self, name: str) -> float:
        """At this instant, which may lie between two cycles."""
        now = self.clock.now()
        return self.units[name].field.hand.after(now - self._cycled_at.get(name, now))

    @contextlib.contextmanager
    def retiming(self, name: str) -> Iterator[PlantClock]:
        """Lends a unit's plant clock, brought up to date, for a change of pace."""
        self._cycle(name)
        yield self.units[name].field.clock
        for listener in self.on_retiming:
            listener()

    async def cut_power(self, name: str, seconds: float) -> None:
        self.plcs[name].stop()
        self._off_until[name] = self.clock.now() + seconds
        await self.ports[name].power_off()

    def _add(self, name: str, unit: SoftPlc | IoRack, device: Device[Any], quirks: Quirks) -> None:
        device = rehearsing(emulated(device))
        self.units[name], self._wanted[name] = unit, device.endpoint
        self._certificates[name] = _throwaway_certificate() if device.security else ""
        if device.listens:
            spec = replace(self.site.plcs[name], device=device)
            signals = terms_for(self.site, spec, self.clock).signals
            self.ports[name] = Poller(spec, unit.memory, quirks, self.clock, signals)
        else:
            self.ports[name] = Port(device, unit.memory, quirks, self.clock)

    def _start(self, name: str) -> None:
        self._cycled_at.setdefault(name, self.clock.now())
        self._spawn(name, self._run(name), f"plc {name}")
        if isinstance(port := self.ports[name], Poller):
            self._spawn(name, port.run(self.units[name].cycle_time), f"poll of {name}")

    def _spawn(self, unit: str, work: Coroutine[Any, Any, None], name: str) -> None:
        task = self.clock.spawn(work, name)
        task.add_done_callback(lambda _: None if task.cancelled() else self.failed.set())
        self.tasks.append(task)
        self._tasks_of.setdefault(unit, []).append(task)

    async def _listen(self, name: str, endpoint: Endpoint) -> None:
        self.endpoints[name] = replace(endpoint, port=await self.ports[name].listen(endpoint))

    def _cycle(self, name: str) -> None:
        unit, now = self.units[name], self.clock.now()
        was_running = isinstance(unit, SoftPlc) and unit.running
        elapsed, self._cycled_at[name] = now - self._cycled_at[name], now
        unit.cycle(elapsed)
        if isinstance(unit, SoftPlc) and was_running and unit.fault:
            log.error("PLC %r has stopped: %s", name, unit.fault)

    async def _run(self, name: str) -> None:
        clock, port, period = self.clock, self.ports[name], self.units[name].cycle_time
        origin, count = self._cycled_at[name], 0
        while True:
            self._cycle(name)
            if clock.now() >= self._off_until.get(name, math.inf):
                del self._off_until[name]
                self.plcs[name].boot()
                await port.power_on()
            await port.publish()
            count = max(count + 1, int((clock.now() - origin) / period))
            await clock.sleep_until(origin + count * period)


def _throwaway_certificate() -> str:
    from hilgw.links.pki.certificates import own_identity

    return base64.b64encode(own_identity(None).certificate).decode()
