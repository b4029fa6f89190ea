"""The assembly of a loop with no plant of its own. Its outputs lead to named plants, or nowhere."""

from dataclasses import replace

from hilgw.files.validation import heading
from hilgw.site.model import Loop
from plc_sim.catalogue.declaration import Assembly, StepTest
from plc_sim.plants.base import Signal
from plc_sim.plc.plant_side.equipment import Terminations
from plc_sim.plc.plant_side.settings import LoopSetup
from plc_sim.plc.plant_side.tag_wiring import TagWiring


def bare_assembly(loop: Loop, setup: LoopSetup, wiring: TagWiring) -> Assembly:
    actuators = Terminations()
    for role in loop.roles.outputs:
        binding = loop.signals.get(role.name)
        if binding is None or not wiring.moves(loop, role.name):
            continue
        if tap := wiring.taps.get(binding.tag.name):
            tap = tap.through(binding.conversion)
            actuators.lead(role.name, replace(tap.described(binding.unit), switch=False), tap)
        else:
            signal = Signal(binding.unit, role.description or role.name, actuator=True)
            actuators.keep(role.name, signal, _initial(loop, role.name, wiring))
    note = f"it has no plant, since {setup.no_plant}" if setup.no_plant else ""
    unused = f"the keys {', '.join(setup.unused)} are not used, as it has no plant of its own"
    return Assembly(
        plant=actuators,
        signals={name: name for name in actuators.signals},
        step_test=f"the loop has no plant, since {setup.no_plant}"
        if note
        else named_plant_step(loop, setup.block.settle_time),
        notes=[*filter(None, [note]), *[unused] * bool(setup.unused)],
    )


def _initial(loop: Loop, role: str, wiring: TagWiring) -> float:
    for binding in (loop.signals[role], loop.active(role)):
        if (value := wiring.value(binding.tag.name)) is not None:
            return binding.conversion.apply(value)
    low, high = loop.signals[role].limits
    return min(max(0.0, low), high)


def named_plant_step(loop: Loop, settle_time: float | None) -> StepTest | str:
    """How to judge a step of a loop that has no plant of its own, or why it cannot be."""
    if not (loop.roles.setpoint and loop.roles.setpoint.name in loop.checks):
        return "no input of the loop is the value that it controls; judge it with a scenario"
    if settle_time is None:
        where = heading("emulate", loop.plc, "loop", loop.name)
        return f"nothing says how long the loop may take on its plant; give settle_time in {where}"
    return StepTest("", settle_time, 0.1 * (loop.setpoint or 0.0) or 1.0)
