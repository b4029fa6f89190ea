import contextlib
import csv
import os
import shutil
import sqlite3
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from hilgw.api.app import create_app
from hilgw.problems import InputError
from hilgw.runtime.handover.states import State
from hilgw.runtime.recording.recorder import recording
from hilgw.site.schema import Mode
from hilgw.store.events import list_events
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import Source
from plc_sim.plc.actions import Action
from tests.needs import ROOT
from tests.sites import AUTO, TAGS, pid_site, two_loops

#: When the rig's clock starts.
T0 = 1_704_067_200
ODD = '=1+1,hr:20,int16,,@m,r,,\n"<script>""é",hr:21,int16,,,r,,\n'


def table(text):
    return ("[emulate.basin]", f"[history]\n{text}\n[emulate.basin]")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / "history.db"


@pytest.fixture
def recorded(pid_rig, path):
    @contextlib.asynccontextmanager
    async def start(*edits, at=0, **options):
        rig = await pid_rig(AUTO, *edits, **options)
        await rig.run(at)
        async with recording(rig.gateway, path) as history:
            app = create_app(rig.gateway, [], on_loopback=True, history=history)
            transport, base = httpx.ASGITransport(app), "http://127.0.0.1/api/v1"
            async with httpx.AsyncClient(transport=transport, base_url=base) as client:

                async def series(**query):
                    reply = await client.get("/history", params=query or {"loop": "level"})
                    return {each["name"]: each for each in reply.raise_for_status().json()}

                async def flush():
                    """Until the writer's answer to a whole flush is known."""
                    for _ in range(3):
                        await rig.run(5)
                        history._job.fault.result()

                yield SimpleNamespace(rig=rig, get=client.get, series=series, flush=flush)
        await rig.kill_gateway()

    return start


def changes(series):
    values = series["value"]
    return [value for n, value in enumerate(values) if n == 0 or value != values[n - 1]]


def messages(gateway, kind):
    events = list_events(gateway.database, 1000).result()
    return [e.message for e in events if e.kind == kind and e.source == "store"]


async def test_a_loop_is_recorded_live_with_every_brief_change(recorded):
    async with recorded() as api:
        rig = api.rig
        await rig.run(3)
        await rig.act(Action(do="sensor-spike", value=5.0))
        await rig.run(0.5)
        await rig.act(Action(do="sensor-nan"))
        await rig.run_until(lambda: rig.state("level") == "holding")
        await rig.act(Action(do="sensor-mend"))
        await rig.run(1)
        rig.gateway.change("level", "ann", mode=Mode.MANUAL, setpoint=2.5)
        rig.gateway.change("level", "ann", mode=Mode.AUTO, parameters={"kp": 5.0})
        for state in (State.HOLDING, State.CONTROLLING):  # within one scan
            rig.gateway.loops["level"]._moved(state, "")
        found = await api.series()
    assert changes(found["mode"]) == ["auto", "manual", "auto"]
    assert changes(found["state"])[-5:] == ["controlling", "holding"] * 2 + ["controlling"]
    assert changes(found["setpoint"]) == [2, 2.5]
    assert '"kp":5.0' in found["parameters"]["value"][-1]
    assert changes(found["quality.pv"])[-3:] == [
        "good",
        "pv (LT101) is not usable: the device sent NaN or infinity",
        "good",
    ]
    pv = found["inputs.pv"]
    assert (pv["unit"], pv["value"][1:].count(None)) == ("m", 1)
    assert max(filter(None, pv["value"])) >= 5
    assert (changes(found["limits.out.high"]), found["limits.out.high"]["unit"]) == ([100], "%")
    assert found["outputs.out"]["value"][-1] > 30
    assert found["active.out"]["value"][-1] > 30


async def test_a_lost_link_and_a_stop_are_gaps_and_old_values_keep_their_unit(recorded):
    async with recorded() as api:
        await api.rig.run(2)
        await api.rig.act(Action(do="cable-pull"))
        await api.rig.run(3)
        found = await api.series()
        assert found["inputs.pv"]["value"][-1] is None
        assert "no link" in found["quality.pv"]["value"][-1]
    async with recorded(at=8, tags=TAGS.replace(",m,r,0,10", ",ft,r,0,10")) as api:
        await api.rig.run(1)
        listed = (await api.get("/history", params={"loop": "level"})).json()
        assert changes((await api.series())["mode"]) == ["auto", None, "auto"]
    new, old = (each for each in listed if each["name"] == "inputs.pv")
    assert (old["unit"], new["unit"]) == ("m", "ft")
    assert max(old["time"]) < min(new["time"])


