"""Runs a scenario on the rig."""

import itertools

from hilgw.problems import InputError, Problem
from hilgw.runtime.loop.configuration import Configuration
from hilgw.site.model import Site
from hilgw.site.schema import Mode
from plc_sim.acceptance.outlook import cascade_of
from plc_sim.acceptance.quantities import (
    check_comparison,
    find_quantity,
    is_of_site,
    meets,
    wording,
)
from plc_sim.acceptance.scenario import Do, Expect, Scenario
from plc_sim.acceptance.subject_trial import USER
from plc_sim.acceptance.timing import Condition, Watch, span
from plc_sim.acceptance.trial import CannotGoOnError, Trial
from plc_sim.plc.actions import Action, choose
from plc_sim.plc.faults import prepare
from plc_sim.rig.rig import Rig


def tested_loops(scenario: Scenario, site: Site) -> list[str]:
    """A master is tested with the loops under it. Raises InputError."""
    named = scenario.header.loop
    try:
        return cascade_of(site, choose("loop", named, site.loops)) if named else list(site.loops)
    except InputError as error:
        raise InputError(scenario.file.problem(("loop",), str(error))) from None


class ScenarioTrial(Trial):
    def __init__(self, rig: Rig, scenario: Scenario) -> None:
        self._scenario, self._header = scenario, scenario.header
        self._loops = tested_loops(scenario, rig.site)
        super().__init__(rig, self._loops)
        self.tells_plant_time = self._header.clock == "plant"
        self._zero = 0.0
        #: By position in the file: the expectations that follow the last action.
        self._awaited: dict[int, Watch] = {}
        self._planned = {
            name: Configuration.from_file(loop) for name, loop in rig.site.loops.items()
        }

    def problems(self) -> list[Problem]:
        """What in the scenario does not fit the site. The rig need not have started."""
        rig, file, problems = self.rig, self._scenario.file, []
        for plc in rig.site.plcs:
            if fault := rig.site.speed_fault(plc, self._header.speed):
                problems.append(file.problem(("speed",), fault))
        for number, step in self._scenario.steps.items():
            try:
                if isinstance(step, Expect):
                    check_comparison(find_quantity(rig, self._concerned(step), step.expect), step)
                elif step.do == "change":
                    self._check_change(step)
                elif step.do in ("pause", "step") and self._header.clock == "plant":
                    raise InputError('needs clock = "link", since plant time stands still')
                elif step.kind.target != "gateway":
                    prepare(rig.emulator, self._aimed(step))
            except InputError as error:
                key = "expect" if isinstance(step, Expect) else "do"
                problems.append(file.problem(("step", number, key), str(error)))
        return problems

    async def play(self) -> None:
        rig, mode = self.rig, self._header.mode
        modes = dict.fromkeys(self._loops, mode)
        if mode.engaged and self._header.loop:
            modes |= dict.fromkeys(self._loops[1:], Mode.AUTO)
        for name, each in modes.items():
            self._change(name, "The loop starts in its mode", {"mode": each})
        if not modes:
            await self.run(self._start_up())
        elif mode.engaged:
            # A master only tracks a slave that is in manual.
            all_manual = Mode.AUTO not in modes.values()
            awaited = [name for name in modes if rig.site.loops[name].has_plc or not all_manual]
            patience = max(map(self._patience, self._loops))
            await self.becomes(
                "The gateway takes control",
                lambda: all(rig.state(name) == "controlling" for name in awaited),
                patience,
            )
        if self._header.speed != 1:
            await self.act(Action(do="speed", value=self._header.speed))
        self._zero = self._now()
        self._watch_from(-1)
        self.cause = self.now("time 0")
        for number, step in self._scenario.steps.items():
            line = f"Line {self._scenario.file.line(('step', number))}"
            wait = step.after if step.at is None else self._zero + step.at - self._now()
            if wait and self._link_seconds(wait) < -max(p.scan for p in rig.site.plcs.values()):
                clock = " of plant time" * self.tells_plant_time
                self.judge(
                    f"{line}: the step is on time", False, f"it is {span(-wait)}{clock} late"
                )
                return
            await self.run(self._link_seconds(max(wait or 0.0, 0.0)))
            if isinstance(step, Expect):
                await self._expect(step, line, self._awaited.get(number))
            else:
                self._watch_from(number)
                await self._do(step, line)

    def _start_up(self) -> float:
        """For the gateway to read every PLC, and to see its heartbeat move."""
        return max(plc.device.connect_wait + plc.stale for plc in self.rig.site.plcs.values())

    def _patience(self, name: str) -> float:
        """For a loop to take control. A master waits for its slaves."""
        loop, station = self.rig.site.loops[name], self.rig.emulator.works.station(name)
        own = 2 * self.rig.plc(name).spec.watchdog + station.ready_after if station else 0.0
        slaves = (self._patience(slave.loop) for slave in loop.slaves.values())
        return own + loop.hold + max(slaves, default=0.0)

    def _watch_from(self, action: int) -> None:
        """An expectation may come true while the one above it is still waited for."""
        for watch in self._awaited.values():
            self.watches.remove(watch)
        self._awaited = {}
        for number in itertools.count(action + 1):
            if not isinstance(step := self._scenario.steps.get(number), Expect):
                return
            if step.within:
                self._awaited[number] = self.watch(self._condition(step))

    def _condition(self, step: Expect) -> Condition:
        read = find_quantity(self.rig, self._concerned(step), step.expect).read
        return lambda: meets(read(), step)

    def _check_change(self, step: Do) -> None:
        """Raises InputError. Each change is tried on top of the earlier ones."""
        loop = self._loop(step)
        changes = {f"parameters.{key}": value for key, value in (step.parameters or {}).items()}
        changes |= {
            key: value for key, value in step.changes().items() if key in ("mode", "setpoint")
        }
        self._planned[loop] = self._planned[loop].changed(changes)

    def _now(self) -> float:
        return self._plc.field.clock.time if self._header.clock == "plant" else self.rig.clock.now()

    def _link_seconds(self, seconds: float) -> float:
        speed = self._plc.field.clock.speed
        return seconds / speed if self._header.clock == "plant" else seconds

    def _loop(self, step: Do | Expect) -> str:
        return choose("loop", step.loop or self._header.loop, self.rig.site.loops)

    def _concerned(self, step: Expect) -> str | None:
        """The loop that an expectation is about, or else the first. None if there are no loops."""
        if not step.loop and (":" in step.expect or is_of_site(step.expect) or not self._loops):
            return next(iter(self._loops), None)
        return self._loop(step)

    def _aimed(self, step: Do) -> Do:
        if step.loop or step.plc or step.kind.target == "time":
            return step
        return step.model_copy(update={"loop": self._header.loop})

    def _change(self, loop: str, what: str, changes: dict[str, object]) -> None:
        try:
            self.rig.gateway.change(loop, USER, **changes)  # type: ignore[arg-type]
        except InputError as error:
            self.judge(what, False, f"the gateway refused: {error}")
            raise CannotGoOnError from None

    async def _do(self, step: Do, line: str) -> None:
        rig = self.rig
        if step.kind.target != "gateway":
            await self.act(self._aimed(step))
            return
        if rig.gateway_runs == (step.do == "gateway-start"):
            state = "is running already" if rig.gateway_runs else "is not running"
            self.judge(f"{line}: {step.do}", False, f"the gateway {state}")
            raise CannotGoOnError
        self.mark(" ".join(f"{key} {value}" for key, value in step.changes().items()) or step.do)
        if step.do == "change":
            if step.mode and step.mode.engaged:
                self.engaged.add(self._loop(step))
            self._change(self._loop(step), f"{line}: the change is taken", step.changes())
        elif step.do == "gateway-start":
            rig.restart_gateway()
        else:
            await (rig.kill_gateway() if step.do == "gateway-kill" else rig.stop_gateway())

    async def _expect(self, step: Expect, line: str, watch: Watch | None) -> None:
        loop = self._concerned(step)
        shown = find_quantity(self.rig, loop, step.expect).describe
        expected, holds = f"{line}: {wording(step)}", self._condition(step)

        def describe() -> str:
            situation = f"; {self.situation([loop])}" if loop else ""
            return f"it is {shown()}{situation}"

        scale = self._link_seconds(1.0)
        if step.within:
            await self.becomes(expected, watch or holds, step.within * scale, describe)
        if step.for_:
            await self.stays(expected, holds, step.for_ * scale, describe)
        if not (step.within or step.for_):
            self.judge(expected, holds(), f"it is {shown()}" if holds() else describe())
