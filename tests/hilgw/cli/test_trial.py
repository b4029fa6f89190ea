"""A simulated trial, through a real history and `hilgw report`."""

from datetime import date, datetime, time, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hilgw.commissioning.performance.comparison import GATEWAY
from hilgw.store.history.trace import HOUR
from tests.hilgw.cli.test_report import reported, rows
from tests.histories import of_loop, tag, write_history
from tests.sites import TAGS, write_site
from tests.trials import Works, simulate

FIRST, COUNT, SAVING = date(2026, 3, 16), 24, 12
#: The days on which control is lost for three hours, and on which the gateway is down for six.
MIXED, UNRECORDED = 4, 9
METERS = "".join(
    f"{name},hr:{20 + 2 * n},float32,,{unit},r,,\n"
    for n, (name, unit) in enumerate(
        [("W", "W"), ("KWH", "kWh"), ("Q", "m3/h"), ("AMPS", "A"), ("SPARE", "kW")]
    )
)
AT_EIGHT = ("--day-start", "08:00")


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """In Berlin, over the start of summer time. Control changes hands each day at eight."""
    folder = tmp_path_factory.mktemp("trial")
    zone = ("[plc.basin]", 'timezone = "Europe/Berlin"\n[plc.basin]')
    path = write_site(folder, zone, tags=TAGS + METERS)
    days = simulate(6, SAVING, COUNT + 1, "alternate", Works(gaps=0))[0]
    days = days[days[0].kind != GATEWAY :][:COUNT]
    eights = (
        datetime.combine(FIRST + timedelta(n), time(8), ZoneInfo("Europe/Berlin"))
        for n in range(COUNT + 1)
    )
    edges = np.array([1000 * eight.timestamp() for eight in eights], np.int64)
    times = np.arange(edges[0], edges[-1], HOUR // 6)
    which = edges.searchsorted(times, "right") - 1
    shape = 1 + 0.3 * np.sin(2 * np.pi * (times - edges[which]) / np.diff(edges)[which])
    power = np.array([day.energy / 24 for day in days])[which] * shape
    flow = np.array([day.loads[0] / 24 for day in days])[which] * shape
    counter = np.append(0, power[:-1].cumsum() / 6) % 20_000 + 1
    counter[1000] = 0  # a PLC starts
    states = ["controlling" if day.kind == GATEWAY else "tracking" for day in days]
    lost = edges[MIXED] + np.array([2, 5]) * HOUR
    points = {
        of_loop("level", "state"): (
            np.insert(edges[:-1], MIXED + 1, lost),
            [*states[: MIXED + 1], "released", "controlling", *states[MIXED + 1 :]],
        ),
        of_loop("level", "mode"): (edges[:-1], ["auto", "shadow"] * (COUNT // 2)),
        of_loop("level", "signals"): (edges[[0, 2]], ['{"pv": "OLD"}', '{"pv": "LT101"}']),
        of_loop("level", "inputs.pv", "m"): (times, flow),
        of_loop("pumps", "state"): (edges[:1], ["controlling"]),
        of_loop("pumps", "mode"): (edges[:1], ["auto"]),
        tag("basin", "W", "W"): (times, 1000 * power),
        tag("basin", "KWH", "kWh"): (times, counter),
        tag("basin", "STUCK", "kW"): (times[which < 16], power[which < 16]),
        tag("basin", "REVERSED", "kW"): (times, -power),
        tag("basin", "DAILY", "kWh"): (times[96::144], power.cumsum()[96::144] / 6),
        tag("basin", "Q", "m3/h"): (times, flow),
        tag("basin", "AMPS", "A"): (edges[:1], [5]),
        tag("basin", "TOTAL", "m3"): (edges, np.cumsum([0, *(day.loads[0] for day in days)])),
        tag("calc", "lights", "kW"): (edges[:1], [10]),
    }
    first, down, last = edges[[0, UNRECORDED, -1]].tolist()
    spans = [(first, down + HOUR), (down + 7 * HOUR, last)]
    write_history(folder / "state/history.db", spans, points)
    return SimpleNamespace(site=path, days=days)


@pytest.mark.parametrize(("power", "tolerance"), [("basin:W", 1e-5), ("KWH", 0.01)])
def test_the_saving_is_found(hilgw, trial, tmp_path, power, tolerance):
    """The counter rolls over three times, and ten minutes are unknown each time."""
    options = ("--power", power, "--load", "Q", *AT_EIGHT, "--report", tmp_path)
    found = reported(hilgw, trial.site, *options)["trial"]
    assert (found["verdict"], found["loops"]) == ("saving", ["level"])
    assert 0 < found["saving_percent"]["low"] < SAVING < found["saving_percent"]["high"]
    left_out = {"mixed": 1, "too_little_record": 1, "settling": 0, "bad_power": 0}
    assert found["days"] == {"gateway": 11, "local": 11, **left_out}
    written = rows(tmp_path / "trial-days.csv")
    assert (written[0]["day"], written[MIXED]["kind"]) == ("2026-03-16", "mixed")
    assert written[UNRECORDED]["recorded [%]"] == "75"
    for row, day in zip(written, trial.days, strict=True):
        if row["kind"] == day.kind:
            assert float(row["energy [kWh/d]"]) == pytest.approx(day.energy, rel=tolerance)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"The gateway saved {found['saving_percent']['value']:.1f} %" in page
    assert page.count('<div class="plot"') == 3


def test_powers_are_added_and_a_load_may_be_an_input_of_a_loop(hilgw, trial):
    options = ("--power", "W", "--power", "calc:lights", "--load", "LT101", *AT_EIGHT)
    found = reported(hilgw, trial.site, *options)["trial"]
    assert found["days"]["too_little_record"] == 3  # It read another tag for two days.
    local = [day.energy for n, day in enumerate(trial.days) if n % 2 and n not in (1, UNRECORDED)]
    assert found["means"]["local"]["energy"] == pytest.approx(np.mean(local) + 240)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "did not change hands at 00:00"),
        ((*AT_EIGHT, "--loop", "level", "--loop", "pumps"), "11 under the gateway and 0 under"),
        ((*AT_EIGHT, "--settle-days", "1"), "21 while the plant settled"),
        ((*AT_EIGHT, "--to", "2026-03-20T08:00"), "2 under the gateway and 2 under local"),
    ],
)
def test_too_few_days_give_no_figure(hilgw, trial, options, words):
    result = hilgw("report", trial.site, "--power", "W", "--load", "Q", *options)
    assert "The trial gives no figure. There are too few days" in result.out
    assert (result.code, words in result.out) == (0, True), result.out


