"""Builds a loop's process, and fits it to the loop's roles as the site file wires them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import SupportsFloat

from hilgw.problems import InputError, Problem, suggest
from hilgw.site.model import Loop, Site
from plc_sim.catalogue.choice import Choice
from plc_sim.catalogue.declaration import Assembly, Logic, OfRole, StepTest
from plc_sim.plants.base import Signal
from plc_sim.plants.wiring import wiring_blocker
from plc_sim.plc.plant_side.settings import LoopSetup
from plc_sim.plc.plant_side.station import process_failure


def fitted_assembly(
    site: Site, loop: Loop, setup: LoopSetup, start: float
) -> tuple[Assembly, list[str]]:
    """At the plant time `start`, and with what had to be left out of it. Raises InputError."""
    choice = setup.choice
    assert choice is not None
    try:
        own = choice.process.assemble(loop, setup.plant, site.folder)
        if not isinstance(own, Assembly):
            raise TypeError(f"assemble gave {type(own).__name__}, and must give an Assembly")
        own.plant.advance(start)
        slips = list(_slips(own, loop))
    except InputError as error:
        raise InputError(*(_at_its_key(site, loop, each) for each in error.problems)) from error
    except Exception as error:
        raise InputError(process_failure(choice.name, loop.name, error)) from error
    if slips:
        raise InputError(*(f"process {choice.name!r} has a mistake in {slip}" for slip in slips))
    signals = {**own.signals, **setup.block.roles}
    notes = [*own.notes, *(f"the plant is a guess, and {fault}" for fault in choice.unasked)]
    omissions = [*own.warnings, *own.plant.record_warnings]
    moved = {signals.get(role.name) for role in loop.roles.outputs}
    logic = own.logic
    rewired = bool(setup.block.roles) or not choice.stands_behind
    if logic and rewired and (idle := [name for name in logic.fallbacks if name not in moved]):
        logic = None
        omissions.append(
            f"it does not move {idle[0]}, so the process's PLC logic and interlocks are left out"
        )
    if choice.process.cases and not choice.cases:
        omissions.append("the process's own cases are for another controller, and are left out")
    fitted = replace(own, signals=signals, logic=logic, notes=notes)
    if faults := list(_faults(loop, setup, choice, fitted)):
        raise InputError(*(site.source.problem((*setup.place, *k), text) for k, text in faults))
    if not rewired:
        return _without(fitted, loop, setup), omissions
    tested = own.signals if own.tested_sensors is None else own.tested_sensors
    spared = {signal for role, signal in own.signals.items() if role not in tested}
    fitted = replace(
        fitted,
        logic=logic and _with_local_values(logic, loop, own.signals, signals),
        step_test=_step_test(loop, setup, own, signals),
        tested_sensors=[role for role, signal in signals.items() if signal not in spared],
    )
    return _without(fitted, loop, setup), omissions


def _without(assembly: Assembly, loop: Loop, setup: LoopSetup) -> Assembly:
    """With the inputs that are fed from elsewhere taken off the plant."""
    gone = [role for role in setup.fed_elsewhere if role in assembly.signals]
    signals = {role: signal for role, signal in assembly.signals.items() if role not in gone}
    needed = [role.name for role in loop.roles.inputs if role.name in gone and not role.optional]
    if not needed:
        return replace(assembly, signals=signals)
    why = f"{needed[0]} comes from a named plant, but the loop acts on a plant of its own"
    test = assembly.step_test and why
    return replace(assembly, signals=signals, step_test=test, notes=[*assembly.notes, why])


def _at_its_key(site: Site, loop: Loop, problem: Problem) -> Problem:
    """A process begins the fault of one of its keys with that key."""
    key, _, cause = problem.message.partition(": ")
    table = site.source.data.get("emulate", {}).get(loop.plc, {})
    own = table.get("loop", {}).get(loop.name, {}) if isinstance(table.get("loop"), dict) else {}
    for place, keys in ((("loop", loop.name), own), ((), table)):
        if problem.file is None and isinstance(keys, dict) and key in keys:
            return site.source.problem(("emulate", loop.plc, *place, key), cause)
    return problem


def _slips(own: Assembly, loop: Loop) -> Iterator[str]:
    """Mistakes of the process itself, which no key of the site file could mend."""
    plant = own.plant
    for name in plant.signals:
        if not isinstance(value := plant.read(name), SupportsFloat):
            yield f"its plant: read({name!r}) gives {value!r}, and must give a number"
    known = [*plant.signals, *own.switches]
    for role, name in own.signals.items():
        if role in loop.signals and name not in known:
            yield f"Assembly.signals: the plant has no signal {name!r}{suggest(name, known)}"
    actuators = [name for name, signal in plant.signals.items() if signal.actuator]
    for name in own.logic.fallbacks if own.logic else ():
        if name not in actuators:
            yield f"Logic.fallbacks: the plant has no actuator {name!r}{suggest(name, actuators)}"


def _faults(
    loop: Loop, setup: LoopSetup, choice: Choice, assembly: Assembly
) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each has its keys in the loop's `[emulate]` table."""
    roles, given, logic = loop.roles, setup.block.roles, assembly.logic
    known = [role.name for role in (*roles.inputs, *roles.outputs, roles.setpoint) if role]
    for name in given:
        if name not in known:
            yield ("roles", name), f"the controller has no such role{suggest(name, known)}"

    points = dict(assembly.plant.signals)
    points |= {name: Signal("", text, switch=True) for name, text in assembly.switches.items()}
    set_by_logic = logic.outputs if logic else {}
    writers = dict.fromkeys(set_by_logic, "the PLC's logic")
    for role in (*roles.inputs, *roles.outputs):
        signal, binding = assembly.signals.get(role.name), loop.signals.get(role.name)
        if signal is None:
            fed = OfRole(role.name) in set_by_logic or role.name in setup.fed_elsewhere
            if not (role.optional or fed):
                what = f"role {role.name!r} of loop {loop.name!r}"
                yield ("roles",), f"give the signal of process {choice.name!r} for {what}"
        elif binding:
            # A process answers for the units of the controllers that it stands behind.
            unit = binding.unit if role.name in given or not choice.stands_behind else ""
            blocker = wiring_blocker(role.name, unit, signal, points, is_output=binding.written)
            if binding.written and writers.setdefault(signal, role.name) != role.name:
                blocker = f"{signal} is already set by {writers[signal]}"
            if blocker:
                yield ("roles", role.name), blocker
    if roles.setpoint and roles.setpoint.name in given.keys() - loop.signals.keys():
        name, unit = roles.setpoint.name, loop.setpoint_unit
        if blocker := wiring_blocker(name, unit, given[name], points, is_output=False):
            yield ("roles", name), blocker


