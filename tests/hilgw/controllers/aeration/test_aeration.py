"""The aeration controller on the emulated plant: its laws, its fallbacks and what it learns."""

import json
import math
import random

import numpy as np
import pytest
from pydantic import ValidationError

from hilgw.controllers.aeration import Aeration, AerationParameters
from hilgw.controllers.aeration.averages import DryWeek, Usual
from hilgw.controllers.aeration.what_if import WhatIf
from hilgw.controllers.invoke import Invoker
from hilgw.problems import InputError
from tests.lanes import BSM1, DAY, HOUR, Lane

LAWS = ("predictive", "cascade", "respiration")
CALM = {"influent": "constant"}


def oxygen(decisions):
    return np.array([[x for k, x in d.outputs.items() if k != "recycle"] for d in decisions])


@pytest.mark.parametrize("law", LAWS)
def test_it_takes_over_with_no_bump_and_then_follows_the_load(law):
    lane = Lane(law)
    before = lane.active()
    assert lane.step().outputs == pytest.approx(before)
    lane.run(DAY)
    day = oxygen(lane.run(DAY)).mean(axis=1)
    assert day[4 * 12 : 6 * 12].mean() + 0.7 < day[12 * 12 : 14 * 12].mean()
    assert day.min() >= lane.parameters.lowest(law) - 1e-6
    assert day.max() <= lane.parameters.max_oxygen


@pytest.mark.parametrize(
    ("law", "failed", "simpler"),
    [
        ("predictive", ["do_4"], "cascade"),
        ("predictive", ["nitrate"], "cascade"),
        ("predictive", ["ammonium"], "respiration"),
        ("predictive", ["flow"], "fixed"),
        ("cascade", ["ammonium_upstream"], "respiration"),
        ("cascade", ["ammonium", "air_5"], "fixed"),
        ("respiration", ["do_3"], "fixed"),
    ],
)
@pytest.mark.parametrize("hour", [5, 13])
def test_a_failed_probe_gives_a_simpler_law_and_never_less_oxygen(law, failed, simpler, hour):
    lane = Lane(law)
    before = oxygen(lane.run(DAY + hour * HOUR))
    lane.faults = dict.fromkeys(failed)
    decisions = lane.run(DAY)
    assert all(d.derived["fallback"] for d in decisions)
    assert decisions[-1].reason.startswith(f"law {simpler!r} stands in for {law!r}")
    assert f"no good {failed[0]}" in decisions[0].reason
    after = oxygen(decisions)
    assert (after >= before[-1] - 1e-9).all()
    assert (after[24:] >= 0.85 * before[-288:].mean(axis=0)).all()
    assert np.abs(np.diff(np.vstack([before[-1:], after]), axis=0)).max() < 0.6

    lane.faults = {}
    assert "only just come back" in lane.step().reason
    assert not lane.run(HOUR)[-1].derived["fallback"]


def test_a_probe_that_comes_and_goes_does_not_switch_the_law_each_time():
    lane = Lane()
    lane.run(HOUR)
    for step in range(24):
        lane.faults = {} if step % 4 else {"ammonium": None}
        assert lane.step().derived["fallback"]


@pytest.mark.parametrize("failed", ["ammonium", "ammonium_upstream"])
def test_a_fallback_and_its_floors_outlast_a_restart(failed):
    lane = Lane()
    floors = oxygen(lane.run(DAY + 13 * HOUR))[-1]
    lane.faults = {failed: None}
    lane.run(12 * HOUR)
    for name in list(lane.outputs.values())[:3]:  # as the PLC's own set points would be
        lane.plant.write(name, 1.0)
    lane.restart()
    decisions = lane.run(3 * HOUR)
    assert floors.min() > 1.7
    assert (oxygen(decisions)[12:] >= floors - 1e-9).all()
    assert f"no good {failed}" in decisions[-1].reason


def test_a_lost_nitrate_probe_is_named_although_the_law_goes_on():
    lane = Lane("cascade")
    lane.run(HOUR)
    lane.faults = {"nitrate_upstream": None}
    decision = lane.step()
    assert decision.derived["fallback"]
    assert decision.reason.startswith("the recycle is at its usual flow")


