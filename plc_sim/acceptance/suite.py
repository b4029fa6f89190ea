"""The acceptance test of a site: every standard case of every loop, and the user's scenarios."""

import copy
import re
from collections.abc import Awaitable, Callable, Collection, Coroutine, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from hilgw.problems import InputError, Problem, rationed_hints
from hilgw.site.alarms import AlarmsTable
from hilgw.site.edition import combined
from hilgw.site.model import Loop, Site
from hilgw.site.schema import Mode
from plc_sim.acceptance import fingerprint
from plc_sim.acceptance.cascade_cases import master_cases, slave_cases
from plc_sim.acceptance.excerpt import excerpt
from plc_sim.acceptance.far_cases import far_cases
from plc_sim.acceptance.handover_cases import handover_cases
from plc_sim.acceptance.loop_trial import LoopTrial
from plc_sim.acceptance.needs import companies
from plc_sim.acceptance.plant_keys import told, try_plant_keys, with_plant_keys
from plc_sim.acceptance.process_cases import process_cases
from plc_sim.acceptance.program_cases import program_cases
from plc_sim.acceptance.results import CaseResult, Results, Verdict
from plc_sim.acceptance.scenario import Scenario, read_scenario
from plc_sim.acceptance.scenario_trial import ScenarioTrial, tested_loops
from plc_sim.acceptance.sensor_cases import sensor_cases
from plc_sim.acceptance.step_case import master_step_cases, step_cases
from plc_sim.acceptance.trial import CannotGoOnError, Trial
from plc_sim.acceptance.vote_cases import vote_cases
from plc_sim.acceptance.works_trial import WorksTrial
from plc_sim.catalogue.declaration import Case
from plc_sim.plc.actions import choose
from plc_sim.plc.plant_side.settings import step_plants
from plc_sim.plc.plant_side.station import Station
from plc_sim.plc.soft_plc import build_site
from plc_sim.rig.rig import Rig
from plc_sim.rig.virtual_clock import RigError

T = TypeVar("T", bound=Trial)
_Kind = type[LoopTrial] | type[WorksTrial]

SCENARIOS = "scenarios"
_UNDELAYED = "The standard cases judge alarms without their on_delay. In service they come later."
_SPARED = "The sensor faults are not tried on these inputs of loop {!r}: {}."
_OWN = (
    "PLC {!r} runs the site's own program. The interlock cases trip only the interlocks that the "
    "shipped logic has. Any others are tried only if a scenario trips them."
)
_APART = (
    "PLC {!r} runs the generated program, in which each loop has blocks of its own. So a loop's "
    "cases leave out the loops that cannot affect it, and only the case 'with the other loops' and "
    "the scenarios run the whole PLC."
)


@dataclass(frozen=True, slots=True)
class Planned:
    group: str
    name: str
    loops: Collection[str]
    run: Callable[[], Coroutine[Any, Any, CaseResult]]


