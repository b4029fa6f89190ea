"""The figures of the shipped blocks follow the site, and a trip is told in words."""

import re
from dataclasses import asdict

import pytest

from hilgw.examples import write_example
from hilgw.problems import InputError
from hilgw.runtime.emulation import Report, adopt
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.acceptance.results import Verdict
from plc_sim.acceptance.suite import Suite
from plc_sim.plc.actions import Action
from plc_sim.plc.soft_plc import build_plcs
from plc_sim.rig.rig import Rig
from tests.needs import ROOT
from tests.sites import TAGS, edited, write_site

FEED = "hour,flow,solids\n0,220,7000\n6,180,6500\n12,280,7500\n24,220,7000\n"


def example(folder, name, *edits):
    path = write_example(folder, protocol="modbus", only=[name])
    path.write_text(edited(path.read_text(), *edits))
    return load_site(path)


def thickener(folder, *edits, settling="r_h = 0.0002"):
    """Sludge of 7 g/l is thickened to 25."""
    path = write_example(folder, protocol="modbus", only=["settler"])
    tags = folder / "thickener.csv"
    ranges = ("0,5000,Solids", "0,20000,Solids"), ("0,20000,Solids in the u", "0,80000,Solids in u")
    tags.write_text(edited(tags.read_text(), *ranges, ("300,4000", "12,200")))
    (folder / "feed.csv").write_text(FEED)
    site = [("7000.0", "25000.0"), ("347.0", f"50.3\n{settling}"), (", max = 11000.0", "")]
    site += [("rate = 2000.0", "rate = 9000.0"), ('"reference"', '"feed.csv"')]
    path.write_text(edited(path.read_text(), *site, *edits))
    return load_site(path)


def given(site, pins):
    """What the generated program gives these inputs of the block."""
    (plc,) = build_plcs(site).values()
    return " ".join(
        re.search(rf" {pin} := ([^,)]+)", plc.generated.text())[1] for pin in pins.split()
    )


async def verdicts(site, *cases):
    suite = Suite(site, sockets=False)
    suite.narrow((), cases)
    return {result.verdict for result in (await suite.run()).cases}


@pytest.mark.parametrize(
    ("name", "pins", "released"),
    [
        ("settler", "Ratio FixedFlow PurgeFlow MaxEffluent", "0.115 1550.0 2500.0 250.0"),
        ("settler", "PurgeUnderflow ClearUnderflow PurgeBlanket", "12000.0 9000.0 4.5"),
        ("settler", "ClearBlanket PurgeDelay TurbidDelay FaultDelay", "2.5 T#10m T#10m T#1m"),
        ("injector", "MinOxygen ClearOxygen MaxOxygen AirDelay", "0.5 1.5 25.0 T#10s"),
        ("softener", "LocalVolume MostBlend MostOutlet TwoResults", "300.0 50.0 30.0 T#6m"),
    ],
)
def test_the_examples_have_the_figures_of_their_reference_plants(tmp_path, name, pins, released):
    assert given(example(tmp_path, name), pins) == released


async def test_a_sludge_thickener_needs_no_key_of_the_block(tmp_path):
    site = thickener(tmp_path)
    assert given(site, "PurgeUnderflow ClearUnderflow") == "42857.0 32142.8"
    assert not build_plcs(site)["thickener"].notes()
    assert await verdicts(site, "step", "thick stock", "blanket", "low feed") == {Verdict.PASSED}


async def test_a_tower_with_little_oxygen_and_its_own_delays(tmp_path):
    keys = 'speed = 60\nair_delay = "25s"\ndo_delay = "3min"\nsafe_air = 8000'
    site = example(tmp_path, "injector", ("= 2.0 ", "= 0.4 "), ("speed = 60", keys))
    assert given(site, "MinOxygen ClearOxygen OxygenDelay SafeAir") == "0.1 0.3 T#3m 8000.0"
    assert await verdicts(site, "step", "low oxygen", "stop and start") == {Verdict.PASSED}


async def test_a_larger_softener_with_a_harder_blend_and_a_short_regeneration(tmp_path):
    keys = 'speed = 600\nbrine_time = "15min"\nslow_rinse_time = "10min"'
    edits = ("44.0", "88.0"), ("50.0]", "100.0]"), ("= 2.0 ", "= 6.0 "), ("speed = 300", keys)
    site = example(tmp_path, "softener", *edits)
    assert given(site, "LocalVolume MostBlend Brining") == "900.0 100.0 900.0"
    cases = "run in auto", "hard water", "power cut in", "stale command"
    assert await verdicts(site, *cases) == {Verdict.PASSED}