async def test_names_stay_text_in_an_export(recorded):
    chosen = table("""tags.basin = ["=1+1", '<script>"é', "LIMIT"]""")
    async with recorded(chosen, tags=TAGS + ODD) as api:
        await api.rig.run(1)
        await api.rig.complete(api.rig.gateway.write("basin", "LIMIT", -1.5, "ann"))
        await api.rig.run(1)
        assert (await api.series(plc="basin", tag="LIMIT"))["LIMIT"]["value"][-1] == -1.5
        listed = (await api.get("/history")).json()
        assert {each["tag"] for each in listed} == {None, "=1+1", '<script>"é', "LIMIT"}
        assert not any(each["time"] for each in listed)
        formula, script, number = [
            await api.get("/history.csv", params={"plc": "basin", "tag": tag})
            for tag in ("=1+1", '<script>"é', "LIMIT")
        ]
    assert formula.content.startswith("\ufefftime,'=1+1 [@m],quality.=1+1\r\n".encode())
    assert script.headers["content-disposition"] == (
        'attachment; filename="history-_script__.csv"; '
        "filename*=UTF-8''history-_script_%C3%A9.csv"
    )
    assert list(csv.reader(number.text.splitlines()))[-1][1:] == ["-1.5", "good"]


@pytest.mark.parametrize("later", [0, 2 * 3600], ids=["in the hour", "hours later"])
async def test_a_span_that_an_outage_cuts_shows_the_gap(recorded, later):
    async with recorded() as api:
        await api.rig.run(10)
    async with recorded(at=40) as api:
        api.rig.clock.utc = lambda utc=api.rig.clock.utc: utc() + later
        await api.rig.run(10)

        async def ask(start, end):
            """When the mode is known and when it is not, as the export and the trend both say."""
            query = {"loop": "level", "start": T0 + start, "end": T0 + end}
            rows = list(csv.DictReader((await api.get("/history.csv", params=query)).iter_lines()))
            assert all(row["mode"] or not any([*row.values()][1:]) for row in rows)
            times = [datetime.fromisoformat(row["\ufefftime"]).timestamp() for row in rows]
            table = edges(times, [row["mode"] or None for row in rows])
            found = await api.series(**query)
            assert edges(found["mode"]["time"], found["mode"]["value"]) == table
            if table and table[-1][1] is None:
                assert {series["value"][-1] for series in found.values()} == {None}
            return table

        assert await ask(5, 20) == [(5, "auto"), (10, None)]
        assert await ask(20, 30) == [(20, None)]
        assert await ask(20, 40) == [(20, None), (40, "auto")]
        assert await ask(-50, 20) == [(0, "auto"), (10, None)]
        assert await ask(-50, -10) == await ask(later + 60, later + 70) == []
        assert await ask(later + 45, later + 70) == [(later + 45, "auto")]
        if later:
            assert await ask(3700, 3800) == [(3700, None)]
            assert await ask(3700, later + 45) == [(3700, None), (later + 40, "auto")]


def edges(times, values):
    points = [(round(time - T0), value) for time, value in zip(times, values, strict=True)]
    return [point for n, point in enumerate(points) if n == 0 or point[1] != values[n - 1]]


