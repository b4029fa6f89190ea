"""Figures with units in a site file, and the units in which its roles are shown."""

import asyncio
import re

import pytest

from hilgw.examples import write_example
from hilgw.problems import InputError
from hilgw.runtime.recording.recorder import recording
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig
from tests.processes import run_here
from tests.sites import SITE, TAGS, edited, pid_site

GPM = 5.45099296896  # m3/d


def in_gpm(folder, keys=""):
    """The respiration example, with a pump of 0 to 500 gpm."""
    path = write_example(folder, protocol="modbus", only=["respiration"])
    tags = (folder / "basin.csv").read_text("utf-8")
    pump = [("m3/h,rw,0,125", "gpm,rw,0,500"), ("m3/h,r,,,Waste", "gpm,r,,,Waste")]
    (folder / "basin.csv").write_text(edited(tags, *pump), "utf-8")
    path.write_text(edited(path.read_text("utf-8"), ("hold =", f"{keys}\nhold =")), "utf-8")
    return path


def test_limits_are_converted_and_a_bare_one_is_in_the_roles_unit(tmp_path):
    loop = load_site(in_gpm(tmp_path, 'limits.wastage = [100, "200 gpm"]')).loops["respiration"]
    assert loop.limits["wastage"] == pytest.approx((100, 200 * GPM))
    assert loop.display("wastage").text(loop.limits["wastage"][1]) == "200 gpm"


def test_limits_beyond_the_tag_are_refused_in_both_units(tmp_path):
    with pytest.raises(InputError, match=re.escape("takes, 0 to 2725.5 m3/d (0 to 500 gpm)")):
        load_site(in_gpm(tmp_path, 'limits.wastage = ["10 gpm", "1 MGD"]'))


def test_a_set_point_on_its_limit_stays_within_it_whatever_the_rounding(tmp_path):
    keys = 'setpoint = "70 cm"\nlimits.setpoint = [0, 0.7]'
    assert pid_site(tmp_path, ("setpoint = 2.0", keys)).loops["level"].setpoint == 0.7


def test_the_differences_of_a_check_take_no_offset(tmp_path):
    keys = (
        'setpoint = "41 °F"\nchecks.pv = '
        '{ min = "32 °F", max = "50 °F", rate = "9 °F", frozen = "1h", frozen_band = "1.8 °F" }'
    )
    site = pid_site(tmp_path, ("setpoint = 2.0", keys), tags=edited(TAGS, (",m,r,", ",°C,r,")))
    loop = site.loops["level"]
    checks = loop.checks["pv"]
    found = (loop.setpoint, checks.low, checks.high, checks.rate, checks.frozen_band)
    assert found == pytest.approx((5, 0, 10, 5, 1))


def test_a_calculation_takes_units_and_is_shown_in_its_own(tmp_path):
    calc = (
        '[calc.night]\nunit = "cm"\nmax = "9 m"\ndefault = "2 m"\n'
        'schedule = [{ from = "22:00", to = "06:00", value = "1 ft" }]\n'
        '[alarms.tag.calc.night]\nhigh = "8 m"\n'
    )
    night = pid_site(tmp_path, site=SITE + calc).calcs["night"]
    assert (*night.schedule.values, night.limits[1]) == pytest.approx((30.48, 200, 900))


