import re
import xml.etree.ElementTree as ET

import pytest

from hilgw.examples import EXAMPLES, write_example
from hilgw.site.loader import load_site
from plc_sim.acceptance.results import Verdict
from plc_sim.acceptance.suite import Suite
from plc_sim.plc.programs import HANDOVER, shipped
from plc_sim.plc.soft_plc import build_plcs
from tests import programs
from tests.processes import run, run_here
from tests.sites import RESUME, SITE, TAGS, edited, pid_site, two_loops, write_site

CHECKS = ("[emulate", '[loop.level.checks.pv]\nrate = 1\nper = "2s"\nfrozen = "1min"\n[emulate')


async def verdicts(site, *words):
    suite = Suite(site, sockets=False)
    suite.narrow((), words)
    return {case.name: case.verdict for case in (await suite.run()).cases}


def named(found, verdict):
    return {name for name in found if found[name] is verdict}


def accept_example(folder, loop, protocol, report, runner=run_here, jobs=1):
    site = folder / "site.toml"
    if not site.exists():
        write_example(folder, protocol=protocol, only=[loop])
        site.write_text(site.read_text().replace("//127.0.0.1", "//192.0.2.10"))
    done = runner("plc_sim", "test", site, "--report", folder / report, "--jobs", jobs, "--json")
    assert done.code == 0, done
    assert done.json()["configuration_hash"] in (folder / report / "report.html").read_text()
    return (folder / report / "junit.xml").read_text(), done.json()["cases"]


@pytest.mark.parametrize("protocol", ["modbus", "opcua"])
@pytest.mark.parametrize("loop", EXAMPLES)
def test_each_example_passes(tmp_path, loop, protocol):
    junit, cases = first = accept_example(tmp_path, loop, protocol, "first")
    assert len(ET.fromstring(junit).findall(".//testcase")) == len(cases) > 20
    untested = {case["name"].split(":")[0] for case in cases if case["verdict"] != "passed"}
    assert untested <= ({"sensor frozen", "sensor noisy"} if loop == "waste" else set())
    for check in (check for case in cases for check in case["checks"]):
        if ", within " in check["expected"]:  # a time and its limit: one origin, and one clock
            limit, origin = check["expected"].split(", within ")[1].split(", counted from ")
            took = re.match(r"after [\d.]+ \w+( of plant time)?|it was so al", check["measured"])
            assert took, check
            assert origin.startswith('"'), check
            assert "after" not in took[0] or ("plant" in took[0]) == ("plant" in limit), check
    if (loop, protocol) == ("respiration", "modbus"):
        assert accept_example(tmp_path, loop, protocol, "second", run, jobs=2) == first


@pytest.mark.parametrize(
    ("mutation", "cases"),
    [
        (programs.NO_WATCHDOG, {"gateway loss", "link loss"}),
        (programs.NO_CLAMP, {"clamp"}),
        (programs.NO_SLEW, {"clamp"}),
        (programs.NO_ARMING, {"old request"}),
        (programs.NO_FALLBACK, {"gateway loss", "override"}),
        (("Target := Proposed;", "Target := Proposed + 0.5;"), {"take-over"}),
        (("Ready := Permit AND", "Ready :="), {"override"}),
        (("Count := Count MOD 32767 + 1;", "WHILE Remote DO END_WHILE;"), {"take-over"}),
    ],
)
async def test_a_faulty_program_fails_the_case_that_is_about_it(tmp_path, mutation, cases):
    found = await verdicts(pid_site(tmp_path, programs.mutated(tmp_path, mutation)), *cases)
    assert named(found, Verdict.FAILED) >= cases


@pytest.mark.parametrize("table", ["[alarms]", '[alarms.rule."plc.basin".link]'])
async def test_a_delayed_alarm_fails_no_case_and_the_report_tells_of_it(tmp_path, table):
    site = pid_site(tmp_path, ("[emulate", f'{table}\non_delay = "10min"\n[emulate'))
    suite = Suite(site, sockets=False)
    suite.narrow((), ["override", "link loss", "second gateway"])
    results = await suite.run()
    assert [case.verdict for case in results.cases] == 3 * [Verdict.PASSED]
    assert any("on_delay" in note for note in results.notes)


@pytest.mark.parametrize(
    "edit",
    [
        ("url =", "listen ="),
        ("[emulate.tower.signals]", 'quirks.latency = "10ms"\n[emulate.tower.signals]'),
    ],
    ids=["listen", "latency"],
)
async def test_a_moving_setpoint_is_taken_over_across_a_slower_link(tmp_path, edit):
    site = write_example(tmp_path, protocol="modbus", only=["injector"])
    site.write_text(edited(site.read_text("utf-8"), edit), "utf-8")
    assert await verdicts(load_site(site), "take-over") == {"take-over": Verdict.PASSED}


def edited_export(folder, *edits, site=SITE, tags=TAGS):
    """A site whose program is its own export, with edits."""
    plc = build_plcs(pid_site(folder, site=site, tags=tags))["basin"]
    (folder / "own.st").write_text(edited(shipped(HANDOVER).text + plc.generated.text(), *edits))
    return pid_site(folder, ("gain =", 'program = "own.st"\ngain ='), site=site, tags=tags)


LATCHED = ("Remote := level_Handover.Remote,", "Remote := TRUE,")


