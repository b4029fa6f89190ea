"""The cases of far PLCs, votes and cascades: sound sites pass, and each check can fail."""

import math
import re
from dataclasses import replace

import pytest

from hilgw.calc.evaluation import Evaluator
from hilgw.controllers.pid import FeedForward, Pid
from hilgw.controllers.pid_law import PidLaw
from hilgw.examples import write_example
from hilgw.problems import InputError
from hilgw.runtime.alarms.board import AlarmBoard
from hilgw.runtime.handover.handover import Handover
from hilgw.runtime.loop import cascade, setpoint
from hilgw.runtime.loop.inputs import Inputs
from hilgw.runtime.loop.manual import ManualOutputs
from hilgw.runtime.sources.calculator import Calculator
from hilgw.runtime.sources.far_image import FarImage
from hilgw.site.alarms import Priority
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.acceptance.report import write_report
from plc_sim.acceptance.suite import Suite
from tests.needs import ROOT
from tests.plc_sim.acceptance.test_scenarios import outcome, steps
from tests.plc_sim.packages import forget_packages, install
from tests.plc_sim.tanks import BASIN, VOTED, tanks
from tests.sites import edited
from tests.works import FROM_A_TAG, SITE, adding, works_site

WORKS_CASES = ("cascade", "master", "slave", "far PLC", "voter")
SUBSTITUTE = (
    adding(
        '[calc.flow]\nexpression = "first_good(f, 300)"\ninputs.f = "inlet:FLOW"\nunit = "m3/h"'
    ),
    ('ff = "inlet:FLOW"', 'ff = "calc:flow"'),
)
MOVING = (
    adding('[calc.ramp]\nexpression = "2 + n / 5000"\ninputs.n = "basin:PLC_BEAT"\nunit = "mg/l"'),
    ("setpoint = 1.8\n", 'setpoint = 1.8\nsetpoint_from = "calc:ramp"\n'),
)
TOP = adding(
    '[loop.top]\ncontroller = "pid"\nperiod = "2s"\nsetpoint = 1.5\nhold = "2s"\n'
    'parameters = { kp = 0.3, ti = "8s" }\nlimits.out = [0.5, 3.0]\n'
    'signals = { pv = "inlet:DO_WANTED", out = "loop:ammonium" }'
)


def settles(time):
    return "[emulate.basin]", f'[emulate.basin]\nloop.ammonium.settle_time = "{time}"'


async def tried(site, loop, *words):
    suite = Suite(site, sockets=False)
    suite.narrow([loop] if loop else (), words or WORKS_CASES)
    return await suite.run()


def unpassed(results):
    return [
        f"{check.verdict}: {case.name}: {check.expected}: {check.measured}"
        for case in results.cases
        for check in case.checks
        if check.verdict != "passed"
    ]


