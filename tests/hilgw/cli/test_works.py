"""The commands on a site with calculations, far inputs and a cascade."""

import asyncio
import csv
import re

import pytest

from hilgw.cli.commands.loop import _table
from hilgw.cli.commands.status_line import _describe
from hilgw.runtime.recording.recorder import recording
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.rig.rig import Rig
from tests.hilgw.cli.test_tune import PLAIN, saved
from tests.processes import Process, free_port
from tests.works import AT_NIGHT, FROM_A_TAG, adding, do, poke, reach, write_works

BERLIN = ("[plc.basin]", 'timezone = "Europe/Berlin"\n[plc.basin]')


def test_check_says_who_feeds_whom(hilgw, tmp_path):
    site = write_works(tmp_path, AT_NIGHT, BERLIN, adding('[history.tags]\ncalc = ["oxygen"]'))
    found = hilgw("check", site, "--json").json()
    slave, master, vote = *found["loops"].values(), found["calcs"]["oxygen"]
    assert (found["timezone"], found["plcs"]["inlet"]["heartbeats"]) == ("Europe/Berlin", ["BEAT"])
    assert (vote["definition"], vote["used_by"]) == ("median(a, b, c)", ["loop:oxygen"])
    assert (vote["inputs"]["b"]["tag"], vote["inputs"]["b"]["address"]) == ("basin:DO_B", "hr:2")
    assert (slave["master"], slave["setpoint_from"]["tag"]) == ("ammonium", "calc:night")
    assert (master["plc"], master["scanned_with"], master["slaves"]) == (None, "basin", ["oxygen"])
    assert master["signals"]["out"]["limits"] == [0.5, 4]
    assert [calc["recorded"] for calc in found["calcs"].values()] == [True, False]
    text = hilgw("check", site).out
    for line in (
        "Calculation oxygen, in mg/l: median(a, b, c)",
        "Schedule night, in mg/l: 1.5 from 22:00 to 06:00; otherwise 2",
        "  set point from loop ammonium, or else from calc:night, or else 1.8 mg/l (0 to 10 mg/l)",
        "Loop ammonium: pid with no PLC, period 1s, mode auto",
        "Time zone: Europe/Berlin",
        "Test works is valid: 2 PLCs, 2 loops, 2 calculations, 0 warnings",
    ):
        assert line in text.splitlines()
    assert re.search(r"ff +reads +inlet:FLOW +hr:2 +m3/h", text)


def test_check_shows_the_limit_of_a_maintenance_signal_on_another_plc(hilgw, tmp_path):
    far = ('ff = "inlet:FLOW"', 'ff = "inlet:FLOW"\nmaintenance = "inlet:CLEANING"')
    assert "maintenance holds it for at most 2h" in hilgw("check", write_works(tmp_path, far)).out


