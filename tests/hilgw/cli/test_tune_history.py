"""The gateway's own history as a record, from its file and from its export."""

import asyncio
import contextlib

import numpy as np
import pytest

from hilgw.commissioning.records import open_record
from hilgw.files.record import Column
from hilgw.problems import InputError
from hilgw.runtime.recording.recorder import recording
from hilgw.site.loader import load_site
from hilgw.store.history import export
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import HOUR, Source
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig
from tests.histories import tag, write_history
from tests.sites import write_site

START = 1_704_070_700  # 2024-01-01 00:58:20 UTC
MORE = """
[calc.depth]
expression = "100 * level"
unit = "cm"
inputs = { level = "basin:LT101" }

[history]
interval = "1s"
tags.basin = ["LT101"]

[emulate.basin]
dead_time = "4s"
"""
EDITS = (
    ('works"\n', 'works"\ntimezone = "Europe/Berlin"\n'),
    ('mode = "shadow"', 'mode = "manual"'),
    ("\n[emulate.basin]\n", MORE),
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A step from 30 to 45 % after 20 s, over the top of an hour. At the end the sensor fails."""
    path = write_site(tmp_path_factory.mktemp("history"), ('"100ms"', '"250ms"'), *EDITS)

    async def run():
        async with Rig(load_site(path), sockets=False) as rig:
            zero = rig.clock.now()
            rig.clock.utc = lambda: START + rig.clock.now() - zero
            async with recording(rig.gateway, path.parent / "state/history.db"):
                await rig.run(20)
                rig.gateway.change("level", "ann", outputs={"out": 45.0})
                await rig.run(110)
                await rig.act(Action(do="sensor-nan"))
                await rig.run(2)
                await rig.act(Action(do="sensor-mend"))
                await rig.run(2)

    asyncio.run(run())
    return path


@pytest.fixture(scope="module")
def exported(site):
    reader = Reader.of_file(site.parent / "state/history.db", Source("level"))
    path = site.with_name("export.csv")
    path.write_bytes(b"".join(export.table(reader, reader.series(), 0, 2**50)))
    return path


def assert_fitted(result):
    assert result.code == 0, result.err
    found = result.json()
    assert (found["gain"], found["time_constant"]) == pytest.approx((0.05, 20), rel=0.01)
    assert found["dead_time"] == pytest.approx(4, abs=0.4)


def test_a_loop_is_tuned_from_the_history_or_its_export(hilgw, site, exported):
    span = ("--from", "2024-01-01T01:58:25+01:00", "--to", "2024-01-01 01:00:25Z")
    assert_fitted(hilgw("tune", site, "--loop", "level", *span, "--json"))
    assert_fitted(hilgw("tune", site, "--from", "1.1.2024 01:58:25", "--json"))
    assert_fitted(hilgw("tune", site.parent, "--json"))
    assert_fitted(hilgw("tune", site.parent / "state", "--loop", "level", "--json"))
    assert_fitted(hilgw("tune", site, "--input", "out", "--measurement", "LT101", "--json"))
    assert_fitted(hilgw("tune", exported, "--json"))
    assert_fitted(hilgw("tune", exported, "--site", site, *span, "--json"))


@pytest.mark.parametrize("before", [0.2, 0.7, 1.5])
def test_a_brief_rest_before_the_step_gives_the_level(hilgw, tmp_path, before):
    """The PLC reports its new output one scan after the measurement has begun to move."""
    times = np.array([-before, *np.arange(0, 3.6, 0.2)])
    levels = 2.48 + 0.51 * (1 - np.exp(-np.maximum(times + 0.05, 0)))
    stamps = export.iso_times(np.rint(1000 * (START + times)).astype(np.int64))
    rows = zip(stamps, levels, np.where(times < 0, 41.37, 50), strict=True)
    lines = ["time,inputs.pv [bar],active.out [%]", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "step.csv").write_text("\n".join(lines), "utf-8-sig")
    found = hilgw("tune", tmp_path / "step.csv", "--json").json()
    assert (found["gain"], found["time_constant"]) == pytest.approx((0.059, 1), rel=0.1)


def test_every_name_gives_the_same_signal(site, exported):
    names = ("LT101", "basin:LT101", "calc:depth", "level:pv", "level:inputs.pv")
    record = open_record(site, {name: Column(name, "mm") for name in names})
    copy = open_record(exported, {"pv": Column("level:pv", "mm")})
    for each in (record, copy):
        assert (each.dated, each.zoned, each.held) == (True, True, True)
        assert "there is a gap of 2" in str(each.warnings[0])
    for samples in (*record.series.values(), copy.series["pv"]):
        at = samples.times.searchsorted([START + 10, START + 128, START + 131], "right") - 1
        before, after, failed = samples.values[at]
        assert after - before == pytest.approx(750, abs=6)
        assert np.isnan(failed)
    assert np.isnan(record.series["LT101"].values[-1])


def test_a_span_begins_with_the_value_in_force(site, exported):
    for path in (site, exported):
        record = open_record(path, {"u": Column("level:out")}, start=START + 10, end="60s")
        samples = record.series["u"].good()
        assert (samples.times[0], samples.values[0], samples.values[-1]) == (START + 10, 30, 45)
        assert (samples.unit, samples.times[-1] < START + 61) == ("%", True)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("LT102", {}, "'LT102' is missing; did you mean 'LT101'"),
        ("LT101", {"start": "2025-01-01"}, "nothing of it was recorded in that time"),
        ("LT101", {"end": "yesterday"}, "--to: 'yesterday' is not a time"),
        ("LT101", {"emulated": True}, "there is no history yet"),
    ],
)
def test_what_the_history_lacks_is_named(site, name, options, cause):
    with pytest.raises(InputError, match=cause):
        open_record(site, {"x": Column(name)}, **options)


def test_a_tag_that_changed_its_unit_and_an_outage(tmp_path):
    hours = START * 1000 // HOUR * HOUR + HOUR * np.arange(5)
    for unit, value, first in (("l/s", 10.0, 0), ("m3/h", 72.0, 2)):
        span = [(int(hours[first]), int(hours[first + 1]))]
        points = {tag("inlet", "FT101", unit): ([hours[first]], [value])}
        write_history(tmp_path / "history.db", span, points)
    record = open_record(tmp_path, {"q": Column("FT101", "m3/d")})
    np.testing.assert_allclose(record.series["q"].values, [864, np.nan, 1728, np.nan])
    assert record.series["q"].times.tolist() == (hours[:4] / 1000).tolist()
    assert "a gap of 60 min from 2024-01-01T01:00:00Z" in record.warnings[0].message


async def test_a_running_gateways_first_minutes_can_be_read(tmp_path):
    path = write_site(tmp_path, *EDITS)
    history, found = path.parent / "state/history.db", None
    async with Rig(load_site(path), sockets=False) as rig, recording(rig.gateway, history):
        while found is None:
            await rig.run(5)
            with contextlib.suppress(InputError):
                found = open_record(path, {"u": Column("level:out")})
    assert found.series["u"].good().values.tolist() == [30]