class Suite:
    """The plan of a site's acceptance test, which `plc-sim test` narrows and runs.

    Each loop has the standard cases, and those that its process declares. Each case runs on a new
    rig, so none depends on another.
    """

    @rationed_hints()
    def __init__(self, site: Site, scenarios: Sequence[Path] = (), *, sockets: bool = True) -> None:
        """Checks the site's `[emulate]`, its programs and the scenarios. Raises InputError."""
        self._site, self._sockets = site, sockets
        self._works, self._plcs = build_site(site)
        self._works.plants.close()  # These are only looked at. Each case builds its own.
        self._notes = [str(warning) for warning in site.warnings]
        self._notes += [note for plc in self._plcs.values() for note in plc.notes()]
        self._notes += [note for plc in self._plcs.values() for note in plc.field.without_logic]
        #: What the processes offer, and this test cannot try.
        self.omissions = [note for plc in self._plcs.values() for note in plc.field.omissions]
        if site.alarms.on_delay or any(rule.on_delay for rule in site.alarms.rules().values()):
            self._notes.append(_UNDELAYED)
        #: By loop: those that are on its PLC while it is tested.
        self._company: dict[str, list[str]] = {}
        for name, plc in self._plcs.items():
            self._company |= (company := companies(plc.field))
            if any(len(loops) < len(company) for loops in company.values()):
                self._notes.append(_APART.format(name))
            if plc.program.own:
                self._notes.append(_OWN.format(name))
        self._omitted = 0
        self.plan = []
        for loop in site.loops.values():
            if station := self._works.station(loop.name):
                self._plan_own_cases(station)
            self._plan_cases(loop, WorksTrial, master_cases(loop))
            moving = (*master_step_cases(loop), *slave_cases(loop))
            self._plan_cases(loop, WorksTrial, moving, own_setpoint=True)
            self._plan_cases(loop, WorksTrial, (*far_cases(site, loop), *vote_cases(site, loop)))
        problems: list[Problem] = []
        #: The scenarios, and the files that only they or `step_plants` name.
        self._other_files = list(scenarios)
        for loop in site.loops.values():
            keys = ("emulate", loop.plc, "loop", loop.name, "step_plants")
            try:
                calm = step_plants(site, loop.name)
                self._other_files += try_plant_keys(site, calm, site.source, keys)
            except InputError as error:
                problems += error.problems
        for path in scenarios:
            try:
                self.plan.append(self._plan_scenario(read_scenario(path)))
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)
        if not self.plan:
            raise InputError(
                Problem("the site has no loop to test, and no scenario", site.source.path)
            )
        plcs = self._plcs.values()
        self._hash_files = partial(fingerprint.file_hashes, site, plcs, self._other_files)
        #: The hash of each file that shapes the test, by name.
        self.files = self._hash_files()

    def narrow(self, loops: Collection[str], words: Collection[str]) -> None:
        """Keep the cases of these loops whose names hold any of these words. Raises InputError."""
        groups = [choose("loop", loop, self._site.loops) for loop in loops]
        kept = [
            case
            for case in self.plan
            if (not groups or set(case.loops) & set(groups))
            and (not words or any(word.casefold() in case.name.casefold() for word in words))
        ]
        if not kept:
            names = ", ".join(dict.fromkeys(case.name for case in self.plan))
            raise InputError(f"no case is left; the cases are: {names}")
        if len(kept) < len(self.plan):
            self._notes.append(f"This is a partial test: {len(kept)} of {len(self.plan)} cases.")
        self._omitted += len(self.plan) - len(kept)
        self.plan = kept

    async def run(self, on_result: Callable[[CaseResult], None] = lambda _: None) -> Results:
        cases = []
        for planned in self.plan:
            cases.append(await planned.run())
            on_result(cases[-1])
        return self.results(cases)

    def require_same(self, files: Mapping[str, str]) -> None:
        """Raises RigError unless these are the hashes that the plan was made from."""
        if changed := dict(sorted(files.items() ^ self.files.items())):
            raise RigError(f"{', '.join(changed)} changed while the test ran")

    def results(self, cases: list[CaseResult]) -> Results:
        """Given what each case of the plan found. Raises RigError or OSError."""
        self.require_same(self._hash_files())  # each case reads the programs and plants anew
        return Results(
            site=self._site.name,
            links={name: str(plc.device.endpoint) for name, plc in self._site.plcs.items()},
            versions=fingerprint.versions(),
            files=self.files,
            configuration_hash=combined(self.files.values()),
            notes=self._notes,
            cases=cases,
            omitted=self._omitted,
        )

    def _plan_own_cases(self, station: Station) -> None:
        loop, plan = station.loop, partial(self._plan_cases, station.loop, LoopTrial)
        if station.spared:
            self._notes.append(_SPARED.format(loop.name, ", ".join(station.spared)))
        handover = list(handover_cases(shares_its_plc=self._site.loops_on(loop.plc)[1:2] == [loop]))
        plan(handover[:2])
        plan(step_cases(station), own_setpoint=True)
        plan((*handover[2:], *program_cases(station)))
        plan(process_cases(station), own_setpoint=True)
        plan(sensor_cases(self._works, station))

    def _plan_cases(
        self, loop: Loop, kind: _Kind, cases: Iterable[Case], *, own_setpoint: bool = False
    ) -> None:
        for case in cases:
            run = partial(self._run_case, loop.name, kind, case, own_setpoint=own_setpoint)
            self.plan.append(Planned(loop.name, case.name, [loop.name], run))

    def _rig(self, site: Site) -> Rig:
        """Every loop starts off, in real time, whatever the site file says."""
        loops = {name: replace(loop, mode=Mode.OFF) for name, loop in site.loops.items()}
        return Rig(replace(site, loops=loops), sockets=self._sockets, speed=1.0)

    async def _run_case(
        self, loop: str, kind: _Kind, case: Case, *, own_setpoint: bool
    ) -> CaseResult:
        """With `own_setpoint`, the loop's `setpoint_from` is taken away, and `step_plants` hold."""
        plc = self._plcs[self._site.loops[loop].plc]
        loops = list(plc.field.stations) if case.whole_plc else self._company.get(loop, [loop])
        # A delay would hide an alarm that a case expects, or keep an earlier one in its place.
        alone = replace(excerpt(self._site, plc, loops), alarms=AlarmsTable())
        follows = alone.loops[loop].setpoint_from if own_setpoint else None
        if follows:
            freed = replace(alone.loops[loop], setpoint_from=None)
            alone = replace(alone, loops={**alone.loops, loop: freed})
        calm = step_plants(self._site, loop) if own_setpoint else {}
        alone = with_plant_keys(alone, calm)
        async with self._rig(_with_plant(alone, [loop], case.settings)) as rig:
            trial = kind(rig, loop)
            if follows:
                trial.remarks.append(f"The set point does not follow {follows.source} here.")
            trial.remarks += [told("The plant", case.settings)] if case.settings else []
            trial.remarks += (told(f"Plant {name}", keys) for name, keys in calm.items())
            return await _conduct(loop, case.name, case.purpose, trial, case.run)

    def _plan_scenario(self, scenario: Scenario) -> Planned:
        loops = tested_loops(scenario, self._site)
        header = scenario.header
        try_plant_keys(self._site, header.plant, scenario.file, ("plant",))
        site = with_plant_keys(_with_plant(self._site, loops, header.emulate), header.plant)
        try:
            rig = self._rig(site)
            rig.emulator.works.plants.close()  # It is only looked at.
            for plc in rig.emulator.plcs.values():
                self._other_files += fingerprint.plant_files(plc)
            problems = ScenarioTrial(rig, scenario).problems()
        except InputError as error:  # the site was sound without this scenario's keys
            problems = [_moved(problem, site, scenario) for problem in error.problems]
        if problems := [*scenario.problems, *problems]:
            raise InputError(*sorted(problems, key=lambda problem: problem.line or 0))

        async def run() -> CaseResult:
            async with self._rig(site) as rig:
                trial, purpose = ScenarioTrial(rig, scenario), scenario.header.purpose
                return await _conduct(SCENARIOS, scenario.name, purpose, trial, ScenarioTrial.play)

        return Planned(SCENARIOS, scenario.name, loops, run)


