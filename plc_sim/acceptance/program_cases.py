"""The standard cases that try the PLC's program: with a faulty gateway, and its interlocks."""

import math
from collections.abc import Iterator
from functools import partial

from hilgw.site.display import Display
from hilgw.site.schema import Mode
from plc_sim.acceptance.loop_trial import LoopTrial, listed
from plc_sim.acceptance.timing import Watch, span
from plc_sim.acceptance.trend import in_memory
from plc_sim.catalogue.declaration import Case, Interlock
from plc_sim.plc.plant_side.station import Station

#: A program may ramp so many times more slowly than `stroke_time` says.
_SLOWEST = 100
#: An actuator is at rest when it has not moved for so many scans.
_REST = 5
#: A ramp that would take more scans than this is run faster than real time.
_LONGEST_RAMP = 1000


def program_cases(station: Station) -> Iterator[Case]:
    if station.outputs:
        yield Case("clamp", "A faulty gateway sends wild outputs, for the PLC to limit.", _clamp)
    yield Case("old request", "The heartbeat returns with the request still high.", _old_request)
    for lock in station.assembly.logic.interlocks if station.assembly.logic else ():
        yield Case(f"interlock: {lock.name}", lock.purpose, partial(_interlock, lock))


async def _clamp(t: LoopTrial) -> None:
    expected = "The PLC keeps each output within its limits"
    t.require_handover(expected)
    outputs = t.station.outputs
    if open_ended := [role for role, o in outputs.items() if math.isinf(o.high - o.low)]:
        t.leave_untested(expected, f"give the tag of {open_ended[0]} a min and a max")
    await t.take_control()
    await t.rig.kill_gateway()
    stroke = max((o.high - o.low) / o.slew for o in outputs.values())
    speed = await t.go_fast(stroke / (10 * t.scan))
    history: list[dict[str, float]] = []

    def within_limits() -> bool:
        now = t.actuators()
        return all(
            o.low - t.tolerance(r, o.low) <= now[r] <= o.high + t.tolerance(r, o.high)
            for r, o in outputs.items()
        )

    def decided() -> bool:
        history.append(t.actuators())
        return not within_limits() or history[-_REST:] == [history[-1]] * _REST

    for label, side in (("far too high", 1.0), ("NaN", math.nan), ("far too low", -1.0)):
        wild = {r: (o.low + o.high) / 2 + side * 2 * (o.high - o.low) for r, o in outputs.items()}
        if math.isnan(side):
            wild = {r: value for r, value in wild.items() if t.spec.signals[r].tag.type.is_float}
            if whole := ", ".join(role for role in outputs if role not in wild):
                t.remarks.append(
                    f"NaN is not sent to {whole}, since an integer tag cannot hold it."
                )
            if not wild:
                continue
        t.mark(f"setpoint {label}")
        history.clear()
        was_remote = t.remote
        ended = await t.impersonate(wild, _SLOWEST * stroke / speed + t.moment, decided)
        sent = f"{expected} when sent an output that is {label}"
        if within_limits() and not ended:
            why = f"the actuator was still moving after {t.tell(t.cause)}"
            t.leave_untested(sent, f"{why}, and by stroke_time a whole stroke takes {span(stroke)}")
        if not was_remote:
            why = "the PLC had left remote control before this could be tried"
            t.leave_untested(sent, "; ".join(filter(None, [why, t.dropout(t.name)])))
        # An integer tag may not reach as far as was meant.
        held = {role: in_memory(t.plc, t.spec.signals[role]) for role in wild}
        measured = (
            f"{listed(t.spec, held, 'was sent')}, and after {t.tell(t.cause)} "
            f"{t.describe_actuators()}"
        )
        t.judge(sent, within_limits(), "; ".join(filter(None, [measured, t.dropout(t.name)])))


