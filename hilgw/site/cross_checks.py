"""The checks of `[history]`, `[alarms]` and `[mqtt]` that wait until the site is loaded."""

from collections.abc import Collection, Iterator

from hilgw.problems import suggest
from hilgw.site.alarms import TagLimits, tag_source
from hilgw.site.model import CALC, Site, Source
from hilgw.site.notify import DELIVERY, notify_source
from hilgw.units import UnitError

_Faults = Iterator[tuple[tuple[str, ...], str]]

_MOST_TAGS = 1000
#: The conditions of the sources that every site has.
_SERVICES = {
    "store": ["database", "history", "history.clock"],
    "certificates": ["expiry"],
    "api": ["certificate"],
    "mqtt": ["broker"],
    "gateway": ["restart"],
}


def cross_check(site: Site) -> _Faults:
    """The keys that do not fit the site, and why."""
    for table, faults in (
        ("history", _history_faults(site)),
        ("alarms", _alarm_faults(site)),
        ("mqtt", site.mqtt.faults() if site.mqtt else ()),
    ):
        yield from (((table, *keys), message) for keys, message in faults)


def _names(site: Site, plc: str) -> Collection[str] | None:
    """The tags of a PLC, or the calculations. None if there is no such PLC."""
    if plc in site.plcs:
        return site.plcs[plc].tags.index
    return site.calcs if plc == CALC else None


def _history_faults(site: Site) -> _Faults:
    if site.history.interval > 600:
        yield ("interval",), "must be at most 10min"
    if site.history.keep < 3600:
        yield ("keep",), "must be at least 1h"
    if (count := sum(map(len, site.history.tags.values()))) > _MOST_TAGS:
        yield ("tags",), f"names {count} tags; the most is {_MOST_TAGS}"
        return
    for plc, names in site.history.tags.items():
        if (known := _names(site, plc)) is None:
            yield ("tags", plc), f"there is no PLC {plc!r}{suggest(plc, site.plcs)}"
            continue
        what = "tag" if plc in site.plcs else "calculation"
        for name in names:
            if name not in known:
                yield ("tags", plc), f"there is no {what} {name!r}{suggest(name, known)}"


def _alarm_faults(site: Site) -> _Faults:
    yield from _tag_faults(site)
    known = _conditions(site)
    for source, rules in site.alarms.rule.items():
        if source not in known:
            yield ("rule", source), f"is no source of alarms{suggest(source, known)}"
            continue
        for condition in rules:
            if condition not in known[source]:
                hint = suggest(condition, known[source])
                yield ("rule", source, condition), f"is no condition of {source!r}{hint}"


def _tag_faults(site: Site) -> _Faults:
    for plc, tags in site.alarms.tag.items():
        if (names := _names(site, plc)) is None:
            yield ("tag", plc), f"is no PLC of this site{suggest(plc, site.plcs)}"
            continue
        lack = "the tag list has no tag" if plc in site.plcs else "there is no calculation"
        for tag, limits in tags.items():
            keys = ("tag", plc, tag)
            if tag in names:
                unit = site.unit_of(Source(plc if plc in site.plcs else "", tag))
                yield from _limit_faults(keys, limits, unit)
            else:
                yield keys, f"{lack} {tag!r}{suggest(tag, names)}"


def _limit_faults(keys: tuple[str, ...], limits: TagLimits, unit: str) -> _Faults:
    if limits.low is None and limits.high is None:
        yield keys, "needs a high or a low limit"
    figures = {}
    for key in ("low", "high", "deadband"):
        try:
            figures[key] = limits.figure(key, unit)
        except UnitError as error:
            yield (*keys, key), str(error)
    low, high = figures.get("low"), figures.get("high")
    if low is not None and high is not None:
        if low >= high:
            yield (*keys, "low"), "must be below the high limit"
        elif (figures.get("deadband") or 0) >= high - low:
            yield (*keys, "deadband"), "must be less than the span between the limits"


def _conditions(site: Site) -> dict[str, list[str]]:
    known = _SERVICES | {f"plc.{name}": ["link", "stopped"] for name in site.plcs}
    known |= {f"calc.{name}": ["substitute"] for name in site.calcs}
    known |= {notify_source(name): [DELIVERY] for name in site.notify}
    for name, loop in site.loops.items():
        known[f"loop.{name}"] = [
            *("released", "rival", "waiting", "controller", "flicker", "setpoint"),
            *(f"check.{role}" for role in loop.checks),
            *(f"plc.{role.name}" for role in loop.roles.inputs if role.alarm),
        ]
    for plc, tags in site.alarms.tag.items():
        known |= {tag_source(plc, tag): ["high", "low", "bad"] for tag in tags}
    return known
