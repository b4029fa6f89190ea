"""Conversion between units as plant people write them.

A spelling is read here, against a closed vocabulary, so that no user's text reaches an expression
parser and no prefix is guessed: to a general library Nm3 and MG are not what they are on a plant.
"""

import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

from hilgw.problems import suggest

if TYPE_CHECKING:
    import pint
    from numpy import float64
    from numpy.typing import NDArray

_Values = TypeVar("_Values", float, "NDArray[float64]")


class UnitError(ValueError):
    """A unit that is not understood, or a pair that does not convert."""


class _UnknownWordError(UnitError):
    def __init__(self, message: str, word: str) -> None:
        super().__init__(message)
        self.word = word


@dataclass(frozen=True, slots=True)
class Conversion:
    """Target = source × factor + offset.

    `conversion` makes one from two units, as when a role is bound to a tag in another unit.
    """

    factor: float
    offset: float = 0.0

    def apply(self, value: _Values) -> _Values:
        return value * self.factor + self.offset

    def invert(self, value: float) -> float:
        return (value - self.offset) / self.factor

    def then(self, other: "Conversion") -> "Conversion":
        """This one, followed by the other."""
        return Conversion(self.factor * other.factor, other.apply(self.offset))


IDENTITY = Conversion(1.0, 0.0)

