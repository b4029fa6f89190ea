"""The quick replay of a fit gives what the plant gives when it is stepped in the usual way."""

import numpy as np
import pytest

from plc_sim.calibration.grid import Grid
from plc_sim.calibration.sewage import Sewage
from plc_sim.plants.activated_sludge import Influent, SludgeSettings, load_influent
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.replay import Playback, replay
from plc_sim.plants.activated_sludge.states import S_NH

WEEK = 7 * 96
SIGNALS = ("air_5", "total_air", "do_3", "ammonium_5", "nitrate_5", "mlss_5", "effluent_nitrate")


@pytest.mark.parametrize(
    "keys",
    [
        {"closed_loop": True},
        {"oxygen": [0, 0, 1, 2, 2], "efficiency": [0, 0, 0.25, 0.15, 0.1], "return_ratio": 0.8},
    ],
)
def test_it_agrees_with_the_plant(keys):
    settings = SludgeSettings(layout="bsm1", wastage=300, oxygen_loop={"max_kla": 900}, **keys)
    week = load_influent(settings)
    influent = Influent(week.days, week.table, (), 13 + np.sin(2 * np.pi * week.days / 7))
    plant, true = ActivatedSludge(settings, influent=influent), []
    plant.advance(8 * 7 * 86400)
    for _ in range(WEEK):
        true.append([plant.read(name) for name in SIGNALS])
        plant.advance(900)
    given = {f"do_setpoint_{n}": np.full(WEEK, it) for n, it in enumerate(settings.oxygen, 1) if it}
    found = replay(Playback(settings, influent, given), passes=10)
    for name, values in zip(SIGNALS, np.array(true).T, strict=True):
        assert np.abs(found[name] - values).mean() < 0.02 * values.mean(), name


@pytest.mark.parametrize(("hours", "after_three_hours"), [(0.01, 0.367), (9, 0.367 + 0.633 / np.e)])
def test_rain_first_pushes_out_the_sewage_that_is_stored(hours, after_three_hours):
    flow = np.full(WEEK, 20000.0)
    flow[300:396] *= 3
    plant = SludgeSettings(fit={"from": "0d", "until": "7d", "storage": hours})
    influent = Sewage(Grid(0.0, {"influent_flow": flow})).influent(plant)
    share = influent.table[:, S_NH] / plant.composition.S_NH
    assert share[[290, 311, 393]] == pytest.approx([1, after_three_hours, 0.367], abs=0.03)