def _with_local_values(
    logic: Logic, loop: Loop, own: Mapping[str, str], signals: Mapping[str, str]
) -> Logic:
    """The operator's value for an actuator is named after the role that moves it."""
    movers = {signals[role.name]: f"local_{role.name}" for role in loop.roles.outputs}
    renamed: dict[object, str] = {f"local_{r}": movers[s] for r, s in own.items() if s in movers}
    return replace(logic, inputs={pin: renamed.get(x, x) for pin, x in logic.inputs.items()})


def _step_test(
    loop: Loop, setup: LoopSetup, own: Assembly, signals: Mapping[str, str]
) -> StepTest | str | None:
    """The process's own holds only for a loop that controls and moves what it was written for."""
    if loop.roles.setpoint is None or loop.setpoint is None:
        return None
    test, controlled = own.step_test, signals.get(loop.roles.setpoint.name)
    usual = (own.signals.get(loop.roles.setpoint.name), getattr(test, "signal", controlled))
    moved = {signals[role.name] for role in loop.roles.outputs}
    if controlled in usual and moved <= set(own.signals.values()):
        return test
    if controlled is None or setup.block.settle_time is None:
        return "the process has no step test for these roles; give settle_time in [emulate]"
    calm = test.settings if isinstance(test, StepTest) else {}
    return StepTest(controlled, setup.block.settle_time, 0.1 * loop.setpoint or 1.0, calm)
