"""Reads a column of numbers, with either decimal mark, grouped digits or a unit after each."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hilgw.files.numbers import Notation, notation
from hilgw.files.record.cells import Array, Cells, Mask, distinct, letters, plain, shaped, text_of
from hilgw.units import converts, is_unit

#: Anything beyond this is no reading. Devices write the largest float for no value.
LARGEST = 1e30
#: What is meant as a number, whether or not it is a sound one.
FIGURE = re.compile(r"[-+−]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_WITH_UNIT = re.compile(r"(.*?[\d.]) ?([^\W\d_]\S*|[%°]\S*)")
_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_OTHER_MARK = {".": ",", ",": "."}
_ZERO, _PLUS, _MINUS = b"0+-"


@lru_cache(maxsize=4096)
def figure_and_unit(text: str) -> tuple[str, str] | None:
    """None unless it is a number, perhaps with a unit after it."""
    if FIGURE.fullmatch(text):
        return text, ""
    match = _WITH_UNIT.fullmatch(text) if len(text) < 64 else None
    if match and FIGURE.fullmatch(match[1]) and is_unit(match[2]):
        return match[1], match[2]
    return None


@dataclass(frozen=True, slots=True)
class Numbers:
    #: NaN for a cell that is no number.
    values: Array
    #: Cells that are meant as numbers, and are malformed or ambiguous.
    faulty: Mask


class Figures:
    """The cells of one column, by the way in which each is written."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells = plain(cells)
        shapes = shaped(cells)
        # A leading zero is kept, since 0,125 is beyond doubt and 1,125 is not.
        given, shape = letters(cells), letters(shapes)
        signed = (given[:, 0] == _PLUS) | (given[:, 0] == _MINUS)
        shape[given[:, 0] == _ZERO, 0] = shape[signed & (given[:, 1] == _ZERO), 1] = _ZERO
        self._shapes, self._which = distinct(shapes)
        examples = np.zeros(len(self._shapes), np.intp)
        examples[self._which] = np.arange(len(cells))
        counts = np.bincount(self._which, minlength=len(examples))
        #: The shapes by their notation and their unit. A malformed number has no notation.
        self._kinds: dict[tuple[Notation | None, str], list[int]] = defaultdict(list)
        units: dict[str, int] = defaultdict(int)
        for index, example in enumerate(cells[examples].tolist()):
            if found := figure_and_unit(text_of(example)):
                self._kinds[notation(found[0]), found[1]].append(index)
                units[found[1]] += counts[index]
        #: The commonest unit that follows the numbers, if most of them have one.
        self.unit = max(units, key=units.__getitem__, default="")

    @property
    def marks(self) -> set[str]:
        """The decimal marks that it shows beyond doubt."""
        sure = [kind for kind, _ in self._kinds if kind and not kind.doubtful]
        return {kind.decimal or _OTHER_MARK.get(kind.grouping, "") for kind in sure} - {""}

    @property
    def doubts(self) -> set[str]:
        """The marks that may be decimal, or may group digits."""
        return {kind.decimal for kind, _ in self._kinds if kind and kind.doubtful}

    def numbers(self, mark: str | None, *, groups: bool = False, unit: str = "") -> Numbers:
        """`mark` is the decimal mark. With `groups`, the other mark is known to group digits.

        A number with a unit after it is converted to `unit`, or else to the unit that most have.
        """
        values, faulty = np.full(len(self.cells), np.nan), np.zeros(len(self.cells), bool)
        target = unit or self.unit
        for (kind, suffix), shapes in self._kinds.items():
            chosen = np.zeros(len(self._shapes), bool)
            chosen[shapes] = True
            rows = chosen[self._which]
            if kind and kind.doubtful and kind.decimal != mark:
                kind = Notation("", kind.decimal) if groups else None
            if kind is None:
                faulty |= rows
            elif suffix and target and suffix != target and (convert := converts(suffix, target)):
                values[rows] = convert.apply(_floats(self.cells[rows], kind, suffix))
            elif suffix in ("", unit, self.unit):
                values[rows] = _floats(self.cells[rows], kind, suffix)
        if not self._kinds:
            states = [_SWITCH.get(text_of(shape).lower(), np.nan) for shape in self._shapes]
            if {0.0, 1.0} <= set(states):
                values = np.array(states)[self._which]
        return Numbers(values, faulty)


def _floats(cells: Cells, kind: Notation, unit: str) -> Array:
    if unit:
        ends = np.strings.str_len(cells) - len(unit.encode())
        cells = cells.copy()
        letters(cells)[np.arange(cells.itemsize) >= ends[:, None]] = 0
    if kind.grouping:
        cells = np.strings.replace(cells, kind.grouping.encode(), b"")
    if kind.decimal == ",":
        cells = np.strings.replace(cells, b",", b".")
    with np.errstate(over="ignore"):
        return cells.astype(np.float64)
