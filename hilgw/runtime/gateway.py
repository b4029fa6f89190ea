"""The gateway: a scanner for each PLC, the loops, and what operators can ask of them."""

import asyncio
import logging
import random
import secrets
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from hilgw.clock import Clock, cancel
from hilgw.controllers.invoke import StartError
from hilgw.problems import InputError, Problem
from hilgw.runtime.alarms.carried import end_departed
from hilgw.runtime.alarms.conditions import CalcConditions, Conditions
from hilgw.runtime.alarms.journal import Journal
from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.runtime.loop.ties import Ties, tie_loops
from hilgw.runtime.loop.view import LoopView, view_loop
from hilgw.runtime.loop_store import LoopStore
from hilgw.runtime.plc.audit import write_event
from hilgw.runtime.plc.connection import Connection, LinkFactory, WriteFailedError, network_links
from hilgw.runtime.scanner import Scanner
from hilgw.runtime.sources.calculator import IDLE_PERIOD, Calculator
from hilgw.site.model import Loop, Plc, Site
from hilgw.site.schema import Mode
from hilgw.site.signals import COUNTER_MAX
from hilgw.store.database import Database

log = logging.getLogger(__name__)

#: Seconds between saves of the controllers' snapshots.
_SAVE_EVERY = 60.0


class Gateway:
    """Everything that runs for one site: a scanner for each PLC, the loops, and the alarms.

    The service builds and starts it, and so does the rig in tests. REST, SCADA and the commands
    reach the plant only through `change` and `write`, which check what is asked and put it on
    record. Whatever follows the scans, such as the history, adds itself to `observers`.

    A reload replaces `site`, `scanners`, `loops` and `calculator` in one instant, and changes none
    of those mappings in place. Whatever keeps something of theirs adds itself to `on_reload`.
    """

    def __init__(
        self,
        site: Site,
        database: Database,
        clock: Clock | None = None,
        link_factory: LinkFactory | None = None,
        seed: int | None = None,
    ) -> None:
        """Reads the stored state, and connects to nothing yet. Raises InputError."""
        self.database = database
        self.clock = clock = clock or Clock()
        self.journal = Journal(database, clock, site.alarms)
        #: Each is called with a PLC's name after its scan, a lost link or a change to its loops.
        self.observers: list[Callable[[str], None]] = []
        #: Each is called once a reload has put another site in force. It must be quick.
        self.on_reload: list[Callable[[], None]] = []
        self._link_factory = link_factory
        self._random = random.Random(seed)
        self._tasks: dict[str, asyncio.Task[None]] = {}
        links = self.links_for(site)
        self.site, self.loop_store = site, LoopStore(site, database)
        self.scanners = {n: self.new_scanner(site, plc, links) for n, plc in site.plcs.items()}
        self.calculator = Calculator(
            site,
            {name: scanner.far_image for name, scanner in self.scanners.items()},
            {name: scanner.plant_time for name, scanner in self.scanners.items()},
        )
        self.journal.record("gateway", site.name, "the gateway started")
        ties = tie_loops(site, self.calculator)
        self._join({name: self._set_up(site.loops[name], each) for name, each in ties.items()})

    @property
    def alive(self) -> bool:
        return bool(self._tasks) and not any(task.done() for task in self._tasks.values())

    def view(self, name: str, now: float) -> LoopView:
        """A loop, for an operator."""
        loop = self.loops[name]
        view = view_loop(loop, now)
        view["reason"] = self.scanners[loop.spec.plc].explained(loop, view["reason"])
        return view

    def start(self) -> None:
        """Start each task that is not running."""
        works = {_scan_of(name): scanner.run for name, scanner in self.scanners.items()}
        works["save"] = self._keep_saving
        if self.site.calcs:
            works["calculate"] = self._keep_calculating
        fresh = {
            n: self.clock.spawn(work(), n) for n, work in works.items() if n not in self._tasks
        }
        self._tasks |= fresh
        for name in self.scanners:
            if task := fresh.get(_scan_of(name)):
                task.add_done_callback(partial(self._scan_ended, name))

    async def halt(self) -> None:
        """End every task, without a word to the PLCs."""
        tasks, self._tasks = self._tasks, {}
        await cancel(*tasks.values())

    async def stop(self) -> None:
        """Hand control back to the PLCs, and disconnect."""
        try:
            await self.halt()
        finally:
            await self.clock.together(*(scanner.finish() for scanner in self.scanners.values()))
            self.close_controllers()
            self.loop_store.save_changed(self.loops.values())
            self.journal.record("gateway", self.site.name, "the gateway stopped")

    def close_controllers(self) -> None:
        """End their child processes."""
        for scanner in self.scanners.values():
            for loop in scanner.loops:
                loop.close()

    def change(
        self,
        name: str,
        user: str,
        *,
        mode: Mode | None = None,
        setpoint: float | None = None,
        parameters: Mapping[str, Any] | None = None,
        outputs: Mapping[str, float] | None = None,
    ) -> Future[None]:
        """Change a loop, wholly or not at all. Raises InputError.

        The change holds at once, so that a failing disk cannot keep an operator from letting go.
        The future tells when it is stored, or holds a StoreError.
        """
        loop = self.loops[self.site.loop(name).name]
        if loop.retired:
            raise InputError(f"loop {name!r} has been handed back for a reload; try again after it")
        status = loop.status()
        changes: dict[str, Any] = {f"parameters.{k}": v for k, v in (parameters or {}).items()}
        changes |= {k: v for k, v in (("mode", mode), ("setpoint", setpoint)) if v is not None}
        configuration = loop.configuration.changed(changes)
        if outputs:
            loop.check_outputs(outputs, configuration.mode)
            if mode is None and status.state is State.RELEASED:
                raise InputError("outputs: the loop is released; set its mode to manual again")

        old = loop.configuration.values() | {f"outputs.{k}": v for k, v in status.outputs.items()}
        new = configuration.values() | {f"outputs.{k}": v for k, v in (outputs or {}).items()}
        keys, unit = (*changes, *(f"outputs.{k}" for k in outputs or ())), loop.spec.unit_of
        trail = [
            self.journal.change(f"loop.{name}", user, key, old.get(key), new.get(key), unit(key))
            for key in keys
        ]
        # Queued first, so that the events of what the change sets off come after it.
        stored = self.journal.commit(trail, self.loop_store.saving(loop, configuration))
        loop.configure(configuration, mode_given=mode is not None)
        if outputs:
            loop.set_outputs(outputs, self.clock.now())
        self._review(loop.spec.plc)
        return stored

    async def write(self, plc: str, tag: str, value: float, user: str) -> bool | int | float:
        """One guarded write, read back and on record.

        Raises InputError or WriteFailedError; or StoreError, if it was written but not recorded.
        """
        scanner = self.scanners[self.site.plc(plc).name]
        guard = scanner.connection.guard
        write = guard.check(guard.find(tag), value)
        old = scanner.connection.latest(write.index)

        def record(outcome: float | WriteFailedError) -> Future[None]:
            event = write_event(scanner.plc, tag, user, self.clock.utc(), old, value, outcome)
            return self.journal.commit([event])

        try:
            written = await scanner.write(scanner.plc.tags[write.index], value)
        except WriteFailedError as error:
            record(error)
            raise
        await asyncio.shield(asyncio.wrap_future(record(written)))
        return written

    # What a reload needs.

    def links_for(self, site: Site) -> LinkFactory:
        return self._link_factory or network_links(site, self.clock)

    def new_scanner(self, site: Site, plc: Plc, links: LinkFactory) -> Scanner:
        connection = Connection(site, plc, self.clock, links)
        return Scanner(connection, self.clock, partial(self._review, plc.name))

    def first_beat(self) -> int:
        return self._random.randint(1, COUNTER_MAX)

    def end_scan(self, plc: str) -> asyncio.Task[None]:
        """Cancel its task, for the caller to wait on."""
        task = self._tasks.pop(_scan_of(plc))
        task.cancel()
        return task

    def take(
        self,
        site: Site,
        scanners: dict[str, Scanner],
        calculator: Calculator,
        loops: Mapping[str, RunningLoop],
        loop_store: LoopStore,
    ) -> None:
        """Go on with the parts of an edited site."""
        self.site, self.scanners = site, scanners
        self.calculator, self.loop_store = calculator, loop_store
        self.journal.board.reload(site.alarms)
        self._join(loops)
        self.start()
        for follow in self.on_reload:
            follow()

    def _join(self, loops: Mapping[str, RunningLoop]) -> None:
        """Tie the calculations and the alarms to the scans."""
        site, board, shared = self.site, self.journal.board, self.site.shared_plcs()
        #: New at each start and each reload.
        self.run = secrets.token_hex(8)
        self.loops = {name: loops[name] for name in site.loops}
        for name, scanner in self.scanners.items():
            scanner.on_reading = partial(self.calculator.refresh, name)
        self._conditions = {
            name: Conditions(scanner, site.alarms, board, is_shared=name in shared)
            for name, scanner in self.scanners.items()
        }
        self._calc_conditions = CalcConditions(site, self.calculator, board)
        end_departed(board, site)

    def _set_up(self, spec: Loop, ties: Ties) -> RunningLoop:
        scanner, restored = self.scanners[spec.plc], self.loop_store.restore(spec)

        def record(kind: str, message: str) -> None:
            self.journal.record(kind, source, message)

        source = f"loop.{spec.name}"
        for message in restored.notes:
            record("change", message)
        try:
            configuration, snapshot = restored.configuration, restored.snapshot
            loop = scanner.add_loop(configuration, snapshot, self.first_beat(), ties, record)
        except StartError as error:
            self.close_controllers()
            raise InputError(Problem(str(error), self.site.source.path)) from error
        if restored.engaged:
            loop.cut_off("the gateway restarted")
        if configuration.awaits_operator:
            loop.await_operator("the gateway restarted")
        self.loop_store.save(loop)
        self.loop_store.end_former_mode(restored, spec)
        return loop

    def _scan_ended(self, plc: str, task: asyncio.Task[None]) -> None:
        """A scan bears any fault but one in its own recovery. Even that must not pass unseen."""
        if task is self._tasks.get(_scan_of(plc)):
            error = None if task.cancelled() else task.exception()
            log.critical("plc.%s: the scan has stopped", plc, exc_info=error)
            cause = "the scan has stopped after an internal error; restart the gateway"
            self.scanners[plc].drop_link(cause)
            self._conditions[plc].review(self.clock.now())

    def _review(self, plc: str) -> None:
        """Bring the alarms of a PLC and its loops up to date."""
        now = self.clock.now()
        self._conditions[plc].review(now)
        self._calc_conditions.review(now)
        self.journal.review(now)
        for observer in self.observers:
            observer(plc)

    async def _keep_calculating(self) -> None:
        while True:
            self.calculator.catch_up(now := self.clock.now())
            self._calc_conditions.review(now)
            await self.clock.sleep_until(now + IDLE_PERIOD)

    async def _keep_saving(self) -> None:
        while True:
            await self.clock.sleep_until(self.clock.now() + _SAVE_EVERY)
            self.loop_store.save_changed(self.loops.values())
            self.journal.review(self.clock.now())  # a refused login may stop scans for longer


def _scan_of(plc: str) -> str:
    """The name of its task."""
    return f"scan {plc}"
