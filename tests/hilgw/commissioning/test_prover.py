"""The proof against the emulator, on the virtual clock."""

from dataclasses import replace

import pytest

from hilgw.commissioning.watchdog.prover import Prover
from hilgw.site.schema import Mode
from hilgw.tags.quality import Status
from tests.loops import LINKS, Tap, peek, permit, poke, reach, remote, view
from tests.sites import AUTO, SITE, TAGS
from tests.works import FROM_A_TAG

WATCHDOG, SCAN = 2.0, 0.1
HIGH, LOW = (1, Status.GOOD), (0, Status.GOOD)


class Trial:
    """A proof over the link of the rig's gateway, which is killed first."""

    @classmethod
    async def on(cls, rig):
        await rig.kill_gateway()
        return cls(rig)

    def __init__(self, rig):
        self.tap, self._stages, self._rig = Tap(rig), [], rig
        # The site file promises WATCHDOG, whatever the emulated PLC keeps.
        site = replace(rig.site, plcs={"basin": replace(rig.site.plc("basin"), watchdog=WATCHDOG)})
        self.prover = Prover(
            site, site.loop("level"), rig.clock, self._stages.append, lambda *_: self.tap
        )
        self._task = rig.clock.spawn(self.prover.run(), "prove")

    async def reach(self, stage):
        await self._rig.run_until(lambda: any(stage in each for each in self._stages))
        await self._rig.run(0.25)

    async def result(self):
        await self._rig.run_until(self._task.done, within=60)
        return self._task.result()


@pytest.fixture
async def rig(pid_rig):
    return await pid_rig()


def assert_handed_back(rig, proof):
    assert (peek(rig, "GW_REQ"), remote(rig)) == (0, False)
    assert (proof.left.control, proof.left.request) == ("local", False)


@pytest.mark.parametrize("link", LINKS)
async def test_a_sound_plc_passes_and_its_setpoint_never_moves(pid_rig, link):
    rig = await pid_rig(AUTO, link=link)
    trial = await Trial.on(rig)
    await trial.reach("stopping")
    writes = len(trial.tap.writes)
    await rig.run_until(lambda: not remote(rig))
    assert (len(trial.tap.writes), peek(rig, "GW_REQ")) == (writes, 1)
    proof = await trial.result()
    assert (proof.failure, proof.granted_again, proof.setpoints) == ("", False, {"out": 30})
    assert WATCHDOG - 2 * SCAN < proof.fallback.earliest <= WATCHDOG
    assert proof.fallback.resolution == pytest.approx(WATCHDOG / 50)
    assert set(trial.tap.written("P101_SP")) == {30}
    assert_handed_back(rig, proof)


async def test_no_other_loop_writes(pid_rig):
    loop = SITE[SITE.index("[loop.level]") : SITE.index("[emulate")]
    for old in ("LT101", "P101", "GW_", "PLC_"):
        loop = loop.replace(f'"{old}', f'"B_{old}')
    loop = loop.replace("loop.level", "loop.other").replace("shadow", "auto")
    rows = TAGS.splitlines(keepends=True)[1:-1]
    more = "".join(f"B_{row}".replace("hr:", "hr:2").replace("coil:", "coil:2") for row in rows)
    trial = await Trial.on(await pid_rig(("[emulate", f"{loop}[emulate"), tags=TAGS + more))
    assert (await trial.result()).passed
    assert {tag for tag, _ in trial.tap.writes} == {"P101_SP", "GW_REQ", "GW_BEAT"}


@pytest.mark.parametrize(
    ("kept", "cause"), [("2300ms", "later than its watchdog of 2s"), ("1h", "did not fall back")]
)
async def test_a_plc_that_falls_back_late_or_never_fails(pid_rig, kept, cause):
    rig = await pid_rig(('watchdog = "2s"', f'watchdog = "{kept}"'))
    proof = await (await Trial.on(rig)).result()
    assert cause in proof.failure
    assert (proof.fallback is None) == (kept == "1h")
    assert_handed_back(rig, proof)


async def test_a_plc_that_stays_remote_even_with_no_request_is_reported_so(rig):
    trial = await Trial.on(rig)
    await trial.reach("stopping")
    trial.tap.reads["PLC_REMOTE"] = HIGH
    proof = await trial.result()
    assert (proof.passed, proof.left.control, peek(rig, "GW_REQ")) == (False, "remote", 0)
    assert "IN REMOTE CONTROL" in proof.left.message


async def test_a_plc_that_grants_the_old_request_again_fails(rig):
    trial = await Trial.on(rig)
    await trial.reach("beating again")
    trial.tap.reads["PLC_REMOTE"] = HIGH
    await rig.run_until(lambda: not peek(rig, "GW_REQ"), within=2 * SCAN)
    trial.tap.reads.clear()
    proof = await trial.result()
    assert (proof.passed, proof.granted_again) == (False, True)
    assert_handed_back(rig, proof)


