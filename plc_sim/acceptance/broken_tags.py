"""Makes chosen instruments give NaN, and tells beforehand what must come of it."""

from collections.abc import Collection, Iterator

from hilgw.files.validation import heading
from hilgw.site.model import Checks, Source
from hilgw.units import Conversion
from plc_sim.acceptance.lost_inputs import Outage
from plc_sim.acceptance.outlook import Outlook
from plc_sim.acceptance.works_trial import WorksTrial
from plc_sim.plc.actions import Action


def obstacle(t: WorksTrial, source: Source) -> str:
    """Why this tag cannot be made bad, or nothing."""
    tag = t.site.tag(source)
    if t.rig.emulator.works.sensor(source) is None:
        return f"{source} has no instrument that could fail"
    if tag.type.is_float or tag.no_value is not None:
        return ""
    greatest = tag.type.range[1] * tag.scale + tag.offset
    for where, conversion, checks in _uses(t, source):
        if checks.low <= conversion.apply(greatest) <= checks.high:
            return (
                f"{source} is an integer, so it fails to its greatest value, which would be "
                f"believed; set min and max in {where}, or give the tag a no_value"
            )
    return ""


def outlook_of(t: WorksTrial, tags: Collection[Source]) -> Outlook:
    """A tag that is wired to a loop's own sensor fails with that sensor."""
    works = t.rig.emulator.works
    sensors = {(tap.equipment, tap.name) for tap in filter(None, map(works.sensor, tags))}

    def is_lost(source: Source) -> bool:
        tap = works.fields[source.plc].wiring.taps.get(source.name)
        return source in tags or (tap is not None and (tap.equipment, tap.name) in sensors)

    return Outlook(t.site, is_lost)


def outage_of(t: WorksTrial, tags: Collection[Source]) -> Outage:
    names = ", ".join(map(str, tags))

    async def act(do: str, text: str) -> None:
        t.mark(f"{names} {text}")
        for tag in tags:
            await t.rig.act(Action(do=do, signal=str(tag)))

    return Outage(
        name=names,
        outlook=outlook_of(t, tags),
        begin=lambda: act("sensor-nan", "fails" if len(tags) == 1 else "fail"),
        end=lambda: act("sensor-mend", "mended"),
        notice=t.input_moment,
        recovery=2 * t.input_moment + _longest_rate_check(t, tags),
        lasts=t.moment,
    )


def _longest_rate_check(t: WorksTrial, tags: Collection[Source]) -> float:
    """An integer's leap to its greatest value and back fails a rate check for so long."""
    whole = [tag for tag in tags if not t.site.tag(tag).type.is_float]
    spans = (checks.per for tag in whole for _, _, checks in _uses(t, tag) if checks.rate)
    return max(spans, default=0.0)


def _uses(t: WorksTrial, source: Source) -> Iterator[tuple[str, Conversion, Checks]]:
    """Each table that checks the tag, with the conversion to the unit of its checks."""
    for calc in t.site.calcs.values():
        for name, far in calc.inputs.items():
            if far.source == source:
                yield heading("calc", calc.name, "checks", name), far.conversion, calc.checks[name]
    for loop in (t.site.loops[name] for name in t.cascade):
        for role, checks in loop.checks.items():
            if loop.source_of(role) == source:
                where = heading("loop", loop.name, "checks", role)
                yield where, loop.bound[role].conversion, checks
