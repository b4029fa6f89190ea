"""Chooses the samples of a series that are worth drawing."""

from collections.abc import Iterator, Sequence
from itertools import groupby

#: About one for every two pixels of a trend's width.
SLICES = 300


def thin(times: Sequence[float], values: Sequence[float | None]) -> list[int]:
    """The indices to draw. Each slice of time keeps its ends, its extremes and its gap."""
    kept: Sequence[int] = range(len(times))
    if len(times) > 2 * SLICES:
        width = (times[-1] - times[0]) / SLICES or 1.0
        slices = groupby(kept, lambda i: (times[i] - times[0]) // width)
        kept = sorted({i for _, members in slices for i in _landmarks(list(members), values)})
    return [
        i
        for n, i in enumerate(kept)
        if not (0 < n < len(kept) - 1 and values[kept[n - 1]] == values[i] == values[kept[n + 1]])
    ]


def _landmarks(members: list[int], values: Sequence[float | None]) -> Iterator[int]:
    yield from (members[0], members[-1])
    if good := [(value, i) for i in members if (value := values[i]) is not None]:
        yield from (good[0][1], min(good)[1], max(good)[1], good[-1][1])
    if gaps := [i for i in members if values[i] is None]:
        yield from (max(gaps[0] - 1, 0), gaps[0], gaps[-1], min(gaps[-1] + 1, len(values) - 1))
