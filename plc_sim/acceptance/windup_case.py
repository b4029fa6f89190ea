"""The standard case of a slave whose output is at a limit, while its master asks for more."""

import math
from functools import partial

from hilgw.controllers.pid_law import Tuning
from hilgw.site.model import Loop
from hilgw.site.schema import Mode
from plc_sim.acceptance.bumps import is_pid, reach
from plc_sim.acceptance.subject_trial import tolerance
from plc_sim.acceptance.works_trial import WorksTrial
from plc_sim.plc.actions import Action

_EXPECTED = "The master does not wind up"
#: The master pushes for its integral time, but for so many steps at least and at most.
_LEAST_STEPS, _MOST_STEPS = 3, 10
#: The slave has so many steps to reach its limit, and the master so many to turn back.
_TO_LIMIT, _TO_TURN = 10, 3


def misplace_setpoint(t: WorksTrial, side: int = 0, share: float = 0.5) -> bool:
    """Put the master's set point clearly above or below its measurement, if there is room.

    By default it goes where there is most.
    """
    measured, (low, high) = _measured(t, t.spec), t.spec.setpoint_limits
    if measured is None:
        return False
    side = side or (1 if high - measured > measured - low else -1)
    size = share * (max(abs(measured), abs(t.spec.setpoint or 0.0)) or 1.0)
    target = min(max(measured + side * size, low), high)
    if side * (target - measured) < size / 10:
        return False
    t.set(t.name, f"set point {t.spec.display('setpoint').figure(target, 4)}", setpoint=target)
    return True


def _measured(t: WorksTrial, loop: Loop) -> float | None:
    """What the loop holds at its set point, as the gateway has it."""
    status, name = t.status(loop.name), loop.roles.setpoint.name if loop.roles.setpoint else ""
    return status.inputs.get(name, status.decision.derived.get(name) if status.decision else None)


def _actions(loop: Loop) -> tuple[int, ...]:
    """Which way its outputs go for a higher set point. If that is not known, either may be so."""
    tuning = loop.parameters
    if isinstance(tuning, Tuning) and is_pid(loop) and len(loop.limits) == 1:
        return (1 if tuning.kp > 0 else -1,)
    return (1, -1)


async def at_limit(role: str, t: WorksTrial) -> None:
    slave = t.site.loops[t.spec.slaves[role].loop]
    if not slave.limits:
        t.leave_untested(_EXPECTED, f"loop {slave.name} has no output that could reach a limit")
    await t.take_control()
    await t.steps(t.name, 1)
    measured, (low, high) = _measured(t, slave), t.spec.limits[role]
    if measured is None or _measured(t, t.spec) is None:
        t.leave_untested(_EXPECTED, "the test cannot tell what each loop holds at its set point")
    await _stick_actuators(t)
    measured = t.spec.slaves[role].conversion.apply(measured)
    for side in (1, -1) if high - measured > measured - low else (-1, 1):
        room = min(high - measured if side > 0 else measured - low, reach((low, high), measured))
        start = min(max(measured + side * room / 2, low), high)
        for own in _actions(slave) if room > 0 else ():
            ends = _ends(t, slave, side * own)
            for action in _actions(t.spec) if all(map(math.isfinite, ends.values())) else ():
                if not await _saturate(t, role, slave, ends, start):
                    break
                if await _push(t, role, slave, ends, side, action):
                    return
    t.leave_untested(
        _EXPECTED,
        f"loop {slave.name} could not be kept at a limit while the master asked for more; give "
        "its output limits, or judge it with a scenario",
    )


async def _stick_actuators(t: WorksTrial) -> None:
    t.mark("actuators stick")
    t.remarks.append("The actuators are stuck, so that the plant does not follow the slave.")
    for station in filter(None, map(t.rig.emulator.works.station, t.cascade)):
        for role in station.outputs:
            await t.rig.act(Action(do="actuator-stuck", loop=station.loop.name, signal=role))


def _ends(t: WorksTrial, slave: Loop, side: int) -> dict[str, float]:
    """The limit of each output on that side: the loop's, or the PLC's if that comes first."""
    station, ends = t.rig.emulator.works.station(slave.name), {}
    for role, (low, high) in slave.limits.items():
        own = station.outputs.get(role) if station else None
        limits = (max(low, own.low), min(high, own.high)) if own else (low, high)
        ends[role] = limits[side > 0]
    return ends


