import pytest

from hilgw.controllers.base import CommandStatus, Outcome, Step
from hilgw.controllers.softener import Softener, SoftenerParameters

READINGS = {"raw": 220.0, "outlet": 2.2, "run": 1, "run_volume": 100, "run_time": 7200, "due": 0}
SPENT = {"run_volume": 440, "outlet": 12.0}
#: In %, for 44 mg/l from those readings.
STEADY = 100 * (44 - 2.2) / (220 - 2.2)


class Loop:
    """The controller, with a valve that follows it at once."""

    def __init__(self, bypass=STEADY, snapshot=None, **readings):
        self.controller = Softener(SoftenerParameters(resin_volume=2))
        self.controller.restore(snapshot or {})
        self.bypass, self.inputs = bypass, READINGS | readings
        self.controller.track(self._step(0))

    def step(self, elapsed=60, outcome=None, allowed=True, **readings):
        self.inputs = self.inputs | {"run_time": self.inputs["run_time"] + elapsed} | readings
        decision = self.controller.step(
            self._step(elapsed, outcome=outcome, commands_allowed=allowed)
        )
        self.bypass = decision.outputs["bypass"]
        return decision

    def _step(self, elapsed, **more):
        return Step(
            inputs=self.inputs,
            active={"bypass": self.bypass},
            limits={"bypass": (0, 50)},
            setpoint=44,
            elapsed=elapsed,
            **more,
        )


def test_it_takes_over_without_a_bump_and_needs_no_optional_input():
    loop = Loop(bypass=10)
    assert loop.step(0).outputs == {"bypass": pytest.approx(10)}
    assert loop.step(3600).outputs == {"bypass": pytest.approx(STEADY, abs=0.001)}


def test_retuning_is_bumpless():
    loop = Loop(bypass=STEADY + 3, snapshot={"trim": 3.0})
    loop.controller.retune(SoftenerParameters(resin_volume=2, trim_limit=0))
    assert loop.step().outputs["bypass"] == pytest.approx(STEADY + 3)
    assert loop.step(3600).outputs["bypass"] == pytest.approx(STEADY, abs=0.001)


@pytest.mark.parametrize(
    ("readings", "bypass"),
    [({"raw": 0.0}, 0), ({"raw": -3.0}, 0), ({"outlet": 230.0}, 0), ({"raw": 30.0}, 50)],
)
@pytest.mark.parametrize("flow", [0.0, 50.0])
def test_odd_water(readings, bypass, flow):
    assert Loop().step(blend=44.0, flow=flow, **readings).outputs["bypass"] == pytest.approx(bypass)


def test_the_trim_is_limited_and_survives_a_restart():
    loop = Loop(blend=48.0)
    assert loop.step(300).derived["trim"] == pytest.approx(0.1 * 100 * (44 - 48) / 220)
    for _ in range(30):
        loop.step(300)
    assert loop.bypass == pytest.approx(STEADY - 3)
    assert Loop(snapshot=loop.controller.snapshot()).step().derived["trim"] == -3


@pytest.mark.parametrize("readings", [{"blend": 2.0}, {"blend": 60.0, "hard_water": 1}])
def test_the_trim_rests_while_the_bypass_is_shut(readings):
    assert Loop().step(**readings).derived["trim"] == 0


def test_a_deep_dip_opens_the_bypass_no_faster_than_a_slight_one():
    deep, slight = (Loop().step(blend=blend).derived["trim"] for blend in (28.0, 41.0))
    assert deep == slight > 0


def test_a_damaged_snapshot_is_ignored():
    damaged = {"trim": "x", "health": float("nan"), "peak_demand": None}
    assert Loop(snapshot=damaged).controller.snapshot() == Loop().controller.snapshot()


def test_the_load_starts_from_the_totaliser():
    assert Loop(run_volume=400).step(0).derived["load"] == pytest.approx(400 * 217.8 / 1000)


@pytest.mark.parametrize(
    ("readings", "asks"),
    [
        (SPENT, True),
        ({"run_volume": 510}, True),
        ({"run_volume": 500}, False),
        ({"outlet": 12.0}, False),
        (SPENT | {"run_time": 3000}, False),
        (SPENT | {"due": 1}, False),
        (SPENT | {"allowed": False}, False),
    ],
)
def test_when_it_asks(readings, asks):
    assert (Loop().step(**readings).command is not None) == asks


@pytest.mark.parametrize("status", CommandStatus)
def test_it_asks_once_for_a_bed_whatever_comes_of_it(status):
    loop = Loop()
    command = loop.step(**SPENT).command
    assert (command.name, command.arguments) == ("regenerate", {"for_run": 1})
    loop.controller.track(loop._step(0))
    assert loop.step(outcome=Outcome(command, status), run_volume=600).command is None
    assert loop.step(run=2, **SPENT).command.arguments == {"for_run": 2}


def test_the_old_columns_reading_is_not_held_against_the_new():
    loop = Loop()
    loop.step(**SPENT)
    assert loop.step(run=2, run_volume=1, run_time=60).outputs["bypass"] == pytest.approx(STEADY)


def test_a_rise_in_flow_closes_the_bypass_before_the_analyser_knows():
    loop = Loop(run_volume=430, outlet=4.0, flow=40.0)
    before = loop.step().outputs["bypass"]
    assert loop.step(flow=70.0).outputs["bypass"] < before - 5


@pytest.mark.parametrize(("peak", "asks"), [(20.0, False), (90.0, True)])
def test_a_bed_keeps_a_reserve_for_the_highest_demand(peak, asks):
    loop = Loop(snapshot={"peak_demand": peak}, flow=15.0)
    assert (loop.step(run_volume=460).command is not None) == asks


def test_an_early_breakthrough_lowers_the_health_and_a_clean_run_restores_some():
    loop = Loop(flow=50.0, run_volume=350, outlet=12.0)
    lowered = loop.step().derived["health"]
    assert 0.85 < lowered < 0.9
    assert loop.step(run=2, run_volume=450, outlet=2.2).derived["health"] > lowered