async def test_a_sound_cascade_passes_every_case_and_the_reports_show_its_master(tmp_path):
    results = await tried(works_site(tmp_path, FROM_A_TAG), "")
    assert unpassed(results) == []
    assert [f"{case.group}: {case.name}" for case in results.cases] == [
        "oxygen: far PLC lost: inlet",
        "oxygen: far PLC stops: inlet",
        "oxygen: voter fails: oxygen",
        "ammonium: cascade in shadow",
        "ammonium: cascade take-over",
        "ammonium: master in manual",
        "ammonium: master off",
        "ammonium: master fails",
        "ammonium: slave overridden: oxygen",
        "ammonium: slave in manual: oxygen",
        "ammonium: slave at its limit: oxygen",
        "ammonium: slave's PLC lost: basin",
        "ammonium: slave's PLC stops: basin",
        "ammonium: far PLC lost: inlet",
        "ammonium: far PLC stops: inlet",
    ]
    fails = results.cases[7]
    assert [trend.loop for trend in fails.trends] == ["ammonium", "oxygen"]
    in_force = next(s.values for s in fails.trends[1].series if s.name == "set point")
    assert 2.5 in in_force[len(in_force) // 2 :]
    kept = next(c.measured for c in fails.checks if "keeps the last value" in c.expected)
    assert kept.endswith("for 3 s")
    again = await tried(works_site(tmp_path, FROM_A_TAG), "ammonium", "master fails")
    assert again.cases == [fails]
    assert "loop ammonium" in write_report(again, tmp_path).read_text("utf-8")
    assert '<testsuite name="ammonium"' in (tmp_path / "junit.xml").read_text("utf-8")


@pytest.mark.parametrize(
    ("edits", "loop", "words"),
    [
        ((TOP,), "top", ()),
        (SUBSTITUTE, "oxygen", ("lost", "flow")),
        ((("median(a, b, c)", "first_good(mean(a, b), c)"),), "oxygen", ("voter",)),
        ((('c = "basin:DO_C"', 'c = "inlet:DO_WANTED"'),), "oxygen", ("voter", "stops")),
        ((('pv = "calc:oxygen"', 'pv = "inlet:DO_WANTED"'),), "", ("stops",)),
        ((('hold = "2s"', 'hold = "2s"\nresume = "auto"'),), "ammonium", ("fails",)),
        ((('stroke_time = "200ms"', 'stroke_time = "30s"'),), "ammonium", ("off", "limit")),
        ((("kp = -0.5", "kp = 0.5"), ("kp = 20.0", "kp = -2.0")), "ammonium", ("limit",)),
        (MOVING, "", ()),
    ],
    ids=[
        "three levels",
        "constant",
        "nested",
        "far voter",
        "far pv",
        "resume",
        "slew",
        "signs",
        "moving",
    ],
)
async def test_other_sound_sites_pass(tmp_path, edits, loop, words):
    assert unpassed(await tried(works_site(tmp_path, *edits), loop, *words)) == []


SPLIT = """
from hilgw.controllers.base import Controller, Decision, Role, Roles
from hilgw.controllers.pid_law import PidLaw, Tuning


class Split(Controller):
    Parameters = Tuning
    fast = True

    def __init__(self, parameters):
        super().__init__(parameters)
        self.laws = {"out": PidLaw(parameters), "other": PidLaw(parameters)}

    @classmethod
    def roles(cls, parameters):
        return Roles((Role("pv"),), (Role("out"), Role("other")), Role("pv"))

    def track(self, step):
        for role, law in self.laws.items():
            law.track(step.setpoint, step.inputs["pv"], step.active[role])

    def step(self, s):
        return Decision({
            role: law.step(s.setpoint, s.inputs["pv"], s.active[role], s.limits[role], s.elapsed)
            for role, law in self.laws.items()
        }, "split")
"""


async def test_a_master_with_slaves_on_two_plcs_passes(tmp_path, monkeypatch):
    (tmp_path / "split.py").write_text(SPLIT)
    entry = '[project.entry-points."hilgw.controllers"]\nsplit = "split:Split"'
    install(tmp_path, f'[project]\nname = "split"\nversion = "1"\n{entry}')
    monkeypatch.syspath_prepend(tmp_path)
    plc = SITE[SITE.index("[plc.basin]") : SITE.index("[plc.inlet]")]
    slave = SITE[SITE.index("[loop.oxygen]") : SITE.index("[loop.ammonium]")]
    lane = edited(plc, ("plc.basin", "plc.lane"), ("5020", "5022"))
    lane += edited(slave, ('"basin"', '"lane"'), ("calc:oxygen", "DO_A")).replace(
        "oxygen", "second"
    )
    lane += '[emulate.lane]\ngain = 0.05\ntime_constant = "2s"\ninitial = 36.0'
    master = 'controller = "split"\nisolate = false\nlimits.other = [0.5, 4.0]\nperiod = "1s"'
    edits = (
        ('controller = "pid"\nperiod = "1s"', master),
        ('out = "loop:oxygen"', 'out = "loop:oxygen", other = "loop:second"'),
    )
    try:
        forget_packages()
        results = await tried(works_site(tmp_path, *edits, adding(lane)), "ammonium")
    finally:
        monkeypatch.undo()
        forget_packages("split")
    assert (unpassed(results), len(results.cases)) == ([], 17)


@pytest.mark.parametrize(
    ("edits", "loop", "case", "why"),
    [
        ((('heartbeat = "BEAT"\n', ""),), "oxygen", "far PLC stops", "as heartbeat in [plc.inlet]"),
        ((), "ammonium", "step", "give settle_time in [emulate.basin.loop.ammonium]"),
        (
            (('pv = "inlet:NH4"', 'pv = "calc:oxygen"'),),
            "ammonium",
            "master fails",
            "loop oxygen needs the instruments of pv too",
        ),
        (
            (*SUBSTITUTE, ("first_good(f, 300)", "first_good(1 / (f - 100), 300)")),
            "oxygen",
            "far PLC lost",
            "calc:flow is not sound even before the fault",
        ),
    ],
)
async def test_what_cannot_be_tried_is_not_passed(tmp_path, edits, loop, case, why):
    (found,) = unpassed(await tried(works_site(tmp_path, *edits), loop, case))
    assert found.startswith("not tested")
    assert why in found


async def test_an_integer_voter_needs_a_range_to_be_seen_failing(tmp_path):
    assert unpassed(await tried(tanks(tmp_path, VOTED), "level", "voter")) == []
    site = tanks(tmp_path, VOTED, basin=BASIN.replace("0.001,m,r,0,10", "0.001,m,r,,"))
    (found,) = unpassed(await tried(site, "level", "voter"))
    assert found.startswith("not tested")
    assert "set min and max in [calc.vote.checks.c]" in found


@pytest.mark.parametrize(("time", "verdict"), [("60s", "passed"), ("5s", "failed")])
async def test_the_masters_step_is_held_to_its_settle_time(tmp_path, time, verdict):
    (case,) = (await tried(works_site(tmp_path, settles(time)), "ammonium", "step")).cases
    assert case.verdict == verdict


# Each of these breaks the gateway: a class, a method, and what takes the sound method's place.


def blind_to_a_stop(sound, self):
    self.stopped, self.alive = False, True


def lost_ff_is_zero(sound, self, signal, *rest):
    return sound(self, signal or 0.0, *rest)


def ff_outlasts_its_loss(sound, self, signal, *rest):
    return 0.0 if signal is None else sound(self, signal, *rest)


def vote_by(choose):
    return lambda sound, self, name, parts: lambda: choose([part() for part in parts], self)


def any_voter_will_do(values, evaluator):
    good = [value for value in values if math.isfinite(value)]
    evaluator.substituted = len(good) < len(values)
    return good[0] if good else math.nan


def holding_for(seconds):
    return lambda sound, self, label, hold: sound(self, label, seconds)


def alarm(changed, change):
    def state(sound, self, source, condition, priority, message):
        given = priority, message
        if result := change(*given) if condition == changed else given:
            sound(self, source, condition, *result)

    return state


def stray_alarm(sound, self, source, condition, priority, message):
    sound(self, source, condition, priority, message)
    if condition == "substitute":
        sound(self, "loop.ammonium", "stray", Priority.HIGH, message)


def master_never_tracks(sound, self, step):
    if self.parameters.kp > 0 or not getattr(self, "begun", False):
        sound(self, step)
    self.begun = True


def master_starts_from_nothing(sound, self, step):
    if self.parameters.kp > 0:
        sound(self, step)


def never_unwinds(sound, self, target, measured, applied, *rest):
    if self.tuning.kp < 0:
        applied = self.integral + self.tuning.kp * self.error
    return sound(self, target, measured, applied, *rest)


def off_is_a_fault(sound, self, role):
    offer = sound(self, role)
    return offer if any(offer) else setpoint.Offer(fault="off")


def shadow_is_auto(sound, self, mode, *rest):
    sound(self, Mode.AUTO if mode is Mode.SHADOW else mode, *rest)


def lets_go_at_once(sound, self, owner, hold, *rest):
    sound(self, owner, hold / 10, *rest)


def resumes_unasked(sound, self, owner, hold, resumes, *rest):
    sound(self, owner, hold, True, *rest)


def needs_every_input(sound, self, now):
    return sound(self, now) or ("" if "ff" in self.values else "there is no ff")


def keeps_asking(sound, self):
    orders = sound(self)
    return replace(orders, request=True) if self.state == "released" else orders


def silent(value):
    return lambda sound, *_: (sound(*_), value)[1]


NO_TRACKING = setpoint.Setpoint, "scan", silent(False)
NO_STANDBY = cascade.Slaves, "absence", silent(("", ""))
SOURCE = setpoint._Source, "__init__"
ALARM = AlarmBoard, "state"
#: By loop and case: each fault of the gateway, and words of the check that it must fail.
FAULTS = [
    ("oxygen", "far PLC stops", (FarImage, "_judge", blind_to_a_stop), "sets ff aside"),
    ("ammonium", "far PLC stops", (FarImage, "_judge", blind_to_a_stop), "holds the loop"),
    ("oxygen", "far PLC lost", (FeedForward, "change", lost_ff_is_zero), "jump at the loss"),
    ("oxygen", "far PLC lost", (FeedForward, "change", ff_outlasts_its_loss), "jump at the return"),
    ("oxygen", "far PLC lost", (*SOURCE, holding_for(0)), "keeps the last value"),
    ("oxygen", "far PLC lost", NO_TRACKING, "jump as it takes its own set point"),
    ("oxygen", "far PLC lost", (*ALARM, alarm("link", lambda *_: None)), "alarm of plc.inlet"),
    ("ammonium", "far PLC lost", (Handover, "__init__", lets_go_at_once), "holds for 2 s first"),
    ("ammonium", "far PLC lost", (Handover, "__init__", resumes_unasked), "stays released"),
    ("oxygen", "voter", (Evaluator, "_vote", vote_by(lambda v, _: sum(v) / 3)), "on a substitute"),
    ("oxygen", "voter", (Evaluator, "_vote", vote_by(any_voter_will_do)), "holds the loop"),
    ("oxygen", "voter", (*ALARM, alarm("substitute", lambda _, m: (Priority.HIGH, m))), "a low"),
    ("oxygen", "voter", (*ALARM, alarm("substitute", lambda p, m: m and (p, m))), "alarm ends"),
    ("oxygen", "far PLC lost", (Inputs, "first_bad", needs_every_input), "goes on stepping"),
    ("oxygen", "voter", (Handover, "orders", keeps_asking), "returns to local control"),
    ("oxygen", "voter", (*ALARM, stray_alarm), "No other alarm"),
    ("ammonium", "in shadow", (Handover, "set_mode", shadow_is_auto), "Nothing is written"),
    ("ammonium", "in shadow", (cascade.Slaves, "_offer", silent(setpoint.Offer())), "rests on"),
    ("ammonium", "cascade take", (Pid, "track", master_starts_from_nothing), "does not move"),
    ("ammonium", "master in manual", (ManualOutputs, "take", silent({})), "manual output"),
    ("ammonium", "master in manual", (Pid, "track", master_never_tracks), "return to auto"),
    ("ammonium", "master off", (cascade.Slaves, "_offer", off_is_a_fault), "uses the set point"),
    ("ammonium", "master off", NO_TRACKING, "does not jump as it takes"),
    ("ammonium", "master fails", (*SOURCE, holding_for(0)), "keeps the last value"),
    ("ammonium", "master fails", (*SOURCE, holding_for(math.inf)), "uses the set point"),
    ("ammonium", "master fails", (*ALARM, alarm("setpoint", lambda *_: None)), "An alarm says"),
    ("ammonium", "slave overridden", NO_STANDBY, "tracks the set point"),
    ("ammonium", "slave overridden", (Pid, "track", master_never_tracks), "does not move"),
    ("ammonium", "slave in manual", (Pid, "track", master_never_tracks), "does not move"),
    ("ammonium", "its limit", (cascade.Saturation, "direction", silent(0)), "goes no higher"),
    ("ammonium", "its limit", (PidLaw, "step", never_unwinds), "turns back"),
    ("ammonium", "slave's PLC lost", (Pid, "track", master_never_tracks), "does not move"),
    ("ammonium", "slave's PLC stops", (FarImage, "_judge", blind_to_a_stop), "alarm of plc.basin"),
]


def breaking(monkeypatch, owner, name, fault):
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **keys: fault(sound, *given, *keys.values()))


