"""Figures that may carry a unit, such as "10 gpm", as field types for the tables of a site file."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, GetPydanticSchema, ValidatorFunctionWrapHandler
from pydantic_core import core_schema

from hilgw.settings import NonNegative, Number, Positive
from hilgw.units import UnitError, conversion

# The unit is what follows the whole number, so "1e3" and "1,5" have none.
_AMOUNT = re.compile(
    r"([+-]?[.,]?\d(?:[\d.,]|[ '’](?=\d{3}\b))*(?:[eE][+-]?\d+)?)"
    r"(?![\d.,]|[eE][+-]?\d|[ '’]\d{3}\b) ?(\S.*)"
)
# A decimal comma is taken, but not where it may group thousands, as in "1,500 gpm".
_PLAIN = re.compile(r"[+-]?(\d*\.?\d*|\d*,(\d\d?|\d{4,})|0,\d+)([eE][+-]?\d+)?")
_LONGEST = 200


@dataclass(frozen=True, slots=True)
class Amount:
    """A number that was written with its unit. `in_unit` makes a plain number of it."""

    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.value:.12g} {self.unit}"


def read_amount(text: object) -> Amount | None:
    """None unless it is a number and more. Raises ValueError if the number is unclear."""
    if not isinstance(text, str) or len(text) > _LONGEST:
        return None
    match = _AMOUNT.fullmatch(" ".join(text.replace("\N{MINUS SIGN}", "-").split()))
    if match is None:
        return None
    if not _PLAIN.fullmatch(match[1]):
        raise ValueError(f"write the number of {text!r} with a decimal point, and do not group it")
    return Amount(float(match[1].replace(",", ".")), match[2])


def in_unit(given: float | Amount, unit: str, *, difference: bool = False) -> float:
    """A bare number is in `unit` already. A `difference` takes no offset. Raises UnitError."""
    if not isinstance(given, Amount):
        return given
    if not unit:
        raise UnitError(f"{given} has a unit, but its signal has none; write a bare number")
    convert = conversion(given.unit, unit)
    value = given.value * convert.factor if difference else convert.apply(given.value)
    if not math.isfinite(value):
        raise UnitError(f"{given} is too large")
    return value


def told_in_unit(
    given: float | Amount | None,
    unit: str,
    fault: Callable[[str], None],
    *,
    difference: bool = False,
) -> float | None:
    """As `in_unit`, but None if nothing is given, or once the fault is told."""
    try:
        return None if given is None else in_unit(given, unit, difference=difference)
    except UnitError as error:
        fault(str(error))
        return None


def measured_in(unit: str) -> BeforeValidator:
    """For a number whose unit is fixed, as in `Annotated[Positive, measured_in("m3/d")]`.

    The field then takes "10 gpm" too, and holds a plain number in `unit`.
    """

    def convert(given: object) -> object:
        amount = read_amount(given)
        return in_unit(amount, unit) if amount else given

    return BeforeValidator(convert)


def _or_amount(number: Any) -> GetPydanticSchema:
    """Bare or not, the number must pass as this type, and is refused in the same words."""

    def validate(given: object, as_number: ValidatorFunctionWrapHandler) -> object:
        amount = given if isinstance(given, Amount) else read_amount(given)
        return Amount(as_number(amount.value), amount.unit) if amount else as_number(given)

    as_written = core_schema.plain_serializer_function_ser_schema(
        lambda held: str(held) if isinstance(held, Amount) else held
    )
    return GetPydanticSchema(
        lambda _, handler: core_schema.no_info_wrap_validator_function(
            validate, handler.generate_schema(number), serialization=as_written
        )
    )


#: For a number whose unit is known only once its signal is.
Quantity = Annotated[float | Amount, _or_amount(Number)]
PositiveQuantity = Annotated[float | Amount, _or_amount(Positive)]
NonNegativeQuantity = Annotated[float | Amount, _or_amount(NonNegative)]
