"""The standard cases of a master: each change of mode, of its own or of a slave."""

import math
from collections.abc import Iterator
from functools import partial

from hilgw.site.model import Loop, Site
from hilgw.site.schema import Mode
from plc_sim.acceptance.broken_tags import obstacle, outage_of
from plc_sim.acceptance.bumps import USUAL_STEPS, reach
from plc_sim.acceptance.lost_inputs import suffer
from plc_sim.acceptance.subject_trial import USER
from plc_sim.acceptance.transfers import Join, Transfer, next_source
from plc_sim.acceptance.windup_case import at_limit, misplace_setpoint
from plc_sim.acceptance.works_trial import WorksTrial
from plc_sim.catalogue.declaration import Case
from plc_sim.plc.actions import Action
from plc_sim.plc.plant_side.field import Point
from plc_sim.plc.plant_side.station import PERMIT

#: A master is left to wind up, if it can, for so many of its periods.
_AWAY_PERIODS = 4


def master_cases(loop: Loop) -> Iterator[Case]:
    if not loop.slaves:
        return
    yield Case("cascade in shadow", "The whole cascade computes, and writes nothing.", _shadow)
    yield Case("cascade take-over", "The master takes its slaves over without a bump.", _take_over)
    yield Case("master in manual", "The master's manual output sets the slave.", _manual)
    yield Case("master off", "The master is switched off, and on again.", _off)
    yield Case("master fails", "The master's measurement goes bad, and is mended.", _fails)


def slave_cases(loop: Loop) -> Iterator[Case]:
    """They move the master's set point, so it must follow nothing."""
    for role, slave in loop.slaves.items():
        purpose = "The operator at the PLC takes the slave's output, and gives it back."
        yield Case(f"slave overridden: {slave.loop}", purpose, partial(_overridden, role))
        purpose = "The slave is put in manual, and back in auto."
        yield Case(f"slave in manual: {slave.loop}", purpose, partial(_slave_in_manual, role))
        purpose = "The master asks for more than the slave's output can give."
        yield Case(f"slave at its limit: {slave.loop}", purpose, partial(at_limit, role))


async def _shadow(t: WorksTrial) -> None:
    t.mark("every loop in shadow")
    for name in t.cascade:
        t.rig.gateway.change(name, USER, mode=Mode.SHADOW)

    def written() -> int:
        return sum(plc.memory.writes for plc in t.rig.emulator.plcs.values())

    await t.becomes(
        "Every controller gives a proposal",
        lambda: all(t.status(name).decision for name in t.cascade),
        t.approach,
    )
    misplace_setpoint(t)
    await t.steps(t.name, USUAL_STEPS)
    for master in (t.site.loops[name] for name in t.cascade):
        for role, slave in master.slaves.items():
            await _judge_proposal(t, master, role, t.site.loops[slave.loop])
    stations = filter(None, map(t.rig.emulator.works.station, t.cascade))
    seconds = max(t.rig.plc(s.loop.name).spec.watchdog + s.ready_after for s in stations)
    await t.stays("Nothing is written to any PLC", lambda: not written(), seconds + 3 * t.moment)


async def _judge_proposal(t: WorksTrial, master: Loop, role: str, slave: Loop) -> None:
    proposals = [step.after[role] for step in t.logs[master.name].steps[-1:]]
    count = len(t.logs[master.name].steps)
    await t.run(t.moment)
    await t.steps(slave.name, 1)
    proposals += (step.after[role] for step in t.logs[master.name].steps[count:])
    step = t.logs[slave.name].steps[-1]
    told = master.slaves[role].conversion.apply(step.call.step.setpoint or 0.0)
    nearest = min(proposals, key=lambda value: abs(value - told))
    figure = master.display(role).figure
    t.judge(
        f"{slave.name}: Its proposal rests on that of {master.name}",
        abs(nearest - told) <= 1e-6 * reach(master.limits[role], told),
        f"the master proposed {figure(nearest)}, and the slave worked with {figure(told)}",
    )
    t.judge(
        f"{slave.name}: The set point in force is not the master's",
        t.status(slave.name).setpoint_source == next_source(slave),
        t.describe_setpoint(slave.name),
    )


async def _take_over(t: WorksTrial) -> None:
    await t.engage(t.cascade[1:])
    for name in t.cascade[1:]:
        await t.steps(name, USUAL_STEPS + 1)
    t.forget_alarms()
    await _master_joins(t)
    kept = t.watch(partial(t.controls, t.cascade))
    await t.steps(t.name, USUAL_STEPS)
    for role, slave in t.spec.slaves.items():
        await t.becomes(
            f"{slave.loop}: Its set point follows the master's output",
            lambda: t.commands(role, t.status(t.name).outputs[role]),  # noqa: B023
            t.moment,
            partial(t.describe_setpoint, slave.loop),
        )
    await t.stays("The whole cascade keeps control", lambda: kept.unbroken, t.watchdog)
    t.judge_alarms("No alarm is raised")


async def _master_joins(t: WorksTrial) -> None:
    joins = [Join(t, role) for role in t.spec.slaves]
    await t.engage([t.name])
    for join in joins:
        await join.judge()


