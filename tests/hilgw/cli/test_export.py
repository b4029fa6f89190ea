"""`hilgw export`, over the night in which Berlin's clocks go back."""

from datetime import datetime

import pytest

from hilgw.store.history.trace import HOUR
from tests.hilgw.cli.test_report import rows
from tests.histories import of_loop, tag, write_history
from tests.sites import write_site

#: The midnight that begins the day of 25 hours.
MIDNIGHT = round(1000 * datetime.fromisoformat("2026-10-25T00:00+02:00").timestamp())


def at(*hours):
    return [MIDNIGHT + round(HOUR * hour) for hour in hours]


def site_in(folder, zone="Europe/Berlin"):
    """The level is bad from 01:30 to 01:45, and the gateway is down for the 6th and 7th hours."""
    points = {
        of_loop("level", "state"): (at(0, 0.25), ["tracking", "controlling"]),
        of_loop("level", "setpoint", "m"): (at(0, 24), [2, 4]),
        of_loop("level", "step.number"): (at(0), [1]),
        tag("basin", "LT101", "m"): (at(0, 0.75, 1.5, 1.75, 3), [1, 5, None, 2, 3]),
        tag("calc", "=1+1"): (at(0), [7]),
    }
    write_history(folder / "state/history.db", [at(0, 5), at(7, 26)], points)
    return write_site(folder, ("[plc.basin]", f'timezone = "{zone}"\n[plc.basin]'))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return site_in(tmp_path_factory.mktemp("export"))


@pytest.fixture
def export(hilgw, tmp_path):
    def run(site, *options):
        result = hilgw("export", site, "-o", tmp_path / "out.csv", *options)
        assert result.code == 0, result.err
        return rows(tmp_path / "out.csv")

    return run


def test_hourly_means_are_weighted_by_time_and_pass_over_gaps(export, site):
    found = export(site, "--loop", "level", "--tag", "LT101", "--mean", "1h")
    assert list(found[0].items()) == [
        ("time", "2026-10-25T00:00:00+02:00"),
        ("level:setpoint [m]", "2"),
        ("level:in_control [%]", "75"),
        ("level:recorded [%]", "100"),
        ("basin:LT101 [m]", "2"),
        ("basin:recorded.LT101 [%]", "100"),
    ]
    assert len(found) == 26
    assert [row["time"][11:] for row in found[2:4]] == ["02:00:00+02:00", "02:00:00+01:00"]
    assert [row["basin:LT101 [m]"] for row in found[1:8]] == ["4", "2", "3", "3", "", "", "3"]
    assert [found[n]["basin:recorded.LT101 [%]"] for n in (1, 5)] == ["75", "0"]


def test_a_daily_mean_is_over_the_day_of_the_site(export, site):
    long, short = export(site, "--mean", "1d")
    assert (long["time"], short["time"]) == (
        "2026-10-25T00:00:00+02:00",
        "2026-10-26T00:00:00+01:00",
    )
    assert float(long["level:setpoint [m]"]) == pytest.approx((2 * 22 + 4) / 23)
    assert (long["level:recorded [%]"], long["calc:=1+1"]) == ("92", "7")
    [part] = export(site, "--mean", "1d", "--from", "2026-10-25T23:00", "--to", "2026-10-26")
    assert (part["level:setpoint [m]"], part["level:recorded [%]"]) == ("4", "4")


def test_hours_begin_where_the_clocks_of_the_site_say(export, tmp_path):
    first, second, *_ = export(site_in(tmp_path, "Asia/Kolkata"), "--tag", "LT101", "--mean", "1h")
    assert (first["time"], first["basin:LT101 [m]"]) == ("2026-10-25T03:00:00+05:30", "1")
    assert second["basin:LT101 [m]"] == "4"


def test_without_a_mean_every_point_is_given(export, site):
    found = export(site, "--tag", "basin:LT101", "--to", "2026-10-25T00:00Z")
    assert [row["basin:LT101 [m]"] for row in found] == ["1", "5", "5", "", "2"]
    assert found[1]["time"] == "2026-10-24T22:45:00.000Z"


def test_a_date_without_hyphens_is_not_taken_for_seconds(hilgw, site, tmp_path):
    result = hilgw("export", site, "-o", tmp_path / "out.csv", "--from", "20261026")
    assert "from 2026-10-26T00:00:00+01:00 to" in result.err
    assert "The times in the file are in UTC." in result.err


def test_a_refusal_writes_nothing(hilgw, site, tmp_path):
    (audit := site.parent / "state/gateway.db").touch()
    for options, code, words in [
        (("--tag", "P101_SP"), 2, 'write `basin = ["P101_SP"]` under [history.tags]'),
        (("--loop", "levle"), 2, "did you mean 'level'?"),
        (("--mean", "7min"), 2, "--mean: '7min' is not a span for means"),
        (("--from", "2027-01-01"), 1, "the record runs from 2026-10-25T00:00:00+02:00"),
        *(
            (("-o", path), 2, "the site or its state needs this file")
            for path in (site, *site.parent.glob("*.csv"), site.parent / "state/history.db", audit)
        ),
        (("-o", tmp_path), 2, "cannot be written"),
    ]:
        result = hilgw("export", site, "-o", tmp_path / "out.csv", *options)
        assert (result.code, words in result.err) == (code, True), result.err
    assert not list(tmp_path.iterdir())