async def _conduct(
    group: str, name: str, purpose: str, trial: T, run: Callable[[T], Awaitable[None]]
) -> CaseResult:
    try:
        await run(trial)
    except CannotGoOnError:
        if trial.rig.clock.now():
            trial.remarks.append("It ended early, so what would have followed was not tried.")
    if trial.rig.clock.now():
        await trial.finish()
    duration = trial.rig.clock.now()
    ran = duration > 0 or all(check.verdict is not Verdict.NOT_TESTED for check in trial.checks)
    if ran:
        trial.judge_invariants()
    trends = [recorder.trend for recorder in trial.recorders.values() if ran]
    checks = [replace(c, measured=_without_ports(trial.rig, c.measured)) for c in trial.checks]
    remarks = _without_ports(trial.rig, " ".join(trial.remarks))
    return CaseResult(
        group,
        name,
        purpose,
        trial.top_speed,
        duration,
        checks,
        trial.marks,
        trends,
        remarks,
        trial.in_bursts,
    )


def _without_ports(rig: Rig, text: str) -> str:
    """The gateway's messages name the rig's free ports, which differ from run to run."""
    for name, endpoint in rig.emulator.endpoints.items():
        address = re.escape(f"{endpoint.host}:{endpoint.port}")
        text = re.sub(rf"([\w.+-]+://)?{address}\b", f"the emulated PLC {name}", text)
    return text


def _with_plant(site: Site, loops: list[str], keys: Mapping[str, Any]) -> Site:
    if not keys:
        return site
    source = copy.copy(site.source)
    source.data = copy.deepcopy(source.data)
    for name in (name for name in loops if site.loops[name].has_plc):
        table = source.data
        for key in ("emulate", site.loops[name].plc, "loop", name):
            table = table.setdefault(key, {})
        table.update(keys)
    return replace(site, source=source)


def _moved(problem: Problem, site: Site, scenario: Scenario) -> Problem:
    if problem.file != site.source.path:
        return problem
    place, _, message = problem.message.partition(": ")
    if len(keys := tuple(place.split("."))) > 1 and keys[0] == "plant":
        return scenario.file.problem(keys, message)
    key = next((key for key in scenario.header.emulate if key in place.split(".")), None)
    return scenario.file.problem(("emulate", key) if key else ("emulate",), message)
