"""Moves resting tags until the calculations that loops rest on have usable values.

Each tag's own middle need not do: three flows at half range add up to more than a total's range.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from hilgw.site.model import Site, Source
from hilgw.tags.tag import DataType
from plc_sim.plc.plant_side.demands import Demand
from plc_sim.plc.plant_side.steady_calcs import calcs_behind, steady_value
from plc_sim.plc.plant_side.tag_wiring import TagWiring

#: The most times that the search tries each tag.
_ROUNDS = 100
#: A tag's first step, as a share of its range. It stays as far from the ends.
_STEP = 0.02
#: How far a leap goes where a range has no end.
_FAR = 1000.0

_Values = dict[Source, float]
_Ranges = Mapping[Source, tuple[float, float]]


def settle_resting_tags(
    site: Site, wirings: Mapping[str, TagWiring], demands: Mapping[str, Mapping[str, Demand]]
) -> None:
    """Tags that a plant feeds, or that have an entry in `values`, are left as they are."""
    used = set(site.calcs_of_loops())
    for name in filter(used.__contains__, site.calcs):
        source, demand = Source("", name), demands[""][name]
        sensors = {tag: wirings[tag.plc].sensor(tag.name) for tag in site.tags_behind(source)}
        values = {tag: tap.true_value() for tag, tap in sensors.items() if tap}
        free = [
            tag
            for tag in values
            if wirings[tag.plc].rests_freely(tag.name) and demands[tag.plc][tag.name].best is None
        ]
        if not free or len(values) < len(sensors):
            continue
        result = partial(steady_value, calcs_behind(site, source))
        if demand.allows(result(values)):
            continue
        ranges = {
            tag: demands[tag.plc][tag.name].range_of(site.tag(tag))
            for tag in free
            if site.tag(tag).type is not DataType.BOOL
        }
        tries = (_approach(result, demand.aim(), values, ranges), *_leaps(values, free, ranges))
        found = next((each for each in tries if demand.allows(result(each))), values)
        for tag in free:
            wirings[tag.plc].instruments.panel[tag.name] = found[tag]


def _approach(
    result: Callable[[_Values], float], target: float, start: _Values, ranges: _Ranges
) -> _Values:
    """Steps each tag in turn, for as long as that brings the result nearer to the target."""

    def miss(values: _Values) -> float:
        off = abs(result(values) - target)
        return math.inf if math.isnan(off) else off

    spans = {tag: high - low if high - low < math.inf else 0 for tag, (low, high) in ranges.items()}
    steps = {tag: _STEP * (span or max(abs(start[tag]), 1.0)) for tag, span in spans.items()}
    found, least = start, miss(start)
    for _, (tag, (low, high)) in itertools.product(range(_ROUNDS), ranges.items()):
        margin, scale = _STEP * spans[tag], 0.5
        for value in (found[tag] + steps[tag], found[tag] - steps[tag]):
            tried = found | {tag: value}
            if low + margin <= value <= high - margin and (off := miss(tried)) < least:
                found, least, scale = tried, off, 1.5
                break
        steps[tag] *= scale
    return found


def _leaps(start: _Values, free: list[Source], ranges: _Ranges) -> Iterator[_Values]:
    """For logic, which has no slope to follow: each tag near an end of its range, and then all."""
    for end in (0, 1):
        there = {tag: _near_ends(*ranges[tag])[end] if tag in ranges else end for tag in free}
        yield from (start | {tag: value} for tag, value in there.items())
        yield start | there


def _near_ends(low: float, high: float) -> tuple[float, float]:
    if high - low == math.inf:
        low, high = max(low, min(high, 0.0) - _FAR), min(high, max(low, 0.0) + _FAR)
    margin = _STEP * (high - low)
    return low + margin, high - margin
