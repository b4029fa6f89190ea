import asyncio
import csv
import json
import shutil

import pytest

from hilgw.controllers.pid import Pid
from hilgw.examples import write_example
from hilgw.runtime.recording.recorder import recording
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig
from tests.sites import AUTO, TAGS, write_site

EDITS = (AUTO, ('period = "1s"', 'period = "2s"'))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A run at five times plant speed, over the top of an hour, with noise, changes and a break."""
    path = write_site(tmp_path_factory.mktemp("replay"), *EDITS)

    async def run():
        async with Rig(load_site(path), sockets=False, speed=5) as rig:
            rig.clock.utc = lambda: 1_704_070_780 + rig.clock.now()
            async with recording(rig.gateway, path.parent / "state/emulated-history.db"):
                await rig.act(Action(do="sensor-noise", value=0.02))
                await rig.run(15)
                rig.gateway.change("level", "ann", setpoint=3.0, parameters={"kp": 30.0})
                await rig.run(15)
                await rig.act(Action(do="sensor-nan"))
                await rig.run(2)
                await rig.act(Action(do="sensor-mend"))
                rig.gateway.change("level", "ann", setpoint=1.0)
                await rig.run(10)

    asyncio.run(run())
    return path


def figures(hilgw, *arguments):
    result = hilgw("replay", *arguments, "--json")
    assert result.code == 0, result.err
    return json.loads(result.out)


@pytest.mark.parametrize("span", [(), ("--from", "2024-01-01T01:00:03Z")])
def test_unchanged_parameters_give_the_recorded_outputs(hilgw, site, span):
    found = figures(hilgw, site, "level", *span)
    assert found["plant_seconds"] == pytest.approx(5 * (19 if span else 39), abs=5)
    assert found["steps"] > 35
    assert found["outputs"]["out"]["recorded"]["travel"] > 30
    assert found["outputs"]["out"]["largest_difference"] < 1e-3


def test_other_parameters_in_every_form(hilgw, site, tmp_path):
    options = ("--set", "kp=7,5", "--set", "ti=0", "--to", "2024-01-01T00:59:54")
    files = ("--csv", tmp_path / "steps.csv", "--report", tmp_path)
    result = hilgw("replay", site, "level", *options, *files)
    assert "with kp = 7.5, ti = 0." in result.out
    assert "open loop" in result.out
    assert "that of the emulator" in result.err
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "open loop" in report
    assert "<h1>Replay of loop level (emulated)</h1>" in report
    assert result.out.startswith("EMULATED: ")
    first, *rows = csv.DictReader((tmp_path / "steps.csv").read_text("utf-8-sig").splitlines())
    assert len(rows) > 25
    for row in rows:  # proportional action alone, from the first step
        fall = float(first["inputs.pv [m]"]) - float(row["inputs.pv [m]"])
        expected = float(first["replayed.out [%]"]) + 7.5 * fall
        assert float(row["replayed.out [%]"]) == pytest.approx(expected)


def test_readings_that_the_controller_objects_to_are_not_stepped_on(hilgw, site, monkeypatch):
    whole = figures(hilgw, site, "level")["steps"]
    monkeypatch.setattr(Pid, "objection", lambda _, inputs: "high" * (inputs["pv"] > 2.5))
    found = figures(hilgw, site, "level")
    assert found["skipped"] == {"the controller objects to the readings": whole - found["steps"]}
    assert 0 < found["steps"] < whole


def test_refusals(hilgw, site, tmp_path):
    for arguments, code, words in [
        (("levle",), 2, "no loop 'levle'"),
        (("level", "--set", "kp"), 2, "--set: 'kp' is not a name and a value"),
        (("level", "--set", "kq=1"), 2, "parameters.kq"),
        (("level", "--from", "March"), 2, "--from: 'March' is not a time"),
        (("level", "--to", "2020-01-01"), 1, "has no step of loop 'level'"),
        (("level", "--state", tmp_path), 2, "there is no history yet"),
        (("level", "--csv", tmp_path), 2, "cannot be written"),
    ]:
        result = hilgw("replay", site, *arguments)
        assert (result.code, words in result.err) == (code, True), result.err
    edited = write_site(tmp_path, *EDITS, tags=TAGS.replace(",m,r,0,10", ",ft,r,0,10"))
    shutil.copytree(site.parent / "state", tmp_path / "state")
    assert "pv was in 'm' then, and is in 'ft' now" in hilgw("replay", edited, "level").err
    (tmp_path / "state/history.db").write_bytes(b"damaged" * 1000)
    assert "the history cannot be read" in hilgw("replay", edited, "level").err


async def test_a_slow_controller_with_commands_is_replayed_while_the_gateway_runs(hilgw, tmp_path):
    path = write_example(tmp_path, protocol="modbus", only=["waste"])
    async with (
        Rig(load_site(path), sockets=False) as rig,
        recording(rig.gateway, tmp_path / "state/history.db") as history,
    ):
        rig.clock.work_time = 0.15
        rig.gateway.change("waste", "ann", mode=Mode.AUTO)
        for _ in range(3):
            await rig.run(5.01)
            history._job.fault.result()
        history.flush()
        history._job.fault.result()
        found = figures(hilgw, path, "waste")
    assert found["emulated"] is False
    assert {"titrate", "batch"} <= set(found["commands"]["recorded"])
    assert found["commands"]["replayed"] == found["commands"]["recorded"]
