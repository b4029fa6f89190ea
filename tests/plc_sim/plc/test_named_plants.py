"""Named plants behind many PLCs: their time, their wiring, their faults and their links."""

import contextlib
import math

import pytest

from hilgw.clock import Clock
from hilgw.problems import InputError, RunError
from plc_sim.plc.actions import Action
from plc_sim.plc.emulator import Emulator, Part
from plc_sim.plc.soft_plc import build_plcs
from plc_sim.rig.bench import Bench
from plc_sim.rig.rig import Rig
from tests.hilgw.links.wire import until
from tests.plc_sim.tanks import BASIN, NO_PLANTS, OFF, VOTED, tanks, under
from tests.sites import TAGS


@pytest.fixture
def works(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda *edits: stack.enter_context(Bench(Rig(tanks(tmp_path, *edits), sockets=False)))


def levels(bench):
    """What each probe of the upper tank shows, in metres."""
    shown = (("basin", "LT101", 1), ("basin", "LT_B", 100), ("basin", "LT_C", 1))
    return [bench.tag(plc, tag) / size for plc, tag, size in (*shown, ("inlet", "LT_FAR", 1000))]


def test_a_loop_controls_a_named_plant_and_falls_back_to_where_it_began(works):
    bench = works(under("emulate.outlet", "speed = 10"))
    bench.run(25)
    assert levels(bench) == pytest.approx([2, 2, 2, 2], abs=0.01)
    assert bench.plant("level", "out") == bench.plant("upper", "pump") == pytest.approx(40, abs=0.1)
    assert bench.tag("outlet", "LT201") == pytest.approx(2, abs=0.01)
    bench.do("gateway-kill")
    bench.run(3)
    assert bench.plant("upper", "pump") == 30
    bench.do("override", value=55)
    bench.run(1)
    assert bench.plant("level", "upper:pump") == 55


def test_a_plant_is_advanced_once_and_outlasts_each_of_its_plcs(works):
    bench = works(OFF, under("emulate.inlet", 'speed = 5\nstart = "100s"'))
    bench.do("plc-stop", plc="basin")
    bench.do("plc-restart", plc="inlet", time="60s")
    bench.run(10)
    assert [bench.plant(name, "age") for name in ("upper", "lower")] == pytest.approx([150, 150])
    bench.do("step", plc="outlet", time="7s")
    bench.run(3)
    assert bench.plant("upper", "age") == pytest.approx(157)
    bench.do("speed", plc="inlet", value=2)
    bench.do("resume", plc="basin")
    bench.run(2)
    assert bench.plant("lower", "age") == pytest.approx(161)
    with pytest.raises(InputError, match="more than the period of loop 'level'"):
        bench.do("speed", plc="outlet", value=11)


@pytest.mark.parametrize(
    ("tables", "speeds"),
    [
        ("[emulate.inlet]\nspeed = 4", [4, 4, 1]),
        ("[emulate.inlet]\nspeed = 4\n[emulate.basin]\nspeed = 2", [2, 4, 1]),
    ],
)
def test_plcs_that_share_a_signal_share_their_time_unless_set_apart(tmp_path, tables, speeds):
    far = 'pv = "LT101"', 'pv = "inlet:SPARE"'
    plcs = build_plcs(tanks(tmp_path, far, (NO_PLANTS[0], tables)))
    assert [plc.field.clock.speed for plc in plcs.values()] == speeds


def test_a_tag_drives_an_actuator_and_another_reads_it_back(works):
    bench = works(OFF, under("emulate.inlet", 'values.FEED_SP = "10 m3/h"'))
    bench.run(1)
    assert (bench.tag("inlet", "FEED_SP"), bench.plant("upper", "feed")) == (240, 10)
    bench.do("actuator-stuck", signal="upper:feed")
    bench.do("set", signal="FEED_SP", value=864)
    bench.run(1)
    assert bench.tag("inlet", "FEED_FT") == pytest.approx(10 / 3.6)
    bench.do("actuator-mend", signal="inlet:FEED_SP")
    bench.run(1)
    assert (bench.plant("upper", "feed"), bench.tag("inlet", "FEED_FT")) == pytest.approx((36, 10))
    bench.do("plc-restart", plc="inlet")
    bench.run(2)
    assert (bench.plant("upper", "feed"), bench.tag("inlet", "FEED_SP")) == pytest.approx((36, 864))


def test_an_output_in_another_unit_keeps_to_the_actuators_range(tmp_path):
    tags = BASIN.replace("m3/h,rw,0,100", "l/s,rw,0,100").replace("m3/h", "l/s")
    with Bench(Rig(tanks(tmp_path, OFF, basin=tags), sockets=False)) as bench:
        bench.run(1)
        assert bench.tag("basin", "P101_SP_ACT") == pytest.approx(30 / 3.6)
        bench.do("override", signal="P101_SP", value=50)
        bench.run(3)
        assert bench.plant("upper", "pump") == pytest.approx(100)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"signal": "LT_B", "value": 300}, [1.5, 3, 1.5, 1.5]),
        ({"signal": "inlet:LT_FAR", "value": 3000}, [1.5, 1.5, 1.5, 3]),
        ({"plc": "inlet", "signal": "LT_FAR", "value": 3000}, [1.5, 1.5, 1.5, 3]),
        ({"signal": "pv", "value": 3}, [3, 3, 3, 1.5]),
        ({"value": 3}, [3, 3, 3, 1.5]),
        ({"signal": "calc:vote", "value": 3}, [3, 3, 3, 1.5]),
        ({"signal": "upper:level", "value": 3}, [3, 3, 3, 3]),
    ],
)
def test_each_tag_is_an_instrument_of_its_own(works, keys, expected):
    bench = works(OFF, VOTED)
    bench.do("sensor-frozen", **keys)
    bench.run(0.5)
    assert (levels(bench), bench.plant("level", "pv")) == (
        pytest.approx(expected),
        pytest.approx(1.5),
    )
    bench.do("sensor-mend")
    bench.run(0.5)
    assert levels(bench) == pytest.approx(4 * [1.5])


