"""Carries the loops' state to the database and back."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from hilgw.links.endpoint import is_loopback
from hilgw.problems import InputError
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.site.model import Loop, Site
from hilgw.site.schema import Mode
from hilgw.store.backlog import Job
from hilgw.store.database import Database, StoreError
from hilgw.store.loop_state import (
    LoopState,
    load_loop_state,
    load_overridden,
    save_loop_state,
    saving_loop_state,
)


class Restored(NamedTuple):
    """What a loop starts with."""

    configuration: Configuration
    snapshot: str = ""
    #: Whether it was in manual or auto when it last ran.
    engaged: bool = False
    #: What belongs on record.
    notes: Sequence[str] = ()
    #: The name under which it last ran, if its mode is taken from there.
    former_name: str = ""


class LoopStore:
    """Keeps what each loop needs after a restart: operators' changes and the controller's state.

    The gateway loads from it at start. It saves after each change, once a minute, and on stopping.
    """

    def __init__(self, site: Site, database: Database) -> None:
        self._site = site
        self._database = database
        self._saved: dict[str, LoopState] = {}

    def restore(self, spec: Loop) -> Restored:
        """It waits for the database. Raises InputError."""
        stored, former_name, notes = self._load(spec), "", []
        if former := self._under_former_name(spec, stored):
            former_name, stored = former
            notes.append(f"the operator's mode was taken over from loop {former_name!r}")
        configuration = Configuration.from_file(spec)
        if stored is None:
            return Restored(configuration)
        configuration, ended = configuration.restored(stored.overrides, stored.controller)
        if stored.awaits_operator and configuration.mode.engaged:
            configuration = replace(configuration, awaits_operator=True)
        snapshot = stored.snapshot if stored.controller == spec.controller_name else ""
        return Restored(configuration, snapshot, stored.engaged, [*notes, *ended], former_name)

    def _load(self, spec: Loop) -> LoopState | None:
        try:
            return load_loop_state(self._database, spec.name, self.on_loopback(spec)).result()
        except (StoreError, ValueError, TypeError) as error:
            message = f"the stored state of loop {spec.name!r} is damaged: {error}"
            raise InputError(message) from error

    def _under_former_name(self, spec: Loop, own: LoopState | None) -> tuple[str, LoopState] | None:
        """The name under which this loop last ran, if an operator had taken it out of auto then.

        With the name comes the loop's `own` state, with that mode in it.
        """
        for (name, loopback), state in self._orphans.items():
            mode = state.overrides.get("mode", {})
            same = loopback == self.on_loopback(spec) and mode.get("writes") == _written(spec)
            if same and mode["value"] != Mode.AUTO:
                own = own or LoopState(spec.controller_name)
                overrides = own.overrides | {"mode": mode}
                return name, replace(own, engaged=state.engaged, overrides=overrides)
        return None

    def end_former_mode(self, restored: Restored, heir: Loop) -> None:
        """Once it is stored under the new name, so that it is passed on only once."""
        name, loopback = restored.former_name, self.on_loopback(heir)
        if not name or (state := self._orphans.pop((name, loopback), None)) is None:
            return
        overrides = {key: entry for key, entry in state.overrides.items() if key != "mode"}
        save_loop_state(self._database, name, loopback, replace(state, overrides=overrides))

    @cached_property
    def _orphans(self) -> dict[tuple[str, bool], LoopState]:
        try:
            rows = load_overridden(self._database).result()
        except (StoreError, ValueError, TypeError) as error:
            raise InputError(f"the stored state of the loops is damaged: {error}") from error
        return {(n, loopback): state for n, loopback, state in rows if n not in self._site.loops}

    def saving(self, loop: RunningLoop, configuration: Configuration) -> Job:
        """The job that stores a loop as it will be with this configuration."""
        spec = loop.spec
        self._saved.pop(spec.name, None)
        return saving_loop_state(spec.name, self.on_loopback(spec), _state(loop, configuration))

    def save(self, loop: RunningLoop) -> None:
        name, state = loop.spec.name, _state(loop, loop.configuration)
        self._saved[name] = state

        def check(done: Future[None]) -> None:
            if done.exception():  # so that it is tried again
                self._saved.pop(name, None)

        saving = save_loop_state(self._database, name, self.on_loopback(loop.spec), state)
        saving.add_done_callback(check)

    def save_changed(self, loops: Iterable[RunningLoop]) -> None:
        for loop in loops:
            if self._saved.get(loop.spec.name) != _state(loop, loop.configuration):
                self.save(loop)

    def on_loopback(self, spec: Loop) -> bool:
        return is_loopback(self._site.plcs[spec.plc].device.endpoint.host)


def _state(loop: RunningLoop, configuration: Configuration) -> LoopState:
    overrides = configuration.overrides()
    if "mode" in overrides:
        overrides["mode"]["writes"] = _written(loop.spec)
    engaged, waits = configuration.mode.engaged, configuration.awaits_operator
    return LoopState(loop.spec.controller_name, engaged, overrides, loop.status().snapshot, waits)


def _written(spec: Loop) -> list[str]:
    """What tells a loop from every other, whatever it is called."""
    tags = sorted(str(b.tag.address) for b in spec.signals.values() if b.written)
    return [spec.plc, *tags, *sorted(slave.label for slave in spec.slaves.values())]
