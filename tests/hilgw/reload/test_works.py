"""Reloads of sites whose loops share signals and plants."""

import itertools

import httpx
import pytest

from hilgw.api.app import create_app
from hilgw.examples import write_example
from hilgw.runtime.recording.recorder import recording
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.rig.rig import Rig
from tests.hilgw.reload.test_loops import moves
from tests.reloading import STAGES, Dosing, reload
from tests.sites import edit_file
from tests.works import SITE, adding, do, poke, reach, standing, write_works

MASTER = SITE[SITE.index("[loop.ammonium]") : SITE.index("[plant.tank]")]
RESUMING = ("[loop.ammonium]", '[loop.ammonium]\nresume = "auto"')
MEAN = '[calc.mean]\nexpression = "average(x, \'1h\')"\ninputs.x = "inlet:FLOW"'


async def edit(rig, *edits, **options):
    edit_file(rig.site.source.path, *edits)
    return await reload(rig, **options)


@pytest.fixture
async def cascade(works_rig):
    async def start(*edits):
        rig = await works_rig(*edits, sockets=True)
        await reach(rig, "ammonium", "controlling")
        await rig.run(2)
        return rig

    return start


async def test_the_example_works_runs_to_the_last_bit_as_if_nothing_were_reloaded(tmp_path):
    """A loop comes and goes on a Modbus PLC and on an OPC UA one, and moves all their tags."""

    async def traces(folder, reloads):
        path = write_example(folder, only=["works"])
        path.write_text(path.read_text("utf-8").replace('"shadow"', '"auto"'), "utf-8")
        dosing, site, rows = Dosing(path), load_site(path), []
        written = [(p, t.name) for p, plc in site.plcs.items() for t in plc.tags if t.writable]
        async with Rig(site) as rig:

            def note(plc):
                memories = {name: each.memory for name, each in rig.emulator.plcs.items()}
                values = [memories[p].raw.item(memories[p].tags.index[t]) for p, t in written]
                calculator = rig.gateway.calculator
                calcs = [calculator.good(index, 0) for index in calculator.index.values()]
                rows.append((calcs, rig.clock.now(), plc, values, [*map(rig.state, site.loops)]))

            rig.gateway.observers.append(note)
            steps = itertools.product(("sludge", "aeration"), STAGES)
            for end, (plc, stage) in zip((4, 7.5, 8, 9, 9.5, 13, 13.5, 14.5), steps, strict=True):
                await rig.run(end + 0.03 - rig.clock.now())
                if reloads:
                    assert stage != "retuned" or rig.state("dosing") == "controlling"
                    dosing.write(stage, plc)
                    assert list(await reload(rig)) == ["loop.dosing"]
                    if stage == "added":
                        rig.gateway.loops["dosing"].configure(
                            rig.gateway.loops["dosing"].configuration.changed({"mode": "auto"}),
                            mode_given=True,
                        )
            await rig.run(16 - rig.clock.now())
        return rows

    disturbed = await traces(tmp_path / "a", reloads=True)
    assert disturbed[-1][-1] == ["controlling"] * 6
    alone = await traces(tmp_path / "b", reloads=False)
    for (calcs, *row), (calcs_alone, *row_alone) in zip(disturbed, alone, strict=True):
        assert row == row_alone
        assert calcs == pytest.approx(calcs_alone, abs=1e-11)  # The plant time is told afresh.


async def test_a_master_goes_and_comes_without_a_bump_of_its_slave(cascade):
    rig = await cascade()
    states, before = moves(rig, "oxygen"), rig.loop("oxygen")
    assert before["setpoint"] > 2
    effects = await edit(rig, (MASTER, ""))
    assert "its master 'ammonium' lets go" in effects["loop.oxygen"][0]
    await rig.run(0.2)
    after = rig.loop("oxygen")
    assert (after["setpoint"], after["setpoint_source"]) == (1.8, "own")
    assert after["outputs"]["out"] == pytest.approx(before["outputs"]["out"], abs=0.01)
    await edit(rig, adding(MASTER))
    await rig.run(3)
    assert rig.loop("oxygen")["setpoint_source"] == "own"
    rig.gateway.change("ammonium", "ann", mode=Mode.AUTO)
    await rig.run_until(lambda: rig.loop("oxygen")["setpoint_source"] == "loop:ammonium")
    assert (states, standing(rig)) == ([], set())