@pytest.mark.parametrize(("before", "hours"), [(0, 3), (2, 48)])
def test_a_spell_with_no_flow_is_a_fallback_and_spoils_nothing(before, hours):
    lane = Lane(setpoint=2.0)
    lane.run(before * DAY)
    lane.faults = {"flow": 0.0}
    assert "no good flow" in lane.run(hours * HOUR)[-1].reason
    lane.faults = {}
    lane.run(2 * DAY)
    ammonium = [lane.step() and lane.plant.read("effluent_ammonium") for _ in range(288)]
    assert max(ammonium) < 5
    assert max(forecast(lane, hours=24).series["flow"]) < 40000


def test_a_model_that_a_false_reading_has_misled_gives_way_and_starts_afresh():
    lane = Lane()
    lane.run(DAY)
    lane.faults = dict.fromkeys(("air_3", "air_4", "air_5"), 0.0)
    assert any("did not fit the readings" in d.reason for d in lane.run(DAY))


def test_high_ammonium_turns_the_recycle_down_with_no_bump_and_not_below_zero():
    lane = Lane("cascade")
    lane.faults, lane.limits["recycle"] = {"ammonium": 18.0}, (-1e6, 92230.0)
    start = lane.active()["recycle"]
    flows = [d.outputs["recycle"] for d in lane.run(HOUR)]
    assert (flows[0], min(flows), flows[-1]) == (start, 0, 0)


def test_what_is_left_of_a_take_over_does_not_carry_a_set_point_below_its_least():
    lane = Lane("cascade", min_oxygen=1.0)
    for name in list(lane.outputs.values())[:3]:
        lane.plant.write(name, 1.0)
    lane.faults = {"flow": 30000.0}
    lane.run(DAY / 4)
    lane.tracks, lane.faults = True, {"flow": 3000.0}
    for name in list(lane.outputs.values())[:3]:
        lane.plant.write(name, 1.0)
    assert oxygen(lane.run(HOUR)).min() >= 1.0


@pytest.mark.parametrize(
    ("limits", "cause"),
    [({"oxygen_4": (0.0, 0.4)}, "leave no room"), ({"recycle": (0.0, 3.4e38)}, "an upper limit")],
)
def test_limits_that_cannot_work_are_refused(limits, cause):
    lane = Lane()
    assert cause in Aeration.misfit(lane.parameters, lane.limits | limits)


def test_probes_that_the_plant_never_had_are_not_missed():
    lane = Lane(recycle=False, internal_recycle=20000)
    lane.faults = dict.fromkeys(
        ("nitrate", "nitrate_upstream", "ammonium_upstream", "recycle_flow")
    )
    assert not any(d.derived["fallback"] for d in lane.run(DAY))


@pytest.mark.parametrize(("old", "new"), [("predictive", "cascade"), ("respiration", "predictive")])
def test_a_change_of_law_has_no_bump_and_is_no_fallback(old, new):
    lane = Lane(old)
    lane.run(6 * HOUR)
    before = lane.active()
    lane.retune(law=new)
    decision = lane.step()
    assert oxygen([decision])[0] == pytest.approx(list(before.values())[:3])
    assert not decision.derived["fallback"]


@pytest.mark.parametrize(
    ("law", "setpoint"), [("predictive", 1.0), ("predictive", 3.0), ("cascade", 0.68)]
)
def test_the_trim_brings_the_ammonium_to_its_set_point(law, setpoint):
    lane = Lane(law, setpoint, CALM)
    lane.run(DAY)
    first = lane.plant.read("effluent_ammonium")
    lane.run(20 * DAY)
    assert abs(first / setpoint - 1) > 0.15
    assert lane.plant.read("effluent_ammonium") == pytest.approx(setpoint, rel=0.08)


def test_the_trim_of_the_cascade_never_takes_oxygen_away():
    assert Lane("cascade", 6.0, CALM).run(4 * DAY)[-1].derived["added_oxygen"] == 0


def test_in_shadow_it_measures_but_the_trim_does_not_wind_up():
    lane = Lane("cascade", 0.2, CALM)
    lane.in_shadow = True
    derived = lane.run(4 * DAY)[-1].derived
    assert derived["added_oxygen"] == 0
    assert derived["effluent"] == pytest.approx(lane.plant.read("effluent_ammonium"), rel=0.01)


def test_the_model_learns_the_transfer_of_each_tank():
    lane = Lane(plant={"efficiency": [0, 0, 0.15, 0.2, 0.24]})
    lane.run(3 * DAY)
    state = json.loads(lane.invoker.snapshot())["model"]["estimator"]["state"]
    assert state[-13::6] == pytest.approx([0.75, 1.0, 1.2], rel=0.1)


