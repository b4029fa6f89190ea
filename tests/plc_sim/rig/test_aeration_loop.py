"""The aeration loop through the gateway, the link and the PLC's own oxygen loops."""

import re

import pytest

from hilgw.problems import InputError
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.acceptance.results import Verdict
from plc_sim.acceptance.suite import Suite
from plc_sim.plants.activated_sludge.evaluation import Scorer
from plc_sim.plc.actions import Action
from plc_sim.plc.soft_plc import build_plcs
from plc_sim.processes.aeration.benchmark import lane_from
from plc_sim.processes.aeration.trial import Run, run_law
from plc_sim.rig.rig import Rig
from tests.lanes import DAY, HOUR, lane_site, write_lane
from tests.works import standing

SPEED = 1200
AT_MIDNIGHT = ('start = "7h"', 'start = "0s"')


async def take_control(rig):
    rig.gateway.change("aeration", "test", mode=Mode.AUTO)
    await rig.run_until(lambda: rig.state("aeration") == "controlling")
    await rig.act(Action(do="speed", value=SPEED))


@pytest.mark.parametrize("protocol", ["modbus", "opcua"])
async def test_a_week_takes_the_energy_of_the_benchmark(tmp_path, protocol):
    site = lane_site(tmp_path, AT_MIDNIGHT, protocol=protocol)
    async with Rig(site, speed=1) as rig:
        plant = rig.station("aeration").plant
        await take_control(rig)
        scorer = Scorer(plant)
        rig.plc("aeration").observers.append(lambda _: scorer.sample())
        await rig.run(7 * DAY / SPEED)
        assert (rig.state("aeration"), standing(rig)) == ("controlling", set())
    found = Run(scorer.score(), {})
    expected = run_law(lane_from({}, ["week"], 0), "predictive", site.loops["aeration"].setpoint)
    print(f"{found.energy:.1f} kWh/d over {protocol}, and {expected.energy:.1f} in the benchmark")
    assert found.energy == pytest.approx(expected.energy, rel=0.01)
    assert found.figures()["ammonium"] == pytest.approx(expected.figures()["ammonium"], rel=0.05)


async def test_a_failed_probe_is_an_alarm_until_the_law_is_back(tmp_path):
    async with Rig(lane_site(tmp_path), sockets=False, speed=1) as rig:
        await take_control(rig)
        await rig.run(HOUR / SPEED)
        await rig.act(Action(do="sensor-nan", loop="aeration", signal="nitrate"))
        await rig.run(HOUR / SPEED)
        assert standing(rig) == {("loop.aeration", "derived.fallback")}
        assert "no good nitrate" in rig.loop("aeration")["reason"]
        await rig.act(Action(do="sensor-mend", loop="aeration", signal="nitrate"))
        await rig.run(HOUR / SPEED)
        assert (rig.state("aeration"), standing(rig)) == ("controlling", set())


async def test_the_cases_of_the_process_pass(tmp_path):
    suite = Suite(lane_site(tmp_path))
    suite.narrow(["aeration"], ["interlock", "oxygen loops", "more flow", "failed probe"])
    cases = (await suite.run()).cases
    assert [case.verdict for case in cases] == [Verdict.PASSED] * 7


def test_a_law_that_lacks_its_probes_is_warned_of(tmp_path):
    unbound = ('air_4 = "FT841_AIR"\n', ""), ("air_4 = { rate", "# { rate")
    [warning] = lane_site(tmp_path, *unbound).warnings
    assert "law 'predictive' needs air_4; until you bind that" in str(warning)


def test_with_no_plant_in_the_file_it_gets_one_of_the_size_of_its_tanks(tmp_path):
    volumes = ("[1000, 1000, 1333, 1333, 1333]", "[500, 500, 700, 700, 600]")
    keys = ('layout = "bsm1"', "settler.depth = 5"), ("= 18446", "= 9000"), ("= 2675", "= 1500")
    station = build_plcs(lane_site(tmp_path, volumes, *keys))["lane"].field.stations["aeration"]
    plant, pins = station.plant, station.assembly.logic.inputs
    assert (pins["MinAir[1]"], pins["MaxAir[3]"], pins["SafeAir[2]"]) == (156, 1500, 1000)
    assert (plant.settings.settler.area, plant.settings.settler.depth) == pytest.approx(
        (750, 5), 0.01
    )
    assert plant.settings.flow == pytest.approx(18446 / 2, rel=0.01)
    assert plant.truth("effluent_ammonium") < 3