@pytest.mark.parametrize(
    ("loop", "case", "fault", "check"), FAULTS, ids=[f"{c}: {k}" for _, c, _, k in FAULTS]
)
async def test_a_broken_gateway_fails_its_case(tmp_path, monkeypatch, loop, case, fault, check):
    breaking(monkeypatch, *fault)
    edits = () if fault[0] is FeedForward else (FROM_A_TAG,)  # or its return hides the bump
    (result,) = (await tried(works_site(tmp_path, *edits), loop, case)).cases
    failed = [each.expected for each in result.checks if each.verdict == "failed"]
    assert any(check in expected for expected in failed), failed


async def test_a_gateway_that_follows_the_jump_to_a_substitute_fails(tmp_path, monkeypatch):
    breaking(monkeypatch, Calculator, "passed_over", silent([]))
    loss, back = unpassed(await tried(works_site(tmp_path, *SUBSTITUTE), "oxygen", "far PLC lost"))
    assert "from 36 to 56 %" in loss
    assert "jump at the return" in back


async def test_a_scenario_names_a_master_and_a_calculation(tmp_path):
    text = steps(
        'do = "change"; outputs.out = 2.2',
        'expect = "setpoint"; loop = "oxygen"; is = 2.2; within = "1s"',
        'expect = "setpoint_source"; loop = "oxygen"; is = "loop:ammonium"',
        'expect = "mode"; loop = "oxygen"; is = "auto"',
        'expect = "quality.oxygen"; is = "good"',
        'do = "sensor-nan"; signal = "basin:DO_A"',
        'expect = "quality.oxygen"; is = "substitute"; within = "1s"',
        'expect = "alarm.calc.oxygen"; is = true; within = "1s"',
        'expect = "alarm.plc.inlet"; is = false',
        'expect = "alarms"; is = 1',
        'do = "sensor-nan"; signal = "calc:oxygen"',
        'expect = "quality.oxygen"; is = "bad"; within = "1s"',
        'expect = "state"; is = "tracking"; within = "5s"',
        'expect = "setpoint_source"; loop = "oxygen"; is = "loop:ammonium"',
        header='loop = "ammonium"\nmode = "manual"\n',
    )
    result = await outcome(tmp_path, text, site := works_site(tmp_path))
    (failed,) = [check for check in result.checks if check.verdict != "passed"]
    assert ("setpoint_source" in failed.expected, failed.measured[:9]) == (True, "it is own")
    for old, new, cause in (
        ("quality.oxygen", "quality.oxigen", "no calculation 'oxigen'"),
        ("alarm.plc.inlet", "alarm.plc.inlt", "did you mean 'plc.inlet'"),
        ('"loop:ammonium"', '"calc:night"', "one of its words"),
        ('"change"\noutputs.out = 2.2', '"override"', "is a master"),
    ):
        with pytest.raises(InputError, match=rf"mine.toml:\d+: .*{cause}"):
            await outcome(tmp_path, text.replace(old, new), site)


