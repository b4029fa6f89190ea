"""What the history holds of calculations, far inputs and cascades."""

import contextlib
import csv
from types import SimpleNamespace

import httpx
import pytest

from hilgw.api.app import create_app
from hilgw.runtime.recording.recorder import recording
from hilgw.site.history import MOST_CALCS_BY_DEFAULT
from hilgw.site.schema import Mode
from tests.hilgw.api.test_history import changes
from tests.works import FROM_A_TAG, MASTER_OFF, adding, do, poke, reach, works_site


@pytest.fixture
async def recorded(works_rig, tmp_path):
    async with contextlib.AsyncExitStack() as stack:

        async def start(*edits):
            rig = await works_rig(*edits)
            await reach(rig, "oxygen", "controlling")
            history = await stack.enter_async_context(recording(rig.gateway, tmp_path / "h.db"))
            app = create_app(rig.gateway, [], on_loopback=True, history=history)
            client = httpx.AsyncClient(
                transport=httpx.ASGITransport(app), base_url="http://127.0.0.1/api/v1"
            )
            await stack.enter_async_context(client)
            await rig.run(1)

            async def series(**query):
                reply = await client.get("/history", params=query)
                return {each["name"]: each for each in reply.raise_for_status().json()}

            return SimpleNamespace(rig=rig, get=client.get, series=series)

        yield start


async def test_a_calculation_is_recorded_as_a_tag_is(recorded):
    works = await recorded(MASTER_OFF)
    for signal in ("DO_B", "DO_C"):
        await do(works.rig, "sensor-nan", signal=signal)
        await works.rig.run(0.6)
    await do(works.rig, "sensor-mend")
    await works.rig.run(1)
    found = await works.series(calc="oxygen")
    assert found == await works.series(plc="calc", tag="oxygen")
    assert (found["oxygen"]["unit"], changes(found["oxygen"])) == ("mg/l", [1.8, None, 1.8])
    good, substitute, bad, mended = changes(found["quality.oxygen"])
    assert good == mended == "good"
    assert substitute.startswith("running on a substitute: input b (basin:DO_B)")
    assert bad.startswith("input b (basin:DO_B) is not usable")

    export = await works.get("/history.csv", params={"calc": "oxygen", "loop": "ammonium"})
    rows = list(csv.DictReader(export.content.decode("utf-8-sig").splitlines()))
    assert {row["calc:oxygen [mg/l]"] for row in rows} == {"1.8", ""}
    assert rows[-1]["ammonium:inputs.pv [mg/l]"] == "2.2"


async def test_a_schedule_that_no_loop_uses_is_recorded_with_every_link_down(recorded):
    soon = (
        '[calc.soon]\nschedule = [{ from = "00:00:20", to = "00:00:23", value = 1 }]\ndefault = 0'
    )
    works = await recorded(adding(soon))
    for plc in ("basin", "inlet"):
        await do(works.rig, "cable-pull", plc=plc)
    await works.rig.run(30)
    assert changes((await works.series(calc="soon"))["soon"]) == [0, 1, 0]
    assert changes((await works.series(calc="oxygen"))["oxygen"])[-1] is None


async def test_the_set_point_in_force_is_recorded_with_its_source(recorded):
    works = await recorded(FROM_A_TAG, MASTER_OFF)
    works.rig.gateway.change("oxygen", "ann", setpoint=1.25)
    for value in (2.75, float("nan")):
        poke(works.rig, "inlet", "DO_WANTED", value)
        await works.rig.run(4)
    works.rig.gateway.change("ammonium", "ann", mode=Mode.AUTO)
    await works.rig.run(5)
    slave, master = await works.series(loop="oxygen"), await works.series(loop="ammonium")
    assert changes(slave["setpoint_source"]) == ["inlet:DO_WANTED", "own", "loop:ammonium"]
    assert changes(slave["setpoint"])[:3] == [2.5, 2.75, 1.25]
    assert changes(slave["setpoint"])[3:] == changes(master["outputs.out"])[2:] != []
    assert "setpoint_source" not in master


async def test_a_far_input_has_a_gap_while_its_own_plc_is_away(recorded):
    works = await recorded()
    await do(works.rig, "cable-pull", plc="inlet")
    await works.rig.run(3)
    found = await works.series(loop="oxygen")
    assert changes(found["inputs.ff"]) == [100, None]
    assert "ff (inlet:FLOW) is not usable" in found["quality.ff"]["value"][-1]
    assert changes(found["quality.pv"]) == ["good"]


async def test_only_the_chosen_calculations_are_recorded(recorded):
    works = await recorded(adding('[history.tags]\ncalc = ["night"]'))
    assert changes((await works.series(calc="night"))["night"]) == [1.5]
    reply = await works.get("/history", params={"calc": "oxygen"})
    assert (reply.status_code, "no recorded calculation 'oxygen'" in reply.text) == (404, True)


def test_of_too_many_calculations_those_of_the_loops_come_first(tmp_path):
    many = "".join(f'[calc.c{n}]\nexpression = "{n}"\n' for n in range(MOST_CALCS_BY_DEFAULT))
    site = works_site(tmp_path, ("[calc.oxygen]", f"{many}[calc.oxygen]"))
    assert site.recorded_calcs() == ["oxygen", *(f"c{n}" for n in range(MOST_CALCS_BY_DEFAULT - 1))]
    assert works_site(tmp_path, adding("[history.tags]\ncalc = []")).recorded_calcs() == []
