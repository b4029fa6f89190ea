import re

import pytest

from hilgw.examples import write_example
from hilgw.problems import InputError
from hilgw.site.loader import load_site
from plc_sim.acceptance.results import Verdict
from plc_sim.acceptance.suite import Suite
from tests.needs import ROOT
from tests.plc_sim.tanks import SITE as TANKS
from tests.plc_sim.tanks import write_tanks
from tests.processes import run_here
from tests.sites import pid_site, write_site


def steps(*tables, header=""):
    return header + "".join(f"\n[[step]]\n{table.replace('; ', chr(10))}\n" for table in tables)


async def outcome(folder, text, site=None):
    site = site or pid_site(folder)
    (folder / "mine.toml").write_text(text)
    suite = Suite(site, [folder / "mine.toml"], sockets=False)
    return await suite.plan[-1].run()


async def test_the_manuals_scenario_passes(tmp_path):
    text = re.search(
        r"```toml\n(.*?)```", (ROOT / "docs/reference/scenarios.md").read_text("utf-8"), re.S
    )[1]
    site = load_site(write_example(tmp_path, protocol="modbus", only=["respiration"]))
    result = await outcome(tmp_path, text, site)
    assert [check for check in result.checks if check.verdict is not Verdict.PASSED] == []
    assert result.speed == 3600


async def test_every_kind_of_step(tmp_path):
    result = await outcome(
        tmp_path,
        steps(
            'do = "change"; mode = "manual"; outputs.out = 60',
            'expect = "tag.P101_SP_ACT"; is = 60; within = "2s"',
            'do = "actuator-stuck"',
            'do = "change"; outputs.out = 70',
            'after = "2s"; expect = "plant.out"; is = 60',
            'do = "actuator-mend"',
            'expect = "plant.out"; is = 70',
            'at = "200s"; expect = "pv"; is = 3.5; tolerance = 0.01; for = "5s"',
            'do = "override"; value = 10',
            'expect = "plant.out"; below = 11; above = 9; within = "2s"',
            'expect = "alarm"; is = true',
            'do = "gateway-stop"',
            'do = "gateway-start"',
            'expect = "state"; is = "released"; for = "5s"',
            'do = "plc-restart"',
            'expect = "connected"; is = false; within = "1s"',
        ),
    )
    assert [check for check in result.checks if check.verdict is not Verdict.PASSED] == []
    assert result.marks[3].text == "actuator-mend"


async def test_a_paused_plant_stands_still_and_steps_by_the_time_asked(tmp_path):
    result = await outcome(
        tmp_path,
        steps(
            'do = "pause"',
            'expect = "out"; is = 30; for = "20s"',
            'do = "step"; time = "3s"',
            'after = "20s"; expect = "out"; is = 31.5; tolerance = 0.1',
            'expect = "remote"; is = true',
        ),
    )
    assert result.verdict is Verdict.PASSED, result.checks
    times = result.trends[0].plant_times
    assert times[-1] - result.marks[0].plant_time == pytest.approx(3)


@pytest.mark.parametrize(
    ("step", "measured"),
    [
        ('expect = "pv"; above = 5; within = "3s"', "not so: it is 1.5"),
        ('expect = "out"; below = 31; for = "10s"', "only for 3 s"),
        ('expect = "remote"; is = false', "it is true"),
        ('do = "change"; outputs.out = 9', "only in manual"),
        ('do = "gateway-start"', "running already"),
    ],
)
async def test_a_step_that_fails_gives_its_line_and_what_was_seen(tmp_path, step, measured):
    result = await outcome(tmp_path, steps(step, 'expect = "mode"; is = "auto"'))
    (failed,) = (check for check in result.checks if check.verdict is Verdict.FAILED)
    assert failed.expected.startswith("Line 2: ")
    assert measured in failed.measured


async def test_a_step_whose_time_has_passed_fails(tmp_path):
    slow = 'expect = "out"; above = 32; within = "1min"'
    result = await outcome(tmp_path, steps(slow, 'at = "1s"; expect = "remote"; is = true'))
    assert "late" in next(c.measured for c in result.checks if c.verdict is Verdict.FAILED)