async def test_several_tags_or_loops_are_all_given(recorded):
    site, tags = two_loops()
    site += '[plc.other]\nurl = "modbus://127.0.0.1:5021"\ntags = "basin.csv"\n'
    chosen = table('tags = { basin = ["LT101", "LIMIT"], other = ["LIMIT"] }')
    async with recorded(chosen, site=site, tags=tags) as api:
        await api.rig.run(1)
        await api.rig.complete(api.rig.gateway.write("other", "LIMIT", 1.5, "ann"))
        await api.rig.complete(api.rig.gateway.write("basin", "LIMIT", 2.5, "ann"))
        await api.rig.run(1)

        async def last_row(query):
            reply = (await api.get(f"/history.csv?{query}")).raise_for_status()
            return dict([*[*csv.DictReader(reply.iter_lines())][-1].items()][1:])

        row = await last_row("plc=basin&tag=LIMIT&tag=LT101&tag=LIMIT")
        assert list(row) == ["LIMIT [m]", "quality.LIMIT", "LT101 [m]", "quality.LT101"]
        assert (row["LIMIT [m]"], float(row["LT101 [m]"]) > 1) == ("2.5", True)
        row = await last_row("plc=basin&tag=LIMIT&plc=other&tag=LIMIT")
        assert (row["basin:LIMIT [m]"], row["other:LIMIT [m]"]) == ("2.5", "1.5")
        row = await last_row("loop=level&loop=second")
        assert (row["level:mode"], row["second:mode"]) == ("auto", "shadow")
        trends = (await api.get("/history?plc=basin&tag=LIMIT&tag=LT101")).json()
        assert {each["tag"] for each in trends if each["time"]} == {"LIMIT", "LT101"}


async def test_questions(recorded):
    async with recorded() as api:
        await api.rig.run(20)
        span = {"start": "2024-01-01T01:00:05+01:00", "end": "1704067210"}
        times = (await api.series(loop="level", **span))["outputs.out"]["time"]
        assert (times[0], times[-1]) == (1704067205, 1704067210)
        export = await api.get("/history.csv", params={"loop": "level", **span})
        rows = list(csv.DictReader(export.text.splitlines()))
        assert {row["setpoint [m]"] for row in rows} == {"2"}
        assert [bool(row["parameters"]) for row in rows[:3]] == [True, False, False]
        for query, status, words in [
            ("loop=levle", 404, "level"),
            ("plc=basin&tag=LT101", 404, "no recorded tag 'LT101'"),
            ("loop=", 404, "there is no"),
            ("loop=level&tag=x", 422, "either loop"),
            ("loop=level&start=March", 422, "start: 'March' is not a time"),
            ("loop=level&end=1e99", 422, "between the years"),
            ("loop=level&start=9&end=8", 422, "later than end"),
            ("loop=level&points=1", 422, "points"),
            ("loop=level&loop=levle", 404, "'levle'"),
            ("plc=a&plc=b&tag=x", 422, "one for each"),
            ("loop=level&start=1&start=2", 422, "start: is given 2 times"),
        ]:
            for route in ("/history", "/history.csv"):
                reply = await api.get(f"{route}?{query}")
                assert (reply.status_code, words in reply.text) == (status, True), reply.text


