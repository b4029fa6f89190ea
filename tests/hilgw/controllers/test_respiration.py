import json
import math

import pytest
from pydantic import ValidationError

from hilgw.controllers import Step
from hilgw.controllers.respiration import Respiration, RespirationParameters

HOUR = 3600


def step(inputs, time=0.0, elapsed=900.0, active=500.0):
    return Step(
        inputs=inputs,
        active={"wastage": active},
        limits={"wastage": (0, 3000)},
        setpoint=22,
        elapsed=elapsed,
        time=time,
    )


def started(inputs, **parameters):
    controller = Respiration(RespirationParameters(**parameters))
    controller.track(step(inputs))
    return controller


def test_a_high_rate_raises_the_wastage():
    controller = started({"rate": 22})
    assert controller.step(step({"rate": 23})).outputs == {"wastage": 700}


BALANCE = {"source": "oxygen-balance", "volume": 1000}
TANK_3 = {"do": 2.0, "kla": 95.3562, "flow": 40000, "inlet_do": 2.0}


@pytest.mark.parametrize(
    ("change", "uptake"),
    [
        ({}, 23.84),
        ({"inlet_do": 2.6}, 23.84 + 40 * 0.6 / 24),
        ({"do": 2.25, "inlet_do": 2.25}, 95.3562 * 5.75 / 24 - 1),
    ],
)
def test_the_oxygen_balance(change, uptake):
    inputs = TANK_3 | change
    rate = started(TANK_3, **BALANCE).step(step(inputs)).derived["rate"]
    assert rate == pytest.approx(uptake * (0.2 + inputs["do"]) / inputs["do"], abs=0.005)


def test_the_balance_runs_on_without_the_flow_signals():
    inputs = {"do": 2.0, "kla": 95.3562}
    assert started(inputs, **BALANCE).step(step(inputs)).derived["rate"] == pytest.approx(
        26.22, abs=0.005
    )


@pytest.mark.parametrize("change", [{"kla": 0}, {"do": 0}, {"do": 0.1}, {"do": 8.5}])
def test_the_balance_objects_where_it_is_invalid(change):
    parameters = RespirationParameters(**BALANCE)
    assert not Respiration.objection(parameters, TANK_3)
    assert Respiration.objection(parameters, TANK_3 | change)


@pytest.mark.parametrize(
    ("window", "running"),
    [({}, [3, 4, 5, 6, 7]), ({"window_start": "22:00", "window_end": "2:00"}, [0, 1, 22, 23])],
)
def test_on_off_pumps_only_in_its_window_and_above_the_set_point(window, running):
    controller = started({"rate": 25}, law="on-off", pump_flow=2400, **window)

    def flows(rate):
        hours = [step({"rate": rate}, (48 + hour) * HOUR) for hour in range(24)]
        return [controller.step(hour).outputs["wastage"] for hour in hours]

    assert flows(25) == [2400 if hour in running else 0 for hour in range(24)]
    assert flows(22) == [0] * 24


def test_changing_from_on_off_to_pid_is_bumpless():
    controller = started({"rate": 25}, law="on-off", pump_flow=2400)
    controller.step(step({"rate": 25}, 4 * HOUR))
    controller.retune(RespirationParameters())
    assert controller.step(step({"rate": 25}, elapsed=0, active=2400)).outputs["wastage"] == 2400


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"law": "on-off"}, "needs pump_flow"),
        ({"source": "oxygen-balance"}, "needs volume"),
        ({"window_start": "25:00"}, "time of day"),
        ({"window_start": 3}, "time of day"),
    ],
)
def test_incomplete_parameters_are_refused(parameters, cause):
    with pytest.raises(ValidationError, match=cause):
        RespirationParameters(**parameters)


DAY = 24 * HOUR
HIGH = {"rate": 30}


def run(controller, inputs, days, active=500.0):
    """Hourly steps, with a pump that follows. Returns every flow, and the last reason."""
    flows = [active]
    for _ in range(round(24 * days)):
        decision = controller.step(step(inputs, elapsed=HOUR, active=flows[-1]))
        flows.append(decision.outputs["wastage"])
    return flows[1:], decision.reason


def test_smoothing_is_a_lag_on_the_rate():
    decision = started({"rate": 22}, smoothing="1d").step(step({"rate": 23}, elapsed=DAY))
    assert decision.derived["rate"] == pytest.approx(22.632, abs=0.001)
    assert decision.outputs["wastage"] == pytest.approx(500 + 200 * 0.632, abs=0.1)


def test_the_mean_is_kept_through_a_break_and_smoothing_ends_without_a_bump():
    controller = started({"rate": 22}, smoothing="1d")
    controller.track(step(HIGH, elapsed=60))
    assert controller.step(step(HIGH, elapsed=0)).derived["rate"] == pytest.approx(22, abs=0.01)
    controller.retune(RespirationParameters())
    assert controller.step(step(HIGH, elapsed=0)).outputs["wastage"] == pytest.approx(500)


