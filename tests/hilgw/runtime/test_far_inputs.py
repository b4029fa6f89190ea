"""Inputs from another PLC, and calculations, on a running gateway."""

import math

import pytest

from hilgw.runtime.handover.liveness import PlcHeartbeat
from hilgw.site.alarms import Priority
from tests.works import MASTER_OFF, adding, do, poke, reach, standing

NO_HEARTBEAT = ('heartbeat = "BEAT"\n', "")


def calc(rig, name):
    calculator = rig.gateway.calculator
    return calculator.view(calculator.index[name], rig.clock.now())


def air(rig):
    return rig.loop("oxygen")["active"]["out"]


async def controlling(start, *edits):
    rig = await start(MASTER_OFF, *edits)
    await reach(rig, "oxygen", "controlling")
    await rig.run(1)
    return rig


@pytest.mark.parametrize(
    ("fault", "mend", "alarm"),
    [("cable-pull", "cable-mend", "link"), ("plc-stop", "plc-start", "stopped")],
)
async def test_losing_the_feed_forward_is_one_alarm_and_no_bump(works_rig, fault, mend, alarm):
    rig = await controlling(works_rig)
    await do(rig, fault, plc="inlet")
    await rig.run(10)
    assert {each.key for each in rig.gateway.journal.alarms()} == {("plc.inlet", alarm)}
    assert (rig.loop("oxygen")["inputs"]["ff"], air(rig)) == (None, pytest.approx(36))
    await do(rig, mend, plc="inlet")
    poke(rig, "inlet", "FLOW", 300)
    await rig.run_until(lambda: rig.loop("oxygen")["inputs"]["ff"] == 300)
    await rig.run(1)
    assert (rig.state("oxygen"), air(rig), standing(rig)) == (
        "controlling",
        pytest.approx(36),
        set(),
    )
    poke(rig, "inlet", "FLOW", 400)
    await rig.run_until(lambda: air(rig) > 37, 1)
    assert air(rig) == pytest.approx(46)


async def test_a_far_input_is_as_old_as_its_own_plcs_scan(works_rig):
    slow = ('scan = "200ms"\ntimeout = "500ms"\nheartbeat', 'scan = "1s"\nstale = "4s"\nheartbeat')
    rig = await controlling(works_rig, slow)
    signals = rig.gateway.loops["oxygen"].signals
    await do(rig, "cable-pull", plc="inlet")
    await rig.run_until(lambda: signals.view("ff", rig.clock.now())["age"] > 3.7)
    assert signals.read("ff", rig.clock.now()) == 100  # far beyond the stale of the loop's PLC
    await rig.run(0.4)
    assert signals.read("ff", rig.clock.now()) is None


async def test_a_loops_heartbeat_speaks_for_its_plcs_other_tags(works_rig):
    rig = await controlling(works_rig)
    await do(rig, "plc-stop", plc="basin")
    await rig.run(2)
    assert calc(rig, "oxygen")["reason"] == (
        "input a (basin:DO_A) is not usable: the PLC's heartbeat stands still"
    )


async def test_a_plc_that_is_found_stopped_is_never_believed(works_rig):
    rig = await works_rig()
    await do(rig, "plc-stop", plc="inlet")
    with pytest.raises(TimeoutError):
        await rig.run_until(lambda: rig.loop("ammonium")["inputs"]["pv"] is not None, 5)


