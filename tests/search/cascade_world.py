"""One schedule played out on a cascade: the same world, with a far PLC and masters in it.

The far PLC's scan is a second task. It is driven by the world's timers, so it runs while the
slave's scan waits.
"""

import math
from concurrent.futures import Future
from enum import StrEnum
from functools import partial

from hilgw.clock import fulfil
from hilgw.links import base
from hilgw.site.schema import Mode
from tests.search.cascade_promises import CascadePromises
from tests.search.cascade_site import (
    FAR,
    FAR_LATENCY,
    FAR_TAGS,
    FAR_TIMEOUT,
    NEAR,
    SLOW,
    Following,
    cascade_site,
)
from tests.search.site import CYCLE, TAGS
from tests.search.world import BUSY, FATES, Fault, World, suspend


class Event(StrEnum):
    """What can happen to a cascade, besides each `Fault` of its slave."""

    SHADOW = "the slave is set to shadow"
    LIMIT = "the slave's output meets a limit in the PLC"
    VOTER_BAD = "a voter on the slave's PLC goes bad"
    VOTERS_BAD = "both voters on the slave's PLC go bad"
    MASTER_OFF = "the master is set to off"
    MASTER_SHADOW = "the master is set to shadow"
    MASTER_MANUAL = "the master is set to manual"
    MASTER_OUTPUT = "the master is set to manual, with an output"
    MASTER_AUTO = "the master is set to auto"
    MASTER_BLIND = "the master's measurement goes bad"
    MASTER_FAILS = "the master's controller fails"
    TARGET_BAD = "the schedule's trim goes bad"
    TARGET_WILD = "the schedule's trim goes beyond the set point's limits"
    FAR_LATE = "a reply of the far PLC comes too late"
    FAR_SILENT = "the far PLC falls silent"
    FAR_LOST = "the far PLC hangs up, and stays away"
    FAR_STOP = "the far PLC stops"
    MENDED = "the far PLC is back and runs, and every sensor is good"
    TOP_OFF = "the master's master is set to off"
    TOP_OUTPUT = "the master's master is set to manual, with an output"
    SECOND_MANUAL = "the second slave is set to manual"
    SECOND_AUTO = "the second slave is set to auto"


#: The loop, its mode and its outputs.
_CHANGES = {
    Fault.OFF: ("loop", "off", {}),
    Fault.MANUAL: ("loop", "manual", {}),
    Fault.AUTO: ("loop", "auto", {}),
    Event.SHADOW: ("loop", "shadow", {}),
    Event.MASTER_OFF: ("master", "off", {}),
    Event.MASTER_SHADOW: ("master", "shadow", {}),
    Event.MASTER_MANUAL: ("master", "manual", {}),
    Event.MASTER_OUTPUT: ("master", "manual", {"out": 6.5}),
    Event.MASTER_AUTO: ("master", "auto", {}),
    Event.TOP_OFF: ("top", "off", {}),
    Event.TOP_OUTPUT: ("top", "manual", {"out": 3.0}),
    Event.SECOND_MANUAL: ("second", "manual", {}),
    Event.SECOND_AUTO: ("second", "auto", {}),
}
#: What is added to the readings of some sensors.
_SPOILS = {
    Event.VOTER_BAD: {"probe_1": math.nan},
    Event.VOTERS_BAD: dict.fromkeys(NEAR, math.nan),
    Event.MASTER_BLIND: {"level": math.nan},
    Event.TARGET_BAD: {"trim": math.nan},
    Event.TARGET_WILD: {"trim": 20.0},
}
#: What may cost a loop its control, besides a bad measurement and a change of its own mode.
_HARMS_ALL = {Fault.GATEWAY_RESTART, Fault.PAUSE}
_HARMS = {"loop": set(Fault) - {Fault.CYCLE}, "master": {Event.MASTER_FAILS}}


def events_of(shape):
    loops = cascade_site(shape).loops
    return [each for each in (*Fault, *Event) if _CHANGES.get(each, ["loop"])[0] in loops]


class _FarPlc(base.Link):
    """It has sensors, a heartbeat and a valve, and is the gateway's link to itself."""

    def __init__(self, world, promises):
        self._world, self._promises = world, promises
        self._valve = 5.0
        self.is_late = False
        self.mend()

    def mend(self):
        self.is_silent = self.is_away = False
        self.stopped_with = None

    def values(self):
        beat = int(self._world.now() / CYCLE)
        return (self.stopped_with or self._world.sensors(FAR) | {"beat": beat}) | {
            "valve": self._valve
        }

    async def connect(self):
        if self.is_away or self.is_silent:
            raise base.LinkDownError("refused")

    async def close(self):
        self._promises.far.closed()

    async def read(self, into):
        asked_at, values = self._world.now(), self.values()
        await self._exchange()
        into.raw[:], into.status[:] = [values[tag] for tag in FAR_TAGS], 0
        self._promises.far.replied(values, asked_at, self._world.now())

    async def read_one(self, index):
        raise NotImplementedError

    async def write(self, index, raw):
        self._promises.sent_far()
        if not (self.is_away or self.is_silent):
            self._valve = raw
        await self._exchange()

    async def _exchange(self):
        if self.is_away:
            self._promises.far.closed()
            raise base.LinkDownError("the connection has ended")
        silent, self.is_late = self.is_silent or self.is_late, False
        await suspend(self._world.now() + (FAR_TIMEOUT if silent else FAR_LATENCY))
        if silent:
            raise base.NoReplyError("no reply")


