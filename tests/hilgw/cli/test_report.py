"""`hilgw report` on the records of a real gateway, and on records whose figures are known."""

import asyncio
import contextlib
import csv
import json
import shutil
import sqlite3
from unittest import mock

import numpy as np
import pytest

from hilgw.runtime.recording.recorder import recording
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from hilgw.store.database import Database
from hilgw.store.events import Event, add_events
from hilgw.store.history.local_time import DAY
from hilgw.store.history.trace import HOUR
from plc_sim.rig.rig import Rig
from tests.histories import of_loop, write_history
from tests.needs import ROOT
from tests.sites import AUTO, TAGS, edited, write_site
from tests.works import do, reach, write_works

#: When the rig's clock starts, in seconds and in the history's milliseconds.
T0 = 1_704_067_200
START = 1000 * T0
DOWN = "the gateway was down"


def reported(hilgw, *arguments):
    result = hilgw("report", *arguments, "--json")
    assert result.code == 0, result.err
    return json.loads(result.out)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def causes(loop):
    return {each["cause"]: (each["losses"], each["seconds"]) for each in loop["causes"]}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def play(path, story):
    """`story` is given a rig whose state is kept beside the site file, and the history's path."""

    async def run():
        database = Database(path.parent / "state/gateway.db")
        with mock.patch("plc_sim.rig.rig.Database", return_value=database):
            async with Rig(load_site(path), sockets=False) as rig:
                return await story(rig, path.parent / "state/history.db")

    (path.parent / "state").mkdir()
    return asyncio.run(run())


@pytest.fixture(scope="module")
def cascade(tmp_path_factory):
    """Each event begins at a round time: see the test of the causes."""

    async def story(rig, history):
        async def until(second):
            await rig.run(T0 + second - rig.clock.utc())

        def change(loop, user="ann", **settings):
            rig.gateway.change(loop, user, **settings)

        async with recording(rig.gateway, history):
            await until(10)
            await do(rig, "override", loop="oxygen")
            await until(14)
            await do(rig, "permit", loop="oxygen")
            await until(15)
            change("oxygen", mode=Mode.AUTO)
            await until(20)
            change("oxygen", "=bob", mode=Mode.SHADOW, parameters={"kp": 25.0})
            await until(26)
            change("oxygen", mode=Mode.AUTO)
            await until(35)
            await rig.kill_gateway()
        await until(55)
        rig.restart_gateway()
        async with recording(rig.gateway, history):
            await until(63)
            change("oxygen", mode=Mode.AUTO)
            change("ammonium", mode=Mode.AUTO, setpoint=0.1)
            await reach(rig, "ammonium", "controlling")
            await until(70)
            await do(rig, "cable-pull", plc="basin")
            await until(80)

    path = write_works(tmp_path_factory.mktemp("cascade"), ("Test works", "<b>Works</b>"))
    play(path, story)
    return path


def test_each_second_without_control_has_its_cause(hilgw, cascade):
    loops = reported(hilgw, cascade)["loops"]
    oxygen, master = loops["oxygen"], loops["ammonium"]
    found = causes(oxygen)
    assert found.pop("it was waiting to take control")[0] == 0
    assert found == {
        "the PLC took back control": (1, pytest.approx(5.4, abs=0.6)),
        "the loop was in shadow": (1, pytest.approx(6, abs=0.1)),
        DOWN: (1, pytest.approx(20, abs=0.3)),
        "it had not taken control again after a restart": (0, pytest.approx(8.5, abs=0.6)),
        "the link to PLC 'basin' was lost": (1, pytest.approx(9, abs=1)),
    }
    following = "following the set point of loop 'oxygen', until that is controlling in auto"
    assert (causes(master)[following][0], causes(master)[DOWN][0]) == (2, 1)
    for loop in loops.values():
        seconds = loop["seconds"]
        assert sum(seconds.values()) == pytest.approx(80, abs=0.3)
        without = sum(cause["seconds"] for cause in loop["causes"])
        assert loop["in_control"] == pytest.approx(100 - 100 * without / sum(seconds.values()))
        assert loop["losses"] == 4