async def test_the_manuals_scenario_of_a_master_passes(tmp_path):
    page = (ROOT / "docs/reference/scenarios.md").read_text("utf-8")
    text = re.findall(r"```toml\n(.*?)```", page, re.S)[-1]
    site = load_site(write_example(tmp_path, only=["works"]))
    assert (await outcome(tmp_path, text, site)).verdict == "passed"


async def test_a_master_only_tracks_in_a_scenario_with_every_loop_in_manual(tmp_path):
    text = steps('expect = "state"; loop = "ammonium"; is = "tracking"', header='mode = "manual"\n')
    assert (await outcome(tmp_path, text, works_site(tmp_path))).verdict == "passed"


@pytest.mark.parametrize(
    ("flag", "verdict"), [("inlet:CLEANING", "passed"), ("calc:cleaning", "not tested")]
)
async def test_a_maintenance_signal_from_elsewhere_has_its_case(tmp_path, flag, verdict):
    calc = adding('[calc.cleaning]\nexpression = "max(c, 0)"\ninputs.c = "inlet:CLEANING"')
    far = ('ff = "inlet:FLOW"', f'ff = "inlet:FLOW"\nmaintenance = "{flag}"')
    edits = (far, calc) if flag.startswith("calc") else (far,)
    results = await tried(works_site(tmp_path, *edits), "oxygen", "maintenance")
    assert [case.verdict for case in results.cases] == [verdict], unpassed(results)
