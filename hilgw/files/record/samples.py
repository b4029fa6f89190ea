"""The values of one signal: how they are put in order, and where they have gaps."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from hilgw.files.record.cells import Array, Mask
from hilgw.files.record.findings import SHOWN, Findings, Indices, length_of

#: What two values at one time mean: the later is a correction, they are a step, or the caller will
#: judge them.
Repeats = Literal["last", "step", "keep"]

#: A gap is over so many times the interval that nine in ten do not exceed.
_GAP, _USUAL = 4.5, 0.9
#: Where over this share of the values would be replaced, the times themselves are at fault.
_MOST_REPLACED = 0.25


@dataclass(frozen=True, slots=True, eq=False)
class Samples:
    #: Seconds, ascending.
    times: Array
    #: The good values. In a record whose values hold, NaN marks where one stops being good.
    values: Array
    #: Empty if it is not known.
    unit: str = ""
    #: The line of each value, or 0 where there is none.
    lines: Indices = field(default_factory=lambda: np.zeros(0, np.intp))

    def __post_init__(self) -> None:
        if len(self.lines) != len(self.times):
            object.__setattr__(self, "lines", np.zeros(len(self.times), np.intp))

    def take(self, which: Indices | Mask | slice) -> "Samples":
        return Samples(self.times[which], self.values[which], self.unit, self.lines[which])

    def good(self) -> "Samples":
        return self.take(~np.isnan(self.values))

    def as_steps(self, ramp: float = 1e-3) -> "Samples":
        """Values that hold, as good ones to interpolate: each is repeated just before the next."""
        lasting = np.flatnonzero(np.diff(self.times) > 2 * ramp)
        steps = self.take(np.insert(np.arange(len(self.times)), lasting + 1, lasting))
        times = np.insert(self.times, lasting + 1, self.times[lasting + 1] - ramp)
        return replace(steps, times=times).good()


def aligned(series: Mapping[str, Samples]) -> tuple[Array, dict[str, Array]]:
    """Each of them interpolated at the times of all. A time at which any has a step comes twice."""
    times = [samples.times for samples in series.values()]
    if all(np.array_equal(each, times[0]) for each in times):
        return times[0], {key: samples.values for key, samples in series.items()}
    stepped = np.unique(np.concatenate([each[1:][np.diff(each) == 0] for each in times]))
    shared = np.sort(np.concatenate([np.unique(np.concatenate(times)), stepped]))
    before, found = shared.searchsorted(stepped), {}
    for key, samples in series.items():
        found[key] = values = np.interp(shared, samples.times, samples.values)
        first = np.minimum(samples.times.searchsorted(stepped), len(samples.times) - 1)
        own = samples.times[first] == stepped
        values[before[own]] = samples.values[first[own]]
    return shared, found


def is_newest_first(times: Array) -> bool:
    steps = np.diff(times)
    return bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0))


def in_order(samples: Samples, name: str, repeats: Repeats, findings: Findings) -> Samples:
    """Sorted by time, and without the values that only repeat another."""
    places = np.arange(len(samples.times))
    if len(back := np.flatnonzero(np.diff(samples.times) < 0)):
        findings.warn_of(
            np.sort(samples.lines[back + 1]),
            lambda _: "this row is out of order; the rows are sorted by their times",
        )
        places = np.argsort(samples.times, kind="stable")
        samples = samples.take(places)
    times, values, lines = samples.times, samples.values, samples.lines
    again = np.flatnonzero(times[1:] == times[:-1])
    if not len(again) or repeats == "keep":
        return samples
    differs = values[again] != values[again + 1]
    clashes = again[differs & ~(np.isnan(values[again]) & np.isnan(values[again + 1]))]

    def clash(n: int) -> str:
        return f"{name} has another value for the same time on line {lines[clashes[n]]}"

    if repeats == "step":
        apart = times[again[places[again + 1] - places[again] > 1]]
        again, clashes = np.setdiff1d(again, clashes), clashes[np.isin(times[clashes], apart)]
        cause = "the time runs backwards or starts again, so that {}"
        findings.fault_of(lines[clashes + 1], lambda n: cause.format(clash(n)))
    elif len(clashes) > max(SHOWN, _MOST_REPLACED * len(times)):
        advice = "; check that the times are complete, with their date, seconds and AM or PM"
        findings.fault_of(lines[clashes + 1], lambda n: clash(n) + advice)
    else:
        findings.warn_of(lines[clashes + 1], lambda n: f"{clash(n)}; this one is taken")
    return samples.take(np.delete(np.arange(len(times)), again))


def _warn_of_ends(series: Mapping[str, Samples], findings: Findings) -> None:
    """Of a signal that begins long after the others, or ends long before them."""
    spans = np.array([samples.times[[0, -1]] for samples in series.values()]).reshape(-1, 2)
    for (name, samples), (first, last) in zip(series.items(), spans, strict=True):
        least = _least_gap(samples.times)
        if (late := first - spans[:, 0].min()) > least:
            findings.warn(
                f"{name} begins {length_of(late)} after the record", samples.lines[0].item()
            )
        if (early := spans[:, 1].max() - last) > least:
            findings.warn(
                f"{name} ends {length_of(early)} before the record", samples.lines[-1].item()
            )


def _least_gap(times: Array) -> float:
    steps = np.diff(times)
    if np.count_nonzero(steps) < 4:
        return np.inf
    return _GAP * float(np.quantile(steps[steps > 0], _USUAL, method="lower"))


def warn_of_gaps(series: Mapping[str, Samples], findings: Findings, *, held: bool) -> None:
    """The longest few, each at the line where it ends. Signals that share a gap share a warning."""
    gaps: dict[tuple[float, float], list[tuple[str, int]]] = defaultdict(list)
    for name, samples in series.items():
        times, steps = samples.times, np.diff(samples.times)
        found = np.flatnonzero(np.isnan(samples.values[:-1]) if held else steps > _least_gap(times))
        ends = samples.lines[found + 1].tolist()
        for start, step, line in zip(
            times[found].tolist(), steps[found].tolist(), ends, strict=True
        ):
            gaps[step, start].append((name, line))
    longest = sorted(gaps, key=lambda gap: (-gap[0], gap[1]))
    for gap in sorted(longest[:SHOWN], key=lambda gap: gap[1]):
        names, line = [name for name, _ in gaps[gap]], min(line for _, line in gaps[gap])
        whose = "" if len(names) == len(series) else f" in {', '.join(names)}"
        where = "before this line" if line else f"from {np.datetime64(int(gap[1]), 's')}Z"
        findings.warn(f"there is a gap of {length_of(gap[0])}{whose} {where}", line)
    if rest := longest[SHOWN:]:
        more = f"are {len(rest)} more gaps, of up to" if rest[1:] else "is one more gap, of"
        findings.warn(f"there {more} {length_of(rest[0][0])}")
    if not held:
        _warn_of_ends(series, findings)