async def test_a_master_waits_for_its_rebound_slave_and_then_leads_it_again(cascade):
    rig = await cascade()
    await edit(rig, ('pv = "calc:oxygen"', 'pv = "DO_A"'))
    await rig.run(1)
    assert (rig.state("oxygen"), rig.state("ammonium")) == ("released", "tracking")
    await edit(rig, ("kp = -0.5", "kp = -0.4"))
    rig.gateway.change("oxygen", "ann", mode=Mode.AUTO)
    await rig.run_until(lambda: rig.loop("oxygen")["setpoint_source"] == "loop:ammonium")


async def test_an_edited_calculation_makes_its_reader_track_and_not_jump(cascade):
    rig = await cascade()
    states, before = moves(rig, "oxygen"), rig.loop("oxygen")
    effects = await edit(rig, ('"median(a, b, c)"', '"median(a, b, c) - 1"'))
    assert list(effects) == ["loop.oxygen"]
    await rig.run(0.2)
    after = rig.loop("oxygen")
    assert after["inputs"]["pv"] == pytest.approx(before["inputs"]["pv"] - 1, abs=0.1)
    assert after["outputs"]["out"] == pytest.approx(before["active"]["out"], abs=5)  # not by 20
    assert states == []


async def test_an_average_outlasts_an_edit_around_it_and_not_one_of_its_input(cascade):
    rig = await cascade(adding(MEAN))

    def mean():
        return rig.gateway.calculator.good(rig.gateway.calculator.index["mean"], 0)

    rig.emulator.works.fields["inlet"].wiring.instruments.panel["FLOW"] = 200.0
    await rig.run(0.4)
    await edit(rig, ('"average(x', '"2 * average(x'))
    await rig.run(0.2)
    assert 200 < mean() < 240
    await edit(rig, ('x = "inlet:FLOW"', 'x = "inlet:DO_WANTED"'))
    await rig.run(0.2)
    assert mean() == 5


async def test_a_lag_forgets_a_tag_that_has_another_address(cascade):
    rig = await cascade(adding(MEAN))
    inlet = rig.site.source.path.with_name("inlet.csv")
    swap = ("FLOW,hr:2", "FLOW,hr:4"), ("DO_WANTED,hr:4", "DO_WANTED,hr:2")
    edit_file(inlet, *swap)
    await reload(rig, emulator=False)
    await rig.run(0.4)
    assert rig.gateway.calculator.good(rig.gateway.calculator.index["mean"], 0) == 2.5


async def test_the_step_of_an_edited_calculation_fails_no_rate_check(cascade):
    checks = 'checks.pv = { rate = 1.5, per = "1s", min = 0.0, max = 9.0 }'
    rig = await cascade(('hold = "3s"', f'hold = "3s"\n{checks}'))
    states = moves(rig, "oxygen")
    await edit(rig, ('"median(a, b, c)"', '"median(a, b, c) + 2"'))
    await rig.run(1)
    assert states == []


async def test_a_far_input_on_another_device_rebinds_its_loop_and_has_no_old_value(cascade):
    rig = await cascade()
    seen = []
    rig.gateway.on_reload.append(lambda: seen.append(rig.shown_input("ammonium", "pv")))
    effects = await edit(rig, ("127.0.0.1:5021", "127.0.0.1:5029"))
    await rig.run(2)
    assert effects["loop.ammonium"][0].startswith("it is handed back")
    assert (seen, rig.state("ammonium")) == ([None], "released")


