"""The plant as the soft PLC sees it."""

import math

import numpy as np
import pytest

from hilgw.problems import InputError
from plc_sim.plants.activated_sludge import SludgeSettings
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.settings import KineticsSettings, SettlerSettings
from plc_sim.plants.activated_sludge.states import TSS

DAY = 86400


def build(influent="constant", **settings):
    return ActivatedSludge(SludgeSettings(influent=influent, **settings))


def readings(plant):
    return {name: plant.read(name) for name in plant.signals}


def each_tank(plant, name):
    return [plant.read(f"{name}_{n + 1}") for n in range(plant.tanks)]


def test_it_rests_at_constant_influent():
    plant = build()
    before = readings(plant)
    plant.advance(5 * DAY)
    assert readings(plant) == pytest.approx(before, rel=1e-5)


def test_signals():
    signals = build(max_wastage=2000).signals
    assert all(name.isidentifier() and name.islower() for name in signals)
    assert {name for name, signal in signals.items() if signal.actuator} == {
        *("wastage", "return_sludge", "return_ratio", "internal_recycle"),
        *("step_feed_2", "step_feed_3"),
        *(f"{name}_{tank}" for name in ("air", "do_setpoint") for tank in (1, 2, 3)),
    }
    wastage = signals["wastage"]
    assert (wastage.unit, wastage.low, wastage.high) == ("m3/d", 0, 2000)
    assert signals["respiration_3"].unit == "mg/l/h"


def test_writes_are_limited_and_show_at_once():
    plant = build()
    for asked, applied in ((800, 800), (-5, 0), (math.inf, 3000)):
        plant.write("wastage", asked)
        assert plant.read("wastage") == applied
        assert plant.read("effluent_flow") == 20000 - applied


def test_misuse_is_refused():
    plant = build()
    with pytest.raises(ValueError, match="do_1 is a sensor"):
        plant.write("do_1", 2)
    with pytest.raises(ValueError, match="NaN"):
        plant.write("wastage", math.nan)
    for seconds in (-1, math.nan, math.inf):
        with pytest.raises(ValueError, match="cannot advance"):
            plant.advance(seconds)


def test_return_sludge_follows_the_influent_until_it_is_set():
    plant = build("week")
    plant.advance(DAY / 2)
    assert plant.read("return_sludge") == plant.read("influent_flow") > 25000
    plant.write("return_sludge", 15000)
    plant.advance(DAY / 2)
    assert plant.read("return_sludge") == 15000
    assert plant.read("return_ratio") == pytest.approx(15000 / plant.read("influent_flow"))
    plant.write("return_ratio", 0.5)
    plant.advance(DAY / 2)
    assert plant.read("return_sludge") == plant.read("influent_flow") / 2


def test_the_nitrate_loop_moves_the_internal_recycle_until_that_is_written():
    plant = build(layout="denitrification", nitrate_loop={"tank": 1, "setpoint": 2})
    assert plant.read("nitrate_1") == pytest.approx(2, rel=1e-4)
    plant.write("internal_recycle", 10000)
    plant.advance(DAY)
    assert (plant.read("internal_recycle"), plant.read("nitrate_setpoint")) == (10000, 0)
    plant.write("nitrate_setpoint", 1.5)
    plant.advance(5 * DAY)
    assert plant.read("nitrate_1") == pytest.approx(1.5, rel=0.01)


def test_an_oxygen_loop_saturates_without_winding_up():
    plant = build("week", oxygen_loop={"max_kla": 200})
    plant.advance(DAY / 2)
    assert (plant.read("kla_1"), plant.read("do_1") < 1.5) == (200, True)
    highest = 0
    for _ in range(18 * 60):
        plant.advance(60)
        highest = max(highest, plant.read("do_1"))
    assert 2 < highest < 2.2


@pytest.mark.parametrize("span", [0.05, 7, 61, 1000])
def test_the_result_hardly_depends_on_how_time_is_cut(span):
    whole, cut = build("week"), build("week")
    count = round(1000 / span)
    whole.advance(count * span)
    for _ in range(count):
        cut.advance(span)
    assert cut.elapsed == pytest.approx(whole.elapsed)
    assert readings(cut) == pytest.approx(readings(whole), rel=0.01)


def test_reset_goes_back_to_the_start():
    plant = build("week")
    start = readings(plant)
    plant.write("wastage", 2000)
    plant.write("step_feed_2", 0.5)
    plant.advance(DAY)
    plant.reset()
    assert (plant.elapsed, readings(plant)) == (0, start)


def test_a_plant_restarts_from_anothers_steady_state():
    first = build("week", layout="bsm1", closed_loop=True)
    first.advance(DAY)
    second = ActivatedSludge(first.settings, steady=first.steady)
    second.advance(DAY)
    assert (second.settled, readings(second)) == (True, readings(first))


def test_a_later_influent_in_the_wrong_unit_is_refused():
    plant = build()
    before = readings(plant)
    with pytest.raises(InputError, match="flows in m3/d"):
        plant.set_influent(plant.influent.scaled(1000))
    assert readings(plant) == before


