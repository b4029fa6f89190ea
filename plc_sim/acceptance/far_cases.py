"""The standard cases of each other PLC that a loop rests on: it is lost, or it stops."""

import math
from collections.abc import Iterator
from functools import partial

from hilgw.files.validation import heading
from hilgw.site.model import Loop, Site
from plc_sim.acceptance.lost_inputs import Outage, recovers, require_good, suffer
from plc_sim.acceptance.measurement import Measurement
from plc_sim.acceptance.outlook import Outlook, cascade_of
from plc_sim.acceptance.timing import Watch
from plc_sim.acceptance.transfers import Join
from plc_sim.acceptance.works_trial import WorksTrial
from plc_sim.catalogue.declaration import Case
from plc_sim.plc.actions import Action

#: While it cannot be read, an optional input changes by this share, if its rate check allows.
_SHIFT = 0.2


def far_cases(site: Site, loop: Loop) -> Iterator[Case]:
    hosts = {site.loops[name].plc for name in cascade_of(site, loop.name)[1:]}
    read = {source.plc for source in site.behind(*loop.sources)}
    for plc in site.plcs:
        if plc in hosts | read and not (loop.has_plc and plc == loop.plc):
            whose = "slave's" if plc in hosts else "far"
            purpose = f"The cable of PLC {plc} is pulled, and put back."
            yield Case(f"{whose} PLC lost: {plc}", purpose, partial(_fails, plc, stops=False))
            purpose = f"The program of PLC {plc} stops while its tags are still served."
            yield Case(f"{whose} PLC stops: {plc}", purpose, partial(_fails, plc, stops=True))


async def _fails(name: str, t: WorksTrial, *, stops: bool) -> None:
    plc, outlook = t.site.plcs[name], Outlook(t.site, lambda tag: tag.plc == name)
    if stops and not t.site.heartbeats(name):
        t.leave_untested(
            "The gateway notices",
            f"no heartbeat is known for PLC {name}, so its stop cannot be seen, and the loop would "
            f"go on with frozen values; name a tag that counts as heartbeat in "
            f"{heading('plc', name)}",
        )
    slaves = [t.site.loops[each] for each in t.cascade[1:]]
    losers = [s for s in slaves if (s.has_plc and s.plc == name) or outlook.stoppers(s)]

    async def begin() -> None:
        action, text = ("plc-stop", "stops") if stops else ("cable-pull", "loses its cable")
        await t.act(Action(do=action, plc=name), f"PLC {name} {text}")

    async def end() -> None:
        if not (losers or outlook.stoppers(t.spec)):
            await _shift_inputs(t, outlook)
        action, text = ("plc-start", "runs") if stops else ("cable-mend", "has its cable back")
        await t.act(Action(do=action, plc=name), f"PLC {name} {text}")

    alarm = f"plc.{name}", "stopped" if stops else "link"
    if stops and name not in t.site.shared_plcs():  # then only its own loops tell of it
        alarm = f"loop.{next(loop.name for loop in losers if loop.has_plc)}", "released"
    outage = Outage(
        name=f"PLC {name}",
        outlook=outlook,
        begin=begin,
        end=end,
        notice=plc.stale + t.input_moment + (0.0 if stops else plc.timeout),
        recovery=2 * t.input_moment + (0.0 if stops else t.reconnection(plc)),
        alarms=[alarm],
        lasts=t.watchdog,
    )
    await require_good(t, outlook)
    await t.start()
    await (_loses_slaves(t, outage, losers) if losers else suffer(t, outage))


async def _shift_inputs(t: WorksTrial, outlook: Outlook) -> None:
    """On a plant at rest an input would come back as it was, and could cause no bump."""
    works, lost = t.rig.emulator.works, outlook.bad_inputs(t.spec)
    for role in (r.name for r in t.spec.roles.inputs if r.name in lost and r.kind == "number"):
        measurement = Measurement(t.rig, t.name, role)
        tags = set(measurement.sensors)
        others = (works.instruments(t.name, each) for each in t.spec.checks if each not in lost)
        used = [source for each in others for source in each]
        used += t.site.tags_behind(t.spec.setpoint_from.source) if t.spec.setpoint_from else ()
        if tags and not (measurement.blur or tags & set(used)) and (offset := _shift(measurement)):
            keys = {"signal": role, "value": offset, "time": 86400.0}
            size = t.spec.display(role).size(offset, 3)
            await t.do("sensor-spike", f"{role} changes unseen, by {size}", **keys)


def _shift(measurement: Measurement) -> float | None:
    """An error of its instruments that moves an input clearly, and that its checks let pass."""
    now, checks = measurement.value(), measurement.checks
    most = checks.rate / 2 if checks.rate else math.inf
    least = min(_SHIFT * abs(now), most / 2)
    return measurement.offset_for(
        lambda value: least < abs(value - now) <= most and checks.low <= value <= checks.high,
        checked=True,
    )


async def _loses_slaves(t: WorksTrial, outage: Outage, losers: list[Loop]) -> None:
    """The master has nothing to command there, and takes over again when it has."""
    names = [loop.name for loop in losers]
    seats = [name for name in t.cascade[1:] if t.site.loops[name].has_plc]
    kept = t.watch(partial(t.controls, others := [name for name in seats if name not in names]))

    def stops_acting(loop: Loop) -> Watch:
        states = ("released",) if loop.has_plc else ("released", "tracking")
        return t.watch(
            lambda: t.rig.state(loop.name) in states,
            lambda: f"it is {t.rig.state(loop.name)} ({t.status(loop.name).reason})",
        )

    out = {loop.name: stops_acting(loop) for loop in (t.spec, *losers)}
    await outage.begin()
    for loop in reversed(losers):
        within = outage.notice + loop.hold + 2 * t.moment
        await t.becomes(f"{loop.name}: It lets go", out[loop.name], within, since=t.cause)
    commands = t.spec.has_plc or any(t.controls([s.loop]) for s in t.spec.slaves.values())
    if outage.outlook.stoppers(t.spec) or not commands:
        within = outage.notice + max(t.site.loops[name].hold for name in t.cascade) + 3 * t.moment
        await t.becomes(f"{t.name}: The master stops acting", out[t.name], within, since=t.cause)
    await t.alarms_come(outage.alarms, outage.notice)
    away = (r for r, s in t.spec.slaves.items() if t.rig.state(s.loop) != "controlling")
    joins = [Join(t, role) for role in away]
    await outage.end()
    await recovers(t, outage.recovery)
    await t.resume()
    for join in joins:
        await join.judge()
    await t.alarms_end(outage.recovery + t.approach + max(loop.hold for loop in losers))
    if others:
        t.judge_unbroken(f"The other slaves keep control: {', '.join(others)}", kept)
