"""The plant against published results, and against a separate implementation."""

import json

import numpy as np
import pytest

from plc_sim.plants.activated_sludge import SludgeSettings
from plc_sim.plants.activated_sludge.evaluation import run
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.states import TSS
from tests.needs import ROOT, public_file

BSM1 = json.loads((ROOT / "tests/data/bsm1.json").read_text())
THREE_TANK = json.loads((ROOT / "tests/data/three-tank.json").read_text())


def build(**settings):
    return ActivatedSludge(SludgeSettings(**settings))


def weather(name):
    return public_file(f"bsm1-influent/Inf_{name}_2006.txt")


def only(means, wanted):
    return {name: means[name] for name in wanted}


@pytest.mark.parametrize("loop", ["open", "closed"])
def test_bsm1_steady_state_is_the_published_one(loop):
    plant = build(layout="bsm1", closed_loop=loop == "closed")
    published = BSM1[f"steady_{loop}_loop"]
    assert plant.settled
    np.testing.assert_allclose(plant.concentrations(), published["tanks"], rtol=1e-4)
    np.testing.assert_allclose(plant.layers()[:, TSS], published["layers"], rtol=1e-4)
    if loop == "open":
        np.testing.assert_allclose(plant.effluent(), published["effluent"], rtol=1e-4)


@pytest.mark.parametrize(("loop", "tolerance"), [("open", 0.002), ("closed", 0.01)])
def test_bsm1_dry_weather_means_are_the_published_ones(loop, tolerance):
    plant = build(layout="bsm1", closed_loop=loop == "closed", influent=str(weather("dry")))
    published = BSM1[f"dry_{loop}_loop"]
    assert only(run(plant, 28), published) == pytest.approx(published, rel=tolerance)


def test_bsm1_rain_means_are_the_published_ones(tmp_path):
    dry, rain = (np.loadtxt(weather(name), skiprows=1) for name in ("dry", "rain"))
    diluted = build(layout="bsm1", influent=str(weather("rain"))).influent
    rain[:, 0] += 14
    rain[:, 1:] = diluted.table
    header = weather("dry").read_text().splitlines()[0]
    both = tmp_path / "dry-then-rain.txt"
    np.savetxt(both, [*dry[:-1], *rain], delimiter="\t", header=header, comments="")
    published = BSM1["rain_open_loop"]
    means = run(build(layout="bsm1", influent=str(both)), 28)
    assert only(means, published) == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize("layout", ["carbon", "nitrification", "denitrification"])
def test_three_tank_steady_states(layout):
    plant, reference = build(layout=layout), THREE_TANK[layout]
    assert plant.settled
    np.testing.assert_allclose(plant.concentrations(), reference["tanks"], rtol=1e-3)
    np.testing.assert_allclose(plant.layers()[:, TSS], reference["layers"], rtol=1e-3)
    for name in ("kla", "respiration"):
        assert [plant.read(f"{name}_{n}") for n in (1, 2, 3)] == pytest.approx(
            reference[name], rel=1e-3
        )

    constant, effluent = build(layout=layout, influent="constant"), reference["effluent"]
    assert only(run(constant, 0), effluent) == pytest.approx(effluent, rel=1e-3)
    sensors = {"tss": "TSS", "ammonium": "S_NH", "nitrate": "S_NO", "nitrogen": "TN"}
    for sensor, name in (sensors | {"cod": "COD", "bod": "BOD5"}).items():
        assert constant.read(f"effluent_{sensor}") == pytest.approx(effluent[name], rel=1e-3)


def test_response_to_a_step_in_wastage():
    plant = build(influent="constant")
    before = plant.read("respiration_3")
    plant.write("wastage", 550)
    falls = []
    for days in (1.06, 3.35 - 1.06, 60):
        plant.advance(days * 86400)
        falls.append(before - plant.read("respiration_3"))
    assert falls == pytest.approx([0.283 * 0.653, 0.632 * 0.653, 0.653], rel=0.01)


def test_carbon_plant_on_the_iwa_dry_weather():
    plant = build(influent=str(weather("dry")))
    plant.advance(21 * 86400)
    rates = []
    for _ in range(7 * 96):
        rates.append(plant.read("respiration_3"))
        plant.advance(900)
    assert (min(rates), np.mean(rates), max(rates)) == pytest.approx((15.6, 26.7, 39.6), rel=0.005)


@pytest.mark.parametrize("layout", ["bsm1", "denitrification"])
def test_the_default_step_is_converged(layout):
    coarse, fine = (
        run(build(layout=layout, influent="storm-week", max_step=step), 7)
        for step in ("60s", "15s")
    )
    wanted = ("S_NH", "S_NO", "TSS", "COD", "BOD5", "TN", "EQI", "AE")
    assert only(coarse, wanted) == pytest.approx(only(fine, wanted), rel=1e-3)