GOOD = 'expect = "remote"; is = true'


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (steps('do = "cable-pul"', GOOD), 3, "did you mean 'cable-pull'"),
        (steps('do = "sensor-drift"', GOOD), 2, "needs value"),
        (steps('do = "cable-pull"; value = 1', GOOD), 2, "takes no value"),
        (steps('do = "sensor-nan"; signal = "pw"', GOOD), 3, "no signal 'pw'"),
        (steps('do = "sensor-nan"; signal = "out"', GOOD), 3, "not a sensor"),
        (steps('do = "set"; signal = "out"; value = 1', GOOD), 3, "set by the plant or by the PLC"),
        (steps('do = "permit"; loop = "levle"', GOOD), 3, "did you mean 'level'"),
        (steps('do = "speed"; value = 99', GOOD), 3, "the most is 10"),
        (steps('do = "change"', GOOD), 2, "needs one of"),
        (steps('at = "1s"', GOOD), 2, "either `do` or `expect`"),
        (steps('at = "5s"; ' + GOOD, 'at = "4s"; ' + GOOD), 8, "before the step above"),
        (steps(GOOD + '; for = "20s"', 'at = "5s"; ' + GOOD), 8, "before the step above has ended"),
        (steps('do = "change"; parameters.kpp = 3', GOOD), 3, "did you mean 'kp'"),
        (steps('do = "pause"', GOOD, header='clock = "plant"'), 3, "stands still"),
        (steps("at = 5; " + GOOD), 3, "not a duration"),
        (steps(GOOD + '; whithin = "1s"'), 5, "did you mean 'within'"),
        (steps('expect = "stat"; is = "idle"'), 3, "did you mean 'state'"),
        (steps('expect = "state"; is = "controling"'), 3, "did you mean 'controlling'"),
        (steps('expect = "remote"; is = 1'), 3, "is = true"),
        (steps('expect = "pv"; is = "high"'), 3, "is a number"),
        (steps('expect = "tag.LT110"; is = 1'), 3, "did you mean 'LT101'"),
        (steps('expect = "pv"'), 2, "needs either `is`"),
        (steps('do = "permit"'), None, "cannot fail"),
        (steps(GOOD, header="speed = 50"), 1, "the most is 10"),
        (steps(GOOD, header='loop = "x"'), 1, "no loop 'x'"),
        (steps(GOOD, header="[emulate]\ngian = 1"), 2, "did you mean 'gain'"),
        (steps(GOOD, header="name = fred"), 1, "not valid TOML"),
        ("", None, "step"),
    ],
)
async def test_a_bad_scenario_gives_its_file_line_and_cause(tmp_path, text, line, cause):
    with pytest.raises(InputError) as caught:
        await outcome(tmp_path, text)
    (problem,) = caught.value.problems
    assert (problem.file.name, problem.line) == ("mine.toml", line)
    assert cause in problem.message


def test_scenarios_beside_the_site_are_found_and_checked_before_anything_runs(tmp_path):
    site = write_site(tmp_path)
    (tmp_path / "scenarios").mkdir()
    (tmp_path / "scenarios" / "mine.toml").write_text(steps(GOOD))
    done = run_here("plc_sim", "test", site, "--case", "mine")
    assert (done.code, done.out.splitlines()[0].split()) == (0, ["passed", "scenarios:", "mine"])
    (tmp_path / "scenarios" / "mine.toml").write_text(steps('do = "x"', 'expect = "y"; is = 1'))
    done = run_here("plc_sim", "test", site)
    assert (done.code, done.out) == (2, "")
    assert re.findall(r"mine.toml:(\d+)", done.err) == ["3", "6"]


def without_loops(folder):
    loop = TANKS[TANKS.index("[loop.level]") : TANKS.index("[plant.upper]")]
    return write_tanks(folder, (loop, ""), ('loop.level.stroke_time = "2s"', ""))


def test_a_site_with_no_loop_runs_its_scenarios(tmp_path):
    site, mine = without_loops(tmp_path), tmp_path / "mine.toml"
    mine.write_text(
        steps(
            'expect = "calc.vote"; is = 1.5; tolerance = 0.01',
            'do = "sensor-nan"; signal = "basin:LT_B"',
            'expect = "quality.vote"; is = "substitute"; within = "2s"',
            'at = "10s"; expect = "plant.upper:age"; above = 10; below = 12',
            'expect = "tag.inlet:LT_FAR"; is = 1500; tolerance = 1',
            'expect = "calc.vote"; above = 2',
            header='clock = "plant"\nspeed = 5\n',
        )
    )
    done = run_here("plc_sim", "test", site, "--scenario", mine, "--report", tmp_path, "--json")
    (case,) = done.json()["cases"]
    assert [check["verdict"] for check in case["checks"]] == 4 * ["passed"] + ["failed"]
    assert (done.code, case["checks"][-1]["measured"]) == (1, "it is 1.5")


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ('expect = "state"; is = "idle"', "there is no quantity 'state'"),
        ('expect = "tag.LT101"; is = 1', "say which PLC"),
        ('expect = "plant.level"; is = 1', "name one as PLANT:signal"),
        ('do = "change"; mode = "auto"', "there is no loop"),
    ],
)
async def test_a_site_with_no_loop_refuses_steps_that_need_one(tmp_path, step, cause):
    with pytest.raises(InputError, match=f"mine.toml:3: .*{cause}"):
        await outcome(tmp_path, steps(step), load_site(without_loops(tmp_path)))
