"""What must follow when tags behind a loop go bad, and when they are good again."""

from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from functools import partial

from hilgw.runtime.loop.setpoint import OWN
from hilgw.site.model import Source
from plc_sim.acceptance.bumps import SETPOINT
from plc_sim.acceptance.outlook import Outlook
from plc_sim.acceptance.timing import span
from plc_sim.acceptance.transfers import Fallback, Join, Transfer, next_source
from plc_sim.acceptance.works_trial import AlarmKey, WorksTrial

Deed = Callable[[], Awaitable[None]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Outage:
    #: What is lost, for the report.
    name: str
    outlook: Outlook
    begin: Deed
    end: Deed
    #: The times that the gateway may take to see it begin, and end.
    notice: float
    recovery: float
    #: The alarms of the fault itself.
    alarms: Collection[AlarmKey] = ()
    #: How long the loop is watched after it has dealt with the fault.
    lasts: float = 0.0


async def require_good(t: WorksTrial, outlook: Outlook) -> None:
    """The case ends unless all is well with what it is about to break."""
    calculator, now = t.rig.gateway.calculator, t.rig.clock.now
    tried = [*filter(outlook.is_bad, t.spec.sources), *_substitutes(t, outlook)]

    def fault() -> str:
        for source in tried:
            reading = calculator.reading(source)
            if reading.good(now()) is None or (not source.plc and reading.reason(now())):
                return f"{source} is not sound even before the fault: {reading.reason(now())}"
        return ""

    if not await t.run(t.approach, lambda: not fault()):
        t.leave_untested("The loop deals with the fault", fault())


async def suffer(t: WorksTrial, outage: Outage) -> None:
    """The cascade is in control before and after. No slave may rest on what is lost."""
    await (_hands_back if outage.outlook.stoppers(t.spec) else _rides_out)(t, outage)


def _substitutes(t: WorksTrial, outlook: Outlook) -> list[Source]:
    """The calculations behind the loop that must run on a substitute."""
    behind = t.site.behind(*t.spec.sources)
    return [each for each in behind if not each.plc and each.name in outlook.substituted]


async def _rides_out(t: WorksTrial, outage: Outage) -> None:
    outlook, spec, calculator = outage.outlook, t.spec, t.rig.gateway.calculator
    roles, calcs = outlook.bad_inputs(spec), _substitutes(t, outlook)
    inputs = {**spec.far, SETPOINT: spec.setpoint_from}.items()
    changed = [r for r, far in inputs if far and set(t.site.behind(far.source)) & set(calcs)]

    def effects() -> list[bool]:
        good, index = t.status(t.name).inputs, calculator.index
        absent = [role not in good for role in roles]
        return absent + [calculator.is_substituted(index[each.name]) for each in calcs]

    kept, struck = t.watch(partial(t.controls, t.cascade)), t.turn(lambda: any(effects()))
    fallback = None
    if outlook.loses_setpoint(spec) and (far := spec.setpoint_from):
        reading = calculator.reading(far.source)
        fallback = Fallback(t, spec, lambda: reading.good(t.rig.clock.now()) is None, OWN)
    wholly = t.watch(lambda: all(effects()))
    await outage.begin()
    if roles or calcs:
        parts = [f"sets {role} aside" for role in roles]
        parts += (f"runs {each} on a substitute" for each in calcs)
        await t.becomes(f"The gateway {' and '.join(parts)}", wholly, outage.notice)
        await t.judge_bump(t.name, struck, f"at the loss of {outage.name}", changed)
    if fallback:
        await fallback.judge(outage.notice)
    due = [*outage.alarms, *((f"calc.{each.name}", "substitute") for each in calcs)]
    await t.alarms_come(due, outage.notice)
    await t.run(outage.lasts if due else outage.notice)

    mended = t.turn(lambda: not any(effects()))
    back = Transfer(t, spec, next_source(spec)) if fallback else None
    await outage.end()
    if roles or calcs:
        parts = [
            *(f"uses {role} again" for role in roles),
            *(f"takes {each} off its substitute" for each in calcs),
        ]
        await t.becomes(f"The gateway {' and '.join(parts)}", mended.watch, outage.recovery)
        await t.judge_bump(t.name, mended, f"at the return of {outage.name}", changed)
    if back:
        await back.judge(outage.recovery)
    await t.alarms_end(outage.recovery + spec.hold)
    due += ((f"calc.{name}", "substitute") for name in outlook.substituted)
    due += ((f"loop.{t.name}", f"check.{role}") for role in roles)
    t.judge_alarms("No other alarm is raised", [*due, *([fallback.alarm] if fallback else [])])
    t.judge_unbroken("The gateway keeps control", kept)


async def _hands_back(t: WorksTrial, outage: Outage) -> None:
    spec, outlook = t.spec, outage.outlook
    slaves = [t.site.loops[slave.loop] for slave in spec.slaves.values()]
    holds = t.watch(lambda: t.is_in("holding", "released"), t.reason)
    released = t.watch(lambda: t.is_in("released"), t.reason)
    local = t.watch(lambda: not t.rig.remote(t.name))
    kept = t.watch(partial(t.controls, t.cascade[1:]))
    fallbacks = [Fallback(t, each, holds, next_source(each, outlook)) for each in slaves]
    held: list[dict[str, float]] = []

    def note_outputs() -> None:
        outputs = {r: x for r, x in t.status(t.name).outputs.items() if r not in spec.slaves}
        if t.is_in("holding") and held[-1:] != [outputs]:
            held.append(outputs)

    t.watch(note_outputs)
    await outage.begin()
    began = await t.becomes(t.about(t.name, "The gateway holds the loop"), holds, outage.notice)
    expected = t.about(t.name, "The gateway lets go")
    ended = await t.becomes(expected, released, outage.notice + spec.hold + t.moment, since=t.cause)
    waited = ended.link_time - began.link_time
    expected, measured = f"It holds for {span(spec.hold)} first", f"it held for {span(waited)}"
    if any(held):
        expected += ", and its outputs stand still"
        measured += f", and they {'moved' if len(held) > 1 else 'stood still'}"
    t.judge(t.about(t.name, expected), waited >= spec.hold - t.moment and len(held) <= 1, measured)
    if spec.supervised:
        await t.becomes(t.about(t.name, "The PLC returns to local control"), local, t.moment)
    for fallback in fallbacks:
        await fallback.judge(outage.notice)
    await t.alarms_come([*outage.alarms, (f"loop.{t.name}", "released")], outage.notice)

    joins = [Join(t, role) for role in spec.slaves]
    await outage.end()
    await recovers(t, outage.recovery)
    if not spec.resume_automatically:
        expected = t.about(t.name, "It stays released until an operator resumes")
        await t.stays(expected, lambda: t.is_in("released"), spec.hold + t.moment)
    await t.resume()
    for join in joins:
        await join.judge()
    await t.alarms_end(outage.recovery + t.approach + spec.hold)
    if slaves:
        t.judge_unbroken("Every slave keeps control", kept)


async def recovers(t: WorksTrial, within: float) -> None:
    def faults() -> str:
        return "; ".join(filter(None, (t.status(name).signal_blocker for name in t.cascade)))

    await t.becomes("The signals are good again", lambda: not faults(), within, faults)