@pytest.mark.parametrize(
    ("name", "key", "fault"),
    [
        ("settler", "purge_underflow = 7000", "must be above the set point, 7000"),
        ("settler", "clear_underflow = 13000", "must be at most purge_underflow, 12000"),
        ("settler", "clear_blanket = 5", "must be below purge_blanket, 5"),
        ("injector", "min_do = 2", "must be below the set point, 2"),
        ("softener", "max_blend = 40", "must be at least the set point, 44"),
    ],
)
def test_a_figure_that_would_trip_at_the_set_point_is_refused(tmp_path, name, key, fault):
    site = example(tmp_path, name, ("speed =", f"{key}\nspeed ="))
    line = site.source.path.read_text().splitlines().index(key) + 1
    with pytest.raises(InputError, match=rf"site.toml:{line}: emulate\.\w+\.{key[:6]}\w*: {fault}"):
        build_plcs(site)


def test_a_set_point_that_the_tank_cannot_reach_is_warned_of(tmp_path):
    (warning,) = build_plcs(thickener(tmp_path, settling=""))["thickener"].field.omissions
    assert re.search(r"25000 mg/l is out of reach.* about 1[78]\d\d\d mg/l", warning)


async def test_the_reason_says_why_the_plc_is_not_ready(tmp_path):
    site = thickener(tmp_path, ("speed =", "purge_underflow = 26000\nratio = 0.2\nspeed ="))
    async with Rig(site, sockets=False) as rig:
        await rig.act(Action(do="sensor-frozen", loop="settler", signal="underflow", value=27000))
        await rig.run(4)
        await rig.act(Action(do="speed", value=1))
        assert "interlock" not in rig.loop("settler")["reason"]  # It is in shadow.
        rig.gateway.change("settler", "test", mode=Mode.AUTO)
        await rig.run(20)
        reason = rig.loop("settler")["reason"]
        assert reason.startswith("waiting for the PLC to be ready (an interlock has tripped: it is")
        assert reason.endswith("; the underflow passed purge_underflow, 26000 mg/l)")
        assert f"not in control: {reason}" in [a.message for a in rig.gateway.journal.alarms()]

        # A gateway in another process has it from the emulator's reports.
        report = asdict(rig.emulator.report()["thickener"]) | {
            "url": str(rig.site.plcs["thickener"].device.endpoint)
        }
        adopt(rig.gateway, {})
        assert rig.loop("settler")["reason"] == "waiting for the PLC to be ready"
        adopt(rig.gateway, {"thickener": Report(**report)})
        assert rig.loop("settler")["reason"] == reason


async def test_a_copy_of_the_block_with_a_literal_of_its_own_still_runs(tmp_path):
    block = (ROOT / "plc_sim/processes/settler/logic.st").read_text("utf-8")
    block = re.sub(r" *PurgeUnderflow : .*\n", "", block).replace("PurgeUnderflow", "12500.0")
    (tmp_path / "own.st").write_text(block)
    site = example(tmp_path, "settler", ("speed =", 'program = "own.st"\nspeed ='))
    (note,) = build_plcs(site)["thickener"].notes()
    assert "your SettlerPump has no input PurgeUnderflow" in note
    assert await verdicts(site, "thick stock") == {Verdict.PASSED}


def test_the_warnings_of_a_record_reach_the_user_from_any_plant(tmp_path):
    (tmp_path / "feed.csv").write_text(
        "hour,flow,solids\n0,9e3,850\n9,9e3,850\n6,8e3,850\n24,9e3,850"
    )
    warning = f"{tmp_path / 'feed.csv'}:4: this row is out of order"
    keys = f"profile = '{tmp_path / 'feed.csv'}'\n"
    own = example(tmp_path / "own", "settler", ('profile = "reference"', keys))
    assert f"loop 'settler': {warning}" in build_plcs(own)["thickener"].notes()[0]
    tank = f'[plant.tank]\nmodel = "settler"\narea = 500\ndepth = 3\n{keys}'
    named = f'{tank}[emulate.basin]\nsignals.FT1 = "tank:feed_flow"'
    path = write_site(tmp_path, ("[emulate.basin]", named), tags=TAGS + "FT1,hr:20,float32,,,r,,\n")
    assert f"plant 'tank': {warning}" in build_plcs(load_site(path))["basin"].notes()[0]
