"""What an edit of the site means for each PLC and loop that the gateway is running."""

from collections.abc import Hashable
from enum import Enum, auto

from hilgw.links.factory import driver_of
from hilgw.runtime.plc.connection import sharers
from hilgw.site.model import Loop, Plc, Site, Source


class Fate(Enum):
    """Of a loop."""

    #: Neither it nor anything that it reads was edited.
    SAME = auto()
    #: Its settings were edited, or the source of its set point.
    RETUNED = auto()
    #: A calculation behind one of its inputs was edited, and maybe its settings too.
    RECALCULATED = auto()
    #: Its signals are as they were, and the link that carries them is new.
    RELINKED = auto()
    #: It has other signals, or another controller.
    REBOUND = auto()
    ADDED = auto()
    REMOVED = auto()

    @property
    def retires(self) -> bool:
        """Whether the loop that is running must be handed back."""
        return self in (Fate.RELINKED, Fate.REBOUND, Fate.REMOVED)

    @property
    def builds(self) -> bool:
        return self in (Fate.RELINKED, Fate.REBOUND, Fate.ADDED)


def relinked(old: Site, new: Site) -> set[str]:
    """The PLCs whose links have other settings."""
    return {name for name, plc in old.plcs.items() if _link(new.plcs.get(name, plc)) != _link(plc)}


def redialled(old: Site, new: Site) -> set[str]:
    """The PLCs that need a new link: those, and all that must share a connection with a new one."""
    found = relinked(old, new)
    for plcs in sharers(new).values():
        names = {plc.name for plc in plcs}
        if names & found or names - old.plcs.keys():
            found |= names & old.plcs.keys()
    return found


def fates(old: Site, new: Site, cut: set[str]) -> dict[str, Fate]:
    """By loop. `cut` has the PLCs whose loops cannot keep control across the reload."""

    def fate(before: Loop, loop: Loop) -> Fate:
        if _wiring(old, before) != _wiring(new, loop):
            return Fate.REBOUND
        if loop.plc in cut and loop.has_plc:
            same = _place(old.plcs[loop.plc]) == _place(new.plcs[loop.plc])
            return Fate.RELINKED if same else Fate.REBOUND
        inputs = [each.source for each in loop.far.values()]
        if _behind(old, inputs) != _behind(new, inputs):
            return Fate.RECALCULATED
        return Fate.SAME if _settings(old, before) == _settings(new, loop) else Fate.RETUNED

    found = dict.fromkeys(old.loops, Fate.REMOVED)
    for name, loop in new.loops.items():
        found[name] = fate(old.loops[name], loop) if name in old.loops else Fate.ADDED
    return found


def _link(plc: Plc) -> object:
    return plc.device, plc.scan, plc.timeout, plc.stale, plc.watchdog


def _place(plc: Plc) -> object:
    """What tells its device from every other."""
    return plc.device.endpoint, plc.device.listens, driver_of(plc.device).unit(plc.device)


def _wiring(site: Site, loop: Loop) -> object:
    signals: dict[str, Hashable] = {role: each.tag.identity for role, each in loop.signals.items()}
    for role, far in loop.far.items():
        signals[role] = far.source, far.source.plc and site.tag(far.source).identity
    signals |= {role: each.loop for role, each in loop.slaves.items()}
    units = {role: each.unit for role, each in loop.bound.items()}
    written = {role for role, each in loop.signals.items() if each.written}
    controller = loop.controller_name, loop.roles, loop.files.digests
    hosting = loop.unsupervised, loop.isolate, loop.memory_limit
    return loop.plc, signals, units, written, controller, hosting


def _settings(site: Site, loop: Loop) -> object:
    given = loop.setpoint_from
    return (
        (loop.mode, loop.setpoint, loop.parameter_table, loop.checks),
        (loop.limits, loop.setpoint_limits, loop.parameter_limits),
        (loop.period, loop.hold, loop.deadline, loop.maintenance_limit, loop.resume_automatically),
        given and (given, _behind(site, [given.source])),
    )


def _behind(site: Site, sources: list[Source]) -> dict[Source, object]:
    """All that settles their values."""
    found: dict[Source, object] = {}
    for source in site.behind(*sources):
        if source.plc:
            found[source] = _place(site.plcs[source.plc]), site.tag(source).identity
        else:
            calc = site.calcs[source.name]
            rule = calc.expression.root if calc.expression else calc.schedule
            found[source] = rule, calc.unit, calc.inputs, calc.checks
    return found