def test_check_names_the_plants_and_loads_none(hilgw, tmp_path):
    plants = (
        '[plant.own]\nmodel = "own.py:Own"\n[plant.filed]\nfile = "lane.toml"\n'
        '[plant.lost]\nfile = "lost.toml"\nmodel = 3\n'
        '[plant.json]\nfile = "tank.json"\n[plant.list]\nfile = "list.json"'
    )
    site = write_works(tmp_path, adding(plants), ('heartbeat = "BEAT"', ""))
    (tmp_path / "own.py").write_text("raise SystemExit(7)")
    (tmp_path / "lane.toml").write_text('model = "activated-sludge"')
    (tmp_path / "tank.json").write_text('{"model": "settler"}')
    (tmp_path / "list.json").write_text("[]")
    result = hilgw("check", site)
    assert result.code == 0
    assert "Plant json: settler, from tank.json\nPlant list: its model is not known" in result.out
    assert "Plant own: own.py:Own\nPlant filed: activated-sludge, from lane.toml\n" in result.out
    assert "Plant lost: its model is not known, from lost.toml\n" in result.out
    assert result.out.count("it has no heartbeat") == 1


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Shadow, then auto with the air at its limit for a while, and then the inlet PLC is lost."""
    edits = (
        *[('mode = "auto"', 'mode = "shadow"')] * 2,
        ("kff = 0.1", 'kff = 0.1, ff_lead = "1s", ff_lag = "2s"'),
        ('hold = "3s"', 'hold = "3s"\nlimits.out = [0, 50]'),
    )
    path = write_works(tmp_path_factory.mktemp("replay"), FROM_A_TAG, *edits)

    async def run():
        async with (
            Rig(load_site(path), sockets=False) as rig,
            recording(rig.gateway, path.parent / "state/history.db"),
        ):
            await do(rig, "sensor-noise", signal="DO_A", value=0.05)
            await rig.run(8)
            assert rig.loop("oxygen")["proposed_setpoint"] > rig.loop("oxygen")["setpoint"]
            poke(rig, "inlet", "DO_WANTED", 2.0)
            for loop in ("oxygen", "ammonium"):
                rig.gateway.change(loop, "ann", mode=Mode.AUTO)
            await rig.run_until(lambda: "is at a limit" in rig.loop("ammonium")["reason"])
            await rig.run(5)
            rig.gateway.change("ammonium", "ann", setpoint=2.5)
            poke(rig, "inlet", "FLOW", 60.0)
            await rig.run(12)
            await do(rig, "cable-pull", plc="inlet")
            await rig.run_until(lambda: rig.loop("oxygen")["setpoint_source"] == "own")
            await rig.run(3)

    asyncio.run(run())
    return path


@pytest.mark.parametrize(("loop", "steps"), [("oxygen", 150), ("ammonium", 25)])
def test_each_loop_of_a_cascade_replays_as_it_was_recorded(hilgw, recorded, tmp_path, loop, steps):
    found = hilgw("replay", recorded, loop, "--json", "--report", tmp_path).json()
    assert (found["steps"] > steps, found["skipped"]) == (True, {})
    out = found["outputs"]["out"]
    assert out["largest_difference"] < 1e-5 * out["recorded"]["travel"]


def test_a_slave_at_its_limit_holds_back_another_tuning_too(hilgw, recorded, tmp_path):
    hilgw("replay", recorded, "ammonium", "--set", "ti=5s", "--csv", tmp_path / "steps.csv")
    rows = list(csv.DictReader((tmp_path / "steps.csv").read_text("utf-8-sig").splitlines()))
    old, new = ([row[f"{side}.out [mg/l]"] for row in rows] for side in ("recorded", "replayed"))
    held = [n for n in range(1, len(rows)) if old[n] == old[n - 1] and float(old[n]) < 4]
    # When the slave leaves its limit, the master starts afresh from the recorded set point.
    afresh = held.pop()
    assert (len(held) > 3, new[afresh]) == (True, old[afresh])
    for n in held:
        assert float(new[n]) == pytest.approx(float(new[n - 1]), abs=1e-5)
        assert float(new[n]) < float(old[n]) - 0.01


def test_feed_forward_can_be_tried_in_a_replay(hilgw, recorded):
    found = hilgw("replay", recorded, "oxygen", "--set", "kff=0", "--json").json()
    assert found["outputs"]["out"]["largest_difference"] > 1


def test_a_replay_leaves_out_a_far_input_that_was_in_another_unit(hilgw, recorded, tmp_path):
    site = write_works(tmp_path)
    tags = tmp_path / "inlet.csv"
    tags.write_text(tags.read_text().replace("m3/h", "l/s"))
    result = hilgw("replay", site, "oxygen", "--state", recorded.parent / "state")
    assert (result.code, "ff was in 'm3/h' then, and is in 'l/s' now" in result.err) == (1, True)


@pytest.mark.parametrize(
    ("loop", "unit", "period"), [("oxygen", "%", 0.2), ("ammonium", "mg/l", 1)]
)
def test_tune_takes_the_units_of_far_inputs_and_slaves(hilgw, tmp_path, loop, unit, period):
    step = saved(tmp_path, "Time (s),u,y [g/l]", PLAIN[1])
    found = hilgw("tune", step, "--site", write_works(tmp_path), "--loop", loop, "--json").json()
    assert (found["input"]["unit"], found["measurement"]["unit"]) == (unit, "mg/l")
    assert (found["gain"], found["period"]) == (pytest.approx(50, rel=0.02), period)


def test_a_master_with_no_plc_has_no_watchdog_to_prove(hilgw, tmp_path, trap):
    result = hilgw("prove", write_works(tmp_path, ("5020", str(trap.port))), "ammonium", "--yes")
    assert (result.code, trap.sprung()) == (2, False)
    assert "only sets the set point of loop 'oxygen'" in result.err


def test_read_works_out_the_calculations(hilgw, tmp_path, dead_port):
    more = adding(
        '[calc.load]\nexpression = "q * n"\ninputs = { q = "inlet:FLOW", n = "inlet:NH4" }'
    )
    basin, inlet = ("5020", str(free_port())), ("5021", str(free_port()))
    site = write_works(tmp_path, basin, inlet, more)
    with Process("plc_sim", "serve", site, "--json") as emulator:
        emulator.json()
        calcs = hilgw("read", site, "--json").json()["calc"]
        assert (calcs["oxygen"]["value"], calcs["load"]["value"]) == (1.8, pytest.approx(220))
        assert calcs["night"]["value"] in (1.5, 2)
        assert 0 <= calcs["load"]["age"] < 30
        result = hilgw("read", write_works(tmp_path / "b", basin, ("5021", str(dead_port)), more))
    assert re.search(r"calc +oxygen +1.8 +mg/l +good", result.out)
    assert re.search(r"calc +load +- +bad +input q \(inlet:FLOW\) .* no link", result.out)


async def test_the_status_of_a_slave_says_whose_set_point_it_has(works_rig):
    rig = await works_rig()
    await reach(rig, "ammonium", "controlling")
    table = _table({name: rig.loop(name) for name in rig.site.loops})
    assert re.search(r"oxygen .* 1.8 mg/l from loop:ammonium .*\nammonium .* 1 mg/l +pv 2.2", table)
    assert "set point 1.8 mg/l from loop:ammonium" in _describe(rig.gateway, "oxygen")
    assert "set point 1 mg/l  out 1.8 mg/l" in _describe(rig.gateway, "ammonium")