@pytest.mark.parametrize(
    ("edits", "case", "verdict"),
    [
        ([programs.NO_CLAMP, ("Slew := 100.0", "Slew := 3.0")], "clamp", Verdict.FAILED),
        (
            [programs.NO_ARMING, ("ReadyAfter := 0.5", "ReadyAfter := 4.0")],
            "old request",
            Verdict.FAILED,
        ),
        (
            [LATCHED, ("Latch := level_Handover.Latch", "Latch := GW_REQ")],
            "old request",
            Verdict.FAILED,
        ),
        ([LATCHED, *[("IO_local_out", "Own")] * 2], "gateway loss", Verdict.NOT_TESTED),
        (
            [("IO_local_out : REAL", "Own : REAL := 30.0"), ("IO_local_out", "Own")],
            "gateway loss",
            Verdict.PASSED,
        ),
    ],
)
async def test_a_fault_is_not_hidden_by_a_second_edit(tmp_path, edits, case, verdict):
    assert await verdicts(edited_export(tmp_path, *edits), case) == {case: verdict}


async def test_a_loop_that_drives_its_neighbours_actuator_fails(tmp_path):
    site, tags = two_loops()
    found = await verdicts(pid_site(tmp_path, site=site, tags=tags), "other loops")
    assert found == {"with the other loops": Verdict.PASSED}
    crossed = ("END_PROGRAM", "IF PLC_REMOTE2 THEN IO_level_out := 500.0; END_IF;\nEND_PROGRAM")
    suite = Suite(edited_export(tmp_path, crossed, site=site, tags=tags), sockets=False)
    suite.narrow(["second"], ["take-over"])
    assert not (await suite.run()).passed


def test_a_gain_of_the_wrong_sign_fails_and_is_named(tmp_path):
    site = write_site(tmp_path, ("kp = 20.0", "kp = -20.0"))
    done = run("plc_sim", "test", site, "--report", tmp_path / "report", "--jobs", 1)
    assert done.code == 1
    assert "FAILED      level: set-point step" in done.out
    suites = ET.parse(tmp_path / "report" / "junit.xml")
    (failed,) = (case for case in suites.iter("testcase") if case.find("failure") is not None)
    assert "set-point step" in failed.get("name")


async def test_a_loop_that_oscillates_fails(tmp_path):
    site = pid_site(tmp_path, ("kp = 20.0", "kp = 90.0"), ("gain =", 'dead_time = "10s"\ngain ='))
    assert await verdicts(site, "set-point") == {"set-point step": Verdict.FAILED}


async def test_what_a_site_gives_no_means_to_judge_is_not_tested(tmp_path):
    tags = edited(TAGS, (",m,r,0,10", ",m,r,,"), ("rw,0,100", "rw,,"))
    found = await verdicts(pid_site(tmp_path, site=SITE[: SITE.index("[emulate")], tags=tags))
    sensors = {f"sensor {fault}: pv" for fault in ("frozen", "drifting", "spiking", "noisy")}
    assert named(found, Verdict.NOT_TESTED) == {"set-point step", "clamp", *sensors}
    assert named(found, Verdict.FAILED) == set()


INTEGERS = edited(
    TAGS,
    ("hr:0,float32,", "hr:0,int16,0.001"),
    ("hr:2,float32,", "hr:2,uint16,0.1"),
    ("hr:6,float32,", "hr:6,int32,-0.01"),
    ("hr:4,uint16", "hr:4.2,bool"),
    ("coil:0,bool", "hr:20,float64"),
)
VARIANTS = {
    "automatic resume": ([RESUME], TAGS),
    "integer tags": ([], INTEGERS),
    "reverse action": ([("kp = 20", "kp = -20"), ("gain = 0", "gain = -0")], TAGS),
    "no integral": ([('ti = "20s"', "")], TAGS),
    "at rest on its set point": ([("initial = 30", "initial = 40")], TAGS),
    "a period of one scan": ([('period = "1s"', 'period = "100ms"')], TAGS),
    "a slow scan": (
        [
            ('"100ms"', '"1s"'),
            ('"500ms"', '"3s"'),
            ('"2s"', '"10s"'),
            ('hold = "3s"', 'hold = "30s"'),
        ],
        TAGS,
    ),
    "a slow device": ([("gain =", 'quirks.latency = "30ms"\ngain =')], TAGS),
    "maintenance": ([("ready =", 'maintenance = "M"\nready =')], TAGS + "M,hr:5.2,bool,,,r,,\n"),
}


@pytest.mark.parametrize("variant", VARIANTS)
async def test_sound_sites_of_other_kinds_pass(tmp_path, variant):
    edits, tags = VARIANTS[variant]
    results = await Suite(pid_site(tmp_path, *edits, CHECKS, tags=tags), sockets=False).run()
    checks = [(case.name, check) for case in results.cases for check in case.checks]
    assert [pair for pair in checks if pair[1].verdict is not Verdict.PASSED] == []


async def test_a_loop_with_no_handover_is_not_passed_for_it(tmp_path):
    site = SITE[: SITE.index("heartbeat =")] + SITE[SITE.index("[emulate") :]
    found = await verdicts(pid_site(tmp_path, ("hold =", "unsupervised = true\nhold ="), site=site))
    assert named(found, Verdict.NOT_TESTED) >= {"gateway loss", "link loss", "clamp"}
    assert named(found, Verdict.PASSED) >= {"take-over", "set-point step", "sensor NaN: pv"}


async def test_the_hash_follows_every_file_and_not_the_folder(tmp_path):
    async def digest(name, *edits, **options):
        suite = Suite(pid_site(tmp_path / name, *edits, **options), sockets=False)
        suite.narrow((), ["shadow"])
        results = await suite.run()
        assert "partial test" in results.notes[-1]
        return results.configuration_hash

    same = await digest("a")
    assert await digest("b") == same
    assert await digest("c", ("kp = 20", "kp = 21")) != same
    assert await digest("d", tags=TAGS.replace("-5,10", "-5,11")) != same