async def test_tags_on_a_loops_own_plant_fail_one_at_a_time_too(pid_rig):
    tags = TAGS + "LT_B,hr:10,float32,,cm,r,,\n"
    rig = await pid_rig(("gain =", 'signals.LT_B = "pv"\ngain ='), tags=tags)
    await rig.act(Action(do="sensor-nan", signal="LT_B"))
    await rig.run(0.5)
    raw = rig.plc("level").memory.raw
    assert (raw[0], math.isnan(raw[-1])) == (1.5, True)


def test_a_restart_keeps_what_a_lagging_actuator_was_sent(works):
    bench = works(OFF)
    bench.do("actuator-stuck", signal="FEED_SP")
    bench.do("set", signal="FEED_SP", value=480)
    bench.run(0.5)
    bench.do("plc-restart", plc="inlet")
    bench.run(2)
    assert (bench.tag("inlet", "FEED_SP"), bench.plant("upper", "feed")) == (480, 0)


def test_a_tag_that_the_users_program_sets_drives_its_actuator(works, tmp_path):
    program = "PROGRAM P VAR FEED_SP, IO_LT_FAR : REAL; END_VAR FEED_SP := 2000.0 - IO_LT_FAR;"
    (tmp_path / "own.st").write_text(program + " END_PROGRAM")
    bench = works(OFF, under("emulate.inlet", 'program = "own.st"\nspeed = 10'))
    bench.run(10)
    assert bench.plant("upper", "level") == pytest.approx((30 + 2000 / 24) / (20 + 1000 / 24), 1e-3)


def test_a_stuck_output_leaves_the_plant_alone(works):
    bench = works()
    bench.do("actuator-stuck", loop="level")
    bench.run(10)
    assert bench.tag("basin", "P101_SP_ACT") > 31
    assert bench.plant("upper", "pump") == 30
    bench.do("actuator-mend", loop="level")
    assert bench.plant("upper", "pump") == pytest.approx(bench.tag("basin", "P101_SP_ACT"))


@pytest.mark.parametrize(
    ("action", "signal", "cause"),
    [
        ("sensor-nan", "LT_D", "no signal 'LT_D'"),
        ("sensor-nan", "upper:levle", "did you mean 'level'"),
        ("sensor-nan", "FEED_SP", "is not a sensor"),
        ("sensor-nan", "upper:age", "has no tag wired to it"),
        ("sensor-nan", "SPARE", r"has no instrument; wire it in \[emulate.inlet.signals\]"),
        ("actuator-stuck", "LT_B", "is not an actuator"),
        ("set", "upper:pump", "is set by the plant or by the PLC"),
        ("set", "lower:feed", "is set by the plant or by the PLC"),
    ],
)
def test_a_fault_on_the_wrong_signal_is_refused(works, action, signal, cause):
    with pytest.raises(InputError, match=cause):
        works().do(action, signal=signal, **({"value": 1} if action == "set" else {}))


def test_streams_are_mixed_and_the_last_value_outlasts_a_division_by_zero(works):
    mixed = (
        'feed = { expression = "a * a / (a + b)", unit = "l/s", inputs = { a = { signal = '
        '"upper:pump", unit = "l/s" }, b = { signal = "upper:feed", unit = "l/s" } } }'
    )
    bench = works(OFF, ('feed = "upper:outflow"', mixed))
    bench.do("set", signal="FEED_SP", value=24 * 15)
    bench.run(1)
    assert bench.plant("lower", "feed") == pytest.approx(30 * 30 / 45)
    bench.do("override", value=0)
    bench.run(2)
    bench.do("set", signal="FEED_SP", value=0)
    bench.run(1)
    assert bench.plant("lower", "feed") == 0