async def test_a_plc_with_no_known_heartbeat_is_believed_while_it_answers(works_rig):
    rig = await controlling(works_rig, NO_HEARTBEAT)
    await do(rig, "plc-stop", plc="inlet")
    await rig.run(5)
    assert rig.loop("oxygen")["inputs"]["ff"] == 100


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"action": "sensor-nan"}, "NaN"),
        ({"action": "sensor-frozen", "value": -2.5}, "-2.5 mg/l is below its min of -0.3"),
    ],
)
async def test_losing_one_probe_of_three_is_only_a_low_alarm(works_rig, fault, cause):
    rig = await controlling(works_rig)
    await do(rig, signal="DO_B", **fault)
    await rig.run(5)
    (alarm,) = rig.gateway.journal.alarms()
    assert (alarm.key, alarm.priority) == (("calc.oxygen", "substitute"), Priority.LOW)
    assert "input b (basin:DO_B)" in alarm.message
    assert cause in alarm.message
    assert (calc(rig, "oxygen")["quality"], air(rig)) == ("good", pytest.approx(36))
    await do(rig, "sensor-nan", signal="DO_C")
    await reach(rig, "oxygen", "released", within=4)
    await do(rig, "sensor-mend")
    await rig.run(1)
    assert standing(rig) == {("loop.oxygen", "released")}


async def test_a_probe_that_comes_and_goes_at_every_step_does_not_stop_control(works_rig):
    rig = await controlling(works_rig)
    rig.gateway.change("oxygen", "test", setpoint=3.0)
    for _ in range(60):
        for action in ("sensor-nan", "sensor-mend"):
            await do(rig, action, signal="DO_B")
            await rig.run(0.2)
    assert calc(rig, "oxygen")["value"] == pytest.approx(3, abs=0.1)


async def test_a_voter_can_have_checks_of_its_own(works_rig):
    rig = await controlling(works_rig, adding('[calc.oxygen.checks.c]\nrate = 1\nper = "2s"'))
    await do(rig, "sensor-frozen", signal="DO_C", value=5)
    await rig.run(1)
    assert "input c (basin:DO_C) is not usable: it fails the rate" in calc(rig, "oxygen")["reason"]


CHAIN = """
[calc.litres]
expression = "q"
inputs.q = { signal = "inlet:FLOW", unit = "l/s" }
unit = "l/s"
[calc.ratio]
expression = "o / q"
inputs = { o = "calc:oxygen", q = { signal = "calc:litres", unit = "m3/d" } }
[calc.safe]
expression = "first_good(r, 7)"
inputs.r = "calc:ratio"
[alarms.tag.calc.ratio]
high = 0.001
"""


async def test_calculations_build_on_each_other_and_name_the_first_cause(works_rig):
    rig = await controlling(works_rig, adding(CHAIN), ("kff = 0.1", "kff = 0"))
    assert calc(rig, "ratio")["value"] == pytest.approx(1.8 / 2400)
    assert not rig.gateway.journal.alarms()  # not even while the PLCs were read for the first time
    poke(rig, "inlet", "FLOW", 50)
    await rig.run(0.5)
    assert standing(rig) == {("tag.calc.ratio", "high")}
    poke(rig, "inlet", "FLOW", 0)
    await rig.run(0.5)
    assert (calc(rig, "ratio")["quality"], calc(rig, "safe")["value"]) == ("bad", 7)
    assert "the arithmetic of calc:ratio gives no finite number" in calc(rig, "safe")["reason"]
    poke(rig, "inlet", "FLOW", math.nan)
    await rig.run(0.5)
    assert calc(rig, "ratio")["reason"] == (
        "input q of calc:litres (inlet:FLOW) is not usable: the device sent NaN or infinity"
    )
    assert {("calc.safe", "substitute"), ("tag.calc.ratio", "bad")} < standing(rig)


async def test_a_calculation_goes_bad_while_its_plc_is_slow_to_time_out(works_rig):
    patient = ('timeout = "500ms"\nheartbeat', 'timeout = "4s"\nstale = "1s"\nheartbeat')
    rig = await controlling(works_rig, adding(CHAIN.split("[calc.ratio]")[0]), patient)
    await do(rig, "cable-pull", plc="inlet")
    await rig.run(2.3)
    assert rig.gateway.scanners["inlet"].connected
    assert "too old" in calc(rig, "litres")["reason"]


