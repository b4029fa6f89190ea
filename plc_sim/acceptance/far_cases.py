"""The standard cases of each other PLC that a loop rests on: it is lost, or it stops."""

from collections.abc import Iterator
from functools import partial

from hilgw.site.model import Loop, Site
from plc_sim.acceptance.lost_inputs import Outage, recovers, require_good, suffer
from plc_sim.acceptance.measurement import Measurement
from plc_sim.acceptance.outlook import Outlook, cascade_of
from plc_sim.acceptance.transfers import Join
from plc_sim.acceptance.works_trial import WorksTrial
from plc_sim.catalogue.declaration import Case
from plc_sim.plc.actions import Action

#: While it cannot be read, an optional input changes by at least this share.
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
            f"go on with frozen values; name a tag that counts as heartbeat in [plc.{name}]",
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

    outage = Outage(
        name=f"PLC {name}",
        outlook=outlook,
        begin=begin,
        end=end,
        notice=plc.stale + t.input_moment + (0.0 if stops else plc.timeout),
        recovery=2 * t.input_moment + (0.0 if stops else t.reconnection(plc)),
        alarms=[(f"plc.{name}", "stopped" if stops else "link")],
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
        tags, checks = set(measurement.sensors), measurement.checks
        others = (works.instruments(t.name, each) for each in t.spec.checks if each not in lost)
        used = [source for each in others for source in each]
        used += t.site.tags_behind(t.spec.setpoint_from.source) if t.spec.setpoint_from else ()
        if not tags or measurement.blur or checks.rate or tags & set(used):
            continue
        now = measurement.value()

        def is_clear(value: float) -> bool:
            moved = abs(value - now) > _SHIFT * abs(now)  # noqa: B023
            return moved and checks.low <= value <= checks.high  # noqa: B023

        if offset := measurement.offset_for(is_clear, checked=True):
            keys = {"signal": role, "value": offset, "time": 86400.0}
            await t.do("sensor-spike", f"{role} changes unseen, by {offset:.3g}", **keys)


async def _loses_slaves(t: WorksTrial, outage: Outage, losers: list[Loop]) -> None:
    """The master has nothing to command there, and takes over again when it has."""
    names = [loop.name for loop in losers]
    seats = [name for name in t.cascade[1:] if t.site.loops[name].has_plc]
    kept = t.watch(partial(t.controls, others := [name for name in seats if name not in names]))
    await outage.begin()
    for loop in (loop for loop in losers if loop.has_plc):
        await t.becomes(
            f"{loop.name}: The gateway lets go",
            t.watch(lambda: t.rig.state(loop.name) == "released"),  # noqa: B023
            outage.notice + loop.hold + t.moment,
            since=t.cause,
        )
    if not (t.spec.has_plc or others):
        await t.becomes(
            f"{t.name}: The master stops acting, as it has no slave to command",
            t.watch(
                lambda: t.is_in("tracking", "released"),
                lambda: f"it is {t.rig.state(t.name)} ({t.reason()})",
            ),
            t.spec.hold + t.moment,
        )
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