@pytest.mark.parametrize(
    ("start", "end", "cause"),
    [(11, 14, "the PLC took back control"), (40, 50, DOWN), (21, 25, "the loop was in shadow")],
)
def test_a_loss_from_before_the_period_has_time_in_it_and_is_not_counted(
    hilgw, cascade, start, end, cause
):
    found = reported(hilgw, cascade, "--from", T0 + start, "--to", T0 + end, "--loop", "oxygen")
    assert list(found["loops"]) == ["oxygen"]
    assert causes(found["loops"]["oxygen"]) == {cause: (0, end - start)}


def test_the_time_since_the_gateway_stopped_counts_if_it_is_asked_for(hilgw, cascade):
    found = reported(hilgw, cascade, "--to", T0 + 1080)
    assert found["loops"]["oxygen"]["seconds"]["down"] == pytest.approx(1020, abs=0.5)
    assert "The time after that counts as down" in found["notes"][0]


def test_without_the_events_the_history_gives_the_causes(hilgw, cascade, tmp_path):
    shutil.copy(cascade.parent / "state/history.db", tmp_path)
    found = reported(hilgw, cascade, "--state", tmp_path)
    assert {"the PLC took back control", DOWN} <= set(causes(found["loops"]["oxygen"]))
    assert "no gateway.db" in found["notes"][0]


def test_it_says_so_if_older_alarms_have_made_way(hilgw, cascade, tmp_path):
    state = shutil.copytree(cascade.parent / "state", tmp_path / "state")
    assert reported(hilgw, cascade, "--state", state)["notes"] == []
    with contextlib.closing(sqlite3.connect(state / "gateway.db")) as db, db:
        db.execute("DELETE FROM events WHERE audit IS NULL AND time < ?", (T0 + 30,))
    assert "have made way" in reported(hilgw, cascade, "--state", state)["notes"][0]


def test_the_page_and_its_files_keep_text_as_text_and_leave_the_state_alone(
    hilgw, cascade, tmp_path
):
    before = contents(cascade.parent / "state")
    result = hilgw("report", cascade, "--report", tmp_path)
    assert contents(cascade.parent / "state") == before
    assert f"20 s: {DOWN}" in result.out
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<h1>&lt;b&gt;Works&lt;/b&gt;: how the loops performed</h1>" in page
    assert "EMULATED" not in page + result.out
    changes = [(c["user"], c["kind"], c["change"]) for c in rows(tmp_path / "changes.csv")]
    assert ("'=bob", "parameter", "parameters.kp set from 20.0 to 25.0") in changes
    assert ("ann", "set point", "setpoint set from 1.0 to 0.1 mg/l") in changes
    first = rows(tmp_path / "alarms.csv")[0]
    assert (first["source"], first["condition"], first["raised"]) == (
        "loop.oxygen",
        "released",
        "2",
    )
    assert float(first["active [s]"]) == pytest.approx(5 + 8, abs=0.6)
    assert [row["emulated"] for row in rows(tmp_path / "loops.csv")] == ["false"] * 2


def test_the_record_of_the_emulator_is_marked_everywhere(hilgw, cascade, tmp_path):
    for live, emulated in (("history.db", "emulated-history.db"), ("gateway.db", "emulated.db")):
        shutil.copy(cascade.parent / "state" / live, tmp_path / emulated)
    Database(tmp_path / "gateway.db").close()
    result = hilgw("report", cascade, "--state", tmp_path, "--report", tmp_path / "out")
    assert result.out.startswith("EMULATED: ")
    assert "that of the emulator" in result.err
    assert (tmp_path / "out/report.html").read_text("utf-8").count("EMULATED: ") == 2
    tables = [rows(path) for path in tmp_path.glob("out/*.csv")]
    assert [{row["emulated"] for row in table} for table in tables] == [{"true"}] * 6
    shutil.copy(cascade.parent / "state/history.db", tmp_path)
    assert not reported(hilgw, cascade, "--state", tmp_path)["emulated"]
    assert reported(hilgw, cascade, "--state", tmp_path, "--emulated")["emulated"]


