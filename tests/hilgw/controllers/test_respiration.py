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