def test_linked_plants_follow_each_other_before_the_start(tmp_path):
    edits = under("emulate.inlet", 'start = "1d"\nvalues.FEED_SP = 240')
    plants = build_plcs(tanks(tmp_path, edits))["basin"].works.plants
    assert plants["lower"].true_value("level") == pytest.approx(2)


@pytest.mark.parametrize(
    ("edit", "at", "cause"),
    [
        (('LT_B = "upper:', 'LT_B = "uper:'), "LT_B = ", "no plant 'uper'; did you mean 'upper'"),
        (('"lower:level"', '"lower:levl"'), "LT201", "plant 'lower' has no signal 'levl'; did"),
        (('"lower:level"', '"lower:age"'), "LT201", "lower:age is in s: 'm' cannot be converted"),
        (('"lower:level"', '"level"'), "LT201", "no signal 'level'; write PLANT:signal"),
        (("signals.LT201", "signals.LT202"), "LT202", "there is no such tag; did you mean"),
        (('"upper:pump"', '"upper:outflow"'), 'P101_SP = "', "upper:outflow is a sensor"),
        (('SP = "upper:feed"', 'SP = "upper:pump"'), "FEED_SP", "two writers.*basin.signals.P101"),
        (('SP = "upper:feed"', 'SP = "lower:feed"'), "FEED_SP", "two writers.*lower.inputs.feed"),
        (('LT_C = "upper', 'PLC_BEAT = "upper'), 'PLC_BEAT = "', "already wired, through loop"),
        (("signals.LT_FAR", "signals.BEAT"), "signals.BEAT", "as the PLC's heartbeat"),
        (('LT_C = "upper:level', 'P101_SP_ACT = "upper:feed'), 'ACT = "', "the active value of"),
        (under("emulate.basin", "values.P101_SP_ACT = 1"), "values", "already wired, through loop"),
        (under("emulate.outlet", "values.LT201 = 1"), "values", "already wired, to lower:level"),
        (('feed = "upper:outflow"', 'level = "upper:level"'), 'level = "', "level is a sensor"),
        (('"upper:outflow"', '"upper:level"'), 'feed = "', "'m3/h' cannot be converted to 'm'"),
        (('"upper:outflow"', '"outflow"'), 'feed = "', "write PLANT:signal"),
        (('"upper:outflow"', "3"), "feed = 3", "a table with an expression"),
        (('"upper:outflow"', '{ expression = "a +" }'), "feed = {", "it cannot be read"),
        (('"upper:outflow"', '{ expression = "1", unit = "m" }'), "feed = {", "cannot be conv"),
        (('"tank.py:Tank"\npump', '"tank.py:Tonk"\npump'), "Tonk", "Tonk"),
        (under("emulate.outlet", "speed = 11"), "speed", "'level'.*PLC 'basin' shares this"),
        (
            ("[emulate.outlet]\n", "speed = 2\n[emulate.outlet]\nspeed = 3\n"),
            "speed = 3",
            "contradicts speed 2 of PLC 'inlet', on line",
        ),
    ],
)
def test_bad_wiring_is_refused_at_its_line(tmp_path, edit, at, cause):
    site = tanks(tmp_path, edit)
    with pytest.raises(InputError, match=cause) as caught:
        build_plcs(site)
    (problem,) = caught.value.problems
    assert at in problem.file.read_text("utf-8").splitlines()[problem.line - 1]


def test_a_model_that_fails_ends_the_run_with_its_line(tmp_path):
    plc = build_plcs(tanks(tmp_path, under("plant.upper", "lasts = 1")))["inlet"]
    plc.boot()
    with pytest.raises(RunError, match=r"site.toml:\d+: .*upper.*(?i:nan)"):
        plc.cycle(2)


async def test_remote_io_serves_one_plant_to_all_its_plcs(tmp_path):
    site = tanks(tmp_path, OFF)
    plant = Emulator(site, Clock(), Part.PLANT)
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(plant.stop)
        await plant.listen(free_ports=True)
        plant.start()
        ios = (under(f"emulate.{name}", f'io = "{url}"') for name, url in plant.endpoints.items())
        plcs = Emulator(tanks(tmp_path, OFF, *ios), Clock(), Part.PLC)
        stack.push_async_callback(plcs.stop)
        plcs.start()
        inlet, outlet = plcs.plcs["inlet"].memory, plcs.plcs["outlet"].memory
        await until(lambda: inlet.raw[0] > 1000)
        inlet.write(inlet.tags.index["FEED_SP"], 12000)
        await until(lambda: outlet.raw[0] > 0.05 and inlet.raw[0] > 1600)
    assert plant.works.plants["upper"].true_value("feed") == pytest.approx(500)
    assert plcs.works.plants["upper"].true_value("age") == 0