async def test_a_lag_runs_in_plant_time(works_rig):
    table = "[calc.slow]\nexpression = \"lag(q, '20s')\"\ninputs.q = 'inlet:FLOW'"
    rig = await controlling(works_rig, adding(table), ('period = "200ms"', 'period = "1s"'))
    await do(rig, "speed", plc="inlet", value=5)
    poke(rig, "inlet", "FLOW", 200)
    await rig.run(4)
    assert calc(rig, "slow")["value"] == pytest.approx(200 - 100 / math.e, abs=2)


async def test_a_calculation_of_a_calculation_is_as_old_as_the_tags_behind_both(works_rig):
    chain = (
        '[calc.flow]\nexpression = "q"\ninputs.q = "inlet:FLOW"\n'
        '[calc.load]\nexpression = "q * c"\ninputs = { q = "calc:flow", c = "calc:oxygen" }'
    )
    rig = await controlling(works_rig, adding(chain))
    await do(rig, "cable-pull", plc="inlet")
    await rig.run(3)
    assert calc(rig, "load")["age"] == calc(rig, "flow")["age"] > 2.9 > calc(rig, "oxygen")["age"]


SMOOTHED = """
[calc.flow]
expression = "q"
inputs.q = "inlet:FLOW"
[calc.spare]
expression = "first_good(q, 10)"
inputs.q = "inlet:FLOW"
[calc.lagged]
expression = "lag(first_good(q, 10), '30min')"
inputs.q = "inlet:FLOW"
[calc.averaged]
expression = "average(first_good(q, 10), '30min')"
inputs.q = "calc:flow"
[calc.voted]
expression = "lag(mean(q, 10), '30min')"
inputs.q = "calc:spare"
"""


@pytest.mark.parametrize("edits", [(), (NO_HEARTBEAT,)], ids=["heartbeat", "none"])
async def test_no_substitute_stands_in_for_a_tag_that_is_yet_to_be_read(works_rig, edits):
    rig = await works_rig(adding(SMOOTHED), *edits)
    seen = {name: set() for name in ("spare", "lagged", "averaged", "voted")}
    for _ in range(40):
        for name, values in seen.items():
            values |= {calc(rig, name)["value"]} - {None}
        await rig.run(0.05)
    assert seen == {"spare": {100}, "lagged": {100}, "averaged": {100}, "voted": {55}}
    assert not rig.gateway.journal.alarms()


@pytest.mark.parametrize("fault", ["cable-pull", "plc-stop"])
async def test_a_substitute_stands_in_for_a_plc_that_is_down_from_the_start(works_rig, fault):
    rig = await works_rig(adding(SMOOTHED))
    await do(rig, fault, plc="inlet")
    await rig.run(3)
    assert calc(rig, "spare")["value"] == 10
    assert ("calc.spare", "substitute") in standing(rig)


async def test_an_unreadable_heartbeat_ends_in_a_substitute_and_its_alarm(works_rig, monkeypatch):
    observe = PlcHeartbeat.observe
    monkeypatch.setattr(PlcHeartbeat, "observe", lambda self, _, now: observe(self, None, now))
    rig = await works_rig(adding(SMOOTHED))
    await rig.run(25)
    assert "waiting to see the PLC's heartbeat move" in calc(rig, "spare")["reason"]
    assert calc(rig, "spare")["value"] is None
    await rig.run(7)
    assert calc(rig, "spare")["value"] == 10
    assert ("calc.spare", "substitute") in standing(rig)


async def test_losing_a_probe_does_not_drop_the_feed_forward_that_is_under_way(works_rig):
    tuning = 'kp = 20.0, ti = "2s", kff = 0.1', 'kp = 1e-6, kff = 0.1, ff_lag = "20s"'
    rig = await controlling(works_rig, tuning)
    poke(rig, "inlet", "FLOW", 200)
    await rig.run(1)
    await do(rig, "sensor-nan", signal="DO_B")
    await rig.run(200)
    assert air(rig) == pytest.approx(36 + 0.1 * 100, abs=0.15)  # all but the share of one step
