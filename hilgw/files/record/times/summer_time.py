"""The changes of the clocks, in timestamps that do not say their zone."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from hilgw.files.record.cells import Array, Mask
from hilgw.files.record.stamps import DAY

#: One zone for each common rule. They differ in the day or in the hour of the change.
_RULES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki"),
    *("America/New_York", "Australia/Sydney", "Pacific/Auckland"),
)
_HOUR, _WEEK = 3600, 7 * DAY
#: The years that are searched: 1971 to 2099.
_SPAN = (365.0 * DAY, 4.1e9)


@dataclass(frozen=True, slots=True)
class _Change:
    #: The wall clock skips or repeats the time from `start` until `end`.
    start: float
    end: float
    #: By how much it is put forward.
    shift: float

    def rows(self, wall: Array) -> Mask:
        return (wall >= self.start) & (wall < self.end)


class SummerTime:
    """The changes in one zone while a record lasts. Times are the wall clock, oldest row first."""

    def __init__(self, zone: ZoneInfo, wall: Array) -> None:
        self._zone = zone
        first, last = np.clip([np.nanmin(wall) - 2 * DAY, np.nanmax(wall) + 2 * DAY], *_SPAN)
        #: The seconds east of UTC before the first change.
        self.offset = self._offset(int(first))
        self._changes = []
        for early in range(int(first), int(last), _WEEK):
            late, before = early + _WEEK, self._offset(early)
            if (after := self._offset(late)) != before:
                while late - early > 1:
                    middle = (early + late) // 2
                    same = self._offset(middle) == before
                    early, late = (middle, late) if same else (early, middle)
                start, end = sorted((late + before, late + after))
                self._changes.append(_Change(start, end, after - before))

    def shifts(self, wall: Array) -> tuple[Array, Mask]:
        """How far the clock has been put forward at each row, and the rows that repeat an hour."""
        total, repeats = np.zeros(len(wall)), np.zeros(len(wall), bool)
        for change in self._changes:
            after = wall >= change.end
            if change.shift < 0:
                rows = np.flatnonzero(change.rows(wall))
                second = rows[_second_pass(wall[rows])]
                after[second] = repeats[second] = True
            total += after * change.shift
        return total, repeats

    def first_sign(self, wall: Array) -> int | None:
        """The first row after a change that the times show. None if they show none, or deny one."""
        near = [c for c in self._changes if wall.min() < c.end and c.start <= wall.max()]
        if not near or not (steps := np.diff(np.sort(wall))).any():
            return None
        usual, signs = float(np.median(steps[steps > 0])), []
        for change in near if usual <= _HOUR else ():
            rows = np.flatnonzero(change.rows(wall))
            if change.shift > 0:
                if len(rows):
                    return None
                row = int(np.argmin(np.where(wall >= change.end, wall, np.inf)))
                if wall[row] - wall[wall < change.start].max() < change.shift + 1.5 * usual:
                    signs.append(row)
            elif len(second := rows[_second_pass(wall[rows])]):
                back = wall[second[0] - 1] - wall[second[0]]
                wholly = len(second) * usual > 0.75 * _HOUR
                if abs(back + usual - _HOUR) < 0.5 * usual + 1 or wholly:
                    signs.append(int(second[0]))
        return signs[0] if signs else None

    def _offset(self, moment: int) -> float:
        offset = datetime.fromtimestamp(moment, self._zone).utcoffset()
        return offset.total_seconds() if offset else 0.0


def find_summer_time(wall: Array) -> tuple[SummerTime, int] | None:
    """The rule that these times follow, and the first row that shows it."""
    steps = np.diff(wall)
    if len(wall) < 4 or np.count_nonzero(steps == 0) > len(wall) / 3:  # every row may be doubled
        return None
    if (steps > 0).all() and steps.max() < _HOUR:
        return None
    for name in _RULES:
        rule = SummerTime(ZoneInfo(name), wall)
        if (row := rule.first_sign(wall)) is not None:
            return rule, row
    return None


def _second_pass(wall: Array) -> Mask:
    """Of the rows in a repeated hour: those after the step back, or else each time's second."""
    if len(back := np.flatnonzero(np.diff(wall) < 0)) == 1:
        return np.asarray(np.arange(len(wall)) > back[0])
    second = np.ones(len(wall), bool)
    second[np.unique(wall, return_index=True)[1]] = False
    return second