def test_the_oxygen_balance_of_a_tank_gives_its_uptake():
    plant = build(
        layout="bsm1",
        step_feed=[0.5, 0, 0.25, 0.25, 0],
        composition={"S_O": 3},
        oxygen_saturation=9,
    )
    for n, volume in enumerate(plant.settings.volumes, 1):
        do, inlet, kla, flow, uptake = (
            plant.read(f"{name}_{n}") for name in ("do", "inlet_do", "kla", "flow", "uptake")
        )
        assert 24 * uptake == pytest.approx(kla * (9 - do) + flow * (inlet - do) / volume, rel=1e-4)


def test_step_feed_moves_flow_and_keeps_sludge_upstream():
    configured, written = build(step_feed=[0.2, 0.3, 0.5]), build()
    assert each_tank(configured, "flow") == pytest.approx([24000, 30000, 40000])
    first, second, third = each_tank(configured, "mlss")
    assert (first / third, second / third) == pytest.approx((40 / 24, 40 / 30), rel=0.05)
    written.write("step_feed_2", 0.3)
    written.write("step_feed_3", 0.5)
    written.advance(100 * DAY)
    assert readings(written) == pytest.approx(readings(configured), rel=1e-4)


def test_step_feed_cannot_share_out_more_than_there_is():
    plant = build()
    plant.write("step_feed_2", 1)
    plant.write("step_feed_3", 0.6)
    assert each_tank(plant, "step_feed") == pytest.approx([0, 0.625, 0.375])
    plant.write("step_feed_2", 0.1)
    assert each_tank(plant, "step_feed") == pytest.approx([0.3, 0.1, 0.6])


def test_one_tank_is_a_chemostat():
    """At rest, nitrifiers grow exactly as fast as they decay and leave."""
    plant = build(layout="nitrification", volumes=[6500])
    lost = sum(
        plant.read(flow) * plant.read(solids)
        for flow, solids in (("wastage", "underflow_tss"), ("effluent_flow", "effluent_tss"))
    )
    ammonium = plant.read("ammonium_1")
    growth = 0.5 * ammonium / (1 + ammonium) * 2 / (0.4 + 2)
    assert growth == pytest.approx(0.05 + lost / (6500 * plant.read("mlss_1")), rel=1e-4)


def test_more_tanks_of_the_same_total_volume_come_nearer_to_plug_flow():
    plants = [build(volumes=[3000 / count] * count) for count in (1, 2, 8)]
    assert [plant.tanks for plant in plants] == [1, 2, 8]
    one, two, eight = (plant.read("effluent_bod") for plant in plants)
    assert one > two > eight


@pytest.mark.parametrize(
    ("table", "defaults"), [("kinetics", KineticsSettings()), ("settler", SettlerSettings())]
)
def test_every_parameter_reaches_the_model(table, defaults):
    def after_a_storm(**changed):
        plant = build("storm-week", composition={"X_BA": 5, "S_NO": 5}, **{table: changed})
        plant.advance(1.65 * DAY)
        return np.append(plant.concentrations(), plant.layers()[:, TSS])

    usual = after_a_storm()
    for name, value in defaults:
        factor = 3 if name == "threshold" else 0.8  # a lower one acts only on thinner layers
        changed = after_a_storm(**{name: type(value)(factor * value)})
        assert not np.allclose(changed, usual, rtol=1e-6), name


@pytest.mark.parametrize(
    "table",
    [
        {"volumes": [30, 1500, 1500], "internal_recycle": 60000},
        {"settler": {"area": 300, "depth": 1}, "wastage": 1500},
    ],
    ids=["small selector", "shallow settler"],
)
def test_the_step_shortens_for_a_fast_plant(table):
    plant, fine = build("storm-week", **table), build("storm-week", max_step="4s", **table)
    for each in (plant, fine):
        each.advance(1.6 * DAY)
    for name in ("mlss_3", "respiration_3", "effluent_tss"):
        assert plant.read(name) == pytest.approx(fine.read(name), rel=0.005)


def test_a_plant_too_fast_to_simulate_is_refused():
    with pytest.raises(InputError, match="check that volumes are in m3"):
        build(volumes=[0.1, 0.1, 0.1])


def test_a_plant_that_cannot_settle_says_so():
    assert not build(oxygen_loop={"kp": 5000}).settled


def test_readings_stay_physical_through_abuse(tmp_path):
    (tmp_path / "flow.csv").write_text("t,Q\n0,20000\n0.2,0\n0.4,0\n0.41,90000\n1,20000\n")
    settings = SludgeSettings(layout="denitrification", influent="flow.csv")
    plant, random = ActivatedSludge(settings, tmp_path), np.random.default_rng(1)
    actuators = {name: signal for name, signal in plant.signals.items() if signal.actuator}
    for _ in range(1000):
        for name, signal in actuators.items():
            plant.write(name, random.choice([signal.low, signal.high]))
        plant.advance(600)
        assert all(0 <= value < 1e6 for value in readings(plant).values())
        assert plant.read("wastage") <= plant.read("influent_flow")
