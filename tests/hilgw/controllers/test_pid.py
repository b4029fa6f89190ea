import math

import pytest

from hilgw.controllers import Step
from hilgw.controllers.pid import Pid, PidParameters
from hilgw.controllers.pid_law import Tuning


class Bench:
    """A pid whose output is applied at once."""

    def __init__(self, pv=0.0, out=40.0, **tuning):
        self.pid, self.out = Pid(Tuning(**tuning)), out
        self.pid.track(self._step(pv, 0, 1))
        self.step(pv, elapsed=0)

    def step(self, pv, setpoint=0.0, elapsed=1.0):
        self.out = self.pid.step(self._step(pv, setpoint, elapsed)).outputs["out"]
        return self.out

    def _step(self, pv, setpoint, elapsed):
        return Step(
            inputs={"pv": pv},
            active={"out": self.out},
            limits={"out": (0, 100)},
            setpoint=setpoint,
            elapsed=elapsed,
        )


def test_it_starts_from_the_active_output_and_moves_by_integral_steps():
    bench = Bench(pv=-0.5, kp=2, ti="20s")
    assert [bench.out, bench.step(-0.5), bench.step(-0.5)] == pytest.approx([40, 40.05, 40.1])


def test_a_negative_gain_reverses_the_action():
    assert (Bench(kp=2).step(1), Bench(kp=-2).step(1)) == (38, 42)


def test_without_ti_there_is_no_integral():
    bench = Bench(kp=2)
    assert {bench.step(1) for _ in range(10)} == {38}


@pytest.mark.parametrize(("pv", "limit"), [(-5, 100), (5, 0)])
def test_it_leaves_a_limit_as_soon_as_the_error_turns(pv, limit):
    bench = Bench(kp=2, ti="10s")
    for _ in range(5000):
        bench.step(pv)
    assert bench.out == limit
    assert abs(bench.step(-pv / 50) - limit) == pytest.approx(0.2)


def test_the_derivative_ignores_the_set_point_and_is_filtered():
    assert Bench(kp=2, td="100s").step(0, setpoint=1) == 42
    bench = Bench(kp=2, td="100s", derivative_filter=10)
    assert bench.step(1, elapsed=1e-6) == pytest.approx(40 - 2 - 2 * 10)


def test_the_derivative_of_a_ramp_is_its_slope():
    bench = Bench(kp=2, td="10s")
    for second in range(1, 51):
        bench.step(0.1 * second)
    assert bench.out == pytest.approx(40 - 2 * (5 + 10 * 0.1))


@pytest.mark.parametrize("tuning", [{"kp": 20}, {"kp": 2, "td": "50s"}, {"kp": -2, "ti": "5s"}])
def test_retuning_does_not_move_the_output(tuning):
    bench = Bench(kp=2, ti="20s", td="5s")
    before = [bench.step(pv) for pv in (1, 2, 3)][-1]
    bench.pid.retune(Tuning(**tuning))
    assert bench.step(3, elapsed=0) == pytest.approx(before)


def fed_forward(signals, elapsed=1.0, applied=lambda out: out, tracks=(), **parameters):
    """The outputs at no error, from 40. A signal of None is a bad one."""
    pid, outputs = Pid(PidParameters(kp=1, **{"kff": 2, "ti": "10s"} | parameters)), [40.0]
    for count, signal in enumerate(signals):
        inputs = {"pv": 0.0} if signal is None else {"pv": 0.0, "ff": signal}
        active, limits = {"out": applied(outputs[-1])}, {"out": (0, 100)}
        step = Step(inputs=inputs, active=active, limits=limits, setpoint=0, elapsed=elapsed)
        if count and count not in tracks:
            outputs.append(pid.step(step).outputs["out"])
        else:
            pid.track(step)
    return outputs


@pytest.mark.parametrize("ti", ["0s", "10s"])
def test_the_output_gains_kff_times_the_change_of_ff(ti):
    assert fed_forward([500, 500, 503, 503, 499], ti=ti) == [40, 40, 46, 46, 38]


def test_losing_ff_and_finding_it_again_moves_nothing():
    assert fed_forward([5, 6, None, None, 20, 21]) == [40, 42, 42, 42, 42, 44]
    assert fed_forward([None, 20, 21]) == [40, 40, 42]


@pytest.mark.parametrize(("lead", "lag"), [(0, 0), (0, 10), (30, 10), (30, 0)])
@pytest.mark.parametrize("elapsed", [0, 1, 1000])
def test_a_change_of_ff_while_tracking_is_not_fed_forward(lead, lag, elapsed):
    timing = {"ff_lead": f"{lead}s", "ff_lag": f"{lag}s"}
    assert fed_forward([5, 5, 9, 9, 9], elapsed, tracks=[2], **timing) == [40] * 4


def test_the_answer_to_ff_goes_on_after_a_short_break_and_not_after_a_long_one():
    short = fed_forward([0] + 200 * [1], 1, tracks=[2], ff_lag="10s")
    assert short[-1] == pytest.approx(42 - 2 * 10 / 11**2)  # less the share of that one step
    long = fed_forward([0] + 200 * [1], 1, tracks=range(2, 190), ff_lag="10s")
    assert long[-1] == pytest.approx(40 + 2 / 11)


@pytest.mark.parametrize(("lead", "lag"), [(0, 10), (30, 10), (10, 10)])
def test_lead_and_lag_give_the_textbook_step_response(lead, lag):
    outputs = fed_forward([0] + 2000 * [1], 0.01, ff_lead=f"{lead}s", ff_lag=f"{lag}s")
    for count in (1, 1000, 2000):
        expected = 1 + (lead / lag - 1) * math.exp(-count / 100 / lag)
        assert outputs[count] == pytest.approx(40 + 2 * expected, abs=0.01)