def test_beside_a_running_gateway_the_figures_are_those_of_its_steps(hilgw, tmp_path):
    """The history keeps the extremes of the noise too, and those must not swell the error."""
    path = write_site(tmp_path, AUTO, ("[emulate", "[loop.level.limits]\nout = [0, 41]\n[emulate"))

    async def story(rig, file):
        await do(rig, "sensor-noise", value=0.1)
        await reach(rig, "level", "controlling")
        async with recording(rig.gateway, file) as history:
            seen = []
            for _ in range(100):
                await rig.run(1)
                status = rig.gateway.loops["level"].status()
                seen.append((status.call.step.inputs["pv"] - 2, status.outputs["out"]))
            history._job.fault.result()
            history.flush()
            history._job.fault.result()
            return np.array(seen).T, await asyncio.to_thread(reported, hilgw, path)

    (errors, outputs), found = play(path, story)
    [error], [output] = (found["loops"]["level"][key] for key in ("errors", "outputs"))
    assert error["rms"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.05)
    assert error["largest"] >= np.abs(errors).max() - 1e-6
    assert output["travel"] == pytest.approx(np.abs(np.diff(outputs)).sum(), rel=0.05)
    assert output["at_high"] == pytest.approx((outputs == 41).sum(), abs=1.5)
    assert output["at_high"] > 5


def hours(*points):
    """Pairs of an hour and a value, as a series' times and values."""
    return [START + round(HOUR * hour) for hour in points[::2]], points[1::2]


def test_figures_that_are_worked_out_by_hand(hilgw, tmp_path):
    """Ten days, which are read in three pieces, with the output moving just as one begins."""
    path = write_site(tmp_path)
    series = {
        ("state", ""): hours(0, "controlling", 100, "holding", 110, "tracking", 120, "controlling"),
        ("mode", ""): hours(0, "auto", 110, "shadow", 120, "manual", 140, "auto"),
        ("controller", ""): hours(0, "pid"),
        ("setpoint", "m"): hours(0, 2, 50, 3),
        ("inputs.pv", "m"): hours(0, 2.5, 100, 9, 140, 1, 190, None),
        ("outputs.out", "%"): hours(0, 50, 96, 100, 115, 20, 120, 0, 150, 30),
        ("outputs.air", "Nm3/h"): hours(0, 700, 200, 900),
        ("limits.out.low", "%"): hours(0, 0),
        ("limits.out.high", "%"): hours(0, 100),
        ("step.high.air", "Nm3/h"): hours(0, None, 10, 700, 17, None),
    }
    points = {of_loop("level", *key): both for key, both in series.items()}
    write_history(tmp_path / "state/history.db", [(START, START + 10 * DAY)], points)
    loop = reported(hilgw, path)["loops"]["level"]
    spent = {share: seconds / 3600 for share, seconds in loop["seconds"].items() if seconds}
    assert spent == {"auto": 200, "manual": 20, "holding": 10, "shadow": 10}
    [error] = loop["errors"]  # 0.5, -0.5 and -2, each for 50 hours
    figures = [error[key] for key in ("seconds", "mean", "mean_absolute", "rms", "largest")]
    assert figures == pytest.approx([150 * 3600, -2 / 3, 1, 1.5**0.5, 2])
    out, air = loop["outputs"]
    assert (out["travel"], out["at_high"] / 3600, out["at_low"] / 3600) == (50 + 30, 14, 30)
    assert (air["travel"], air["at_high"], air["held_by_slave"] / 3600) == (200, 0, 7)


