import math

import pytest

from hilgw.clock import Clock
from hilgw.examples import write_example
from hilgw.problems import InputError
from hilgw.site.loader import load_site
from plc_sim.plc.emulator import Emulator
from plc_sim.plc.soft_plc import build_plcs
from tests.loops import Tap, peek
from tests.sites import AUTO, SITE, pid_site, two_loops


class Client:
    """Plays a gateway by hand."""

    def __init__(self, site):
        self.plc, self.beat = build_plcs(site)["basin"], 0
        self.plc.boot()

    def __getitem__(self, tag):
        return self.plc.memory.raw[self.plc.memory.tags.index[tag]]

    def run(self, seconds, beating=True, **tags):
        for _ in range(round(seconds / 0.05)):
            self.beat += beating
            for tag, raw in (tags | {"GW_BEAT": self.beat}).items():
                self.plc.memory.set(self.plc.memory.tags.index[tag], raw)
            self.plc.cycle(0.05)


@pytest.fixture
def client(tmp_path):
    client = Client(pid_site(tmp_path))
    client.run(1)
    client.run(0.1, GW_REQ=1, P101_SP=30)
    assert client["PLC_REMOTE"]
    return client


def test_a_request_that_was_never_seen_low_is_not_granted(client):
    client.run(2, beating=False)
    client.run(5)
    assert (client["PLC_READY"], client["PLC_REMOTE"]) == (1, 0)
    client.run(0.05, GW_REQ=0)
    client.run(0.05, GW_REQ=1)
    assert client["PLC_REMOTE"]


def test_outputs_are_taken_only_with_a_heartbeat(client):
    client.run(1, beating=False, P101_SP=50)
    assert client["P101_SP_ACT"] == 30
    client.run(1)
    assert client["P101_SP_ACT"] == 50


def test_outputs_are_clamped_in_range_and_slew_and_nan_is_ignored(client):
    client.run(0.2, P101_SP=1e6)
    assert client["P101_SP_ACT"] == pytest.approx(50)
    client.run(2)
    client.run(1, P101_SP=math.nan)
    assert client["P101_SP_ACT"] == 100


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (("gain =", "gian ="), "did you mean 'gain'"),
        (("gain = 0.05", "gain = 0"), "must not be 0"),
        (("gain =", "speed = 11\ngain ="), "the most is 10"),
        (("gain =", 'scan = "100ms"\ngain ='), "at most half"),
        (("gain =", "loop.levle.gain = 1\ngain ="), "did you mean 'level'"),
        (("gain =", 'signals.LIMIT = "pvv"\ngain ='), "did you mean 'pv'"),
        (("gain =", 'signals.LIMIT = "out"\ngain ='), "%"),
        (("gain =", "values.LIMT = 1\ngain ="), "did you mean 'LIMIT'"),
        (("gain =", "values.LT101 = 1\ngain ="), "already wired"),
        (("gain =", 'values.LIMIT = "1 kg"\ngain ='), "'kg' cannot be converted to 'm'"),
        (("gain =", 'values.LIMIT = "high"\ngain ='), "true or false or a number, not 'high'"),
    ],
)
def test_the_emulate_table_is_checked_by_the_emulator_alone(tmp_path, edit, cause):
    site = pid_site(tmp_path, edit)
    with pytest.raises(InputError) as caught:
        build_plcs(site)
    (problem,) = caught.value.problems
    assert cause in problem.message
    assert problem.line == SITE.splitlines().index("[emulate.basin]") + 2


@pytest.mark.parametrize("kp", ["20.0", "-20.0", "0.5"])
async def test_without_an_emulate_table_a_pid_loop_gets_a_plant_that_it_can_control(pid_rig, kp):
    rig = await pid_rig(AUTO, ("20.0", kp), site=SITE[: SITE.index("[emulate")])
    await rig.run(1)
    assert peek(rig, "LT101") != pytest.approx(2, abs=0.1)
    await rig.run(300)
    assert peek(rig, "LT101") == pytest.approx(2, abs=0.01)


async def test_two_loops_on_one_plc_each_have_their_own_plant(pid_rig):
    site, tags = two_loops()
    rig = await pid_rig(AUTO, AUTO, site=site, tags=tags, link="modbus")
    await rig.run(150)
    assert (peek(rig, "P101_SP_ACT"), peek(rig, "P101_SP_ACT2")) == pytest.approx(
        (40, 20), abs=0.05
    )
    Tap(rig).on_write["GW_REQ"] = "lose"  # the first loop's trouble is not the second's
    await rig.run(20)
    assert [rig.loop(name)["state"] for name in ("level", "second")] == ["released", "controlling"]


def test_free_tags_show_the_plant_in_their_own_units(tmp_path):
    client = Client(load_site(write_example(tmp_path, protocol="modbus", only=["respiration"])))
    plant = client.plc.field.stations["respiration"].plant
    assert client["FT101"] == pytest.approx(plant.read("influent_flow") / 24)
    assert client["AT302_DO"] == round(100 * plant.read("do_3"))
    assert (client["AT302_HIGH"], plant.elapsed) == (40, 7 * 3600)


async def test_a_site_with_a_plants_address_is_served_on_loopback(tmp_path):
    emulator = Emulator(pid_site(tmp_path, ("127.0.0.1", "192.0.2.10")), Clock())
    await emulator.listen(free_ports=False)
    await emulator.stop()
    assert emulator.endpoints["basin"].host == "127.0.0.1"