def _is_at(slave: Loop, ends: dict[str, float], values: dict[str, float | None]) -> bool:
    return all(
        (value := values.get(role)) is not None
        and abs(value - end) <= tolerance(slave, role, end) + 1e-9
        for role, end in ends.items()
    )


def _is_pinned(t: WorksTrial, slave: Loop, ends: dict[str, float]) -> bool:
    loop, now = t.rig.gateway.loops[slave.name], t.rig.clock.now()
    active = {
        name: loop.signals.read(role, now) for name, role in loop.signals.active_roles.items()
    }
    return _is_at(slave, ends, active)


async def _saturate(
    t: WorksTrial, role: str, slave: Loop, ends: dict[str, float], setpoint: float
) -> bool:
    """Put the slave in auto at those limits, with a set point that it cannot reach."""
    pinned, station = partial(_is_pinned, t, slave, ends), t.rig.emulator.works.station(slave.name)
    outputs = station.outputs.values() if station else ()
    stroke = max((x for o in outputs if math.isfinite(x := (o.high - o.low) / o.slew)), default=0.0)
    shown = ", ".join(f"{name} {slave.display(name).figure(x, 5)}" for name, x in ends.items())
    t.set(slave.name, f"manual, {shown}", mode=Mode.MANUAL, outputs=ends)
    await t.hurry(slave.name, 3 + stroke / slave.period, pinned)
    await t.engage([slave.name])
    await t.run(t.moment, partial(t.controls, t.cascade))
    await t.command_slaves({role: setpoint})
    await t.steps(slave.name, 3)
    return await t.hurry(slave.name, _TO_LIMIT, pinned)


async def _push(
    t: WorksTrial, role: str, slave: Loop, ends: dict[str, float], side: int, action: int
) -> bool:
    """The master is to ask for a set point further to that side. Returns whether it was judged."""
    tuning, (low, high) = t.spec.parameters, t.spec.setpoint_limits
    measured = _measured(t, t.spec)
    level = {} if measured is None else {"setpoint": min(max(measured, low), high)}
    t.set(t.name, "mode auto, at its set point", mode=Mode.AUTO, **level)
    await t.steps(t.name, 1)
    if not misplace_setpoint(t, side * action):
        return False
    wanted = tuning.ti / t.spec.period if isinstance(tuning, Tuning) else 0
    steps, judged = t.logs[t.name].steps, []
    for _ in range(min(max(math.ceil(wanted), _LEAST_STEPS), _MOST_STEPS)):
        pinned = t.watch(partial(_is_pinned, t, slave, ends))
        await t.steps(t.name, 1)
        t.watches.remove(pinned)
        if not pinned.unbroken:
            break
        judged.append(steps[-1])
    if not judged:
        return False
    first, last = judged[0].before[role], judged[-1].after[role]
    slack = tolerance(t.spec, role, first) + 1e-12
    gained = sum(max(side * (step.after[role] - step.before[role]), 0.0) for step in judged)
    if gained <= slack and side * (judged[0].after[role] - first) < -slack:
        return False  # it was asking for less
    way = "higher" if side > 0 else "lower"
    limits = ", ".join(f"{name} at {slave.display(name).figure(x, 5)}" for name, x in ends.items())
    t.judge(
        f"While {slave.name} has {limits}, its set point goes no {way}",
        gained <= slack,
        f"in {len(judged)} steps of the master it went {t.spec.display(role).move(first, last)}"
        + f", and in all by {t.spec.display(role).size(gained, 3)} the wrong way"
        * (gained > slack),
    )
    await _turns_back(t, role, side, action)
    return True


async def _turns_back(t: WorksTrial, role: str, side: int, action: int) -> None:
    expected = f"{t.name}: {role} turns back within {_TO_TURN} steps once its error is reversed"
    if not misplace_setpoint(t, -side * action, 0.25):
        t.skip(expected, "the limits of its set point leave no room to reverse it")
        return
    steps, start = t.logs[t.name].steps, t.status(t.name).outputs[role]
    end = t.spec.limits[role][side < 0]
    count, value, turned = 0, start, False
    while count < _TO_TURN and not turned:
        await t.steps(t.name, 1)
        count, value = count + 1, steps[-1].after[role]
        turned = side * (start - value) > tolerance(t.spec, role, start) or value == end
    t.judge(expected, turned, f"{t.spec.display(role).move(start, value)} after step {count}")
