"""Conversion between units as plant people write them.

A spelling is read here, against a closed vocabulary, so that no user's text reaches an expression
parser and no prefix is guessed: to a general library Nm3 and MG are not what they are on a plant.
"""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any

from hilgw.problems import suggest

if TYPE_CHECKING:
    import pint


class UnitError(ValueError):
    """A unit that is not understood, or a pair that does not convert."""


@dataclass(frozen=True, slots=True)
class Conversion:
    """Target = source × factor + offset.

    `conversion` makes one from two units, as when a role is bound to a tag in another unit.
    """

    factor: float
    offset: float = 0.0

    def apply(self, value: float) -> float:
        return value * self.factor + self.offset

    def invert(self, value: float) -> float:
        return (value - self.offset) / self.factor


IDENTITY = Conversion(1.0, 0.0)

#: Each unit's symbol, with its definition and its other spellings. Letter case does not count.
_ANY_CASE = {
    "m": ("[length]", "metre meter metres meters"),
    "km": ("1000 * m", ""),
    "dm": ("m / 10", ""),
    "cm": ("m / 100", ""),
    "mm": ("m / 1000", ""),
    "ft": ("0.3048 * m", "feet"),
    "inch": ("ft / 12", "in"),
    "s": ("[time]", "sec second seconds"),
    "min": ("60 * s", "mins minute minutes"),
    "h": ("60 * min", "hr hrs hour hours"),
    "d": ("24 * h", "day days"),
    "kg": ("[mass]", ""),
    "g": ("kg / 1000", ""),
    "ug": ("g / 1000000", "μg"),
    "t": ("1000 * kg", "tonne tonnes"),
    "lb": ("0.45359237 * kg", "lbs"),
    "l": ("dm ** 3", "ltr litre liter litres liters"),
    "kl": ("1000 * l", ""),
    "gal": ("231 * inch ** 3", "usgal"),
    "impgal": ("4.54609 * l", "ukgal igal"),
    "lps": ("l / s", ""),
    "lpm": ("l / min", ""),
    "lph": ("l / h", ""),
    "mld": ("1000000 * l / d", ""),
    "gpm": ("gal / min", "usgpm"),
    "gph": ("gal / h", ""),
    "gpd": ("gal / d", ""),
    "mgd": ("1000000 * gal / d", "usmgd"),
    "igpm": ("impgal / min", "ukgpm"),
    "imgd": ("1000000 * impgal / d", "migd"),
    "cfs": ("ft ** 3 / s", ""),
    "cfm": ("ft ** 3 / min", ""),
    # An amount of gas: it becomes a volume only at a known pressure and temperature.
    "Nm3": ("[normal_volume]", ""),
    "Nl": ("Nm3 / 1000", ""),
    "ppm": ("g / m ** 3", ""),
    "ppb": ("ppm / 1000", ""),
    "mol": ("[substance]", ""),
    "mmol": ("mol / 1000", ""),
    "kmol": ("1000 * mol", ""),
    "eq": ("[charge_equivalent]", ""),
    "meq": ("eq / 1000", ""),
    "percent": ("0.01", "% pct"),
    "Pa": ("kg / m / s ** 2", ""),
    "hPa": ("100 * Pa", ""),
    "kPa": ("1000 * Pa", ""),
    "bar": ("100000 * Pa", ""),
    "mbar": ("bar / 1000", ""),
    "psi": ("9.80665 * lb * m / s ** 2 / inch ** 2", ""),
    "W": ("kg * m ** 2 / s ** 3", ""),
    "kW": ("1000 * W", ""),
    "Wh": ("W * h", ""),
    "kWh": ("kW * h", ""),
    # A drive's frequency, a shaft's speed and a rate constant are all per time, yet not alike.
    "Hz": ("[drive_frequency]", ""),
    "rpm": ("[shaft_speed]", ""),
}
#: Units in which m is milli and M is mega, so that only these exact spellings count.
_EXACT_CASE = {
    "mg": ("g / 1000", ""),
    "ml": ("l / 1000", "mL"),
    "Ml": ("1000000 * l", ""),
    "ms": ("s / 1000", ""),
    "MPa": ("1000000 * Pa", ""),
    "MW": ("1000 * kW", ""),
    "MWh": ("MW * h", ""),
    "uS": ("[conductance]", "μS"),
    "mS": ("1000 * uS", ""),
}
_TEMPERATURES = {
    "K": ("[temperature]", "kelvin"),
    "degC": ("K; offset: 273.15", "°c oc c celsius degreec degreesc"),
    "degF": ("5 / 9 * K; offset: 459.67 * 5 / 9", "°f of f fahrenheit degreef degreesf"),
}


def _spellings(units: dict[str, tuple[str, str]]) -> dict[str, str]:
    return {word: unit for unit, (_, others) in units.items() for word in (unit, *others.split())}


_BY_EXACT = _spellings(_EXACT_CASE)
_BY_FOLDED = {word.lower(): unit for word, unit in _spellings(_ANY_CASE).items()}
_BY_TEMPERATURE = {word.lower(): unit for word, unit in _spellings(_TEMPERATURES).items()}

