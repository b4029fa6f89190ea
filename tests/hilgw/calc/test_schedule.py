import datetime
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest

from hilgw.calc.schedule import Schedule, Window
from hilgw.clock import Clock
from hilgw.runtime.plc.plant_time import PlantTime

BERLIN = ZoneInfo("Europe/Berlin")


def schedule(*windows):
    return Schedule([Window.model_validate({"value": 1, **window}) for window in windows], 0)


def open_hours(*windows):
    """Of a week, counted from Monday's midnight."""
    return [hour for hour in range(7 * 24) if schedule(*windows).value(3600 * hour)]


@pytest.mark.parametrize(
    ("window", "hours"),
    [
        ({"from": "22:00", "to": "02:00", "days": ["Sun"]}, [0, 1, 166, 167]),
        ({"from": "6:00", "to": "08:00", "days": "sat-mon"}, [6, 7, 126, 127, 150, 151]),
        ({"from": datetime.time(22), "to": "24:00", "days": "monday, tue"}, [22, 23, 46, 47]),
        ({"days": ["tue"]}, [*range(24, 48)]),
        ({"from": "06:00", "to": "06:00", "days": ["mon"]}, [*range(6, 30)]),
    ],
)
def test_a_window_belongs_to_the_day_on_which_it_opens(window, hours):
    assert open_hours(window) == hours


def test_the_first_of_two_windows_counts():
    both = schedule({"from": "01:00", "to": "02:00", "value": 5}, {"value": 6})
    assert [both.value(seconds) for seconds in (3599, 3600, 7199, 7200)] == [6, 5, 5, 6]
    assert str(both) == "5 from 01:00 to 02:00; 6 from 00:00 to 24:00; otherwise 0"


@pytest.mark.parametrize(
    ("day", "end", "minutes"),
    [
        ((2026, 7, 4), "06:00", 8 * 60),
        ((2026, 3, 28), "06:00", 7 * 60),
        ((2026, 10, 24), "06:00", 9 * 60),
        ((2026, 3, 28), "02:30", 4 * 60),
        ((2026, 10, 24), "02:30", 4 * 60 + 30),
    ],
)
def test_a_night_opens_and_closes_once_when_the_clocks_change(monkeypatch, day, end, minutes):
    night, clock = schedule({"from": "22:00", "to": end}), Clock()
    plant_time, noon = PlantTime(clock, BERLIN), datetime.datetime(*day, 12, tzinfo=BERLIN)
    values = []
    for minute in range(24 * 60):
        monkeypatch.setattr(clock, "utc", lambda m=minute: noon.timestamp() + 60 * m)
        values.append(night.value(plant_time.time_of_week()))
    runs = [(value, len([*run])) for value, run in groupby(values)]
    assert runs == [(0, 600), (1, minutes), (0, 840 - minutes)]


async def test_the_gateway_goes_by_the_sites_time_zone(works_rig, monkeypatch):
    rig = await works_rig(("[plc.basin]", 'timezone = "Asia/Tokyo"\n[plc.basin]'))
    calculator, seen = rig.gateway.calculator, []
    for scanner in rig.gateway.scanners.values():
        scanner.plant_time.follow_wall_clock()
    for hour in (12.9, 13.1):  # Tokyo is nine hours ahead.
        monkeypatch.setattr(rig.clock, "utc", lambda h=hour: 20_000 * 86400 + 3600 * h)
        await rig.run(1.1)
        seen.append(calculator.good(calculator.index["night"], rig.clock.now()))
    assert seen == [2.0, 1.5]