def test_a_restart_keeps_what_was_learnt():
    steady, restarted = Lane(setpoint=1.2), Lane(setpoint=1.2)
    for lane in (steady, restarted):
        lane.run(3 * DAY)
    restarted.restart()
    kept, expected = restarted.run(12 * HOUR), steady.run(12 * HOUR)
    assert expected[-1].derived["ammonium_price"] > 1.2
    assert kept[-1].derived == pytest.approx(expected[-1].derived, abs=0.05)
    assert oxygen(kept) == pytest.approx(oxygen(expected), abs=0.4)


def test_what_was_learnt_on_other_tanks_is_set_aside():
    lane = Lane()
    lane.step()
    other = Invoker(Aeration, AerationParameters.model_validate(BSM1 | {"aerated": [4, 5]}))
    assert "other tanks" in other.restore(lane.invoker.snapshot())


@pytest.mark.parametrize("law", LAWS)
def test_no_readings_give_an_output_beyond_its_limits_or_leave_it_broken(law):
    lane, chance = Lane(law), random.Random(1)
    roles = [role.name for role in lane.invoker.roles.inputs]
    lane.run(3 * DAY)
    for step in range(450):
        if step % 15 == 0:
            odd = (0.0, 0.0, -5.0, 1e-300, 1e4, 1e12, 3e38, *[None] * (step % 60 == 0))
            lane.faults = {
                r: chance.choice(odd) for r in chance.sample(roles, chance.randint(0, 13))
            }
        for role, value in lane.step().outputs.items():
            assert lane.limits[role][0] <= value <= lane.limits[role][1]
        json.dumps(json.loads(lane.invoker.snapshot()), allow_nan=False)
    lane.faults = {}
    lane.run(12 * DAY)
    assert 0.7 < oxygen(lane.run(DAY)).mean() < 3
    assert lane.plant.read("effluent_ammonium") < 3


def forecast(lane, **question):
    snapshot = json.loads(lane.invoker.snapshot())
    return Aeration.forecast(lane.parameters, snapshot, WhatIf.model_validate(question))


def test_the_forecast_comes_true_and_answers_what_if():
    lane = Lane()
    lane.run(2 * DAY + 8 * HOUR)
    held = forecast(lane, oxygen=1.0, hours=8)
    assert max(forecast(lane, oxygen=3.0, hours=8).series["ammonium"]) < max(
        held.series["ammonium"]
    )
    assert forecast(lane, oxygen=1.0, hours=8, load_factor=1.3).series["air"] > held.series["air"]
    for tank in (3, 4, 5):
        lane.plant.write(f"do_setpoint_{tank}", 1.0)
    lane.plant.write("internal_recycle", held.assumed["recycle"])
    true = {"effluent_ammonium": [], "total_air": []}
    for _ in held.hours:
        lane.plant.advance(450)
        for name, values in true.items():
            values.append(lane.plant.read(name))
    assert np.ptp(true["effluent_ammonium"]) > 2
    assert held.series["ammonium"] == pytest.approx(true["effluent_ammonium"], abs=1.0)
    assert np.mean(held.series["air"]) == pytest.approx(np.mean(true["total_air"]), rel=0.05)


def test_only_the_predictive_law_forecasts():
    lane = Lane("cascade")
    lane.step()
    with pytest.raises(InputError, match="only the predictive law"):
        forecast(lane)


def test_a_storm_changes_neither_what_is_usual_nor_the_mean_of_the_week():
    flow, week = Usual(), DryWeek()
    for hour in range(24 * 14):
        day = hour // 24
        water, ammonium = (300.0, 9.0) if day == 10 else (100.0, 6.0 if day == 11 else 1 + day % 7)
        flow.add(water, HOUR)
        week.add(flow, (water, ammonium, 0.0), HOUR)
    assert (flow.value, week.means()[0]) == pytest.approx((100, 4))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"aerated": [3, 6]}, "there is no tank 6"),
        ({"aerated": [4, 3]}, "in the direction of flow"),
        ({"aerated": [1, 2]}, "recycle needs a first tank without air"),
        ({"max_air": [100, 100]}, "each of the 3 aerated tanks"),
        ({"min_air": 200, "max_air": 100}, "max_air must be above min_air"),
        ({"min_oxygen": 4.5}, "min_oxygen must not be above max_oxygen"),
        ({"max_oxygen": 7.5}, "below saturation"),
        ({"volumes": [math.nan]}, "finite"),
    ],
)
def test_parameters_that_cannot_work_are_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        AerationParameters.model_validate(BSM1 | keys)
