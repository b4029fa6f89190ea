"""What a loop's reason tells an operator."""

import pytest

from hilgw.site.schema import Mode
from plc_sim.plc.actions import Action
from tests.loops import permit, reach, view
from tests.sites import AUTO

FROZEN = ("[emulate", '[loop.level.checks.pv]\nfrozen = "2s"\n[emulate')


async def test_a_release_whose_cause_has_passed_says_that_the_loop_can_be_resumed(pid_rig):
    rig = await pid_rig(AUTO, FROZEN)
    await reach(rig, "controlling")
    await rig.act(Action(do="sensor-frozen", signal="pv"))
    await reach(rig, "released")
    assert "pv (LT101) is not usable: it fails the frozen check" in view(rig)["reason"]
    assert "can be resumed" not in view(rig)["reason"]

    permit(rig, False)
    await rig.act(Action(do="sensor-mend", signal="pv"))
    await rig.run(1)
    cause = "it was released because pv (LT101) was bad"
    assert view(rig)["reason"] == f"{cause}; the PLC is not ready; set the mode again to resume"
    permit(rig, True)
    await rig.run(2)
    assert view(rig)["reason"] == f"{cause}; it can be resumed now, by setting the mode again"
    assert view(rig)["reason_age"] is None
    rig.gateway.change("level", "ann", mode=Mode.AUTO)
    await reach(rig, "controlling")


async def test_a_controllers_reason_is_as_old_as_its_step(pid_rig):
    rig = await pid_rig(AUTO, ('period = "1s"', 'period = "5s"'))
    await rig.run_until(lambda: view(rig)["reason_age"] == 0)
    said = view(rig)["reason"]
    await rig.run(3)
    assert (view(rig)["reason"], view(rig)["reason_age"]) == (said, pytest.approx(3, abs=0.11))
    await rig.run(3)
    assert view(rig)["reason_age"] == pytest.approx(1, abs=0.11)
    rig.gateway.change("level", "ann", mode=Mode.MANUAL)
    assert view(rig)["reason_age"] is None
