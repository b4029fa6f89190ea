"""`hilgw design tower` and `hilgw calibrate tower`."""

import random

import pytest

from hilgw.physics.injector import Sorption, Tower, off_gas_of

HEADER = "air,liquid,off_gas,do\n"


def test_a_duty(hilgw, tmp_path):
    duty = ("design", "tower", "--oxygen", 1250, "--height", 26.5, "--injectors", 72, "--do", 2)
    found = hilgw(*duty, "--json").json()
    assert [found[key] for key in ("air", "liquid", "power_kw")] == pytest.approx(
        [5798, 958, 481.6], rel=0.005
    )
    assert "kg/kWh" in hilgw(*duty, "--report", tmp_path).out
    assert "Efficiency against height" in (tmp_path / "report.html").read_text()


def test_the_number_of_injectors(hilgw):
    found = hilgw("design", "tower", "--oxygen", 5000, "--do", 1.5, "--json").json()
    assert found["injectors"] == pytest.approx(288, rel=0.02)  # as at Leverkusen
    assert 76 < found["air"] / found["injectors"] <= 76.5


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ("--oxygen nan", "--oxygen must be from 0.1"),
        ("--oxygen 100 --height -3", "2 to 40 m"),
        ("--oxygen 100 --injectors 0", "--injectors must be from 1"),
        ("--oxygen 100 --do 9.5", "0 to 8 mg/l"),
        ("--oxygen 5000 --injectors 10", "22 m3/h of liquid"),
        ("--oxygen 0.1 --injectors 5000", "fewer injectors"),
    ],
)
def test_a_duty_that_is_refused(hilgw, options, limit):
    done = hilgw("design", "tower", *options.split())
    assert (done.code, limit in done.err) == (2, True)


def test_a_fit_finds_the_law_behind_noisy_points(hilgw, tmp_path):
    noise, law, text = random.Random(1), Sorption(1.66e-6, 1 / 3), HEADER
    for air in (3000, 5000, 7000):
        for liquid in range(600, 1501, 150):
            off_gas = 100 * off_gas_of(air, Tower().transfer(air, liquid, 2, law))
            text += f"{air},{liquid},{noise.gauss(off_gas, 0.05)},2\n"
    (tmp_path / "points.csv").write_text(text)
    fit = hilgw(
        "calibrate", "tower", tmp_path / "points.csv", "--json", "--report", tmp_path
    ).json()
    assert abs(fit["exponent"] - 1 / 3) < 3 * fit["exponent_error"] < 0.01
    assert fit["coefficient"] == pytest.approx(1.66e-6, rel=0.1)
    assert fit["rms"] < 0.1 < 1 < fit["default_rms"]
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("rows", "limit"),
    [
        ("5000,900,7,2\n", "at least 3 points"),
        ("5000,900,7,2\n" * 3, "must vary by a factor"),
        ("5000,900,0.07,2\n", "outside 0.5 to 20.9 %"),
        ("5000,900,4,2\n", "must exceed 4.62 %"),
        ("5000,100,7,2\n", "576 to 1584 m3/h"),
        ("5000,900,nan,2\n", "off_gas"),
        ("5000,700,6,2\n5000,900,7,2\n5000,1100,8,2\n", "outside 0.05 to 0.6"),
    ],
)
def test_points_that_are_refused(hilgw, tmp_path, rows, limit):
    (tmp_path / "points.csv").write_text(HEADER + rows)
    done = hilgw("calibrate", "tower", tmp_path / "points.csv")
    assert (done.code, limit in done.err) == (2, True)
