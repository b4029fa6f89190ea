"""One loop on the gateway's own runtime, with no stored state, and its handover worked by hand."""

import random
from dataclasses import replace

from hilgw.clock import Clock
from hilgw.controllers.invoke import StartError
from hilgw.problems import InputError
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.setpoint import Setpoint
from hilgw.runtime.loop.signals import LoopSignals
from hilgw.runtime.loop.status import LoopStatus
from hilgw.runtime.loop.ties import Ties
from hilgw.runtime.plc.connection import Connection, LinkFactory
from hilgw.runtime.scanner import Scanner
from hilgw.site.model import Loop, Site
from hilgw.site.schema import Mode
from hilgw.site.signals import COUNTER_MAX, HANDOVER


class SingleLoop:
    """The loop is in manual, so it asks for control at the values in use, and stays at them.

    The coroutines raise LinkError, and their writes InputError if the guard refuses.
    """

    def __init__(self, site: Site, spec: Loop, clock: Clock, link_factory: LinkFactory) -> None:
        """Connects to nothing yet. Raises InputError."""
        if not spec.has_plc:
            slaves = " and ".join(repr(slave.loop) for slave in spec.slaves.values())
            raise InputError(
                f"loop {spec.name!r} only sets the set point of loop {slaves}, and has no PLC and "
                "so no watchdog; prove the loop that writes to the PLC"
            )
        if not spec.supervised:
            raise InputError(f"loop {spec.name!r} has no handover signals, and so no watchdog")
        if site.plcs[spec.plc].device.listens:
            raise InputError(
                f"PLC {spec.plc!r} is the client, so the gateway cannot time its fallback; to "
                "prove its watchdog, put the loop in manual, pull the cable and watch the PLC"
            )
        spec = replace(spec, mode=Mode.MANUAL, resume_automatically=False)
        # In manual it needs no input, so only its own PLC is read. Its slaves stand as they are.
        setpoints = {role: Setpoint(site.loops[s.loop], None) for role, s in spec.slaves.items()}
        ties = Ties(Setpoint(spec, None), {}, setpoints)
        self.plc = site.plcs[spec.plc]
        self._clock = clock
        self._connection = Connection(site, self.plc, clock, link_factory)
        self._scanner = Scanner(self._connection, clock, after_scan=lambda: None)
        try:
            self._loop = self._scanner.add_loop(
                Configuration.from_file(spec),
                "",
                random.randint(1, COUNTER_MAX),
                ties,
                lambda *_: None,
            )
        except StartError as error:
            raise InputError(str(error)) from error
        connection = self._connection
        self._signals = LoopSignals(spec, connection.image, ties, connection.guard, self.plc.stale)

    def status(self) -> LoopStatus:
        return self._loop.status()

    @property
    def has_written(self) -> bool:
        """Whether any write has left. The first is always one of the runtime's."""
        return self._scanner.view()["writes"] > 0

    async def connect(self) -> None:
        await self._connection.link.connect()

    async def close(self) -> None:
        self._loop.close()
        await self._connection.link.close()

    async def scan(self) -> None:
        """Read, and write what the runtime orders."""
        await self._scanner.scan()

    async def read(self) -> float:
        """Only read. Returns when the reading began."""
        began = await self._connection.read()
        self._loop.frozen_tags(self._clock.now())  # keeps `plc_stopped` up to date
        return began

    def flag(self, role: str) -> bool | None:
        value = self._signals.read(role, self._clock.now())
        return None if value is None else bool(value)

    def in_use(self) -> dict[str, float | None]:
        """By output, the PLC's active values. None where one is bad."""
        now, roles = self._clock.now(), self._signals.active_roles
        own = [name for name in roles if name in self._loop.spec.signals]
        return {name: self._signals.show(roles[name], now) for name in own}

    def disturbance(self) -> str:
        """Why the latest reading does not show a running PLC with no other writer, or nothing."""
        now = self._clock.now()
        if cause := self._signals.first_bad([*HANDOVER, *self._signals.active_roles.values()], now):
            return cause
        if self.status().plc_stopped:
            return "the PLC's heartbeat stands still"
        return self._loop.foreign_beat(now)

    async def track(self) -> None:
        """Write each output equal to its active value, so that a grant would be no bump."""
        for name, (low, high) in self._loop.spec.limits.items():
            value = self._signals.read(self._signals.active_roles[name], self._clock.now())
            if value is not None and name in self._loop.spec.signals:
                await self._write(name, min(max(value, low), high))

    async def beat(self) -> None:
        await self._write("heartbeat", self._loop.next_beat())

    async def clear_request(self) -> None:
        await self._write("request", False)

    async def _write(self, role: str, value: float) -> None:
        write = self._signals.write(role, value)
        self._loop.outbox.sent(role, write, self._clock.now(), confirmed=False)
        await self._connection.link.write(write.index, write.raw)
        self._loop.outbox.sent(role, write, self._clock.now(), confirmed=True)
