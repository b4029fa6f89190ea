"""The steady model of the tower, against an independent prototype and the paper's figures."""

import itertools
import math

import pytest
from scipy.optimize import brentq

from hilgw.physics.injector import Sorption, Tower, absorbed, off_gas_of, utilisation
from hilgw.sizing.tower import at_rated_air, best_height, cheapest

LAW = Sorption()


def near(value, share=0.005):
    return pytest.approx(value, rel=share)


def standard(height, law=LAW):
    return at_rated_air(Tower(height, 1), 0, law).figures()


def test_one_injector():
    one = Tower(injectors=1)
    oxygen = one.transfer(76.4, 13, 2, LAW)
    assert (one.dispersion_number(76.4, 13), oxygen) == near((92_602, 16.455))
    assert off_gas_of(76.4, oxygen) == near(0.0698)
    assert (one.compressor_power(76.4), one.pump_power(76.4, 13)) == near((5.972, 0.358))
    assert one.discharge_pressure(76.4) == near(2.65e5)


def test_the_transfer_satisfies_its_own_equation_everywhere():
    for height, air, liquid, do, alpha in itertools.product(
        (2, 15, 40), (5, 76, 320), (1, 22), (0, 2, 5), (0.05, 1)
    ):
        one, law = Tower(height, 1), LAW.scaled(alpha)
        off_gas = off_gas_of(air, one.transfer(air, liquid, do, law))
        number = law.coefficient * one.dispersion_number(air, liquid) ** law.exponent
        assert one.sorption_number(off_gas, do) == near(number, 1e-5)


def test_transfer_ends_at_equilibrium_and_needs_both_flows():
    tower = Tower()
    most = absorbed(5000, 2 * 0.21 / 9.09)
    assert tower.transfer(5000, 950, 2, LAW.scaled(1e4)) == near(most, 1e-9)
    for point in ((0, 950, 2), (5000, 0, 2), (5000, 950, 9.09)):
        assert tower.transfer(*point, LAW) == 0


@pytest.mark.parametrize(
    ("height", "efficiency", "liquid", "off_gas"),
    [
        (5, 2.739, 12.05, 16.75),
        (10, 3.144, 13.60, 12.44),
        (15, 3.249, 14.03, 8.86),
        (17, 3.248, 14.04, 7.66),
        (20, 3.219, 13.92, 6.12),
        (26, 3.100, 13.38, 3.84),
        (30, 2.998, 12.87, 2.78),
    ],
)
def test_best_efficiency(height, efficiency, liquid, off_gas):
    found = standard(height)
    assert (found["efficiency"], found["off_gas"]) == near((efficiency, off_gas))
    assert found["liquid"] == near(liquid, 0.02)


@pytest.mark.parametrize(
    ("oxygen", "liquid", "air", "power"),
    [
        (300, 592, 1393, 113.7),
        (500, 702, 2322, 189.9),
        (700, 786, 3250, 266.7),
        (1000, 887, 4641, 383.1),
        (1250, 958, 5798, 481.6),
        (1500, 1022, 6954, 582.0),
        (1700, 1068, 7877, 663.7),
    ],
)
def test_least_power(oxygen, liquid, air, power):
    found = cheapest(Tower(), oxygen, 2, LAW).figures()
    assert (found["air"], found["power_kw"]) == near((air, power))
    assert (found["liquid"], found["off_gas"]) == near((liquid, 7.0), 0.02)


def test_the_optimum_is_flat():
    tower = Tower()
    for liquid, power in ((700, 494), (950, 482), (1300, 500)):
        air = tower.air_for(1250, liquid, 2, LAW, tower.air_range)
        assert tower.power(air, liquid) == near(power)


def test_least_power_at_the_limits():
    tower = Tower()
    low, tight, high = (
        tower.least_power(oxygen, 2, LAW, tower.air_range, tower.liquid_range)
        for oxygen in (0, 1980, 5000)
    )
    assert (low.air, low.liquid, high.air, high.liquid) == near((1500, 576, 9000, 1584))
    assert (tight.air, tower.transfer(tight.air, tight.liquid, 2, LAW)) == near((9000, 1980), 1e-4)


def test_the_papers_heights():
    assert best_height(Tower(), 0, LAW) == near(15.9, 0.02)
    assert best_height(Tower(), 0, Sorption(1.66e-6, 1 / 3)) == pytest.approx(21, abs=1)
    assert standard(15)["off_gas"] == pytest.approx(8, abs=1)
    assert standard(26)["off_gas"] == pytest.approx(4, abs=0.5)
    assert standard(26)["efficiency"] == near(3.0, 0.05)


def test_leverkusen():
    works = {do: at_rated_air(Tower(injectors=288), do, LAW) for do in (0, 1, 1.5, 2)}
    tonnes = {do: duty.oxygen * 24 / 1000 for do, duty in works.items()}
    assert (tonnes[0], tonnes[1.5], tonnes[2]) == near((135.7, 119.4, 113.7), 0.01)
    assert (tonnes[1], tonnes[2]) == near((120, 120), 0.06)
    assert works[1.5].figures()["off_gas"] == pytest.approx(6.1, abs=0.1)
    assert off_gas_of(22_000, 5000) == pytest.approx(0.061, abs=0.001)  # the paper says 4 %


def test_the_papers_figures_that_do_not_reproduce():
    for alpha, expected in ((1, (3.25, 69)), (1.4, (3.87, 80))):
        found = standard(17, LAW.scaled(alpha))
        assert (found["efficiency"], found["utilisation"]) == near(expected, 0.01)
    for off_gas, used in ((0.08, 0.67), (0.04, 0.84)):
        assert utilisation(1, absorbed(1, off_gas)) == pytest.approx(used, abs=0.005)
    assert (utilisation(320, 72), utilisation(3300, 250)) == pytest.approx((0.75, 0.25), abs=0.005)


def test_the_hoechst_nozzle():
    liquid = 320 / 6
    assert math.sqrt(liquid / 3600 / 21 * 4 / math.pi) == near(0.030)
    nozzle = Tower(17.5, 1, 0.030, nozzle_euler=8 / math.pi**2, gas_drop=0)  # with no losses
    assert 72 / nozzle.power(320, liquid) == near(3.16)
    assert 72 / nozzle.compressor_power(320) == near(3.90)


def test_the_fallback_is_wasteful_but_safe():
    tower = Tower()

    def steady_do(demand):
        return brentq(lambda c: tower.transfer(7000, 950, c, LAW) - demand * c / (c + 0.2), 0, 9)

    assert (tower.power(7000, 950), steady_do(1500), steady_do(500)) == near((579, 2.65, 7.34))
