"""The real gateway and the real emulator in one process, in lock-step, on loopback alone."""

import itertools
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from typing import Any, Self, TypeVar

from hilgw.clock import cancel
from hilgw.links.base import Deadline, Link
from hilgw.problems import InputError
from hilgw.runtime.emulation import redirected
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.loop.view import LoopView
from hilgw.runtime.plc.connection import network_link
from hilgw.site.model import Plc, Site
from hilgw.store.database import Database
from plc_sim.plc.actions import Action
from plc_sim.plc.emulator import Emulator
from plc_sim.plc.faults import apply
from plc_sim.plc.plant_side.station import Station
from plc_sim.plc.soft_plc import SoftPlc
from plc_sim.rig.virtual_clock import RigError, VirtualClock
from plc_sim.wire.port import Port
from plc_sim.wire.quirks import Quirks

T = TypeVar("T")


class Rig:
    """Use it with `async with`. Times are seconds of link time."""

    gateway: Gateway

    def __init__(self, site: Site, *, sockets: bool = True, speed: float | None = None) -> None:
        """With `sockets`, each PLC is reached over its own protocol; else by a memory link.

        A site with a PLC that is the client always has sockets. `speed` replaces the site's.
        Raises InputError.
        """
        self.site = site
        self.clock = VirtualClock()
        self.emulator = Emulator(site, self.clock)
        for name, plc in self.emulator.plcs.items():
            plc.field.clock.speed = speed or plc.field.clock.speed
            if fault := site.speed_fault(name, plc.field.clock.speed):
                raise InputError(fault)
        self.emulator.on_retiming.append(self.tell_the_time)
        self._sockets = sockets or any(plc.device.listens for plc in site.plcs.values())
        self._gateways: list[Gateway] = []
        self._seeds = itertools.count()
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self._database = stack.enter_context(Database(None))
            stack.push_async_callback(self.emulator.stop)
            if self._sockets:
                await self.emulator.listen(free_ports=True)
            self.emulator.start()
            self.gateway = self._start_gateway(self._database)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        async with self._stack:
            if any(task.done() for task in self.emulator.tasks):
                # `run` has raised that failure. The other PLCs of a failed plant would repeat it.
                with suppress(Exception):
                    await cancel(*self.emulator.tasks)
                self.emulator.tasks.clear()
            for gateway in list(self._gateways):
                await self.kill_gateway(gateway)

    async def run(self, seconds: float) -> None:
        await self.clock.run(seconds)

    async def run_until(self, condition: Callable[[], object], within: float = 120.0) -> float:
        """Return how long it took. Raises TimeoutError."""
        start = self.clock.now()
        if not await self.clock.run(within, condition):
            loops = {name: self.loop(name) for name in self.site.loops}
            states = "; ".join(f"{n} is {v['state']}: {v['reason']}" for n, v in loops.items())
            raise TimeoutError(f"it did not happen within {within:g} s; {states}")
        return self.clock.now() - start

    async def complete(self, work: Coroutine[Any, Any, T]) -> T:
        """Run work that talks to a PLC, letting time pass for as long as it waits."""

        async def caught() -> tuple[T] | Exception:
            try:
                return (await work,)
            except Exception as error:
                return error

        task = self.clock.spawn(caught(), "rig")
        if not await self.clock.run(3600, task.done):
            task.cancel()
            raise RigError("the work never ended")
        if isinstance(result := task.result(), Exception):
            raise result
        return result[0]

    def loop(self, name: str) -> LoopView:
        return self.gateway.view(name, self.clock.now())

    def shown_input(self, loop: str, role: str) -> float | None:
        """As `loop` has it, for less work. None while it is bad, or no gateway runs."""
        if not self.gateway_runs:
            return None
        return self.gateway.loops[loop].shown_inputs(self.clock.now())[role]

    async def act(self, action: Action) -> None:
        await self.complete(apply(self.emulator, action))

    @property
    def gateway_runs(self) -> bool:
        return self.gateway in self._gateways

    def state(self, loop: str) -> str:
        return self.gateway.loops[loop].status().state if self.gateway_runs else "no gateway"

    def plc(self, loop: str) -> SoftPlc:
        return self.emulator.plcs[self.site.loops[loop].plc]

    def station(self, loop: str) -> Station:
        return self.plc(loop).field.stations[loop]

    def remote(self, loop: str) -> bool:
        """Whether the PLC's memory says that it uses the gateway's outputs.

        For a master with no PLC, whether that is so of its slaves.
        """
        spec = self.site.loops[loop]
        if not spec.has_plc:
            return all(self.remote(slave.loop) for slave in spec.slaves.values())
        if not spec.supervised:
            return spec.unsupervised
        return bool(self.plc(loop).memory.raw[spec.signals["remote"].index])

    async def kill_gateway(self, gateway: Gateway | None = None) -> None:
        """As a power cut would: the PLCs are told nothing."""
        gateway = gateway or self.gateway
        self._gateways.remove(gateway)
        await gateway.halt()
        gateway.close_controllers()
        for scanner in gateway.scanners.values():
            await self.complete(scanner.connection.link.close())

    async def stop_gateway(self) -> None:
        self._gateways.remove(self.gateway)
        await self.gateway.halt()
        await self.complete(self.gateway.stop())

    def restart_gateway(self) -> None:
        """After a kill or a stop, with the state that it stored."""
        self.gateway = self._start_gateway(self._database)

    def add_gateway(self) -> Gateway:
        """A second gateway for the same site, with no stored state."""
        return self._start_gateway(self._stack.enter_context(Database(None)))

    def _start_gateway(self, database: Database) -> Gateway:
        report = self.emulator.report()
        site = redirected(self.site, report) if self._sockets else self.site
        gateway = Gateway(site, database, self.clock, self._link, seed=next(self._seeds))
        self._gateways.append(gateway)
        for name, plc in self.emulator.plcs.items():
            gateway.scanners[name].trip_of = plc.trips.of
        self.tell_the_time()
        gateway.start()
        return gateway

    def tell_the_time(self) -> None:
        for name, report in self.emulator.report().items():
            for gateway in self._gateways:
                if scanner := gateway.scanners.get(name):  # A reload reaches the emulator first.
                    scanner.plant_time.follow(report.speed, report.plant_time, report.until)

    def _link(self, plc: Plc, deadline: Deadline) -> Link:
        if not self._sockets and isinstance(port := self.emulator.ports[plc.name], Port):
            return port.memory_link(deadline)
        device = Quirks().emulation(plc.device).in_lock_step()
        return network_link(replace(plc, device=device), deadline, self.clock)
