"""The building blocks of every table in a site file: a strict model and its field types."""

import hashlib
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    WithJsonSchema,
)

from hilgw.problems import InputError, Problem

T = TypeVar("T")

_SECONDS = {"d": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 0.001}
# A decimal comma is taken, but not where it may group thousands, as in "1,500ms".
_DURATION = re.compile(r"(\d{1,12}(?:\.\d*|,\d\d?)?(?:e-?\d{1,2})?|\.\d+)\s*(ms|s|min|m|h|d)")


def parse_duration(text: object) -> float:
    """Seconds from text such as "100ms" or "3d". A bare number is refused: its unit is a guess."""
    if text in (0, "0") and not isinstance(text, bool):
        return 0.0
    match = _DURATION.fullmatch(text.strip().lower()) if isinstance(text, str) else None
    if match is None:
        quoted = "" if isinstance(text, str) else " in quotes"
        raise ValueError(
            f'{text!r} is not a duration; write a number and a unit{quoted}, such as "100ms", '
            '"30s", "15min", "2h" or "3d"'
        )
    return float(match[1].replace(",", ".")) * _SECONDS["min" if match[2] == "m" else match[2]]


def format_duration(seconds: float) -> str:
    """The inverse of `parse_duration`, in the largest unit that gives a round figure."""
    for unit, size in _SECONDS.items():
        count = round(seconds / size, 9)
        if count >= 1 and count == (round(count, 3) if unit == "s" else round(count)):
            return f"{count:.12g}{unit}"
    return f"{seconds:.9f}".rstrip("0").rstrip(".") + "s"


def _parse_positive_duration(text: object) -> float:
    seconds = parse_duration(text)
    if seconds <= 0:
        raise ValueError("must be longer than zero")
    return seconds


_AS_TEXT = PlainSerializer(format_duration, return_type=str)
_TEXT_SCHEMA = WithJsonSchema({"type": "string", "examples": ["30s", "15min"], "x-duration": True})

#: Seconds in the program, text with a unit in files and over REST. Defaults are given in seconds.
Duration = Annotated[float, BeforeValidator(parse_duration), _AS_TEXT, _TEXT_SCHEMA]
PositiveDuration = Annotated[
    float, BeforeValidator(_parse_positive_duration), _AS_TEXT, _TEXT_SCHEMA
]

#: A finite number. Neither `true` nor "1.5" passes for one.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]


#: For a word that may be written in any case.
LOWER = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class Settings(BaseModel):
    """A frozen table that refuses unknown keys. A field's docstring is its description."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


def offered(*, fixed: Sequence[str] = (), **choices: Mapping[Any, Sequence[str]]) -> ConfigDict:
    """A `model_config` that tells the page which of a controller's parameters to offer.

    With `law={"pid": ["kp"]}`, `kp` applies only while `law` is "pid". A parameter that is not
    named always applies. Those that are `fixed` can be changed only in the site file.
    """
    conditions: dict[str, Any] = {}
    for key, by_value in choices.items():
        for value, names in by_value.items():
            for name in names:
                conditions.setdefault(name, {}).setdefault(key, []).append(value)
    return ConfigDict(json_schema_extra={"x-only-if": conditions, "x-fixed": [*fixed]})


class Files:
    """The files that a loop's parameters name, each read once.

    The site's loader passes it to pydantic as the context of validation, where `read_file` finds
    it.
    """

    def __init__(self, folder: Path, shared: dict[object, Any] | None = None) -> None:
        self.folder = folder
        #: What came of each file, for the loops of one site, which may all name the same.
        self.shared = {} if shared is None else shared
        self.contents: dict[Path, Any] = {}
        #: The SHA-256 of each, by which a reload tells whether it has been edited.
        self.digests: dict[Path, str] = {}
        #: Once the site is loaded no other file is read, whatever an operator asks for.
        self.sealed = False


def file_digest(path: Path) -> str:
    """As sha256sum gives it. Raises InputError."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", path)) from None


def read_file(name: object, info: ValidationInfo, reader: Callable[[Path], T]) -> T:
    """For a validator of a parameter that names a file. `reader` may raise InputError."""
    files = info.context if isinstance(info.context, Files) else Files(Path())
    if not isinstance(name, str):
        raise ValueError("must be the name of a file, in quotes")
    path = files.folder / name
    if path not in files.contents:
        if files.sealed:
            raise ValueError("a file can be named only in the site file")
        if not os.path.isfile(path):  # noqa: PTH113 (Path raises on a name that is too long)
            raise ValueError(f"there is no file {str(path)!r}")
        key = os.path.realpath(path), reader
        if key not in files.shared:
            try:
                files.shared[key] = reader(path), file_digest(path)
            except InputError as error:
                files.shared[key] = error
        if isinstance(files.shared[key], InputError):
            raise InputError(*files.shared[key].problems)
        files.contents[path], files.digests[path] = files.shared[key]
    contents: T = files.contents[path]
    return contents