def test_a_shorter_smoothing_does_not_catch_up_in_one_step():
    controller = started({"rate": 22}, smoothing="1d")
    controller.track(step(HIGH, elapsed=60))
    controller.retune(RespirationParameters(smoothing="1s"))
    assert controller.step(step(HIGH, elapsed=60)).outputs["wastage"] == pytest.approx(500, abs=5)


def test_a_limit_brings_its_optional_input():
    def inputs(**parameters):
        return [
            (r.name, r.optional)
            for r in Respiration.roles(RespirationParameters(**parameters)).inputs
        ]

    assert inputs() == [("rate", False)]
    assert inputs(max_ammonium=2, min_sludge_age="9d")[1:] == [
        ("ammonium", True),
        ("sludge_age", True),
    ]


@pytest.mark.parametrize(
    ("limit", "broken", "cause"),
    [
        ({"max_ammonium": 2}, {"ammonium": 4}, "ammonium, whose mean is 4 mg/l (limit 2)"),
        ({"min_sludge_age": 10}, {"sludge_age": 5}, "sludge age, whose mean is 5 d (limit 10)"),
    ],
)
def test_a_broken_limit_lowers_the_wastage_without_a_bump(limit, broken, cause):
    controller = started(HIGH | broken, **limit)
    assert controller.step(step(HIGH | broken, elapsed=0)).outputs["wastage"] == 500
    flows, reason = run(controller, HIGH | broken, 5)
    assert flows == sorted(flows, reverse=True)
    assert (flows[0], flows[-1]) == pytest.approx((498, 500 * math.exp(-0.5)), rel=0.005)
    assert reason.endswith(f"the wastage is capped for {cause}")


def test_the_law_does_not_wind_up_against_a_cap():
    controller = started(HIGH | {"ammonium": 2}, max_ammonium=2)
    flows, _ = run(controller, HIGH | {"ammonium": 2}, 60)
    assert flows == pytest.approx([500] * len(flows))
    (flow,), reason = run(controller, {"rate": 21.5, "ammonium": 2}, 1 / 24)
    assert (flow, "capped" in reason) == (pytest.approx(400), False)


def test_a_cap_stands_still_while_its_input_is_bad_and_goes_on_from_there():
    controller = started(HIGH | {"ammonium": 3}, max_ammonium=2)
    last = run(controller, HIGH | {"ammonium": 3}, 2)[0][-1]
    flows, reason = run(controller, HIGH, 10, last)
    assert set(flows) == {last}
    assert reason.endswith("there is no good ammonium, so its cap stands still")
    flows, _ = run(controller, HIGH | {"ammonium": 0.2}, 20, last)
    assert (flows[0], flows[-1]) == (pytest.approx(last, rel=0.05), 3000)


def test_a_limit_whose_input_was_never_good_is_not_in_force():
    flows, reason = run(started(HIGH, max_ammonium=2), HIGH, 1)
    assert flows == run(started(HIGH), HIGH, 1)[0]
    assert reason.endswith("there is no good ammonium, so its limit is not in force")


def test_a_pump_that_stands_still_can_start_under_a_cap():
    inputs = HIGH | {"sludge_age": 40}
    controller = Respiration(RespirationParameters(min_sludge_age=10))
    controller.track(step(inputs, active=0))
    assert run(controller, inputs, 10, 0)[0][-1] > 100


@pytest.mark.parametrize("limit", [1, 8])
def test_a_new_limit_causes_no_bump(limit):
    inputs = HIGH | {"ammonium": 3}
    controller = started(inputs, max_ammonium=2)
    last = run(controller, inputs, 2)[0][-1]
    controller.retune(RespirationParameters(max_ammonium=limit))
    flows, _ = run(controller, inputs, 2, last)
    assert flows[0] == pytest.approx(last, rel=0.03)
    assert (flows[-1] > last) == (limit > 3)


def test_on_off_keeps_the_pump_off_while_a_limit_is_broken():
    controller = started(HIGH | {"sludge_age": 0}, law="on-off", pump_flow=2400, min_sludge_age=9)
    decision = controller.step(step(HIGH | {"sludge_age": 0}, 4 * HOUR))
    assert (decision.outputs["wastage"], "kept off for sludge age" in decision.reason) == (0, True)
    assert controller.step(step(HIGH, 4 * HOUR)).outputs["wastage"] == 2400


def test_the_means_outlast_a_restart():
    assert started(HIGH).snapshot() == {}
    parameters = {"smoothing": "1d", "max_ammonium": 2}
    first = started({"rate": 25, "ammonium": 2}, **parameters)
    second = Respiration(RespirationParameters(**parameters))
    second.restore({})
    second.restore(json.loads(json.dumps(first.snapshot())))
    second.track(step(HIGH, elapsed=0))
    assert second.step(step(HIGH, elapsed=0)).derived["rate"] == 25
    assert max(run(second, HIGH, 1)[0]) == 500
