"""Wastage on a lane where a lower respiration rate is to be had only by losing the nitrifiers."""

import numpy as np
import pytest

import plc_sim
from hilgw.examples import write_example
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.benchmarks.tuning_trial import TuningTrial
from plc_sim.rig.rig import Rig
from tests.plc_sim.acceptance.test_true_figures import check, run_case
from tests.sites import edited

DAY = 86400
LANE = {
    "layout": "denitrification",
    "flow": 6750,
    "volumes": [1000, 1250, 1250],
    "wastage": 110,
    "max_wastage": 600,
    "internal_recycle": 20000,
}
TAGS = "NH4,hr:20,float32,,mg/l,r,0,50\nAGE,hr:22,float32,,d,r,0,100\n"


def daily_means(signals=(), **parameters):
    plant = plc_sim.build_plant("activated-sludge", **LANE, settler={"area": 450, "depth": 3.5})
    wired = {"rate": "respirometer", **dict(signals)}
    loop = plc_sim.ClosedLoop(
        plant, "respiration", period=3600, setpoint=22, signals=wired, parameters=parameters
    )
    trend = loop.run(42 * DAY, ["effluent_ammonium", "sludge_age"])
    return {name: x.reshape(-1, 24).mean(1) for name, x in trend.items()}, loop.decision.reason


def lane_site(folder, *edits):
    path = write_example(folder, protocol="modbus", only=["respiration"])
    keys = "\n".join(f"{key} = {value!r}" for key, value in LANE.items())
    plant = ('layout = "carbon"', f"{keys}\nsettler = {{ area = 450, depth = 3.5 }}")
    path.write_text(edited(path.read_text(), plant, ('start = "7h"', ""), *edits))
    with (folder / "basin.csv").open("a") as file:
        file.write(TAGS)
    return load_site(path)


def test_without_a_limit_the_default_tuning_loses_nitrification():
    assert daily_means()[0]["effluent_ammonium"][-7:].mean() > 10


@pytest.mark.parametrize("smoothing", ["0s", "1d"])
def test_the_limit_on_ammonium_keeps_it_down(smoothing):
    means, reason = daily_means({"ammonium": "ammonium_3"}, max_ammonium=2, smoothing=smoothing)
    assert means["ammonium_3"][-14:].mean() == pytest.approx(2, rel=0.15)
    assert means["effluent_ammonium"].max() < 5
    assert "capped for ammonium" in reason


def test_the_limit_on_sludge_age_holds_it():
    means, reason = daily_means(min_sludge_age=10, smoothing="1d")
    assert means["sludge_age"][-7:].mean() == pytest.approx(10, rel=0.03)
    assert means["effluent_ammonium"].max() < 1.5
    assert "capped for sludge age" in reason


def test_smoothing_calms_the_examples_pump(tmp_path):
    site = load_site(write_example(tmp_path, protocol="modbus", only=["respiration"]))

    def travel(parameters):
        plant, wired = plc_sim.build_plant("activated-sludge"), {"rate": "respirometer"}
        loop = plc_sim.ClosedLoop(
            plant, "respiration", period=3600, setpoint=24, signals=wired, parameters=parameters
        )
        return np.abs(np.diff(loop.run(14 * DAY)["wastage"])).sum()

    assert travel(site.loops["respiration"].parameter_table) < travel({}) / 5


async def test_the_emulator_feeds_both_inputs(tmp_path):
    limits = ('ti = "3d"', 'ti = "3d"\nmax_ammonium = 2\nmin_sludge_age = 14')
    bound = ('rate = "AT301_RESP"', 'rate = "AT301_RESP"\nammonium = "NH4"\nsludge_age = "AGE"')
    site = lane_site(tmp_path, limits, bound, ('"week"', '"constant"'), ("24.0", "20.0"))
    async with Rig(site, sockets=False) as rig:
        rig.gateway.change("respiration", "test", mode=Mode.AUTO)
        await rig.run_until(lambda: "capped for sludge age" in rig.loop("respiration")["reason"])
        inputs = rig.loop("respiration")["inputs"]
    assert (inputs["ammonium"], inputs["sludge_age"]) == pytest.approx((0.23, 14.3), rel=0.1)


async def test_the_step_aims_up_since_only_a_washout_leads_down(tmp_path):
    site = lane_site(tmp_path, ("speed = 3600", 'speed = 3600\nsettle_time = "1h"'))
    expected = check(await run_case(site, "set-point step"), "true value").expected
    assert "From 23.886, the true value settles at 24.603" in expected


def test_the_tuner_tells_of_a_gain_of_the_other_sign(tmp_path):
    (warning,) = TuningTrial(lane_site(tmp_path), "respiration").sign_warnings()
    assert "other sign from kp = -200" in warning
    assert "more wastage raises" in warning
