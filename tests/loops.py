"""Ways to watch and to disturb the loop `level` of a rig."""

from hilgw.links.base import BusyError, Link, LinkDownError, NoReplyError, RefusedError
from hilgw.runtime.loop.view import view_loop
from hilgw.store.events import list_events

LINKS = ["memory", "modbus", "opcua"]


def view(rig, gateway=None):
    return view_loop((gateway or rig.gateway).loops["level"], rig.clock.now())


async def reach(rig, state, within=60, gateway=None):
    return await rig.run_until(lambda: view(rig, gateway)["state"] == state, within)


def alarms(gateway):
    return {alarm.condition for alarm in gateway.journal.alarms()}


def events(gateway):
    return [event.message for event in reversed(list_events(gateway.database, 1000).result())]


def memory(rig):
    return rig.emulator.plcs["basin"].memory


def peek(rig, tag):
    return float(memory(rig).raw[memory(rig).tags.index[tag]])


def poke(rig, tag, raw):
    memory(rig).set(memory(rig).tags.index[tag], raw)


def remote(rig):
    return bool(peek(rig, "PLC_REMOTE"))


def permit(rig, allowed):
    rig.station("level").panel["permit"] = float(allowed)


def limit_plc(rig, high):
    """Give the PLC a limit that the gateway does not know of."""
    memory, index = rig.plc("level").memory, rig.site.loops["level"].signals["out"].index
    program = rig.plc("level").program
    cycle = program.cycle

    def limited(*times):
        proposed = memory.raw[index]
        memory.raw[index] = min(proposed, high)
        cycle(*times)
        memory.raw[index] = proposed

    program.cycle = limited


class Tap(Link):
    """Sits in a gateway's link, records its writes, and fails on request."""

    def __init__(self, rig, gateway=None):
        connection = (gateway or rig.gateway).scanners["basin"].connection
        self._link, connection.link = connection.link, self
        self._tags, self._clock, self._timeout = (
            connection.plc.tags,
            rig.clock,
            connection.plc.timeout,
        )
        self.writes = []
        self.down = self.silent = False
        #: By tag: "refuse", "busy", "lose" (the request), "unanswered" (the reply) or "ignore".
        self.on_write = {}
        #: By tag: a raw value and a status to read in place of the PLC's.
        self.reads = {}

    def written(self, tag):
        return [raw for name, raw in self.writes if name == tag]

    async def connect(self):
        await self._check()
        await self._link.connect()

    async def read(self, into):
        await self._check()
        await self._link.read(into)
        for tag, (raw, status) in self.reads.items():
            into.raw[self._tags.index[tag]], into.status[self._tags.index[tag]] = raw, status

    async def read_one(self, index):
        await self._check()
        return await self._link.read_one(index)

    async def write(self, index, raw):
        await self._check()
        name = self._tags[index].name
        self.writes.append((name, raw))
        fault = self.on_write.get(name)
        if fault == "refuse":
            raise RefusedError("illegal value")
        if fault == "busy":
            raise BusyError("device busy")
        if fault in (None, "unanswered"):
            await self._link.write(index, raw)
        if fault in ("lose", "unanswered"):
            await self._time_out()

    async def close(self):
        await self._link.close()

    async def _check(self):
        if self.down:
            raise LinkDownError("the cable is out")
        if self.silent:
            await self._time_out()

    async def _time_out(self):
        await self._clock.sleep_until(self._clock.now() + self._timeout)
        raise NoReplyError("no reply")
