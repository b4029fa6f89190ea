"""What the user says of an influent file's columns: which is which, and in what unit."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, cast, get_args

from pydantic import AfterValidator, model_validator

from hilgw.files.record.headings import name_and_unit, seconds_in
from hilgw.files.record.stamps import DateOrder
from hilgw.files.table import fold
from hilgw.problems import suggest
from hilgw.settings import Settings
from hilgw.units import is_unit
from plc_sim.plants.activated_sludge.states import STATES

KEYS = ("t", "Q", *STATES, "COD", "temperature")

_SPELLINGS = {fold(key): key for key in KEYS} | {"time": "t", "flow": "Q", "temp": "temperature"}


class NamedColumn(Settings):
    """A column of an influent file. It may also be given as text, such as "FT101 [m3/h]"."""

    column: str
    """Its heading, or its tag. If it is empty, the file is taken to have no such column."""
    unit: str = ""
    """In place of the one in the file. For dates, it is their order: dmy, mdy or ymd."""

    @property
    def dates(self) -> DateOrder | None:
        """For a column of times, the order of its dates if `unit` gives that."""
        return cast(DateOrder, self.unit) if self.unit in get_args(DateOrder) else None

    @property
    def time_unit(self) -> str:
        return "" if self.dates else self.unit

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        name, unit = name_and_unit(given.strip())
        if unit in get_args(DateOrder) or is_unit(unit) or (unit and seconds_in(unit)):
            return {"column": name, "unit": unit}
        return {"column": given.strip()}


def _by_known_keys(columns: Mapping[str, NamedColumn]) -> dict[str, NamedColumn]:
    found: dict[str, NamedColumn] = {}
    for given, named in columns.items():
        if (key := _SPELLINGS.get(fold(given))) is None:
            hint = suggest(given, KEYS) or f"; expected one of: {', '.join(KEYS)}"
            raise ValueError(f"an influent has no {given!r}{hint}")
        if key in found:
            raise ValueError(f"{key} is given twice")
        if key in ("t", "Q") and not named.column:
            raise ValueError(f"{key} needs the name of a column")
        found[key] = named
    return found


InfluentColumns = Annotated[dict[str, NamedColumn], AfterValidator(_by_known_keys)]


def parse_columns(options: Iterable[str]) -> dict[str, NamedColumn]:
    """From texts such as `Q=FT101`. Raises ValueError."""
    given: dict[str, NamedColumn] = {}
    for text in options:
        key, equals, name = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise ValueError(f"{text!r} is not a key and a name, such as Q=FT101")
        if key in given:
            raise ValueError(f"{key} is given twice")
        given[key] = NamedColumn.model_validate(name)
    return _by_known_keys(given)