async def _old_request(t: LoopTrial) -> None:
    expected = "The PLC grants no request that it has not seen low"
    await t.kill_gateway()
    sent = t.actuators()
    await t.falls_back(t.watchdog + 2 * t.plc.cycle_time)
    t.mark("heartbeat, request still high")
    if not await t.impersonate(sent, t.approach, lambda: t.tag("ready") or t.remote):
        t.judge(expected, True, f"in {t.tell(t.cause)} it did not even become ready")
        return
    granted = await t.impersonate(sent, t.watchdog, lambda: t.remote)
    measured = f"it {'went remote after' if granted else 'stayed local for'} {t.tell(t.cause)}"
    if not t.judge(expected, not granted, measured) or not sent:
        return
    # `remote` is only what the PLC says. Offer it two other outputs, and see what it does.
    followed, findings = False, []
    for side in (1, -1):
        offered = t.nearby(t.actuators(), side)
        reached = partial(t.is_at, offered)
        if not reached():
            start = t.now()
            followed |= await t.impersonate(offered, t.travel(offered) + t.moment, reached)
            findings.append(
                f"{listed(t.spec, offered, 'was sent')}, and after {t.tell(start)} "
                f"{t.describe_actuators()}"
            )
    t.judge("The actuator ignores the outputs sent", not followed, "; ".join(findings))


async def _interlock(lock: Interlock, t: LoopTrial) -> None:
    expected = f"The PLC acts on {lock.name}"
    t.require_handover(expected, *lock.readings, *lock.expects)
    await t.take_control()
    speed = await t.go_fast(lock.delay / (10 * t.scan))
    t.invariants[t.name].any_slew = True  # a trip may stop an actuator at once
    goals = {signal: _goal(t, signal, *ends) for signal, ends in lock.expects.items()}
    for signal, value in lock.readings.items():
        if math.isnan(value):
            await t.do("sensor-nan", lock.name, signal=signal)
        else:
            await t.do("sensor-frozen", lock.name, signal=signal, value=value)
    trip = t.cause
    if lock.takes_control:
        fell = await t.falls_back(lock.delay / speed + t.moment)
        t.remarks.append(f"Here {t.dropout(t.name)}.")
        await t.go_fast(1)
        await t.is_released(t.moment, fell)
    strokes = [(o.high - o.low) / o.slew for o in t.station.outputs.values()]
    stroke = max(filter(math.isfinite, strokes), default=0.0)
    if stroke > _LONGEST_RAMP * t.scan:
        speed = await t.go_fast(max(speed, stroke / (_LONGEST_RAMP * t.scan)))
    due = trip.plant_time + lock.delay + 2 * stroke + t.spec.hold + t.moment * speed
    unmoved = [signal for signal, (_, reached) in goals.items() if reached.unbroken]
    for signal, (goal, reached) in goals.items():
        if signal in unmoved:
            continue
        now = t.now()
        left = (due - now.plant_time) / t.speed
        await t.becomes(
            f"{signal} goes to {goal}",
            reached,
            now.link_time + left - trip.link_time,
            partial(_describe_command, t, signal),
            since=trip,
        )
    await t.run(3 * t.moment)
    if lock.takes_control:
        t.change("mode auto", mode=Mode.AUTO)
        await t.stays("The PLC stays local while tripped", lambda: not t.remote, 2 * t.watchdog)
    for signal in unmoved:
        goal, reached = goals[signal]
        history = "and was so throughout" if reached() and reached.unbroken else "and had moved"
        measured = f"{_describe_command(t, signal)} after {t.tell(trip)}, {history}"
        t.judge(f"{signal} is still {goal} at the end, as before the trip", reached(), measured)


def _goal(t: LoopTrial, signal: str, low: float, high: float) -> tuple[str, Watch]:
    """The range that an actuator must be driven into: in words, and whether it is there."""
    for output in t.station.outputs.values():
        if output.signal == signal:  # the output's own limits come first
            low, high = min(low, output.high), max(high, output.low)
    slack = 1e-6 * max(abs(x) for x in (low, high, 0.0) if math.isfinite(x))
    figure = _display(t, signal).figure
    goal = f"at least {figure(low)}" if high == math.inf else figure(high)
    goal = f"between {figure(low)} and {goal}" if low < high < math.inf else goal
    commanded = t.station.commanded
    return goal, t.watch(lambda: low - slack <= commanded.get(signal, math.nan) <= high + slack)


def _describe_command(t: LoopTrial, signal: str) -> str:
    return f"it is {_display(t, signal).figure(t.station.commanded.get(signal, math.nan), 5)}"


def _display(t: LoopTrial, signal: str) -> Display:
    """That of the output that drives this actuator, if one does."""
    roles = (role for role, output in t.station.outputs.items() if output.signal == signal)
    return next(map(t.spec.display, roles), Display(""))