def test_a_masters_output_is_shown_as_its_slaves_set_point_is(tmp_path):
    path = in_gpm(tmp_path)
    tags = (tmp_path / "basin.csv").read_text("utf-8")
    (tmp_path / "basin.csv").write_text(edited(tags, ("mg/l/h,r,0,200", "kg/m3/d,r,0,4.8")))
    master = (
        '[loop.master]\ncontroller = "pid"\nperiod = "1h"\nsetpoint = "3 g/l"\n'
        'parameters.kp = 1\nsignals = { pv = "basin:AT303_MLSS", out = "loop:respiration" }\n'
        'limits.out = ["0.24 kg/m3/d", 40]\n'
    )
    path.write_text(path.read_text("utf-8") + master, "utf-8")
    loop = load_site(path).loops["master"]
    assert (loop.setpoint, *loop.limits["out"]) == pytest.approx((3000, 10, 40))
    assert loop.display("out").text(40) == "0.96 kg/m3/d"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('setpoint = "2 psi"', "setpoint: 'psi' cannot be converted to 'm': they measure"),
        ('setpoint = "2 fet"', "'fet' is unknown; did you mean 'ft'?"),
        ('setpoint = "40 ft"', "setpoint: 40 ft is outside its limits, 0 to 10 m"),
        ('setpoint = "2,000 mm"', "do not group it"),
        ('limits.out = [0, "9 gpm"]\nsetpoint = 2', "limits.out: 'gpm' cannot be converted"),
        ('limits.setpoint = [1, "1 ft"]\nsetpoint = 2', "the low limit must be below"),
        ('checks.pv.rate = "1 m/s"\nsetpoint = 2', "checks.pv.rate: 'm/s' cannot be converted"),
        ('checks.pv.rate = "0 m"\nsetpoint = 2', "must be greater than 0"),
        ('checks.pv.max = "1 ft"\nsetpoint = "1 m"', "the set point lies outside the range"),
    ],
)
def test_a_wrong_figure_names_file_line_and_cause(tmp_path, keys, cause):
    with pytest.raises(InputError) as refusal:
        pid_site(tmp_path, ("setpoint = 2.0", keys))
    (problem,) = refusal.value.problems
    line = SITE.splitlines().index("setpoint = 2.0") + 1
    assert (problem.file.name, problem.line) == ("site.toml", line)
    assert cause in problem.message


def test_an_unknown_tag_is_not_also_blamed_on_the_set_points_unit(tmp_path):
    with pytest.raises(InputError) as refusal:
        pid_site(tmp_path, ("setpoint = 2.0", 'setpoint = "2 m"'), ('"LT101"', '"LT1"'))
    assert len(refusal.value.problems) == 1


async def test_a_starting_value_is_converted_to_its_tags_unit(tmp_path):
    site = pid_site(tmp_path, ("gain =", 'values.LIMIT = "250 cm"\ngain ='))
    async with Rig(site, sockets=False) as rig:
        assert rig.emulator.plcs["basin"].memory.raw[site.plcs["basin"].tags.index["LIMIT"]] == 25


def test_a_replay_is_reported_in_the_tags_unit_and_its_json_is_in_the_roles(tmp_path):
    path = in_gpm(tmp_path)

    async def record():
        history = tmp_path / "state/emulated-history.db"
        async with Rig(load_site(path), sockets=False) as rig, recording(rig.gateway, history):
            rig.gateway.change("respiration", "ann", mode=Mode.SHADOW)
            await rig.run(2)

    asyncio.run(record())
    wastage = run_here("hilgw", "replay", path, "respiration", "--json").json()["outputs"][
        "wastage"
    ]
    assert wastage["unit"] == "m3/d"
    text = run_here("hilgw", "replay", path, "respiration", "--report", tmp_path).out
    mean = float(re.search(r"wastage \[gpm\] +recorded +([\d.]+)", text)[1])
    assert mean == pytest.approx(wastage["recorded"]["mean"] / GPM, rel=1e-4)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "wastage [gpm]" in page
    assert "wastage [m3/d]" not in page


async def test_a_manual_output_that_is_dropped_is_told_in_its_tags_unit(tmp_path):
    async with Rig(load_site(in_gpm(tmp_path)), sockets=False) as rig:
        await rig.act(Action(do="override"))
        rig.gateway.change("respiration", "ann", mode=Mode.MANUAL, outputs={"wastage": 20 * GPM})
        await rig.run_until(lambda: rig.loop("respiration")["notice"], 40)
        assert "wastage = 20 gpm was dropped" in rig.loop("respiration")["notice"]
