"""A stuck instrument of an example is noticed, and the loop says what it does without it."""

import pytest

from hilgw.examples import EXAMPLES, WORKS, write_example
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig

#: What a PLC counts or works out, which may rightly stand still.
RESULTS = ("inflow_", "share_", "run_")


def test_every_measurement_has_a_frozen_check(tmp_path):
    site = load_site(write_example(tmp_path, only=[*EXAMPLES, WORKS]))
    inputs = [
        (loop, role.name, loop.far.get(role.name))
        for loop in site.loops.values()
        for role in loop.roles.inputs
        if role.kind == "number" and role.name in loop.checks
    ]
    inputs += [(calc, *each) for calc in site.calcs.values() for each in calc.inputs.items()]
    measured = [
        (owner.name, role, owner.checks[role].frozen)
        for owner, role, far in inputs
        if not role.startswith(RESULTS) and (far is None or far.source.plc)
    ]
    assert len(measured) > 50
    assert [each for each in measured if each[2] is None] == []


@pytest.mark.parametrize(
    ("loop", "role", "before", "after"),
    [
        ("settler", "pump_flow", "(the model's estimate) to", "runs without pump_flow (FT702)"),
        ("injector", "air_flow", "the oxygen is", "runs without air_flow (FT703)"),
        ("softener", "blend", "blending to the set point", "blending without the blend probe"),
        ("waste", "level_spent_chromate", " l of ", "fails the frozen check"),
    ],
)
async def test_a_frozen_input_alarms_and_shows_in_the_reason(tmp_path, loop, role, before, after):
    async with Rig(load_site(write_example(tmp_path, only=[loop])), sockets=False) as rig:

        def failed():
            conditions = (alarm.condition for alarm in rig.gateway.journal.alarms())
            return [condition for condition in conditions if condition.startswith("check.")]

        rig.gateway.change(loop, "ann", mode=Mode.AUTO)
        await rig.run_until(lambda: before in rig.loop(loop)["reason"])
        await rig.run(15)  # longer than any of these checks takes
        assert failed() == []
        assert "without" not in rig.loop(loop)["reason"]
        await rig.act(Action(do="sensor-frozen", loop=loop, signal=role))
        await rig.run_until(lambda: after in rig.loop(loop)["reason"], within=15)
        assert failed() == [f"check.{role}"]
        assert rig.loop(loop)["inputs"][role] is None
