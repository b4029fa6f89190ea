"""All the soft PLCs of a site, each with its server and a task that runs its cycle."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from hilgw.clock import Clock, cancel
from hilgw.links.base import Server
from hilgw.links.endpoint import Endpoint, is_loopback
from hilgw.links.factory import open_server
from hilgw.runtime.emulation import Report
from hilgw.site.model import Site
from plc_sim.plc.soft_plc import SoftPlc, build_plcs

LOOPBACK = "127.0.0.1"


class Emulator:
    def __init__(self, site: Site, clock: Clock) -> None:
        """Builds the plants, which takes a while. Raises InputError."""
        self.site = site
        self.plcs = build_plcs(site)
        self.endpoints: dict[str, Endpoint] = {}
        self.tasks: list[asyncio.Task[None]] = []
        self._clock = clock
        self._servers: dict[str, Server] = {}
        self._cycled_at: dict[str, float] = {}

    async def listen(
        self,
        *,
        free_ports: bool,
        host: str | None = None,
        warn: Callable[[str], None] = lambda _: None,
    ) -> None:
        """Serve each PLC at its own port on loopback, unless told otherwise. Raises OSError."""
        for name, plc in self.plcs.items():
            own = plc.spec.device.endpoint
            here = is_loopback(own.host) and not free_ports
            wanted = replace(own, host=host or (own.host if here else LOOPBACK))
            try:
                await self._listen(name, replace(wanted, port=0) if free_ports else wanted)
            except OSError as error:
                # A site on loopback expects its very ports. A plant's may be privileged, or shared
                # by PLCs that are on different hosts there.
                if here or host or free_ports:
                    raise OSError(f"PLC {name!r} cannot be served at {wanted}: {error}") from error
                await self._listen(name, replace(wanted, port=0))
                warn(f"PLC {name!r} is at a free port, since {own.port} is not to be had: {error}")

    def start(self) -> None:
        for name, plc in self.plcs.items():
            self._cycled_at[name] = self._clock.now()
            self.tasks.append(self._clock.spawn(self._run(name, plc), f"plc {name}"))

    async def stop(self) -> None:
        try:
            await cancel(*self.tasks)
        finally:
            for server in self._servers.values():
                await server.stop()

    def report(self) -> dict[str, Report]:
        now = self._clock.now()
        return {
            name: Report(
                str(self.endpoints.get(name, "")),
                plc.speed,
                plc.plant_time + plc.speed * (now - self._cycled_at[name]),
            )
            for name, plc in self.plcs.items()
        }

    async def _listen(self, name: str, endpoint: Endpoint) -> None:
        plc = self.plcs[name]
        plc.cycle(0.0)  # so that no client ever reads memory that the program has not filled
        server = open_server(replace(plc.spec.device, endpoint=endpoint), plc.memory)
        self.endpoints[name] = replace(endpoint, port=await server.start())
        self._servers[name] = server

    async def _run(self, name: str, plc: SoftPlc) -> None:
        clock, origin, count = self._clock, self._cycled_at[name], 0
        while True:
            now = clock.now()
            plc.cycle(now - self._cycled_at[name])
            self._cycled_at[name] = now
            if server := self._servers.get(name):
                await server.publish()
            count = max(count + 1, int((clock.now() - origin) / plc.cycle_time))
            await clock.sleep_until(origin + count * plc.cycle_time)