#: Each unit's symbol, with its definition and its other spellings. Letter case does not count.
_ANY_CASE = {
    "m": ("[length]", "metre meter metres meters"),
    "km": ("1000 * m", ""),
    "dm": ("m / 10", ""),
    "cm": ("m / 100", ""),
    "mm": ("m / 1000", ""),
    "ft": ("0.3048 * m", "foot feet"),
    "inch": ("ft / 12", "in inches"),
    "yd": ("3 * ft", ""),
    "sqft": ("ft ** 2", "sf"),
    "fps": ("ft / s", ""),
    "fpm": ("ft / min", ""),
    "s": ("[time]", "sec second seconds"),
    "min": ("60 * s", "mins minute minutes"),
    "h": ("60 * min", "hr hrs hour hours"),
    "d": ("24 * h", "day days"),
    "kg": ("[mass]", ""),
    "g": ("kg / 1000", ""),
    "ug": ("g / 1000000", "μg"),
    "t": ("1000 * kg", "tonne tonnes"),
    "lb": ("0.45359237 * kg", "lbs lbm pound pounds"),
    "ppd": ("lb / d", ""),
    "pph": ("lb / h", ""),
    "l": ("dm ** 3", "ltr litre liter litres liters"),
    "kl": ("1000 * l", ""),
    "gal": ("231 * inch ** 3", "usgal gals gallon gallons"),
    "kgal": ("1000 * gal", ""),
    "cuft": ("ft ** 3", "cf acf"),
    "Am3": ("m ** 3", "cbm"),
    "impgal": ("4.54609 * l", "ukgal igal"),
    "lps": ("l / s", ""),
    "lpm": ("l / min", ""),
    "lph": ("l / h", ""),
    "lpd": ("l / d", ""),
    "cmh": ("m ** 3 / h", ""),
    "cmd": ("m ** 3 / d", ""),
    "mld": ("1000000 * l / d", ""),
    "gpm": ("gal / min", "usgpm"),
    "gph": ("gal / h", ""),
    "gpd": ("gal / d", ""),
    "mgd": ("1000000 * gal / d", "usmgd"),
    "igpm": ("impgal / min", "ukgpm"),
    "imgd": ("1000000 * impgal / d", "migd"),
    "cfs": ("ft ** 3 / s", ""),
    "cfm": ("ft ** 3 / min", "acfm icfm"),
    "cfh": ("ft ** 3 / h", "acfh"),
    "cfd": ("ft ** 3 / d", ""),
    # An amount of gas: it becomes a volume only at a known pressure and temperature.
    "Nm3": ("[normal_volume]", ""),
    "Nl": ("Nm3 / 1000", ""),
    "nlpm": ("Nl / min", ""),
    "ncmh": ("Nm3 / h", ""),
    # Normal is 0 °C, and standard is 20 °C as in aeration practice. Both are at one atmosphere.
    "Sm3": ("273.15 / 293.15 * Nm3", "scm"),
    "scmh": ("Sm3 / h", ""),
    "scf": ("0.3048 ** 3 * Sm3", ""),
    "scfm": ("scf / min", ""),
    "scfh": ("scf / h", ""),
    "scfd": ("scf / d", ""),
    "kscfm": ("1000 * scfm", ""),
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
    "psi": ("9.80665 * lb * m / s ** 2 / inch ** 2", "psid"),
    "atm": ("101325 * Pa", ""),
    "mH2O": ("9806.65 * Pa", ""),
    "cmH2O": ("mH2O / 100", ""),
    "mmH2O": ("mH2O / 1000", ""),
    "ftH2O": ("0.3048 * mH2O", ""),
    "inH2O": ("ftH2O / 12", "iwc iwg"),
    "mmHg": ("133.322387415 * Pa", ""),
    "inHg": ("25.4 * mmHg", ""),
    "W": ("kg * m ** 2 / s ** 3", ""),
    "kW": ("1000 * W", ""),
    "hp": ("550 * 9.80665 * ft * lb * m / s ** 3", "bhp horsepower"),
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
    "Mgal": ("1000000 * gal", "MGal MGAL"),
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

_MASSES = {"ug", "mg", "g", "kg", "t", "lb", "ppd", "pph", "ppm", "ppb"}
_AMOUNTS = {*_MASSES, "mmol", "mol", "kmol", "meq", "eq"}
_MAX_LENGTH = 64
_FACTOR = re.compile(r"((?i:[nsa]m3|[a-z]+H2O)|[^\W\d_]+|%)(?:\^?(-?[1-4]))?")
# What a mass is a mass of, as in "mgO2/l", "g COD/m3", "mg NH4-N/l" and "mg/l as CaCO3".
_SUBSTANCE = re.compile(
    r"(?:(?<=g)|(?<=mol)|(?<=\bt)(?=DS|TS)| as | )(?:(?:NH[34]|NO[23]|PO4)-)?"
    r"(O2|COD|BOD5?|TSS|VSS|MLSS|SS|DS|TS|CaCO3|NaCl|Cl2|HCO3|NH[34]|NO[23]|PO4|Ca|N|P)\b",
    re.IGNORECASE,
)
_SOLIDS = {"TSS", "MLSS", "SS", "DS", "TS"}
_PERCENT_SOLIDS = re.compile(
    r"(?:%|percent|pct) ?\(?(?:DS|TS|TSS|SS|MLSS|DM|(?:dry |total )?solids)\)?", re.IGNORECASE
)
# What a pressure is counted from, as in "psig", "bar(a)" and "kPa abs".
_PRESSURE = re.compile(r"\b(psi|m?bar|[hkm]?pa) ?(\()?(g|gauge|a|abs)(?(2)\)|\b)", re.IGNORECASE)
#: Spellings of several words or signs, each with the one word that stands for it.
_PHRASES = [
    (re.compile(pattern, re.IGNORECASE), word)
    for pattern, word in {
        r'(?:\bin(?:ch|ches)?\.?|") ?(?:of )?(?:H2O|w\.?[cg]\b\.?|water)': "inH2O",
        r"\b([cm]?m|ft) ?(?:of )?(?:H2O|w\.?[cgs]\b\.?|water)": r"\1H2O",
        r"\b(mm|in)\.? Hg\b": r"\1Hg",
        r"\b([nsa])m\^3": r"\1m3",
        r"\bm\^?3 ?\(([ns])\)": r"\1m3",
        r"\bstd\.? ?m\^?3": "Sm3",
        r"\b(?:s|std\.? ?)ft\^?3": "scf",
        r"\b(cu|sq)\.? ?ft\b\.?": r"\1ft",
        r"\b(us|imp|uk)\.? (?=g)": r"\1",
    }.items()
]


@dataclass(frozen=True, slots=True)
class _Unit:
    powers: frozenset[tuple[str, int]]
    substances: tuple[str, ...] = ()
    #: What a pressure is counted from, if it says: "g" for the atmosphere, or "a" for a vacuum.
    datum: str = ""


#: A percentage of solids is a share of the sludge's mass, and a litre of sludge weighs a kilogram.
_SOLIDS_BY_MASS = _Unit(frozenset({("percent", 1)}), ("TSS",))
_SOLIDS_BY_VOLUME = _Unit(frozenset({("percent", 1), ("kg", 1), ("l", -1)}), ("TSS",))


def conversion(source: str, target: str) -> Conversion:
    """How to turn a value in `source` into one in `target`. Equal spellings need not be known."""
    if _tidy(source) == _tidy(target):
        return IDENTITY
    try:
        return _conversion(source, target)
    except _UnknownWordError as error:
        raise UnitError(f"{error}{_hint(error.word, source, target)}") from None


def converts(source: str, target: str) -> Conversion | None:
    """As `conversion`, but None if there is no way."""
    try:
        return conversion(source, target)
    except UnitError:
        return None


@lru_cache(maxsize=1024)
def is_unit(text: str) -> bool:
    try:
        return bool(_read(text).powers)
    except UnitError:
        return False


@lru_cache(maxsize=256)
def _hint(word: str, source: str, target: str) -> str:
    """Offers only those words with which the two units would convert."""
    place = re.compile(rf"(?<![^\W\d_]){re.escape(word)}(?![^\W\d_])")
    fitting = []
    for known in (*_ANY_CASE, *_EXACT_CASE, *_TEMPERATURES, "psig", "psia", "barg", "bara"):
        with suppress(UnitError):
            _conversion(place.sub(known, _tidy(source)), place.sub(known, _tidy(target)))
            fitting.append(known)
    return suggest(word, fitting)


def _conversion(source: str, target: str) -> Conversion:
    given, wanted = _read(source), _read(target)
    refusal = f"{source!r} cannot be converted to {target!r}"
    if given.substances and wanted.substances and given.substances != wanted.substances:
        raise UnitError(f"{refusal}: they count different substances")
    shifted = {given.datum, wanted.datum} == {"g", "a"}
    if given.powers == wanted.powers and not shifted:
        return IDENTITY

    start, end = _in_pint(given), _in_pint(wanted)
    if start.dimensionality != end.dimensionality:
        start, end = (
            _in_pint(_SOLIDS_BY_VOLUME if unit == _SOLIDS_BY_MASS else unit)
            for unit in (given, wanted)
        )
    if start.dimensionality != end.dimensionality:
        raise UnitError(f"{refusal}: {_mismatch(start, end)}")
    registry = _registry()
    zero, one = (registry.convert(Fraction(value), start, end) for value in (0, 1))
    shift = (
        registry.convert(Fraction(1 if given.datum == "g" else -1), "atm", end) if shifted else 0
    )
    return Conversion(float(one - zero), float(zero + shift))


def _in_pint(unit: _Unit) -> "pint.Unit":
    registry = _registry()
    return registry.Unit(registry.UnitsContainer(dict(unit.powers)))


def _mismatch(start: "pint.Unit", end: "pint.Unit") -> str:
    expansion = _in_pint(_Unit(frozenset({("Nm3", 1), ("m", -3)}))).dimensionality
    if start.dimensionality / end.dimensionality in (expansion, expansion**-1):
        return (
            "only one of them is a gas volume at normal conditions; if the meter corrects for "
            "pressure and temperature, say so with Nm3, Sm3 or scfm"
        )
    return "they measure different things"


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
    if _PERCENT_SOLIDS.fullmatch(text):
        return _SOLIDS_BY_MASS
    # Only a pressure itself has a datum. Its rate of change, in psig/min, has none.
    datum = pressure[3][0].lower() if (pressure := _PRESSURE.fullmatch(text)) else ""
    text = _PRESSURE.sub(r"\1", text)
    for phrase, word in _PHRASES:
        text = phrase.sub(word, text)
    names = (name.upper() for name in _SUBSTANCE.findall(text))
    substances = tuple("TSS" if name in _SOLIDS else name for name in names)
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
        error.args = (f"the unit {unit!r} is not understood: {error}",)
        raise
    return _Unit(frozenset(item for item in powers.items() if item[1]), substances, datum)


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
            if factor := _FACTOR.fullmatch(word):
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
    raise _UnknownWordError(f"{word!r} is unknown", word)
