"""The limits that a site file sets on a controller's parameters.

A limit is in the parameter's own unit, and for a duration in seconds.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BeforeValidator, PlainSerializer, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from hilgw.amounts import Amount
from hilgw.controllers.base import Roles
from hilgw.problems import suggest
from hilgw.settings import Settings, format_duration, parse_duration
from hilgw.site.checks import Report
from hilgw.site.schema import PARAMETERS, LoopTable

Limits = Mapping[str, tuple[float, float]]


def bind_parameter_limits(
    table: LoopTable, roles: Roles, model: type[Settings], given: Settings | None, fault: Report
) -> Limits:
    """Those of a loop's `limits` that are not of an output or the set point, which come first.

    `given` is the file's own parameters, unless they were refused.
    """
    taken = [*(role.name for role in roles.outputs), *(["setpoint"] if roles.setpoint else [])]
    numeric = [name for name, field in model.model_fields.items() if _is_numeric(field)]
    limits: dict[str, tuple[float, float]] = {}
    for key, ends in table.limits.items():
        if key in taken:
            continue
        name = key.removeprefix(f"{PARAMETERS}.")
        keys = ("limits", key) if name == key else ("limits", PARAMETERS, name)
        if name in limits:
            fault(keys, "is given twice")
        elif name in numeric:
            try:
                limits[name] = _read(model.model_fields[name], ends)
            except ValueError as error:
                fault(keys, str(error))
        elif name in model.model_fields:
            fault(keys, "is a parameter that is no number, and can have no limits")
        elif name == key:
            hint = suggest(name, [*taken, *numeric])
            fault(keys, f"is no output of this controller, nor a parameter{hint}")
        else:
            fault(keys, f"is no parameter of this controller{suggest(name, numeric)}")
    for name, cause in breaches(given, limits).items() if given else ():
        fault((PARAMETERS, name), cause if name in table.parameters else f"by default, {cause}")
    return limits


def breaches(parameters: Settings, limits: Limits) -> dict[str, str]:
    """By name, what is wrong with each parameter that is not within its limits."""
    found = {}
    for name, (low, high) in limits.items():
        value, show = getattr(parameters, name), _writer(type(parameters).model_fields[name])
        span = describe_limits(type(parameters), name, (low, high))
        for each in value if isinstance(value, tuple | list) else [value]:
            if each is None:  # which switches something off, or leaves it to another parameter
                found[name] = f"it has no value, and needs one within its limits, {span}"
            elif not low - 1e-9 * abs(low) <= each <= high + 1e-9 * abs(high):  # units round
                found[name] = f"{show(each)} is outside its limits, {span}"
    return found


def describe_limits(model: type[Settings], name: str, limits: tuple[float, float]) -> str:
    return " to ".join(map(_writer(model.model_fields[name]), limits))


def _read(field: FieldInfo, ends: tuple[float | Amount, float | Amount]) -> tuple[float, float]:
    """Raises ValueError. An end need not be a value that the parameter takes, such as a kp of 0."""
    low, high = (_number(field, end) for end in ends)
    if low > high:
        raise ValueError("the low limit must not be above the high one")
    return low, high


def _number(field: FieldInfo, end: float | Amount) -> float:
    if _is_duration(field):
        return parse_duration(str(end) if isinstance(end, Amount) else end)
    if not isinstance(end, Amount):
        return end
    converters = [part for part in _parts(field) if isinstance(part, BeforeValidator)]
    try:
        if converters:
            reader: Any = Annotated[float, *converters]
            return float(TypeAdapter(reader).validate_python(str(end)))
    except ValidationError as error:
        with contextlib.suppress(KeyError):
            raise ValueError(error.errors()[0]["ctx"]["error"]) from None
    raise ValueError(f"{end} has a unit, but this parameter takes none; write a bare number")


def _writer(field: FieldInfo) -> Callable[[float], str]:
    return format_duration if _is_duration(field) else "{:.10g}".format


def _is_duration(field: FieldInfo) -> bool:
    return any(isinstance(p, PlainSerializer) and p.func is format_duration for p in _parts(field))


def _is_numeric(field: FieldInfo) -> bool:
    """A number or a list of numbers, which may be optional."""
    types = {part for part in _parts(field) if isinstance(part, type) or get_origin(part)}
    return bool(types & {int, float}) and types <= {int, float, NoneType}


def _parts(declared: Any, *, listed: bool = False) -> Iterator[Any]:
    """The bare types in a declaration, and all that it is annotated with."""
    origin, inner = get_origin(declared), get_args(declared)
    if isinstance(declared, FieldInfo):
        inner = (*declared.metadata, *filter(None, [declared.annotation]))
    elif origin in (tuple, list) and not listed:
        listed = True
    elif origin not in (Annotated, Union, UnionType):
        yield declared
        return
    for each in inner:
        yield from _parts(each, listed=listed)
