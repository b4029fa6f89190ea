"""The example works, from the site file that `hilgw init` writes."""

import re
from contextlib import asynccontextmanager

import numpy as np
import pytest

from hilgw.examples import write_example
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim import build_plant
from plc_sim.acceptance.suite import Suite
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig
from tests.needs import public_file

HOUR = 3600
#: Plant seconds between samples: the period of the oxygen loops.
SAMPLE = 120
NO_SCHEDULES = (r"setpoint_from = .*", "")
NO_FEED_FORWARD = (r"kff = [\d.]+", "kff = 0.0")


def works(folder, *edits, start="0s", **options):
    """With every loop in auto. Each edit is a pattern, and what replaces it everywhere."""
    path = write_example(folder, only=["works"], **options)
    text = path.read_text("utf-8")
    for pattern, new in (
        ('"shadow"', '"auto"'),
        ("speed =", f'start = "{start}"\nspeed ='),
        *edits,
    ):
        text, count = re.subn(pattern, new, text)
        assert count, pattern
    path.write_text(text, "utf-8")
    return load_site(path)


def all_control(rig):
    return all(rig.state(name) == "controlling" for name in rig.site.loops)


@asynccontextmanager
async def controlling(site):
    async with Rig(site, sockets=False, speed=1) as rig:
        await rig.run_until(lambda: all_control(rig), within=10)
        await rig.act(Action(do="speed", value=1200))
        yield rig


