"""The checks of `[history]`, `[alarms]` and `[mqtt]` that wait until the site is loaded."""

from collections.abc import Iterator

from hilgw.problems import suggest
from hilgw.site.alarms import tag_source
from hilgw.site.model import Site

_Faults = Iterator[tuple[tuple[str, ...], str]]

_MOST_TAGS = 1000
#: The conditions of the sources that every site has.
_SERVICES = {
    "store": ["database", "history", "history.clock"],
    "certificates": ["expiry"],
    "api": ["certificate"],
    "mqtt": ["broker"],
}


def cross_check(site: Site) -> _Faults:
    """The keys that do not fit the site, and why."""
    for table, faults in (
        ("history", _history_faults(site)),
        ("alarms", _alarm_faults(site)),
        ("mqtt", site.mqtt.faults() if site.mqtt else ()),
    ):
        yield from (((table, *keys), message) for keys, message in faults)


def _history_faults(site: Site) -> _Faults:
    if site.history.interval > 600:
        yield ("interval",), "must be at most 10min"
    if site.history.keep < 3600:
        yield ("keep",), "must be at least 1h"
    if (count := sum(map(len, site.history.tags.values()))) > _MOST_TAGS:
        yield ("tags",), f"names {count} tags; the most is {_MOST_TAGS}"
        return
    for plc, names in site.history.tags.items():
        if plc not in site.plcs:
            yield ("tags", plc), f"there is no PLC {plc!r}{suggest(plc, site.plcs)}"
            continue
        known = site.plcs[plc].tags.index
        for name in names:
            if name not in known:
                yield ("tags", plc), f"there is no tag {name!r}{suggest(name, known)}"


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
        if plc not in site.plcs:
            yield ("tag", plc), f"is no PLC of this site{suggest(plc, site.plcs)}"
            continue
        names = site.plcs[plc].tags.index
        for tag, limits in tags.items():
            keys, low, high = ("tag", plc, tag), limits.low, limits.high
            if tag not in names:
                yield keys, f"the tag list has no tag {tag!r}{suggest(tag, names)}"
            if low is None and high is None:
                yield keys, "needs a high or a low limit"
            elif low is not None and high is not None:
                if low >= high:
                    yield (*keys, "low"), "must be below the high limit"
                elif limits.deadband >= high - low:
                    yield (*keys, "deadband"), "must be less than the span between the limits"


def _conditions(site: Site) -> dict[str, list[str]]:
    known = _SERVICES | {f"plc.{name}": ["link"] for name in site.plcs}
    for name, loop in site.loops.items():
        known[f"loop.{name}"] = [
            *("released", "rival", "waiting", "controller", "flicker"),
            *(f"check.{role}" for role in loop.checks),
            *(f"plc.{role.name}" for role in loop.roles.inputs if role.alarm),
        ]
    for plc, tags in site.alarms.tag.items():
        known |= {tag_source(plc, tag): ["high", "low", "bad"] for tag in tags}
    return known