async def test_the_outputs_follow_local_control_while_the_old_request_is_tried(rig):
    trial = await Trial.on(rig)
    await trial.reach("stopping")
    trial.tap.reads["P101_SP_ACT"] = (12, Status.GOOD)
    before = len(trial.tap.writes)
    await trial.reach("beating again")
    assert trial.tap.writes[before] == ("P101_SP", 12)
    assert (await trial.result()).passed


async def test_a_plc_that_is_not_ready_until_the_old_request_is_gone_passes(rig):
    trial = await Trial.on(rig)
    await trial.reach("stopping")
    trial.tap.reads["PLC_READY"] = LOW
    await rig.run_until(lambda: not peek(rig, "GW_REQ"))
    trial.tap.reads.clear()
    assert (await trial.result()).passed


@pytest.mark.parametrize(
    ("stage", "cause"),
    [
        ("watching", "waiting for the PLC to be ready"),
        ("in control", "lost with the heartbeat on"),
        ("stopping", "something other than its watchdog"),
    ],
)
async def test_an_operator_who_withdraws_the_permit_is_no_proof(rig, stage, cause):
    trial = await Trial.on(rig)
    await trial.reach(stage)
    permit(rig, False)
    proof = await trial.result()
    assert cause in proof.failure
    assert_handed_back(rig, proof)


async def test_a_gateway_that_is_in_control_is_left_alone(rig):
    other = rig.add_gateway()
    other.change("level", "test", mode=Mode.AUTO)
    await reach(rig, "controlling", gateway=other)
    trial = await Trial.on(rig)
    proof = await trial.result()
    await rig.run(1)
    assert "another gateway" in proof.failure
    assert (trial.tap.writes, view(rig, other)["state"]) == ([], "controlling")
    assert proof.left.control == "remote"


@pytest.mark.parametrize(
    ("tag", "value", "cause"),
    [("GW_BEAT", 40000, "another gateway"), ("GW_REQ", 0, "something else cleared request")],
)
async def test_another_writer_in_the_silence_is_no_proof(rig, tag, value, cause):
    trial = await Trial.on(rig)
    await trial.reach("stopping")
    poke(rig, tag, value)
    proof = await trial.result()
    assert cause in proof.failure
    assert_handed_back(rig, proof)


async def test_a_plc_that_stops_in_the_silence_is_no_proof(rig):
    trial = await Trial.on(rig)
    await trial.reach("stopping")
    trial.tap.reads["PLC_BEAT"] = (7, Status.GOOD)
    proof = await trial.result()
    assert "heartbeat stands still" in proof.failure
    assert (proof.left.control, peek(rig, "GW_REQ")) == ("unknown", 0)


async def test_a_reading_that_is_too_slow_to_time_the_fall_is_no_proof(rig, monkeypatch):
    trial = await Trial.on(rig)
    await trial.reach("stopping")
    await rig.run(WATCHDOG - 0.5)
    read = trial.tap.read

    async def slowly(into):
        await rig.clock.sleep_until(rig.clock.now() + 0.6)
        await read(into)

    monkeypatch.setattr(trial.tap, "read", slowly)
    assert "too slow to tell" in (await trial.result()).failure


@pytest.mark.parametrize("fault", ["down", "silent"])
async def test_after_a_lost_link_it_reconnects_to_clear_the_request(rig, fault):
    trial = await Trial.on(rig)
    await trial.reach("stopping")
    setattr(trial.tap, fault, True)
    await rig.run(3)
    setattr(trial.tap, fault, False)
    proof = await trial.result()
    assert "link to the PLC failed" in proof.failure
    assert_handed_back(rig, proof)


async def test_a_link_that_stays_lost_leaves_the_state_unknown(rig):
    trial = await Trial.on(rig)
    await trial.reach("in control")
    trial.tap.down = True
    proof = await trial.result()
    assert (proof.passed, proof.left.control) == (False, "unknown")
    assert "request may be STILL HIGH" in proof.left.message


async def test_a_request_that_cannot_be_cleared_fails_the_proof(rig):
    trial = await Trial.on(rig)
    await trial.reach("beating again")
    trial.tap.on_write["GW_REQ"] = "refuse"
    proof = await trial.result()
    assert (proof.failure, proof.left.request) == ("the PLC could not be handed back", True)


@pytest.mark.parametrize("stage", ["watching", "in control", "stopping", "beating again"])
async def test_an_interruption_hands_back_at_once(rig, stage):
    trial = await Trial.on(rig)
    await trial.reach(stage)
    trial.prover.interrupt()
    interrupted_at = rig.clock.now()
    proof = await trial.result()
    assert rig.clock.now() - interrupted_at <= 3 * SCAN
    assert proof.failure == "it was interrupted"
    assert_handed_back(rig, proof)


async def test_a_slave_is_proved_without_its_far_inputs_or_its_master(works_rig):
    rig = await works_rig(FROM_A_TAG)
    await rig.kill_gateway()
    tap, site = Tap(rig), rig.site
    prover = Prover(site, site.loop("oxygen"), rig.clock, lambda _: None, lambda *_: tap)
    proof = await rig.complete(prover.run())
    assert (proof.failure, proof.setpoints) == ("", {"out": 36})
    assert set(tap.written("AIR_SP")) == {36}