class Record:
    """Samples lane 1, and every alarm, while every loop must keep control."""

    def __init__(self, rig):
        self.rig, self.alarms, self._rows = rig, {}, []
        self.lane = rig.emulator.works.plants["lane1"].plant

    async def run(self, hours):
        rig, lane = self.rig, self.lane
        for _ in range(round(hours * HOUR / SAMPLE)):
            await rig.run(SAMPLE / 1200)
            assert all_control(rig)
            self.alarms |= {
                (a.source, a.condition): a.priority for a in rig.gateway.journal.alarms()
            }
            oxygen = rig.loop("do1")
            self._rows.append(
                {name: lane.read(name) for name in ("influent_flow", "ammonium_5", "do_5")}
                | {"setpoint": oxygen["setpoint"], "air": oxygen["active"]["out"]}
            )

    def __getitem__(self, name):
        return np.array([row[name] for row in self._rows])

    def oxygen_error(self):
        """Once the loop has had an hour."""
        return np.abs(self["do_5"] - self["setpoint"])[HOUR // SAMPLE :].max()


@pytest.mark.parametrize(
    ("protocol", "schemes"),
    [(None, {"modbus", "opc.tcp"}), ("modbus", {"modbus"}), ("opcua", {"opc.tcp"})],
)
async def test_every_loop_takes_control_within_seconds(tmp_path, protocol, schemes):
    site = works(tmp_path, protocol=protocol)
    assert not site.warnings
    assert {str(plc.device.endpoint).split(":")[0] for plc in site.plcs.values()} == schemes
    async with Rig(site) as rig:
        await rig.run_until(lambda: all_control(rig), within=5)
        assert not rig.gateway.journal.alarms()


def test_it_is_written_only_on_request_in_shadow_and_beside_any_other_example(tmp_path):
    assert "do1" not in load_site(write_example(tmp_path / "plain")).loops
    site = load_site(write_example(tmp_path / "both", only=["settler", "works"]))
    assert {"settler", "thickener", "aeration2"} < set(site.loops)
    assert {loop.mode for loop in site.loops.values()} == {Mode.SHADOW}


@pytest.mark.parametrize("storm", ["generated", "IWA"])
async def test_a_storm_trips_nothing(tmp_path, storm):
    if storm == "IWA":
        site = works(
            tmp_path, start="208h", influent=public_file("bsm1-influent/Inf_strm_2006.txt")
        )
    else:
        site = works(tmp_path, ('"week"', '"storm-week"'), start="34h")
    async with controlling(site) as rig:
        record = Record(rig)
        await record.run(10)
    assert record["influent_flow"].max() > 3 * 12000
    assert not record.alarms
    assert record["setpoint"].max() > 2
    assert record.oxygen_error() < 0.5


async def more_flow(folder, *edits, master=Mode.AUTO):
    """Lane 1 rests on its set points. After an hour, a third more of the same water arrives."""
    folder.mkdir()
    (folder / "step.csv").write_text("t,Q\n0,12000\n0.042,12000\n0.043,16000\n1,16000\n")
    async with controlling(
        works(folder, NO_SCHEDULES, *edits, influent=folder / "step.csv")
    ) as rig:
        record, change = Record(rig), rig.gateway.change
        change("ammonium1", "test", mode=Mode.MANUAL, setpoint=record.lane.read("ammonium_5"))
        change("ammonium1", "test", outputs={"out": record.lane.read("do_5")})
        await record.run(0.5)
        change("ammonium1", "test", mode=master)
        await record.run(5)
    return record


def first_above(values, level):
    assert values[-1] > level
    return int(np.argmax(values > level))


async def test_more_flow_reaches_ammonium_then_the_oxygen_set_point_then_the_air(tmp_path):
    cascade = await more_flow(tmp_path / "cascade", NO_FEED_FORWARD)
    fixed = await more_flow(tmp_path / "fixed", NO_FEED_FORWARD, master=Mode.MANUAL)
    forward = await more_flow(tmp_path / "forward")

    def rise(record, name):
        return record[name] / record[name][HOUR // SAMPLE - 2] - 1

    # The oxygen loop answers the load itself too. What the master adds is the difference.
    for_the_master = cascade["air"] / fixed["air"] - 1
    flow, ammonium, setpoint = (
        first_above(rise(cascade, name), 0.02)
        for name in ("influent_flow", "ammonium_5", "setpoint")
    )
    assert flow < ammonium < setpoint < first_above(for_the_master, 0.02)
    assert cascade["ammonium_5"][-1] < 0.9 * fixed["ammonium_5"][-1]

    assert first_above(rise(forward, "setpoint"), 0.02) < setpoint
    assert first_above(rise(forward, "air"), 0.05) < first_above(rise(cascade, "air"), 0.05)
    assert forward["ammonium_5"].max() < cascade["ammonium_5"].max()


async def test_a_pulled_inlet_cable_is_one_alarm_and_no_bump(tmp_path):
    async with controlling(works(tmp_path, start="7h")) as rig:
        record = Record(rig)
        await record.run(1.5)
        await rig.act(Action(do="cable-pull", plc="inlet"))
        await record.run(4)
        assert rig.loop("do1")["inputs"]["ff"] is None
        await rig.act(Action(do="cable-mend", plc="inlet"))
        await record.run(3)
        assert rig.loop("do1")["inputs"]["ff"] == pytest.approx(
            record["influent_flow"][-1] / 24, 0.02
        )
    assert list(record.alarms) == [("plc.inlet", "link")]
    # Had the feed-forward taken up the change that it missed, the air would have jumped by this.
    pulled, mended = record["influent_flow"][[45, 165]] / 24
    assert 0.6 * (mended - pulled) > 90
    settled = slice(HOUR // SAMPLE, None)
    assert np.abs(np.diff(record["air"][settled])).max() < 30
    assert np.abs(np.diff(record["setpoint"][settled])).max() < 0.06
    assert record.oxygen_error() < 0.2


async def test_losing_one_probe_of_three_changes_nothing_but_a_low_alarm(tmp_path):
    async def morning(*actions):
        async with controlling(works(tmp_path / str(len(actions)), start="7h")) as rig:
            record = Record(rig)
            await record.run(0.5)
            for action in actions:
                await rig.act(action)
            await record.run(3)
        return record

    sound, lost = await morning(), await morning(Action(do="sensor-nan", signal="L1_DO_B"))
    assert not sound.alarms
    assert [(source, priority) for (source, _), priority in lost.alarms.items()] == [
        ("calc.lane1_do", "low")
    ]
    assert lost["do_5"] == pytest.approx(sound["do_5"], abs=0.03)
    assert lost["air"] == pytest.approx(sound["air"], rel=0.03)


def test_the_limits_of_wastage_keep_the_lane_nitrifying_and_hold_the_set_point_between(tmp_path):
    site = works(tmp_path)
    loop, table = site.loops["wastage1"], site.source.data["plant"]["lane1"]
    keys = {key: value for key, value in table.items() if key not in ("model", "inputs")}
    least, most = (
        build_plant("activated-sludge", **keys | {"influent": "constant", "wastage": wastage})
        for wastage in loop.limits["wastage"]
    )
    assert most.read("respirometer") < loop.setpoint < least.read("respirometer")
    assert 6000 * most.read("mlss_5") / (1000 * most.read("wasted_solids")) > 9
    assert most.read("effluent_ammonium") < 1.5


async def test_a_case_that_quotes_a_lost_opc_ua_link_is_alike_on_any_port(tmp_path):
    suite = Suite(works(tmp_path))
    suite.narrow(["wastage1"], ["far PLC lost"])
    [first], [second] = (await suite.run()).cases, (await suite.run()).cases
    assert any("the emulated PLC" in check.measured for check in first.checks)
    assert first.checks == second.checks
