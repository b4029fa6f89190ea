"""The softener's loop, through the PLC's real program."""

import pytest

from hilgw.examples import write_example
from hilgw.problems import InputError
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.acceptance.results import Verdict
from plc_sim.acceptance.suite import Suite
from plc_sim.plants.softener import reference_week
from plc_sim.plc.plant_side.instruments import Frozen, NotANumber
from plc_sim.plc.soft_plc import build_plcs
from plc_sim.processes.softener.benchmark import adaptive, score
from plc_sim.rig.rig import Rig
from tests.needs import ROOT
from tests.sites import edited

SPEED = 600
HOUR = 3600 / SPEED


def example(folder, emulate='profile = "week"'):
    path = write_example(folder, protocol="modbus", only=["softener"])
    edits = ("speed = 300", f"speed = {SPEED}"), ('profile = "week"', emulate)
    path.write_text(edited(path.read_text(), *edits))
    return load_site(path)


async def take_control(rig):
    rig.gateway.change("softener", "test", mode=Mode.AUTO)
    await rig.run_until(lambda: rig.state("softener") == "controlling")


def tag(plc, role):
    return plc.memory.raw[plc.field.stations["softener"].loop.signals[role].index]


async def test_a_week_uses_the_benchmarks_salt_and_keeps_the_limit(tmp_path):
    async with Rig(example(tmp_path), sockets=False) as rig:
        plc, plant, blend = rig.plc("softener"), rig.station("softener").plant, []
        plc.observers.append(lambda _: blend.append(plant.read("true_blend")))
        await take_control(rig)
        await rig.run(168 * HOUR - rig.clock.now())
        assert rig.state("softener") == "controlling"
    found, expected = score(plant, blend), adaptive(reference_week()).score
    assert found.salt_g_m3 == pytest.approx(expected.salt_g_m3, rel=0.01)
    assert found.peak <= 50
    assert tag(plc, "ack_number") == found.regenerations == expected.regenerations
    assert plant.salt == pytest.approx(256 * found.regenerations)


async def test_after_a_restart_the_load_comes_from_the_totaliser(tmp_path):
    async with Rig(example(tmp_path), sockets=False) as rig:
        plant = rig.station("softener").plant
        await take_control(rig)
        await rig.run(3 * HOUR)
        await rig.kill_gateway()
        rig.restart_gateway()
        await take_control(rig)
        await rig.run(HOUR / 10)
        load = rig.gateway.loops["softener"].status().decision.derived["load"]
        assert load == pytest.approx(plant.columns[0].used * plant.capacity, rel=0.05)
        await rig.run_until(lambda: plant.spent)
        assert plant.spent[0] > 0.8
        assert tag(rig.plc("softener"), "ack_number") == 1


@pytest.fixture
def plc(tmp_path):
    plc = build_plcs(example(tmp_path, 'profile = "constant"'))["softener"]
    plc.boot()
    return plc


def run(plc, minutes):
    for _ in range(2 * minutes):
        plc.cycle(30 / SPEED)


@pytest.mark.parametrize("signal", ["raw_hardness", "outlet_hardness", "treated_flow"])
def test_with_a_nan_reading_the_plc_still_regenerates_in_time(plc, signal):
    station = plc.field.stations["softener"]
    station.faults[signal] = NotANumber()
    run(plc, 6 * 60)
    assert tag(plc, "instrument_fault")
    assert station.plant.spent == [pytest.approx(0.57, abs=0.04)]


def test_one_hard_result_leaves_the_bypass_open_and_two_shut_it(plc):
    station = plc.field.stations["softener"]
    for minutes, shut in ((5, 0), (7, 1)):
        station.faults["blend_hardness"] = Frozen(60)
        run(plc, minutes)
        del station.faults["blend_hardness"]
        run(plc, 10)
        assert station.plant.read("bypass_shut") == shut
    run(plc, 25)
    assert not station.plant.read("bypass_shut")


def test_a_standby_column_that_fails_to_open_leaves_the_other_in_service(plc):
    station = plc.field.stations["softener"]
    station.stuck.add("open_2")
    run(plc, 6 * 60)
    assert (tag(plc, "valve_fault"), tag(plc, "due"), station.plant.read("open_1")) == (1, 1, 1)


@pytest.mark.parametrize(
    ("mutation", "case"),
    [
        (("(Wanted AND NOT BrineLow)", "Wanted"), "low brine"),
        (("IF IsOpen[Spare] OR Isolated[Spare] OR", "IF"), "open outlet"),
        (("(Stage + 1) MOD 5", "(Stage + 1) MOD 4"), "power cut"),
        (("AND ForRun = Runs", ""), "stale command"),
    ],
)
async def test_a_faulty_block_fails_the_case_that_is_about_it(tmp_path, mutation, case):
    logic = (ROOT / "plc_sim/processes/softener/logic.st").read_text("utf-8")
    (tmp_path / "own.st").write_text(edited(logic, mutation))
    suite = Suite(example(tmp_path, 'program = "own.st"'), sockets=False)
    suite.narrow((), [case])
    assert [result.verdict for result in (await suite.run()).cases] == [Verdict.FAILED]


def test_a_missing_profile_is_named(tmp_path):
    with pytest.raises(InputError, match=r"there is no file .*load\.csv"):
        build_plcs(example(tmp_path, 'profile = "load.csv"'))
