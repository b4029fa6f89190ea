"""The write guard. Every value on its way to a PLC passes here, whoever sent it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hilgw.problems import InputError, suggest
from hilgw.tags.tag import DataType, Tag, TagTable


class ForbiddenWriteError(InputError):
    """The tag takes no value from this writer."""


@dataclass(frozen=True, slots=True)
class Write:
    """A write that the guard has passed."""

    index: int
    raw: float


class WriteGuard:
    """The last check before a value leaves for a PLC. Nothing else makes a `Write`.

    Loops, REST and `hilgw write` all call `check`. It refuses a tag that is read-only or belongs
    to another writer, and a value outside the tag's `min` and `max` or its type. It never clamps:
    a loop has already clamped its outputs to its own limits, which lie within those of the tag.
    """

    def __init__(self, tags: TagTable, owners: Mapping[int, str]) -> None:
        self._tags = tags
        self._owners = owners

    def find(self, name: str) -> int:
        if name not in self._tags.index:
            raise InputError(f"there is no tag {name!r}{suggest(name, self._tags.index)}")
        return self._tags.index[name]

    def check(self, index: int, value: float, loop: str | None = None) -> Write:
        """Raises InputError with the limit that was broken."""
        tag, owner = self._tags[index], self._owners.get(index)
        if not tag.writable:
            raise ForbiddenWriteError(f"{tag.name!r} is read-only: its tag list does not say rw")
        if owner != loop:
            raise ForbiddenWriteError(
                f"{tag.name!r} belongs to loop {owner!r}; put the loop in manual to set its output"
            )
        return Write(index, _to_raw(tag, value))


def resolution(tag: Tag, value: float) -> float:
    """The distance between neighbouring values that the tag can hold, near this one."""
    if not tag.type.is_float:
        return abs(tag.scale)
    precision = 2.0**-23 if tag.type is DataType.FLOAT32 else 2.0**-48
    return (abs(value) + abs(tag.offset)) * precision


def _to_raw(tag: Tag, value: float) -> float:
    def refuse(cause: str) -> InputError:
        return InputError(f"{value:.9g} cannot be written to {tag.name!r}: {cause}")

    if not math.isfinite(value):
        raise refuse("it is not a finite number")
    if tag.min is not None and value < tag.min:
        raise refuse(f"its min is {tag.min:g} {tag.unit}".rstrip())
    if tag.max is not None and value > tag.max:
        raise refuse(f"its max is {tag.max:g} {tag.unit}".rstrip())
    if tag.type is DataType.BOOL and value not in (0, 1):
        raise refuse("a bool is 0 or 1")
    exact = (value - tag.offset) / tag.scale
    low, high = tag.type.range
    if not (low <= exact <= high if tag.type.is_float else low - 0.5 < exact < high + 0.5):
        raise refuse(f"the raw value {exact:.9g} does not fit {tag.type}")
    if tag.type.is_float:
        raw = float(np.float32(exact)) if tag.type is DataType.FLOAT32 else exact
    else:
        raw = math.copysign(math.floor(abs(exact) + 0.5), exact) + 0.0
        if _beyond_limits(tag, raw):  # the nearest count lies past a limit: take the one within
            raw += math.copysign(1, exact - raw)
            if _beyond_limits(tag, raw) or not low <= raw <= high:
                raise refuse("no raw value lies between its min and max")
    if raw == tag.no_value:
        raise refuse("it equals the tag's no-value code")
    return raw


def _beyond_limits(tag: Tag, raw: float) -> bool:
    value, slack = raw * tag.scale + tag.offset, abs(tag.scale) * 1e-6
    too_low = tag.min is not None and value < tag.min - slack
    return too_low or (tag.max is not None and value > tag.max + slack)
