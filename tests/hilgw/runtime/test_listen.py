"""The handover with a PLC that is the client."""

import math

import pytest
from typer.testing import CliRunner

from hilgw.cli.app import app
from hilgw.examples import write_example
from hilgw.problems import InputError
from hilgw.runtime.handover.liveness import PollRound
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig
from tests.loops import alarms, peek, reach, remote
from tests.sites import AUTO, edited, write_site

LISTEN = ("url =", "listen =")
SECURE = ('security = "none"\n', "")


def served(rig, tag):
    memory = rig.gateway.scanners["basin"].connection.link._memory
    return memory.raw.item(memory.tags.index[tag])


def shown(rig, tag):
    image = rig.gateway.scanners["basin"].connection.image
    return image.view(image.tags.index[tag], rig.clock.now())


@pytest.mark.parametrize(("link", "edits"), [("modbus", ()), ("opcua", (SECURE,))])
async def test_it_takes_control_lets_go_in_a_silence_and_waits_to_be_asked(
    pid_rig, tmp_path, link, edits
):
    rig = await pid_rig(AUTO, LISTEN, *edits, link=link)
    await rig.run(1)
    assert math.isnan(peek(rig, "P101_SP"))
    assert shown(rig, "P101_SP")["value"] is None
    await reach(rig, "controlling")
    rig.gateway.change("level", "test", mode=Mode.MANUAL, outputs={"out": 40.0})
    await rig.run_until(lambda: shown(rig, "P101_SP_ACT")["value"] == 40, 3)

    await rig.act(Action(do="cable-pull"))
    assert await reach(rig, "released") <= 1.2
    assert (served(rig, "GW_REQ"), shown(rig, "LT101")["value"]) == (0, None)
    assert alarms(rig.gateway) == {"link"}
    await rig.run_until(lambda: not remote(rig), 2)

    await rig.act(Action(do="cable-mend"))
    assert not await rig.clock.run(4, lambda: remote(rig))
    assert (rig.state("level"), peek(rig, "PLC_READY")) == ("released", 1)
    rig.gateway.change("level", "test", mode=Mode.AUTO)
    await reach(rig, "controlling", 2)

    await rig.stop_gateway()
    await rig.run(0.1)
    assert not remote(rig)
    assert not (tmp_path / "certificates").exists()


async def test_the_plc_has_the_outputs_a_round_before_the_request(pid_rig):
    rig = await pid_rig(AUTO, LISTEN, ("gain =", 'ready_after = "0s"\ngain ='), link="modbus")
    await rig.run_until(lambda: served(rig, "GW_BEAT"))
    assert (served(rig, "P101_SP"), served(rig, "GW_REQ")) == (30, 0)
    await rig.run_until(lambda: served(rig, "GW_REQ"))
    assert (peek(rig, "P101_SP"), peek(rig, "GW_REQ")) == (30, 0)


async def test_the_plc_has_a_command_a_round_before_its_number(tmp_path):
    path = write_example(tmp_path, protocol="modbus", only=["waste"])
    path.write_text(edited(path.read_text(), LISTEN))
    async with Rig(load_site(path)) as rig:
        rig.gateway.change("waste", "test", mode=Mode.AUTO)
        ours = rig.gateway.scanners["plating"].connection.link._memory.raw
        theirs, signals = rig.plc("waste").memory.raw, rig.site.loops["waste"].signals
        code, number = signals["command"].index, signals["command_number"].index
        await rig.run_until(lambda: ours[number])
        assert theirs[code] == ours[code] > 0
        await rig.run_until(lambda: theirs[signals["ack_number"].index] == ours[number], 1)

        await rig.act(Action(do="cable-pull"))
        await rig.run_until(lambda: rig.state("waste") == "released")
        assert ours[code] == ours[number] == 0


def test_a_lead_takes_two_beats_of_the_plc():
    poll_round, passed = PollRound(), []
    for beat in (1, 1, 2, None, 2, 3):
        poll_round.observe(beat)
        poll_round.serving(True)
        passed.append(poll_round.passed)
    assert passed == [False] * 5 + [True]
    poll_round.serving(False)
    assert not poll_round.passed


async def test_an_operators_value_reaches_the_plc(pid_rig):
    rig = await pid_rig(LISTEN, ("gain =", "values.LIMIT = 7.0\ngain ="), link="modbus")
    await rig.run(0.5)
    assert peek(rig, "LIMIT") == 70
    await rig.complete(rig.gateway.write("basin", "LIMIT", 2.5, "test"))
    await rig.run_until(lambda: peek(rig, "LIMIT") == 25, 60)


@pytest.mark.parametrize(
    "command", [("write", "basin", "LIMIT", "1"), ("prove", "level", "--yes")], ids=lambda c: c[0]
)
def test_commands_that_cannot_work_say_so(tmp_path, command):
    done = CliRunner().invoke(app, [command[0], str(write_site(tmp_path, LISTEN)), *command[1:]])
    assert isinstance(done.exception, InputError)
    assert "PLC 'basin' is the client" in str(done.exception)
