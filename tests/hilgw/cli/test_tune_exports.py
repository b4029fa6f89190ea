"""One step test, as historians and panels export it. The right answer is 0.05, 60 s and 12 s."""

from datetime import datetime, timedelta

import pytest

from hilgw.commissioning.tuning.rules import Fopdt
from tests.needs import public_file
from tests.step_tests import record

START = datetime(2025, 3, 14, 9, 30)


def rows(step=60):
    u, y = record(Fopdt(0.05, 60, 12), [(step, 50)], range(0, 482, 2), 0.003)
    levels = (y.values - y.values[:3].mean() + 2).round(4)
    return [(int(t), int(u), y) for t, u, y in zip(u.times, u.values, levels, strict=True)]


ROWS = rows()


def at(seconds):
    return START + timedelta(seconds=seconds)


@pytest.fixture
def tuned(hilgw, tmp_path):
    def run(header, lines, *options):
        (tmp_path / "step.csv").write_text("\n".join([header, *lines]) + "\n", "utf-8")
        result = hilgw("tune", tmp_path / "step.csv", "--json", *options)
        assert result.code == 0, result.err
        found = result.json()
        assert (found["gain"], found["time_constant"]) == pytest.approx((0.05, 60), rel=0.015)
        assert found["dead_time"] == pytest.approx(12, abs=0.6)
        return "\n".join(found["warnings"])

    return run


@pytest.mark.parametrize(
    ("good", "bad"),
    [(192, 0), (216, 64), (0, 0x80000000), ("0x00000000", "0x40900000"), ("OK", "Bad")],
)
def test_values_of_bad_quality_are_left_out(tuned, good, bad):
    lines = []
    for t, u, y in ROWS:
        level = f"2.000,{bad}" if 70 <= t <= 88 else f"{y},{good}"
        lines += [f"Pump,{at(t)},{u},{good}", f"Level,{at(t)},{level}"]
    warnings = tuned("TagName,DateTime,Value,Quality", lines)
    assert f":73: left out a value of Level: its quality is '{bad}' (and 9 more" in warnings


@pytest.mark.parametrize(("code", "warning"), [(0, ""), (3, "cannot tell whether the Quality '3'")])
def test_other_codes_of_quality_are_kept(tuned, code, warning):
    found = tuned("Time (s),Pump,Level,Quality", (f"{t},{u},{y},{code}" for t, u, y in ROWS))
    assert warning in found if warning else not found


@pytest.mark.parametrize(("unit", "parts"), [("milli", 10**3), ("micro", 10**6), ("nano", 10**9)])
def test_epoch_times(tuned, unit, parts):
    lines = (f"{(1741944600 + t) * parts},{u},{y}" for t, u, y in ROWS)
    assert f"{unit}seconds since 1970" in tuned("Time,Pump,Level", lines)


@pytest.mark.parametrize("order", [1, -1])
def test_a_step_at_the_first_timestamp(tuned, order):
    lines = ["0,40,2.0", "0,50,2.0", *(f"{t},{u},{y}" for t, u, y in rows(step=0)[1:])]
    assert not tuned("Time (s),Pump,Level", lines[::order])


@pytest.mark.parametrize("options", [(), ("--input", "Pump_Speed", "--measurement", "Tank_Level")])
def test_a_siemens_panels_log(tuned, options):
    lines = []
    for t, u, y in ROWS:
        stamp, serial = f"{at(t):%d.%m.%Y %H:%M:%S}", f"{45730395833.3333 + t / 0.0864:.4f}"
        level = "0;0" if 100 <= t < 110 else f"{y:.3f};1"
        for name, cells in (("Pump_Speed", f"{u};1"), ("Tank_Level", level)):
            lines.append(f'"{name}";"{stamp}";' + f"{cells};{serial}".replace(".", ","))
    lines += ['"$RT_OFF$";"14.03.2025 09:38:01";0;2;45730401400,4630', '"$RT_COUNT$";484;;;']
    header = '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"'
    warning, gap = tuned(header, lines, *options).splitlines()
    assert "left out a value of Tank_Level: its quality is '0' (and 4 more" in warning
    assert gap.endswith(":113: there is a gap of 12 s before this line")
    tuned(header, lines, "--time", "Time_ms")


@pytest.mark.parametrize("header", ["entity_id,state,last_changed", "what,how much,when"])
def test_a_history_by_entity(tuned, header):
    lines = [f"number.pump,{u},{at(t).isoformat()}.000Z" for t, u in ((0, 40), (60, 50))]
    lines += [f"sensor.level,{y},{at(t).isoformat()}.000Z" for t, _, y in ROWS]
    assert not tuned(header, lines, "--input", "number.pump", "--measurement", "sensor.level")


def test_a_file_without_times_needs_the_interval(hilgw, tuned, tmp_path):
    assert not tuned("Pump,Level", (f"{u},{y}" for _, u, y in ROWS), "--interval", "2s")
    refused = hilgw("tune", tmp_path / "step.csv")
    assert (refused.code, "time is missing" in refused.err, "--interval" in refused.err) == (
        2,
        1,
        1,
    )


def test_a_test_within_a_longer_record(tuned):
    lines = [f"{at(t)},{u},{y}" for t, u, y in [(-60, 10, 9), *ROWS, (500, 90, "Bad")]]
    assert not tuned("Time,Pump,Level", lines, "--from", "2025-03-14 09:30", "--to", "14.3.25 9:38")


def test_a_test_across_the_end_of_summer_time(tuned):
    start = datetime(2025, 10, 26, 2, 58, 30)
    lines = (f"{start + timedelta(seconds=t - 3600 * (t >= 90))},{u},{y}" for t, u, y in ROWS)
    assert ":47: the clocks change here" in tuned("Time,Pump,Level", lines)


def test_a_real_heater(hilgw):
    found = hilgw("tune", public_file("plant-logs/heater-step-test.csv"), "--json").json()
    assert (found["input"]["name"], found["measurement"]["name"]) == ("Q1", "T1")
    # It warms from 20.9 to 55.4 °C for 50 %, and is 63 % of the way there after about 160 s.
    assert found["gain"] == pytest.approx(0.69, rel=0.03)
    assert found["time_constant"] + found["dead_time"] == pytest.approx(160, rel=0.05)
