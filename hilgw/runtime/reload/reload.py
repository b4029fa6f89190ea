"""One reload: all that it needs is built first, and is then put in force in one instant."""

import contextlib
import sqlite3
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace

from hilgw.clock import cancel
from hilgw.controllers.invoke import StartError
from hilgw.problems import InputError
from hilgw.runtime.alarms.journal import Journal
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.runtime.loop.ties import tie_loops
from hilgw.runtime.loop_store import LoopStore, Restored
from hilgw.runtime.reload.comparison import Fate, altered, fates, redialled, relinked
from hilgw.runtime.reload.pause import between_scans
from hilgw.runtime.reload.succession import Succession, leaver, newcomer, successor
from hilgw.runtime.sources.calculator import Calculator
from hilgw.runtime.sources.far_image import FarImage
from hilgw.site.model import Site
from hilgw.site.schema import Mode
from hilgw.store.backlog import Job
from hilgw.store.events import Event

#: What becomes of each PLC and loop that notices a reload, in sentences, by `plc.NAME` and so on.
Effects = dict[str, list[str]]

#: Seconds that the scans get between two child processes that are started.
_PAUSE = 0.005


class Reload:
    """Making one changes nothing, and takes a while, so do that in a thread. Raises InputError.

    It may then be dropped. Otherwise call `hand_back` and `apply`, before another is made.
    """

    def __init__(self, gateway: Gateway, site: Site) -> None:
        self._gateway, self._site, old = gateway, site, gateway.site
        links, redials = gateway.links_for(site), redialled(old, site)
        self._scanners = {
            name: gateway.scanners.get(name) or gateway.new_scanner(site, plc, links)
            for name, plc in site.plcs.items()
        }
        self._rewirings = rewirings = {
            name: scanner.connection.prepare(site, site.plcs[name], links, redial=name in redials)
            for name, scanner in self._scanners.items()
        }
        self._far_images = {
            name: FarImage(each.image, site.heartbeats(name), each.plc.stale)
            for name, each in rewirings.items()
        }
        times = {name: scanner.plant_time for name, scanner in self._scanners.items()}
        self._calculator = Calculator(site, self._far_images, times, gateway.calculator)
        self._ties = tie_loops(site, self._calculator)
        # A new server for a PLC that is the client starts with no request in it.
        served = {name for name, each in rewirings.items() if each.link and each.plc.device.listens}
        self._altered = altered(old, site)
        self._fates = fates(old, site, relinked(old, site) | served, self._altered)
        for name, loop in gateway.loops.items():
            if loop.retired and name in site.loops:  # by a reload that then failed
                self._fates[name] = Fate.REBOUND
        self._store = LoopStore(site, gateway.database)
        #: The loops that start from what is stored, and not from one that is running.
        self._restored: dict[str, Restored] = {}
        self._built: dict[str, tuple[RunningLoop, _Diary]] = {}
        #: The loops that had control when they were handed back.
        self._had_control: set[str] = set()
        for name, spec in site.loops.items():
            before = old.loops.get(name)
            # What was set on this machine's PLC stays behind when it gets the plant's address.
            moves = before and gateway.loop_store.on_loopback(before) != self._store.on_loopback(
                spec
            )
            if before is None or (moves and self._fates[name].builds):
                self._restored[name] = self._store.restore(spec)
            if self._fates[name].builds and not spec.isolate:  # A child would end with this thread.
                self._build(name)

    def effects(self) -> Effects:
        """What it would do now."""
        return self._effects(self._successions())

    async def hand_back(self) -> None:
        """Give the PLCs the loops that cannot go on."""
        gateway, clock = self._gateway, self._gateway.clock
        leaving = [loop for name, loop in gateway.loops.items() if self._fates[name].retires]
        awaited = [loop for loop in leaving if loop.status().state.asks]
        self._had_control = {loop.spec.name for loop in awaited}
        for loop in leaving:
            loop.hand_back("the site is being reloaded")
        began = clock.now()
        for loop in awaited:
            # A PLC that has not answered by then has lost the heartbeat, and let go by itself.
            plc = gateway.site.plcs[loop.spec.plc]
            while not loop.has_let_go(now := clock.now()) and now < began + plc.watchdog + plc.scan:
                await clock.sleep_until(now + min(plc.scan / 4, 0.05))

    async def apply(
        self, trail: Callable[[Effects], Sequence[Event]], along: Job | None = None
    ) -> Future[None]:
        """The future tells when the `trail`, the job and the loops' state are stored, together."""
        gateway, clock, scanners = self._gateway, self._gateway.clock, self._scanners
        for name, fate in self._fates.items():
            if fate.builds and name not in self._built:
                self._build(name)
                await clock.sleep_until(clock.now() + _PAUSE)
        rewired = {
            name: each
            for name, each in self._rewirings.items()
            if each.link or each.switch or each.places is not None
        }
        await between_scans([scanners[name] for name in rewired], clock)

        retired = [loop for loop in gateway.loops.values() if loop.retired]
        gone = {name: each for name, each in gateway.scanners.items() if name not in scanners}
        dialling = {name: scanners[name] for name, each in rewired.items() if each.link}
        closing = [scanner.connection.link.close for scanner in dialling.values()]
        closing += (scanner.finish for scanner in gone.values())
        scans = [gateway.end_scan(name) for name in (*gone, *dialling)]
        stored = self._switch(trail, along)

        for loop in retired:
            clock.submit(loop.close, brief=True)
        for scanner in dialling.values():
            scanner.held = True  # Its serial port, or the one that it listens on, is not yet free.
        try:
            with contextlib.suppress(Exception):  # A scan that has failed has been reported.
                await cancel(*scans)
            await clock.together(*(close() for close in closing))
        finally:
            for scanner in dialling.values():
                scanner.held = False
        return stored

    def _build(self, name: str) -> None:
        """It is off, and no scan runs it, until the switch."""
        gateway, spec = self._gateway, self._site.loops[name]
        if restored := self._restored.get(name):
            snapshot = restored.snapshot
        else:
            former = gateway.loops[name]
            same = former.spec.controller_name == spec.controller_name
            snapshot = former.status().snapshot if same else ""
        configuration = replace(self._succession(name).configuration, mode=Mode.OFF)
        ties, rewiring = self._ties[name], self._rewirings[spec.plc]
        diary, beat = _Diary(f"loop.{name}"), gateway.first_beat()
        try:
            loop = RunningLoop(
                configuration, snapshot, beat, ties, rewiring, gateway.clock, diary.record
            )
        except StartError as error:
            raise InputError(self._site.source.problem(("loop", name), str(error))) from error
        self._built[name] = loop, diary

    def _in_control(self, name: str) -> bool:
        return name in self._had_control or self._gateway.loops[name].status().state.asks

    def _succession(self, name: str) -> Succession:
        if restored := self._restored.get(name):
            return newcomer(restored)
        loop, spec = self._gateway.loops[name], self._site.loops[name]
        return successor(loop, spec, self._fates[name], in_control=self._in_control(name))

    def _successions(self) -> dict[str, Succession]:
        return {name: self._succession(name) for name in self._site.loops}

    def _effects(self, successions: dict[str, Succession]) -> Effects:
        gateway, effects = self._gateway, {}
        for name, rewiring in self._rewirings.items():
            if rewiring.link:
                effects[f"plc.{name}"] = ["its link is closed and opened again"]
        for name, fate in self._fates.items():
            said = [*successions[name].effects] if name in successions else []
            if name in gateway.loops and (fate is Fate.REMOVED or name in self._restored):
                said.insert(0, leaver(in_control=self._in_control(name)))
            master = gateway.site.loops[name].master if name in gateway.loops else ""
            leaves = master and self._fates[master].retires and self._in_control(master)
            if leaves and not fate.retires:
                said.append(
                    f"its master {master!r} lets go, and its next source sets its set point"
                )
            if said:
                effects[f"loop.{name}"] = said
        return effects

    def _switch(
        self, trail: Callable[[Effects], Sequence[Event]], along: Job | None
    ) -> Future[None]:
        """With no wait in it, so that nothing ever sees half of each site."""
        gateway, site, successions = self._gateway, self._site, self._successions()
        loops = {
            name: self._built[name][0] if name in self._built else gateway.loops[name]
            for name in self._ties
        }
        # Queued first, so that the events of what the reload sets off come after it.
        stored = gateway.journal.commit(
            trail(self._effects(successions)), self._saving(loops, successions, along)
        )
        for name, restored in self._restored.items():
            self._store.end_former_mode(restored, site.loops[name])

        run_by: dict[str, list[RunningLoop]] = {name: [] for name in self._scanners}
        for name, loop in loops.items():
            run_by[site.loops[name].plc].append(loop)
        for name, scanner in self._scanners.items():
            scanner.reload(self._rewirings[name], self._far_images[name], run_by[name])
        self._calculator.take_over(gateway.calculator, self._altered)
        for name, loop in loops.items():
            configuration = successions[name].configuration
            if name in self._built:
                self._built[name][1].open(gateway.journal)
                loop.configure(configuration, mode_given=True)
                if configuration.mode.engaged:
                    loop.cut_off("the site was reloaded, and the loop started again")
            else:
                loop.reload(configuration, self._ties[name], self._rewirings[loop.spec.plc])
                if self._fates[name] is Fate.RECALCULATED:
                    loop.track_again()
            if configuration.awaits_operator:
                loop.await_operator("the site was reloaded while the loop had no control")
        gateway.take(site, self._scanners, self._calculator, loops, self._store)
        return stored

    def _saving(
        self, loops: dict[str, RunningLoop], successions: dict[str, Succession], along: Job | None
    ) -> Job:
        gateway, jobs = self._gateway, [along] if along else []
        for name, fate in self._fates.items():
            if fate is Fate.REMOVED:
                loop = gateway.loops[name]
                jobs.append(gateway.loop_store.saving(loop, loop.configuration))
            elif fate is not Fate.SAME:
                jobs.append(self._store.saving(loops[name], successions[name].configuration))

        def save(db: sqlite3.Connection) -> None:
            for job in jobs:
                job(db)

        return save


class _Diary:
    """Keeps what a new loop reports until it is in force, since a reload may come to nothing."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._journal: Journal | None = None
        self._kept: list[tuple[str, str]] = []

    def record(self, kind: str, message: str) -> None:
        if self._journal:
            self._journal.record(kind, self._source, message)
        else:
            self._kept.append((kind, message))

    def open(self, journal: Journal) -> None:
        self._journal = journal
        for entry in self._kept:
            self.record(*entry)