def test_a_loop_is_judged_only_for_its_time_in_the_site(hilgw, tmp_path):
    """The gateway is down from hour 4 to 5. `level` is away from 6 to 8, and comes back in cm."""
    path = write_site(tmp_path, tags=edited(TAGS, (",m,r,0,10", ",cm,r,0,1000")))
    on = "controlling"
    states = {
        "level": hours(0, on, 6, None, 8, on),
        "gone": hours(0, on, 2, None),
        "late": hours(5, on, 6, None),
    }
    points = {of_loop(name, "state"): both for name, both in states.items()}
    points |= {of_loop(name, "mode"): hours(0, "auto") for name in states}
    for name in ("level", "gone"):
        points[of_loop(name, "controller")] = hours(0, "pid")
        points[of_loop(name, "parameters")] = hours(0, '{"kp": 1.0}')
        points[of_loop(name, "setpoint", "m")] = hours(0, 2, 6, None)
        points[of_loop(name, "inputs.pv", "m")] = hours(0, 2.25, 6, None)
    points[of_loop("level", "setpoint", "cm")] = hours(8, 200)
    points[of_loop("level", "inputs.pv", "cm")] = hours(8, 190)
    spans = [(START, START + 4 * HOUR), (START + 5 * HOUR, START + 10 * HOUR)]
    write_history(tmp_path / "state/history.db", spans, points)
    with Database(tmp_path / "state/gateway.db") as database:
        removal = Event(T0 + 6 * 3600, "reload", "loop.level", "removed from the site file", "ann")
        add_events(database, [removal]).result()
    loops = reported(hilgw, path)["loops"]
    assert {name: sum(loop["seconds"].values()) / 3600 for name, loop in loops.items()} == {
        "level": 8,
        "gone": 2,
        "late": 1,
    }
    assert (causes(loops["level"]), loops["gone"]["causes"]) == ({DOWN: (1, 3600)}, [])
    assert [(e["unit"], e["mean"]) for e in loops["level"]["errors"]] == [("m", 0.25), ("cm", -10)]
    assert (loops["gone"]["in_site"], loops["gone"]["errors"][0]["mean"]) == (False, 0.25)


@pytest.mark.parametrize("version", [1, 2])
def test_the_state_of_a_release_is_read_and_not_converted(hilgw, tmp_path, version):
    folder = shutil.copytree(ROOT / f"tests/data/released/schema-{version}", tmp_path / "site")
    before = contents(folder)
    found = reported(hilgw, folder, "--state", folder, "--report", tmp_path)
    assert contents(folder) == before
    made = next(each["changes"] for each in found["changes_by_user"] if each["user"] == "ann")
    assert made.items() >= {"mode": 1, "set point": 1, "parameter": 1, "write": 1}.items()
    assert "released: the PLC took back control" in [each["message"] for each in found["alarms"]]
    assert "no history" in found["notes"][0]


def test_refusals(hilgw, cascade, tmp_path):
    (tmp_path / "history.db").write_bytes(b"not a database" * 100)
    for arguments, code, words in [
        (("--loop", "oxigen"), 2, "did you mean 'oxygen'?"),
        (("--from", "March"), 2, "--from: 'March' is not a time; write it as 2026-03-14 or"),
        (("--from", "2024-02-01", "--to", "2024-01-01"), 2, "earlier than --to"),
        (("--to", "2023-12-01"), 1, "the record runs from 202"),
        (("--power", "FLOW"), 2, "both --power and --load"),
        (("--state", tmp_path / "none"), 2, "there is no history yet"),
        (("--state", tmp_path), 2, "history.db: the history cannot be read"),
        (("--emulated",), 2, "emulated-history.db: there is no history yet"),
        (("--report", cascade), 2, "cannot be made"),
    ]:
        result = hilgw("report", cascade, *arguments)
        assert (result.code, words in result.err) == (code, True), result.err
