"""Moves resting tags until the calculations that loops rest on have usable values.

Each tag's own middle need not do: three flows at half range add up to more than a total's range.
"""

import itertools
import math
from collections.abc import Mapping

from hilgw.site.model import Calc, Site, Source
from hilgw.tags.tag import DataType
from plc_sim.plc.plant_side.demands import Demand
from plc_sim.plc.plant_side.steady_calcs import calcs_behind, steady_value
from plc_sim.plc.plant_side.tag_wiring import TagWiring

#: The most times that the search tries each tag.
_ROUNDS = 100
#: A tag's first step, as a share of its range. It stays as far from the ends.
_STEP = 0.02


def settle_resting_tags(
    site: Site, wirings: Mapping[str, TagWiring], demands: Mapping[str, Mapping[str, Demand]]
) -> None:
    """Tags that a plant feeds, or that have an entry in `values`, are left as they are."""
    used = set(site.calcs_of_loops())
    for name in filter(used.__contains__, site.calcs):
        source = Source("", name)
        sensors = {tag: wirings[tag.plc].sensor(tag.name) for tag in site.tags_behind(source)}
        values = {tag: tap.true_value() for tag, tap in sensors.items() if tap}
        ranges = {
            tag: demands[tag.plc][tag.name].range_of(site.tag(tag))
            for tag in values
            if wirings[tag.plc].rests_freely(tag.name)
            and demands[tag.plc][tag.name].best is None
            and site.tag(tag).type is not DataType.BOOL
        }
        if ranges and len(values) == len(sensors):
            _search(calcs_behind(site, source), demands[""][name], values, ranges)
            for tag in ranges:
                wirings[tag.plc].instruments.panel[tag.name] = values[tag]


def _search(
    calcs: list[Calc],
    demand: Demand,
    values: dict[Source, float],
    ranges: Mapping[Source, tuple[float, float]],
) -> None:
    """Changes `values` if the last calculation is unusable, and other values mend that."""
    if demand.allows(steady_value(calcs, values)):
        return
    target, found = demand.aim(), dict(values)

    def miss(tried: Mapping[Source, float]) -> float:
        result = steady_value(calcs, tried)
        return math.inf if math.isnan(result) else abs(result - target)

    spans = {
        tag: high - low if math.isfinite(high - low) else 0.0 for tag, (low, high) in ranges.items()
    }
    steps = {tag: _STEP * (span or max(abs(values[tag]), 1.0)) for tag, span in spans.items()}
    least = miss(found)
    for _, (tag, (low, high)) in itertools.product(range(_ROUNDS), ranges.items()):
        margin, scale = _STEP * spans[tag], 0.5
        for value in (found[tag] + steps[tag], found[tag] - steps[tag]):
            if (
                low + margin <= value <= high - margin
                and (off := miss(found | {tag: value})) < least
            ):
                found[tag], least, scale = value, off, 1.5
                break
        steps[tag] *= scale
    if demand.allows(steady_value(calcs, found)):
        values.update(found)
