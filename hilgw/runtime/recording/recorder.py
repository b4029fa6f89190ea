"""Feeds the history from the scans, and raises its alarms."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from functools import partial
from pathlib import Path

from hilgw.clock import cancel
from hilgw.runtime.alarms.journal import Priority
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.handover.states import State
from hilgw.runtime.recording.samplers import CalcSampler, LoopSampler, TagSampler
from hilgw.runtime.sources.calculator import IDLE_PERIOD
from hilgw.store.history import History
from hilgw.store.history.archive import Archive
from hilgw.store.history.live import FLUSH_EVERY
from hilgw.store.history.trace import Source

log = logging.getLogger(__name__)

#: Seconds by which the history's time may lead the clock without an alarm.
_LEAD = 600.0


@contextlib.asynccontextmanager
async def recording(gateway: Gateway, path: Path | None) -> AsyncIterator[History]:
    """With no path, the latest is kept in memory. No state of the file makes this fail."""
    table, lock = gateway.site.history, gateway.database.lock
    history = History(Archive(path, table.keep, table.max_bytes, lock) if path else None)
    if not table.enabled:
        yield history
        return
    await asyncio.to_thread(history.open)
    recorder = _Recorder(gateway, history)
    tasks = [
        gateway.clock.spawn(recorder.keep_flushing(), "history"),
        gateway.clock.spawn(recorder.keep_catching_up(), "history of calculations"),
    ]
    try:
        yield history
    finally:
        recorder.detach()
        try:
            await cancel(*tasks)
        finally:
            await asyncio.to_thread(history.close)
        if history.fault:
            log.warning("the latest history was not stored: %s", history.fault)


class _Recorder:
    def __init__(self, gateway: Gateway, history: History) -> None:
        self._gateway, self._history, self._clock = gateway, history, gateway.clock
        self._failure = ""
        #: The PLCs that have not used the history's latest stamp.
        self._may_share: set[str] = set()
        #: The PLCs that have lately been looked at.
        self._scanned: set[str] = set()
        self._loops: dict[str, list[LoopSampler]] = {}
        self._sources: set[Source] = set()
        self._attach()
        for plc in gateway.scanners:
            self._look(plc)
        self._look_at_unscanned(history.now)
        gateway.observers.append(self._look)
        gateway.on_reload.append(self._reload)
        self._report()

    def detach(self) -> None:
        self._gateway.observers.remove(self._look)
        self._gateway.on_reload.remove(self._reload)
        for loop in self._gateway.loops.values():
            loop.on_move = None

    def _attach(self) -> list[CalcSampler | TagSampler | LoopSampler]:
        """Give a sampler to all that is recorded. Returns those that are new."""
        gateway, history = self._gateway, self._history
        site, calculator = gateway.site, gateway.calculator
        former = {sampler.loop: sampler for each in self._loops.values() for sampler in each}
        self._calcs = {
            name: CalcSampler(history, calculator, site.calcs[name])
            for name in site.recorded_calcs()
        }
        #: By PLC, those that its scan works out.
        self._calcs_after = {
            plc: {n: self._calcs[n] for n in calculator.refreshed_after(plc) if n in self._calcs}
            for plc in gateway.scanners
        }
        self._tags: dict[str, list[TagSampler]] = {}
        self._loops = {plc: [] for plc in gateway.scanners}
        new: list[CalcSampler | TagSampler | LoopSampler] = [*self._calcs.values()]
        for plc, scanner in gateway.scanners.items():
            image, names = scanner.connection.image, site.history.tags.get(plc, ())
            self._tags[plc] = [TagSampler(history, plc, image, name) for name in names]
            new += self._tags[plc]
            for loop in scanner.loops:
                if (sampler := former.get(loop)) is None or not sampler.fits:
                    new.append(sampler := LoopSampler(history, loop))
                    if loop in former:
                        sampler.take_over(former[loop])
                    loop.on_move = partial(self._moved, plc, sampler)
                self._loops[plc].append(sampler)
        self._sources = {*map(Source, gateway.loops), *(sampler.source for sampler in new)}
        return new

    def _reload(self) -> None:
        history, former = self._history, self._sources
        time = history.stamp(self._clock.utc(), self._clock.now())
        self._may_share.clear()
        self._scanned &= self._gateway.scanners.keys()
        for sampler in self._attach():
            history.end(sampler.source, time, but=sampler.channels)
        for source in former - self._sources:
            history.end(source, time)

    async def keep_flushing(self) -> None:
        while True:
            await self._clock.sleep_until(self._clock.now() + FLUSH_EVERY)
            self._history.stamp(self._clock.utc(), self._clock.now())
            self._history.flush()
            self._may_share.clear()
            self._report()

    async def keep_catching_up(self) -> None:
        while True:
            await self._clock.sleep_until(self._clock.now() + IDLE_PERIOD)
            if self._calcs:
                self._look_at_unscanned(self._history.stamp(self._clock.utc(), self._clock.now()))
                self._may_share.clear()

    def _look_at_unscanned(self, time: int) -> None:
        """The calculations that no scan has worked out since the last call, such as a schedule."""
        seen = {name for plc in self._scanned for name in self._calcs_after[plc]}
        self._scanned.clear()
        now, interval = self._clock.now(), self._interval(next(iter(self._gateway.scanners)))
        for name, calc in self._calcs.items():
            if name not in seen:
                calc.look(time, now, interval)

    def _interval(self, plc: str) -> float:
        """In the history's milliseconds."""
        speed = self._gateway.scanners[plc].plant_time.speed or 1.0
        return 1000 * self._gateway.site.history.interval / speed

    def _stamp(self, plc: str) -> int:
        """PLCs share a millisecond, or many of them would drive the history ahead of the clock."""
        history, utc = self._history, self._clock.utc()
        if plc not in self._may_share or round(utc * 1000) > history.now:
            history.stamp(utc, self._clock.now())
            self._may_share = set(self._gateway.scanners)
        self._may_share.remove(plc)
        return history.now

    def _moved(self, plc: str, sampler: LoopSampler, state: State) -> None:
        """A loop may pass through a state within one scan."""
        sampler.note_state(self._stamp(plc), state)

    def _look(self, plc: str) -> None:
        scanner, interval = self._gateway.scanners[plc], self._interval(plc)
        self._scanned.add(plc)
        statuses = (loop.status() for loop in scanner.loops)
        loops, now = list(zip(self._loops[plc], statuses, strict=True)), self._clock.now()
        try:
            if called := [
                (sampler, status) for sampler, status in loops if sampler.was_called(status)
            ]:
                time = self._stamp(plc)
                for sampler, status in called:
                    sampler.note_call(status, time, interval)
            time = self._stamp(plc)
            for sampler, status in loops:
                sampler.look(status, time, now, interval)
            for tag in self._tags[plc]:
                tag.look(time, now, interval)
            for calc in self._calcs_after[plc].values():
                calc.look(time, now, interval)
        except Exception as error:  # whatever a controller has handed over, the scan goes on
            self._failure = f"internal error: {error!r}"

    def _report(self) -> None:
        journal, history = self._gateway.journal, self._history
        fault, self._failure = history.fault or self._failure, ""
        message = fault and f"history is not being stored: {fault}"
        journal.alarm("store", "history", Priority.MEDIUM, message)
        ahead = history.now / 1000 - self._clock.utc() > _LEAD
        message = "the clock is behind the history, whose times now run ahead" if ahead else ""
        journal.alarm("store", "history.clock", Priority.LOW, message)
        for note in history.notes():
            journal.record("history", "store", note)
