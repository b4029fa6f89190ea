import numpy as np
import pytest

from hilgw.files.profile import Profile
from hilgw.physics.ion_exchange import outlet_hardness, used_share
from plc_sim.plants.softener import Port, SoftenerPlant, constant_load


def plant_at_50(**options):
    return SoftenerPlant(constant_load(50, 220), **{"bypass": 0, "seed": None} | options)


@pytest.mark.parametrize(("used", "outlet"), [(0, 2.2), (0.8, 3.99), (0.875, 13.04), (0.95, 67.8)])
def test_the_breakthrough_curve_and_its_inverse(used, outlet):
    assert outlet_hardness(220, used, 25) == pytest.approx(outlet, rel=0.005)
    assert used_share(220, outlet, 25) == pytest.approx(used, abs=0.001)


def test_without_flow_only_the_leakage_shows():
    assert outlet_hardness(220, 1, 0) == pytest.approx(2.2)


def test_a_fresh_bed_breaks_through_on_time_and_holds_what_it_removed():
    plant, minutes, removed = plant_at_50(), 0, 0.0
    while (outlet := plant.read("true_blend")) < 10:
        removed += 50 / 60 * (220 - outlet) / 1000
        plant.advance(60)
        minutes += 1
    assert (minutes / 60, plant.read("used_1")) == pytest.approx((8.72, 86.1), rel=0.005)
    assert removed == pytest.approx(55 * 2 * plant.read("used_1") / 100)


def test_how_time_is_cut_up_changes_neither_the_bed_nor_the_noise():
    whole, pieces = plant_at_50(seed=1), plant_at_50(seed=1)
    whole.advance(3600)
    for span in (*[0.001] * 1000, *[7.0] * 500, 99):
        pieces.advance(span)
    for name in ("used_1", "raw_hardness", "treated_flow"):
        assert pieces.read(name) == pytest.approx(whole.read(name), rel=1e-6)


@pytest.mark.parametrize(("minutes", "share"), [(6, 0.25), (24, 1), (60, 1)])
def test_brine_restores_the_bed_by_the_share_of_its_dose(minutes, share):
    plant = plant_at_50()
    plant.advance(5 * 3600)
    used = plant.read("used_1")
    plant.write("open_1", 0)
    plant.write("port_1", Port.BRINE)
    plant.advance(60 * minutes)
    found = plant.read("used_1"), plant.read("salt")
    assert found == pytest.approx((used * (1 - share), 256 * share), abs=1e-9)


def test_an_analyser_gives_each_sample_five_minutes_later():
    columns = {"flow": np.full(2, 50.0), "hardness": np.array([200.0, 260.0])}
    plant, readings = SoftenerPlant(Profile(np.array([0.0, 1]), columns), bypass=0, seed=None), []
    for _ in range(20):
        readings.append(plant.read("raw_hardness"))
        plant.advance(60)
    assert readings == pytest.approx([200] * 10 + [205] * 5 + [210] * 5)


def test_the_blend_valve_has_its_range_and_slew():
    plant = plant_at_50()
    plant.write("bypass", 80)
    plant.advance(60)
    assert plant.read("bypass") == pytest.approx(10)
    plant.advance(600)
    assert plant.read("bypass") == pytest.approx(50)
    plant.write("bypass_shut", 1)
    assert plant.read("true_blend") == pytest.approx(2.2)
