import math

import numpy as np
import pytest

from hilgw.examples import write_example
from hilgw.problems import InputError
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim import build_plant
from plc_sim.plants.respirometer import Respirometer, RespirometerSettings
from plc_sim.rig.rig import Rig
from tests.sites import edited

REAL = {"interval": "15min", "delay": "10min", "lag": "5min", "noise": 0.5}


def meter(rate=20.0, **settings):
    return Respirometer(RespirometerSettings(**settings), rate)


def test_by_default_it_is_perfect():
    perfect = meter()
    assert [perfect.advance(*step) for step in ((21, 60), (5, 0), (7, 0.1))] == [21, 5, 7]


def test_a_step_comes_through_after_the_delay_and_the_lag():
    late = meter(delay="100s", lag="50s")
    assert [late.advance(30, 0), late.advance(30, 100)] == [20, 20]
    assert late.advance(30, 50) == pytest.approx(30 - 10 / math.e)


def test_a_ramp_is_sampled_held_and_shown_late():
    sampled = meter(0.0, interval="10s", delay="25s")
    readings = [sampled.advance(second, 1) for second in range(1, 60)]
    assert readings == [0] * 34 + [10] * 10 + [20] * 10 + [30] * 5


@pytest.mark.parametrize("settings", [REAL, {"delay": "7min", "lag": "20min"}])
def test_the_readings_do_not_depend_on_how_time_is_cut(settings):
    hours = np.arange(13) * 3600.0
    rates = np.random.default_rng(1).uniform(10, 40, 13)
    whole, cut = meter(rates[0], **settings), meter(rates[0], **settings)
    expected = [whole.advance(rate, 3600) for rate in rates[1:]]
    times = np.union1d(hours, np.random.default_rng(2).uniform(0, hours[-1], 2000))
    steps = zip(times[1:], np.diff(times), strict=True)
    readings = {t: cut.advance(np.interp(t, hours, rates), seconds) for t, seconds in steps}
    assert [readings[hour] for hour in hours[1:]] == pytest.approx(expected, rel=1e-9)


def test_noise_has_its_deviation_follows_its_seed_and_is_never_negative():
    def readings(rate, seed):
        noisy = meter(rate, interval="1min", noise=0.5, seed=seed)
        return [noisy.advance(rate, 60) for _ in range(3000)]

    first = readings(20, 1)
    assert (np.mean(first), np.std(first)) == pytest.approx((20, 0.5), abs=0.03)
    assert readings(20, 1) == first != readings(20, 2)
    assert min(readings(0, 1)) == 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"noise": 1}, "give an interval"),
        ({"interval": "1ms"}, "at least 1s"),
        ({"lag": 300}, "respirometer.lag: 300 is not a duration"),
        ({"dealy": "1min"}, "did you mean 'delay'"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        build_plant("activated-sludge", respirometer=settings)


def test_on_the_plant_it_follows_a_long_advance_and_a_reset():
    plant = build_plant("activated-sludge", tank=2, respirometer=REAL)
    plant.advance(43200)
    at_once = plant.read("respirometer")
    plant.reset()
    assert plant.read("respirometer") == plant.read("respiration_2")
    for _ in range(1440):
        plant.advance(30)
    assert plant.read("respirometer") == pytest.approx(at_once, rel=1e-3)


async def test_the_gateway_controls_on_held_and_late_readings(tmp_path):
    path = write_example(tmp_path, protocol="modbus", only=["respiration"])
    text = edited(path.read_text(), ('"7h"', '"0s"'), ('frozen = "2h"', "#"))
    path.write_text(text + '[emulate.basin.respirometer]\ninterval = "1h"\ndelay = "2h"\n')
    async with Rig(load_site(path), sockets=False) as rig:
        rig.gateway.change("respiration", "test", mode=Mode.AUTO)
        plant, true, seen = rig.station("respiration").plant, {}, {}
        for _ in range(160):
            await rig.run(0.1)
            true[plant.elapsed / 3600] = plant.read("respiration_3")
            seen[plant.elapsed / 3600] = rig.loop("respiration")["inputs"]["rate"]
        assert rig.loop("respiration")["state"] == "controlling"
    # Late in each hour, the gateway has had time to fetch that hour's result.
    late = {hour: rate for hour, rate in seen.items() if hour > 4 and 0.6 < hour % 1 < 0.95}
    sampled = np.interp(np.floor(list(late)) - 2, list(true), list(true.values()))
    assert list(late.values()) == pytest.approx(sampled, rel=0.002)
    assert max(abs(rate - true[hour]) for hour, rate in late.items()) > 2