_AMOUNTS = {"ug", "mg", "g", "kg", "t", "lb", "ppm", "ppb", "mmol", "mol", "kmol", "meq", "eq"}
_MAX_LENGTH = 64
_FACTOR = re.compile(r"([^\W\d_]+|%)(?:\^?(-?[1-4]))?")
# What a mass is a mass of, as in "mgO2/l", "g COD/m3", "mg NH4-N/l" and "mg/l as CaCO3".
_SUBSTANCE = re.compile(
    r"(?:(?<=g)|(?<=mol)| as | )(?:(?:NH[34]|NO[23]|PO4)-)?"
    r"(O2|COD|BOD5?|TSS|VSS|MLSS|SS|CaCO3|NaCl|Cl2|HCO3|NH[34]|NO[23]|PO4|Ca|N|P)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class _Unit:
    powers: frozenset[tuple[str, int]]
    substances: tuple[str, ...] = ()


def conversion(source: str, target: str) -> Conversion:
    """How to turn a value in `source` into one in `target`. Equal spellings need not be known."""
    if _tidy(source) == _tidy(target):
        return IDENTITY
    given, wanted = _read(source), _read(target)
    refusal = f"{source!r} cannot be converted to {target!r}"
    if given.substances and wanted.substances and given.substances != wanted.substances:
        raise UnitError(f"{refusal}: they count different substances")
    if given.powers == wanted.powers:
        return IDENTITY

    registry = _registry()
    start, end = (registry.Unit(registry.UnitsContainer(dict(u.powers))) for u in (given, wanted))
    if start.dimensionality != end.dimensionality:
        if ("[normal_volume]" in start.dimensionality) != ("[normal_volume]" in end.dimensionality):
            raise UnitError(f"{refusal}: only one of them is a gas volume at normal conditions")
        raise UnitError(f"{refusal}: they measure different things")
    zero, one = (registry.convert(Fraction(value), start, end) for value in (0, 1))
    return Conversion(float(one - zero), float(zero))


@cache
def _registry() -> "pint.UnitRegistry[Any]":
    """Only our units, which load in milliseconds, and in fractions, so that a day is 24.0 hours."""
    import pint

    units = _ANY_CASE | _EXACT_CASE | _TEMPERATURES
    registry: pint.UnitRegistry[Any] = pint.UnitRegistry(None, non_int_type=Fraction)
    registry.load_definitions([f"{unit} = {meaning}" for unit, (meaning, _) in units.items()])
    return registry


def _tidy(text: str) -> str:
    """The same spelling with plain digits, signs and spaces, and without enclosing brackets."""
    text = " ".join(unicodedata.normalize("NFKC", text.replace("˚", "°")).split())
    text = text.replace("\N{MINUS SIGN}", "-").replace("**", "^")
    return text[1:-1].strip() if text.startswith("[") and text.endswith("]") else text


def _read(unit: str) -> _Unit:
    text = _tidy(unit)
    if not text:
        raise UnitError("the unit is empty; write 1 for a pure number")
    if len(text) > _MAX_LENGTH:
        raise UnitError(f"{unit[:20]!r}… is too long for a unit")
    if temperature := _BY_TEMPERATURE.get(re.sub(r"[ .]", "", text).lower()):
        return _Unit(frozenset({(temperature, 1)}))
    substances = tuple(name.upper() for name in _SUBSTANCE.findall(text))
    try:
        factors = _factors(_SUBSTANCE.sub("", text))
        divisors = [word for word, power in factors if power < 0]
        powers: Counter[str] = Counter()
        for word, power in factors:
            powers[_symbol(word, power, divisors)] += power
        if substances and _AMOUNTS.isdisjoint(powers):
            # Or "m3 N/h", one more spelling of normal cubic metres, would pass for m3/h.
            raise UnitError(f"{substances[0]} must follow a mass, as in mg N/l")
    except UnitError as error:
        raise UnitError(f"the unit {unit!r} is not understood: {error}") from None
    return _Unit(frozenset(item for item in powers.items() if item[1]), substances)


def _factors(text: str) -> list[tuple[str, int]]:
    """Words and their powers. All that follows a slash divides, so mg/l·h is mg/(l·h)."""
    factors = []
    for position, part in enumerate(re.split(r"/|\bper\b", text, flags=re.IGNORECASE)):
        part = part.strip()
        if position == 0 and part in ("", "1", "-"):
            continue
        if part.startswith("(") and part.endswith(")"):
            part = part[1:-1].strip()
        sign = -1 if position else 1
        for word in re.split(r" ?[·⋅*×.] ?| ", part):
            if word.lower().replace("^", "") == "nm3":
                factors.append(("Nm3", sign))
            elif factor := _FACTOR.fullmatch(word):
                factors.append((factor[1], sign * int(factor[2] or 1)))
            else:
                raise UnitError("write it like m3/h, mg/l/h or 1/d")
    return factors


def _symbol(word: str, power: int, divisors: list[str]) -> str:
    """The unit that a word stands for. Between milli and mega, its divisors may decide."""
    per = {_BY_FOLDED.get(divisor.lower()) for divisor in divisors}
    match word:
        case "ML" if divisors in (["d"], ["day"]):
            return "Ml"
        case "ML" | "Ml" | "ml" if (
            word == "ML" or (word == "ml" and per == {"d"}) or (word == "Ml" and per - {"d", "h"})
        ):
            raise UnitError(
                f"here {word} may mean millilitres or megalitres; write mL, or use Ml/d or m3"
            )
        case "MG" | "Mg" if "l" in per:
            return "mg"
        case "MG" | "Mg":
            raise UnitError(f"{word} may mean milligrams, tonnes or million gallons")
        case "Mm" | "MM" if abs(power) > 1:
            raise UnitError(f"{word}{abs(power)} may mean millimetres or millions; use m")
    if symbol := _BY_EXACT.get(word) or _BY_FOLDED.get(word.lower()):
        return symbol
    raise UnitError(f"{word!r} is unknown{suggest(word, [*_ANY_CASE, *_EXACT_CASE])}")