def test_days_on_which_the_power_is_stuck_do_not_dilute_the_saving(hilgw, trial):
    found = reported(hilgw, trial.site, "--power", "STUCK", "--load", "Q", *AT_EIGHT)["trial"]
    assert found["days"]["bad_power"] == COUNT - 16
    assert found["saving_percent"]["value"] == pytest.approx(SAVING, abs=3)


@pytest.mark.parametrize(
    ("power", "words"),
    [
        ("REVERSED", "23 with a power that was stuck or negative"),
        ("DAILY", "updated too seldom to tell one day from the next"),
    ],
)
def test_a_power_that_would_mislead_gives_no_figure(hilgw, trial, power, words):
    """The one would turn the saving round. The other is updated at midnight, and would blur it."""
    result = hilgw("report", trial.site, "--power", power, "--load", "Q", *AT_EIGHT)
    assert ("The trial gives no figure" in result.out, words in result.out) == (True, True)


def test_a_day_that_starts_an_hour_before_the_switch_earns_a_caution(hilgw, trial, tmp_path):
    options = ("--power", "W", "--load", "Q", "--day-start", "07:00", "--report", tmp_path)
    *_, caution = reported(hilgw, trial.site, *options)["trial"]["cautions"]
    assert caution in rows(tmp_path / "trial.csv")[0]["cautions"]
    assert f'"finding">Caution: {caution}' in (tmp_path / "report.html").read_text("utf-8")
    assert "control for 96 % of its days and 4 % of the local ones" in caution


def test_a_totaliser_that_is_updated_once_a_day_gives_that_days_load(hilgw, trial):
    options = (
        "--from",
        "2026-03-17T08:00",
        "--to",
        "2026-03-18T08:00",
        "--loop",
        "level",
        *AT_EIGHT,
    )
    found = reported(hilgw, trial.site, "--power", "W", "--load", "TOTAL", *options)["trial"]
    assert found["loads"] == [{"name": "basin:TOTAL", "unit": "m3/d"}]
    assert found["means"]["local"]["loads"] == pytest.approx(trial.days[1].loads)


def test_a_date_is_a_day_of_the_site(hilgw, trial):
    found = reported(hilgw, trial.site, "--from", "2026-03-29", "--to", "2026-03-30")
    assert (found["from"], found["to"]) == (
        "2026-03-29T00:00:00+01:00",
        "2026-03-30T00:00:00+02:00",
    )
    assert found["loops"]["pumps"]["seconds"]["auto"] == 23 * 3600


def test_refusals(hilgw, trial):
    for power, more, words in [
        ("SPARE", (), 'write `basin = ["SPARE"]` under [history.tags]'),
        ("basin:KWh", (), "did you mean 'basin:KWH'?"),
        ("AMPS", (), "basin:AMPS is in A, which is neither a power"),
        ("W", ("--power", "basin:W"), "basin:W is given twice"),
        ("W", ("--day-start", "25:00"), "'25:00' is not a time of day"),
    ]:
        result = hilgw("report", trial.site, "--power", power, "--load", "Q", *more)
        assert (result.code, words in result.err) == (2, True), result.err
