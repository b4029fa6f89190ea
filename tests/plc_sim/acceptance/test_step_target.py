import pytest

from hilgw.problems import InputError
from plc_sim.acceptance.step_target import nearby_target
from plc_sim.acceptance.suite import Suite
from plc_sim.processes import StepTest
from tests.plc_sim.acceptance.test_true_figures import check, run_case
from tests.sites import pid_site
from tests.works import works_site

AT_REST = ("initial = 30.0", "initial = 40.0")


async def step(folder, *edits):
    return check(await run_case(pid_site(folder, *edits), "set-point step"), "set point")


def step_to(value):
    return "gain = 0.05", f"gain = 0.05\nstep_to = {value}"


@pytest.mark.parametrize(
    ("limits", "reach", "target"),
    [
        ((0, 100), None, 9),
        ((9.4, 100), None, 9.4),
        ((9.9, 100), None, 11),
        ((0, 100), (9.75, 20), 11),
        ((0, 100), (9.75, 10.5), 10.4),
        ((0, 10), (9.75, 20), 9.8),
    ],
)
def test_the_step_goes_where_there_is_room(limits, reach, target):
    assert nearby_target(10, StepTest("", 1, -1), limits, reach) == pytest.approx(target)


async def test_a_set_point_at_its_limit_is_stepped_away_from_it(tmp_path):
    found = await step(tmp_path, AT_REST, ("hold =", "limits.setpoint = [1.0, 2.0]\nhold ="))
    assert (found.verdict, "settles at 1.85 m" in found.expected) == ("passed", True)


async def test_the_target_can_be_chosen_in_any_unit(tmp_path):
    found = await step(tmp_path, step_to('"120 cm"'))
    assert (found.verdict, "settles at 1.2 m" in found.expected) == ("passed", True)


async def test_a_set_point_out_of_reach_fails_with_the_reach(tmp_path):
    limits = ("hold =", "limits.out = [10.0, 35.0]\nhold =")
    found = await step(tmp_path, limits, ("gain =", 'settle_time = "60s"\nbias = 0.0\ngain ='))
    assert (found.verdict, "reach is about 0.5 to 1.75 m" in found.measured) == ("failed", True)


async def test_a_target_where_the_plant_rests_is_not_tested(tmp_path):
    found = await step(tmp_path, step_to(1.5))
    assert (found.verdict, "no step from 1.5 m" in found.measured) == ("not tested", True)


async def test_a_loop_that_goes_the_wrong_way_is_told_so(tmp_path):
    found = await step(tmp_path, ("kp = 20.0", "kp = -20.0"))
    assert (found.verdict, "check the sign of kp" in found.measured) == ("failed", True)


@pytest.mark.parametrize(("value", "cause"), [(11, "0 to 10 m"), ('"3 kg"', "kg")])
def test_a_target_that_is_no_set_point_is_refused(tmp_path, value, cause):
    with pytest.raises(InputError, match=rf"site.toml:\d+: emulate.basin.step_to: .*{cause}"):
        Suite(pid_site(tmp_path, step_to(value)), sockets=False)


async def test_a_masters_target_can_be_chosen(tmp_path):
    keys = '[emulate.basin]\nloop.ammonium = { settle_time = "10s", step_to = 1.25 }'
    suite = Suite(works_site(tmp_path, ("[emulate.basin]", keys)), sockets=False)
    suite.narrow(["ammonium"], ["step"])
    (case,) = (await suite.run()).cases
    assert "settles at 1.25" in check(case, "true value").expected
