"""Settings that are given from Python, written as in a site file."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field, ValidationError

from hilgw.files.validation import dotted, explain
from hilgw.problems import InputError
from hilgw.settings import PositiveDuration, Settings

S = TypeVar("S", bound=Settings)

#: The time of one of a PLC's timers.
Delay = Annotated[PositiveDuration, Field(le=86400)]


def validated(model: type[S], given: Mapping[str, Any]) -> S:
    """Raises InputError, in the words that a site file's faults get."""
    try:
        return model.model_validate(_plain(given))
    except ValidationError as error:
        faults = explain(error, model)
        raise InputError(*(f"{dotted(k)}: {text}" if k else text for k, text in faults)) from None


def _plain(value: Any) -> Any:
    """A notebook's paths and numpy values, as TOML would give them."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, PurePath) else value