async def _manual(t: WorksTrial) -> None:
    await t.take_control()
    t.forget_alarms()
    await t.command_slaves(targets := t.off_their_own())
    for role, slave in t.spec.slaves.items():
        await t.steps(slave.loop, USUAL_STEPS)
        told = t.logs[slave.loop].steps[-1].call.step.setpoint or 0.0
        told = slave.conversion.apply(told)
        t.judge(
            f"{slave.loop}: Its controller works to that set point",
            abs(told - targets[role]) <= 1e-6 * reach(slave.limits, told),
            f"it works to {slave.display.figure(told, 5)}",
        )
    await t.hurry(t.name, 2)
    back = t.turn(lambda: t.status(t.name).mode is Mode.AUTO)
    t.set(t.name, "mode auto", mode=Mode.AUTO)
    await t.judge_transfer(t.spec, back, "on the return to auto")
    t.judge_alarms("No alarm is raised")


async def _off(t: WorksTrial) -> None:
    await t.start()
    slaves = [t.site.loops[slave.loop] for slave in t.spec.slaves.values()]
    transfers = [Transfer(t, slave, next_source(slave)) for slave in slaves]
    kept = t.watch(partial(t.controls, t.cascade[1:]))
    t.set(t.name, "mode off", mode=Mode.OFF)
    for transfer in transfers:
        await transfer.judge(t.moment)
    for slave in slaves:
        await t.steps(slave.name, USUAL_STEPS)
    await _master_joins(t)
    t.judge_unbroken("Every slave keeps control", kept)
    t.judge_alarms("No alarm is raised")


async def _fails(t: WorksTrial) -> None:
    works, reasons = t.rig.emulator.works, []
    for role in t.spec.roles.inputs:
        if role.optional or role.name not in t.spec.checks:
            continue
        obstacles = {tag: obstacle(t, tag) for tag in works.instruments(t.name, role.name)}
        outage = outage_of(t, [tag for tag, why in obstacles.items() if not why])
        hit = [name for name in t.cascade[1:] if outage.outlook.stoppers(t.site.loops[name])]
        if outage.outlook.stoppers(t.spec) and not hit:
            await t.start()
            await suffer(t, outage)
            return
        reasons += [f"loop {name} needs the instruments of {role.name} too" for name in hit]
        reasons += [*filter(None, obstacles.values()), f"{role.name} always has a substitute"]
    why = reasons[0] if reasons else "the master has no input that it cannot do without"
    t.leave_untested("The slave keeps control when its master fails", why)


def _seats(site: Site, name: str) -> list[str]:
    """The loops with a PLC through which this one acts."""
    loop = site.loops[name]
    below = (each for slave in loop.slaves.values() for each in _seats(site, slave.loop))
    return [name] if loop.has_plc else list(below)


async def _overridden(role: str, t: WorksTrial) -> None:
    seats = _seats(t.site, t.spec.slaves[role].loop)
    for name in seats:
        if not t.site.loops[name].supervised:
            t.leave_untested("The master tracks", f"loop {name} has no handover signals")
        if Point(name, PERMIT) not in t.rig.plc(name).program.bound.values():
            why = f"the program has no variable for the operator's permit of loop {name}"
            t.leave_untested("The master tracks", why)
    await t.start()
    for name in seats:
        await t.act(Action(do="override", loop=name), f"operator takes {name} over")
        await t.becomes(
            f"{name}: The PLC returns to local control, and the gateway lets go",
            lambda: not t.rig.remote(name) and t.rig.state(name) == "released",  # noqa: B023
            2 * t.moment,
        )
    join = await _tracks(t, role)
    for name in seats:
        await t.act(Action(do="permit", loop=name), f"operator permits {name} again")
    await t.resume()
    await join.judge()
    await t.alarms_end(t.approach + max(t.site.loops[name].hold for name in seats))
    t.judge_alarms("The master raises no alarm", [(f"loop.{name}", "released") for name in seats])


async def _slave_in_manual(role: str, t: WorksTrial) -> None:
    name = t.spec.slaves[role].loop
    await t.start()
    t.set(name, "mode manual", mode=Mode.MANUAL)
    join = await _tracks(t, role)
    await t.engage([name])
    await t.becomes("The master is in control, unaided", partial(t.is_in, "controlling"), t.moment)
    await join.judge()
    t.judge_alarms("No alarm is raised")


async def _tracks(t: WorksTrial, role: str) -> Join:
    """The slave no longer takes the master's output. Returns the watch for its return."""
    slave, (low, high) = t.spec.slaves[role].loop, t.spec.limits[role]
    alone = not t.spec.has_plc and len(t.spec.slaves) == 1
    # The master runs before its slave, and so is a scan behind a set point that keeps moving.
    recent: set[float] = set()

    def is_with_slave() -> bool:
        if t.status(slave).setpoint_source == f"loop:{t.name}":
            return False
        recent.add(min(max(t.in_force(role), low), high))
        output = t.status(t.name).outputs.get(role, math.inf)
        near = any(abs(output - value) <= 1e-6 * reach((low, high), value) for value in recent)
        return near and t.is_in("tracking" if alone else "controlling")

    def describe() -> str:
        output = t.status(t.name).outputs.get(role)
        own = "unknown" if output is None else t.spec.display(role).figure(output, 5)
        own = f"its {role} is {own}"
        return f"it is {t.rig.state(t.name)}, {own}, and in {slave} {t.describe_setpoint(slave)}"

    expected = f"{t.name}: {role} tracks the set point that {slave} has"
    await t.becomes(expected, t.watch(is_with_slave, describe), 3 * t.moment, describe)
    misplace_setpoint(t)
    await t.hurry(t.name, _AWAY_PERIODS)
    recent.clear()
    await t.run(t.moment, is_with_slave)
    t.judge(f"It still does after at least {_AWAY_PERIODS} periods", is_with_slave(), describe())
    return Join(t, role)