def test_a_plant_with_other_tanks_is_refused_at_its_line(tmp_path):
    site = lane_site(tmp_path, ('layout = "bsm1"', 'layout = "denitrification"'))
    with pytest.raises(InputError, match=r"site.toml:\d+.*has 3 tanks, and the loop's .* have 5"):
        build_plcs(site)


def over_our_own_loops(folder):
    """The controller as the master of a `pid` loop for each tank, which moves that tank's air."""
    path = write_lane(folder)
    tags = ["name,address,type,unit,access,min,max", "BEAT,hr:0,uint16,,r,,"]
    tags += ["FLOW,hr:2,float32,m3/d,r,0,90000", "NH4,hr:4,float32,mg/l,r,0,30"]
    site = path.read_text().partition("# Gives")[0]
    master = {"flow": "lane:FLOW", "ammonium": "lane:NH4"}
    wired = {"FLOW": "influent_flow", "NH4": "ammonium_5"}
    for n in (3, 4, 5):
        kinds = {"pv": "float32,mg/l,r,0,10", "out": "float32,Nm3/h,rw,150,2670"}
        kinds |= {"out_active": "float32,Nm3/h,r,,", "heartbeat": "uint16,,rw,,"}
        kinds |= {"request": "uint16,,rw,0,1", "ready": "uint16,,r,,", "remote": "uint16,,r,,"}
        tags += [f"{r}{n},hr:{20 * n + 2 * i},{kind}" for i, (r, kind) in enumerate(kinds.items())]
        site += f'[loop.do{n}]\ncontroller = "pid"\nplc = "lane"\nperiod = "2min"\nmode = "auto"\n'
        site += 'setpoint = 2.0\nlimits.setpoint = [0.5, 4.0]\nsignals.plc_heartbeat = "BEAT"\n'
        site += 'parameters = { kp = 200.0, ti = "5min" }\n'
        site += "".join(f'signals.{role} = "{role}{n}"\n' for role in kinds)
        master |= {f"do_{n}": f"lane:pv{n}", f"air_{n}": f"lane:out_active{n}"}
        master[f"oxygen_{n}"] = f"loop:do{n}"
        wired |= {f"pv{n}": f"do_{n}", f"out{n}": f"air_{n}"}
    volumes = re.search(r"volumes = .*\naerated = .*\n", path.read_text())[0]
    site += '[loop.aeration]\ncontroller = "aeration"\nperiod = "5min"\nmode = "auto"\n'
    site += f"setpoint = 1.7\n[loop.aeration.parameters]\n{volumes}internal_recycle = 55338\n"
    site += "[loop.aeration.signals]\n" + "".join(f'{k} = "{v}"\n' for k, v in master.items())
    site += '[plant.lane]\nmodel = "activated-sludge"\nlayout = "bsm1"\n[emulate.lane.signals]\n'
    site += "".join(f'{tag} = "lane:{signal}"\n' for tag, signal in wired.items())
    (folder / "lane.csv").write_text("\n".join(tags))
    path.write_text(site)
    return load_site(path)


async def test_it_can_be_the_master_of_our_own_oxygen_loops(tmp_path):
    async with Rig(over_our_own_loops(tmp_path), sockets=False, speed=1) as rig:
        await take_control(rig)
        plant, seen = rig.emulator.works.plants["lane"].plant, []
        for _ in range(14):
            await rig.run(HOUR / SPEED)
            slave = rig.loop("do4")
            assert slave["setpoint_source"] == "loop:aeration"
            seen.append((slave["setpoint"], plant.read("do_4")))
        assert not standing(rig)
    setpoints, oxygen = zip(*seen, strict=True)
    assert max(setpoints) - min(setpoints) > 0.7
    assert oxygen[1:] == pytest.approx(setpoints[1:], abs=0.3)
