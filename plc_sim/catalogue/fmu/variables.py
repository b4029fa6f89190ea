"""An FMU's variables: as a plant's signals, and as the keys that set them."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from hilgw.files.validation import Keys
from plc_sim.plants.base import Signal

_FLOATS = ("Real", "Float32", "Float64")
#: Tools write the limits of a type where they mean that there is none.
_NO_FLOAT_LIMIT, _NO_WHOLE_LIMIT = 1e30, 2**31 - 1

#: A variable's type, its value reference, and a value for it.
Setting = tuple[str, int, Any]


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    type: str
    reference: int
    causality: str
    variability: str
    has_start: bool
    unit: str
    description: str
    low: float
    high: float

    @property
    def is_float(self) -> bool:
        return self.type in _FLOATS

    @property
    def is_number(self) -> bool:
        return self.type not in ("String", "Binary", "Clock")

    @property
    def is_settable(self) -> bool:
        """Before the start: a parameter, an input, or a state's initial value."""
        fixed = self.variability == "constant" or self.causality == "structuralParameter"
        return self.has_start and not fixed and (self.is_number or self.type == "String")

    @property
    def signal(self) -> Signal:
        text, is_input = self.description or self.name, self.causality == "input"
        if self.type == "Boolean":
            return Signal("", text, is_input, 0.0, 1.0, switch=True)
        bound = _NO_FLOAT_LIMIT if self.is_float else _NO_WHOLE_LIMIT
        low = max(self.low if self.low > -bound else -math.inf, self._least)
        # Modelica joins the factors of a unit with a dot.
        unit = re.sub(r"\.(?=[A-Za-z])", "·", self.unit)
        return Signal(unit, text, is_input, low, self.high if self.high < bound else math.inf)

    @property
    def _least(self) -> float:
        return 0.0 if self.type.startswith("UInt") else -math.inf

    def setting(self, value: float) -> Setting:
        """In the variable's own type."""
        if self.type == "Boolean":
            return self.type, self.reference, value >= 0.5
        return self.type, self.reference, value if self.is_float else round(self._held(value))

    def fault(self, value: object) -> str:
        """Why a key cannot give it this value, or nothing."""
        if self.type == "String":
            return "" if isinstance(value, str) else "must be text in quotes"
        if self.type == "Boolean":
            return "" if isinstance(value, bool) else "must be true or false"
        unit = f", in {self.unit}" if self.unit else ""
        if isinstance(value, bool) or not isinstance(value, int | float) or value - value != 0:
            return f"must be a number{unit}"
        if not (self.is_float or (isinstance(value, int) and value == self._held(value))):
            return f"must be a whole number that its type, {self.type}, can hold"
        if value < self.low:
            return f"must be at least {self.low:g}{unit}"
        return f"must be at most {self.high:g}{unit}" if value > self.high else ""

    def _held(self, value: float) -> float:
        """The nearest that its type of whole number can hold."""
        bits = int(self.type.partition("Int")[2].replace("eger", "") or 32)
        top = 2**bits if self._least == 0 else 2 ** (bits - 1)
        return min(max(value, self._least, -top), top - 1)


def flattened(table: Mapping[str, Any], above: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """TOML reads `tank.area = 2` as a table within a table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from flattened(value, (*above, key))
        else:
            yield (*above, key), value