async def test_mending_another_plcs_heartbeat_gives_a_waiting_loop_no_control(cascade):
    rig = await cascade(RESUMING)
    await edit(rig, ('heartbeat = "BEAT"', 'heartbeat = "CLEANING"'), emulator=False)
    await reach(rig, "ammonium", "released")
    effects = await edit(rig, ('heartbeat = "CLEANING"', 'heartbeat = "BEAT"'), emulator=False)
    await rig.run(10)
    assert (list(effects), rig.state("ammonium")) == (["loop.ammonium"], "released")


async def test_a_heartbeat_that_is_new_casts_no_doubt_until_it_has_stood_still(works_rig):
    rig = await works_rig(('heartbeat = "BEAT"\n', ""), sockets=True)
    await reach(rig, "ammonium", "controlling")
    states = moves(rig, "ammonium")
    await edit(
        rig, ('tags = "inlet.csv"', 'tags = "inlet.csv"\nheartbeat = "BEAT"'), emulator=False
    )
    await rig.run(1)
    assert states == []
    await reach(rig, "ammonium", "holding", within=1)


async def test_the_readers_of_a_plc_that_is_dialled_again_do_not_notice(cascade):
    rig = await cascade()
    states = moves(rig, "ammonium")
    effects = await edit(rig, ('heartbeat = "BEAT"', 'heartbeat = "BEAT"\npause = "1ms"'))
    await rig.run(2)
    assert (list(effects), states) == (["plc.inlet"], [])


async def test_the_emulator_keeps_its_faults_and_restarts_only_an_edited_plant(cascade):
    rig = await cascade()
    await do(rig, "sensor-nan", signal="DO_A")
    await do(rig, "speed", value=0.5)
    poke(rig, "inlet", "CLEANING", 1)
    plants, time = rig.emulator.works.plants, rig.emulator.plant_time("basin")
    oxygen = plants["tank"].read("pv")
    await edit(rig, ("bias = 4.0", "bias = 5.0"))
    plants = rig.emulator.works.plants
    assert (plants["tank"].read("pv"), plants["effluent"].read("pv")) == (oxygen, 3.2)
    await rig.run(1)
    assert rig.emulator.plant_time("basin") == pytest.approx(time + 0.5)
    assert standing(rig) == {("calc.oxygen", "substitute")}
    assert rig.gateway.scanners["inlet"].connection.image.raw[-1] == 1


async def test_routes_and_history_follow_the_site(tmp_path):
    async with (
        Rig(load_site(write_works(tmp_path, adding(MEAN)))) as rig,
        recording(rig.gateway, tmp_path / "history.db") as history,
        httpx.AsyncClient(
            transport=httpx.ASGITransport(
                create_app(rig.gateway, [], on_loopback=True, history=history)
            ),
            base_url="http://127.0.0.1/api/v1",
        ) as client,
    ):

        async def get(path, **query):
            return (await client.get(path, params=query)).raise_for_status().json()

        async def ends(**query):
            return {each["name"]: each["value"][-1] for each in await get("/history", **query)}

        await reach(rig, "ammonium", "controlling")
        run, _ = (await get("/site"))["run"], await get("/tags", q="mean")
        limits = ('hold = "3s"', 'hold = "3s"\nlimits.out = [0, 90]')
        await edit(rig, (MASTER, ""), ("[calc.mean]", "[calc.usual]"), limits)
        await rig.run(1)
        site = await get("/site")
        assert (list(site["loops"]), site["run"] == run) == (["oxygen"], False)
        assert list(await get("/calc")) == ["oxygen", "night", "usual"]
        assert [tag["value"] for tag in (await get("/tags", q="average"))["tags"]] == [100]
        assert set((await ends(loop="ammonium")).values()) == {None}
        assert (await ends(calc="mean"))["mean"] is None
        assert (await ends(calc="usual"))["usual"] == 100
        oxygen = await ends(loop="oxygen")
        assert (oxygen["state"], oxygen["setpoint"], oxygen["setpoint_source"]) == (
            "controlling",
            1.8,
            None,
        )
        history.stamp(rig.clock.utc() + 3600, rig.clock.now())
        assert "ammonium" not in {series.source.loop for series in history._channels}