class CascadeWorld(World):
    """Its schedule pairs moments with events. Each strikes the slave's next request from then."""

    #: Long enough for a stopped PLC to be seen, and then for `hold` to run out.
    CALM = 2.2

    def __init__(self, shape, schedule, aftermath):
        super().__init__(shape, schedule, aftermath)
        #: When each request was sent.
        self.moments = []
        self.far, self._far_scan, self._in_far_scan = _FarPlc(self, self.promises), None, False
        self._to_come, self._spoilt = list(schedule), {}
        events = {event for _, event in schedule}
        changed = {_CHANGES[event][0] for event in events if event in _CHANGES}
        for name, harms in _HARMS.items():
            if not (name in changed or events & (harms | _HARMS_ALL)):
                self.promises.spared.add(name)
        if self._site.loops["master"].has_plc and Event.FAR_SILENT in events:
            self.promises.spared.discard("master")  # That is its own link.

    def play(self):
        Following.witness = self.promises
        try:
            return super().play()
        finally:
            self._far_scan.close()

    def sensors(self, bases):
        return {tag: at + self._now / 2000 + self._spoilt.get(tag, 0) for tag, at in bases.items()}

    async def sleep_until(self, moment):
        await (suspend(moment) if self._in_far_scan else super().sleep_until(moment))

    def submit(self, work, *, brief=False):
        future, done = Future(), fulfil(Future(), work)
        self._at(self._now + SLOW, lambda: fulfil(future, done.result))
        return future

    async def close(self):
        self.promises.near.closed()
        await super().close()

    async def read(self, into):
        asked_at = self._now
        await super().read(into)
        if into.status[0] != BUSY:
            values = {} if into.status[0] else dict(zip([*TAGS, *NEAR], into.raw, strict=True))
            self.promises.near.replied(values, asked_at, self._now)

    def _set_up(self, variant):
        return cascade_site(variant), CascadePromises(self.now)

    def _link_to(self, plc, deadline):
        return self.far if plc.name == "far" else self

    def _gateway_started(self):
        self.promises.gateway_started(self._gateway.loops)
        for loop in self._gateway.loops.values():
            loop.scan = partial(self._watch, loop, loop.scan)
            loop.wait_for_link = partial(self._watch, loop, loop.wait_for_link)
        if self._far_scan:
            self._far_scan.close()
        self._far_scan = self._gateway.scanners["far"].run()
        self._at(self._now, partial(self._drive, self._far_scan))

    def _watch(self, loop, scan, *arguments, **named):
        scan(*arguments, **named)
        fault = loop.status().fault + self._gateway.scanners["far"].error
        assert "internal error" not in fault, fault
        if not self._gateway.scanners[loop.spec.plc].connected:
            self.promises.could_not_run(loop.spec.name)
        if not loop.outbox.blind:  # It sits out a scan in which the device was busy.
            self.promises.scanned(loop.spec.name)

    def _drive(self, scan):
        if scan is not self._far_scan:
            return
        moment = self._paused_until
        if moment <= self._now:
            self._in_far_scan = True
            moment = scan.send(None)
            self._in_far_scan = False
        self._at(max(moment, self._now), partial(self._drive, scan))

    def _tag_values(self):
        return [*super()._tag_values(), *self.sensors(NEAR).values()]

    def _strike(self, number):
        self.moments.append(self._now)
        events = []
        while self._to_come and self._to_come[0][0] <= self._now + 1e-9:
            if self._to_come[0][1] in FATES and any(each in FATES for each in events):
                break
            events.append(self._to_come.pop(0)[1])
        return events, bool(events) and not self._to_come

    def _meanwhile(self, event):
        far = self.far
        if event in _CHANGES:
            name, mode, outputs = _CHANGES[event]
            self._gateway.change(name, "operator", mode=Mode(mode), outputs=outputs)
            self.promises.operator_set(name, mode, outputs)
        elif event in _SPOILS:
            self._spoilt |= _SPOILS[event]
        elif event is Event.LIMIT:
            self._plc.go_no_higher()
        elif event is Event.MASTER_FAILS:
            self.promises.doomed = "master"
        elif event is Event.FAR_STOP:
            far.stopped_with = far.values()
        elif event is Event.MENDED:
            far.mend()
            self._spoilt = {}
        elif isinstance(event, Fault):
            super()._meanwhile(event)
        far.is_late |= event is Event.FAR_LATE
        far.is_silent |= event is Event.FAR_SILENT
        far.is_away |= event is Event.FAR_LOST