@contextlib.contextmanager
def locked(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute("BEGIN EXCLUSIVE")
        yield


@contextlib.contextmanager
def full(path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("trouble", [locked, full])
async def test_a_failing_disk_is_one_alarm_and_costs_nothing(recorded, path, trouble, monkeypatch):
    monkeypatch.setattr("hilgw.store.history.archive._PATIENCE", 0.01)
    async with recorded() as api:
        gateway = api.rig.gateway
        await api.flush()
        with trouble(path):
            gateway.change("level", "ann", setpoint=2.5)
            await api.flush()
            alarms, found = gateway.journal.alarms(), await api.series()
        assert [(alarm.source, alarm.condition) for alarm in alarms] == [("store", "history")]
        assert changes(found["setpoint"]) == [2, 2.5]
        await api.flush()
        assert (gateway.journal.alarms(), len(messages(gateway, "alarm"))) == ([], 1)
        assert api.rig.state("level") == "controlling"
        stored = Reader.of_file(path, Source("level")).read(0, 2**50)
        assert [t.values.tolist() for s, t in stored.items() if s.name == "setpoint"] == [[2, 2.5]]


async def test_a_damaged_file_is_set_aside(recorded, path):
    path.parent.mkdir()
    path.write_bytes(b"not a database" * 1000)
    async with recorded() as api:
        assert changes((await api.series())["mode"]) == ["auto"]
        await api.flush()
        assert api.rig.gateway.journal.alarms() == []
        assert "it is now history.damaged-1" in messages(api.rig.gateway, "history")[0]
    assert path.with_suffix(".damaged-1").read_bytes() == b"not a database" * 1000
    assert Reader.of_file(path, Source("level")).read(0, 2**50)


@pytest.mark.parametrize("how", ["removed", "replaced", "folder", "log", "emptied", "log emptied"])
async def test_a_file_that_goes_astray_is_not_written_to_in_vain(recorded, path, tmp_path, how):
    async with recorded() as api:
        await api.flush()
        if how == "replaced":
            old = shutil.copy(ROOT / "tests/data/history/schema-1.db", tmp_path / "old")
            old.replace(path)
        elif how == "folder":
            shutil.rmtree(path.parent)
        elif how.endswith("emptied"):
            os.truncate(path if how == "emptied" else f"{path}-wal", 0)
        else:
            Path(f"{path}-wal" if how == "log" else path).unlink()
        if not how.endswith("emptied"):
            assert (await api.get("/history.csv?loop=level")).status_code == 503
        api.rig.gateway.change("level", "ann", setpoint=2.5)
        await api.flush()
        assert changes((await api.series())["setpoint"]) == [2, 2.5]
        assert api.rig.gateway.journal.alarms() == []
        notes = messages(api.rig.gateway, "history")
        killed = shutil.copytree(path.parent, tmp_path / "killed") / path.name
    stored = Reader.of_file(killed, Source("level")).read(0, 2**50)
    assert [t.values.tolist() for s, t in stored.items() if s.name == "setpoint"] == [[2, 2.5]]
    if not how.endswith("emptied"):  # which is mended from the log, or set aside as damaged
        what = "replaced" if how == "replaced" else "removed"
        assert notes == [f"history.db was {what}, and with it the history so far"] * (how != "log")


async def test_trends_stay_live_when_the_clock_is_set_back(recorded):
    async with recorded() as api:
        clock, gateway = api.rig.clock, api.rig.gateway
        await api.rig.run(1)
        clock.utc = lambda utc=clock.utc: utc() - 7200
        gateway.change("level", "ann", setpoint=2.5)
        await api.rig.run(5)
        found = await api.series(loop="level", start=clock.utc() - 60, end=clock.utc())
        assert changes(found["setpoint"]) == [2, 2.5]
        assert [alarm.condition for alarm in gateway.journal.alarms()] == ["history.clock"]


async def test_it_can_be_turned_off(recorded, path):
    async with recorded(table("enabled = false")) as api:
        await api.rig.run(6)
        assert await api.series() == {}
    assert not path.exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('max_size = "lots"', "'lots' is not a size"),
        ('max_size = "9,5 MB"', "at least 10MB"),
        ('keep = "5min"', "at least 1h"),
        ('tags.basin = ["LT10"]', "no tag 'LT10'.*LT101"),
        ('tags.basim = ["LT101"]', "no PLC 'basim'"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(InputError, match=words) as caught:
        pid_site(tmp_path, table(text))
    assert caught.value.problems[0].line == 34


async def test_loops_and_tags_are_exported_together_as_means(recorded):
    zone = ("[plc.basin]", 'timezone = "Asia/Kolkata"\n[plc.basin]')
    async with recorded(zone, table('tags.basin = ["LT101"]')) as api:
        await api.rig.run(15)
        api.rig.gateway.change("level", "ann", setpoint=4.0)
        await api.rig.run(50)

        async def exported(**more):
            query = {"loop": "level", "plc": "basin", "tag": "LT101", "start": 0, **more}
            reply = (await api.get("/history.csv", params=query)).raise_for_status()
            return list(csv.DictReader(reply.content.decode("utf-8-sig").splitlines()))

        [minute] = await exported(mean="1min", end=T0 + 60)
        assert minute["time"] == "2024-01-01T05:30:00+05:30"
        assert float(minute["level:setpoint [m]"]) == pytest.approx(3.5, abs=0.01)
        level = float(minute["level:inputs.pv [m]"])
        assert float(minute["basin:LT101 [m]"]) == pytest.approx(level, rel=0.1)
        [day] = await exported(mean="1d")
        assert day["time"] == "2024-01-01T00:00:00+05:30"
        assert {"level:mode", "basin:LT101 [m]"} <= set((await exported())[0])
        refusal = await api.get("/history.csv?loop=level&mean=weekly")
        assert (refusal.status_code, "write 1h or 1d" in refusal.text) == (422, True)
