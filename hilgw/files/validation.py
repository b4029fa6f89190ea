"""What is wrong with a table of settings, in plain words, for files and for REST alike."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hilgw.problems import MOST_FAULTS, rationed_hints, suggest

#: The way to a value: keys of tables, and positions in lists counted from 0.
Keys = tuple[str | int, ...]

_EXPECTED = {
    kind: expected
    for expected, kinds in {
        "a number": "float_type float_parsing",
        "a whole number": "int_type int_parsing int_from_float int_parsing_size",
        "true or false": "bool_type bool_parsing",
        "text in quotes": "string_type bytes_type",
        "a file name in quotes": "path_type",
        "a list": "list_type tuple_type set_type frozen_set_type iterable_type",
        "a table": "dict_type mapping_type model_type model_attributes_type dataclass_type",
        "a time of day such as 06:30:00": "time_type time_parsing",
        "a date such as 2025-01-31": "date_type date_parsing date_from_datetime_parsing",
    }.items()
    for kind in kinds.split()
}
_BOUNDS = {
    "greater_than": ("gt", "greater than"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "less than"),
    "less_than_equal": ("le", "at most"),
    "multiple_of": ("multiple_of", "a multiple of"),
}
_LENGTHS = {
    "too_short": ("min_length", "at least", "item"),
    "too_long": ("max_length", "at most", "item"),
    "string_too_short": ("min_length", "at least", "character"),
    "string_too_long": ("max_length", "at most", "character"),
}
_CHOICES = ("enum", "literal_error")


@rationed_hints()
def explain(error: ValidationError, model: type[BaseModel]) -> list[tuple[Keys, str]]:
    """Each fault that validating against `model` found: where it is, and what is wrong there."""
    # A value with several forms has an error for each, and still makes one fault.
    errors = error.errors(include_url=False)[: 4 * MOST_FAULTS + 4]
    faults = [_locate(details, model) for details in errors]
    parents = {fault.keys[:n] for fault in faults for n in range(len(fault.keys))}
    by_keys: dict[Keys, list[_Fault]] = {}
    for fault in faults:
        # A list is not short for having lost its bad items, and where a value may take several
        # forms, the forms that it was never meant to have are beside the point.
        if fault.keys not in parents or fault.kind not in ("too_short", *_EXPECTED, *_CHOICES):
            by_keys.setdefault(fault.keys, []).append(fault)
    return [(keys, message) for keys, found in by_keys.items() for message in _messages(found)]


def dotted(keys: Keys) -> str:
    """Keys as they are written in TOML, such as `plc."north basin".tanks[0]`."""
    text = ""
    for key in keys:
        if isinstance(key, int):
            text += f"[{key}]"
        else:
            bare = re.fullmatch(r"[\w-]+", key, re.ASCII)
            text += "." + (key if bare else json.dumps(key, ensure_ascii=False))
    return text.removeprefix(".")


def heading(*keys: str) -> str:
    """A table's heading, as the user would have to type it."""
    return f"[{dotted(keys)}]"


@dataclass(frozen=True, slots=True)
class _Fault:
    keys: Keys
    details: ErrorDetails
    #: The declared types of the value, and of the table or list that holds it.
    annotation: Any
    holder: Any

    @property
    def kind(self) -> str:
        return self.details["type"]


def _locate(details: ErrorDetails, model: type[BaseModel]) -> _Fault:
    """Follow a location through the model, dropping the steps that name no key of the input."""
    keys: list[str | int] = []
    annotation: Any = model
    holder: Any = None
    for step in details["loc"]:
        forms = _forms(annotation)
        if step == "[key]":
            annotation = next(iter(get_args(holder)), Any)
        elif len(forms) > 1:
            annotation = next((form for form in forms if _is_labelled(form, str(step))), Any)
        else:
            keys.append(step)
            holder = forms[0]
            annotation = _member(holder, step)
    return _Fault(tuple(keys), details, annotation, holder)


def _forms(annotation: Any) -> list[Any]:
    """The bare types that an annotation allows, other than None."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return _forms(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [form for arg in get_args(annotation) if arg is not NoneType for form in _forms(arg)]
    return [annotation]


def _is_labelled(form: Any, label: str) -> bool:
    """Whether pydantic means this member of a union by `label`: its name, or its tag."""
    name = getattr(get_origin(form) or form, "__name__", "").replace("Mapping", "dict")
    if name and re.search(rf"\b{re.escape(name)}\b", label, re.IGNORECASE):
        return True
    return any(label in _choices(annotation) for annotation in _fields(form).values())


def _fields(form: Any) -> dict[str, Any]:
    if get_origin(form) is None and isinstance(form, type) and issubclass(form, BaseModel):
        return {field.alias or name: field.annotation for name, field in form.model_fields.items()}
    return {}


def _member(form: Any, step: str | int) -> Any:
    if fields := _fields(form):
        return fields.get(str(step), Any)
    args = [arg for arg in get_args(form) if arg is not Ellipsis]
    if get_origin(form) is tuple and isinstance(step, int) and step < len(args):
        return args[step]
    return args[-1] if args else Any


def _choices(annotation: Any) -> list[object]:
    choices: list[object] = []
    for form in _forms(annotation):
        if get_origin(form) is Literal:
            choices += get_args(form)
        elif isinstance(form, type(Enum)):
            choices += form.__members__.values()
    return [choice.value if isinstance(choice, Enum) else choice for choice in choices]


def _messages(faults: list[_Fault]) -> Iterable[str]:
    """What to say of the faults of one value. A value with several forms has one for each."""
    if specific := [f for f in faults if f.kind not in _EXPECTED and f.kind not in _CHOICES]:
        return dict.fromkeys(map(_message, specific))
    value = faults[0].details["input"]
    expected: list[str] = []
    words: list[str] = []
    for fault in faults:
        if fault.kind in _EXPECTED:
            expected.append(_EXPECTED[fault.kind])
        else:
            choices = _choices(fault.annotation)
            expected += map(_show, choices) if choices else [fault.details["ctx"]["expected"]]
            words += [choice for choice in choices if isinstance(choice, str)]
    *others, last = dict.fromkeys(expected)
    wanted = f"{', '.join(others)} or {last}" if others else last
    return [f"must be {wanted}, not {_show(value)}{_hint(value, expected, words)}"]


def _hint(value: object, expected: list[str], choices: list[str]) -> str:
    if not isinstance(value, str):
        return ""
    if (near := suggest(value, choices)).endswith("?"):
        return near
    if any("number" in kind for kind in expected) and re.fullmatch(r"[+-]?\d[\d.,]*", value):
        return "; write it without quotes" + (", with a decimal point" if "," in value else "")
    return ""


def _message(fault: _Fault) -> str:
    kind, value = fault.kind, fault.details["input"]
    context = fault.details.get("ctx", {})
    if kind in _BOUNDS:
        key, relation = _BOUNDS[kind]
        return f"must be {relation} {_show(context[key])}, not {_show(value)}"
    if kind in _LENGTHS:
        key, relation, noun = _LENGTHS[kind]
        return f"must have {relation} {context[key]} {noun}{'' if context[key] == 1 else 's'}"
    match kind:
        case "extra_forbidden":
            return "unknown key" + suggest(str(fault.keys[-1]), _fields(fault.holder))
        case "missing":
            return "is required but missing"
        case "finite_number":
            return f"must be a finite number, not {_show(value)}"
        case "value_error" | "assertion_error":
            return str(context["error"])
        case "string_pattern_mismatch":
            return f"{_show(value)} does not have the form {context['pattern']}"
        case "union_tag_not_found":
            return f"the key {context['discriminator']} is required but missing"
        case "union_tag_invalid":
            tags = re.findall(r"'([^']*)'", context["expected_tags"])
            key = context["discriminator"].strip("'")
            return f"unknown {key} {context['tag']!r}{suggest(context['tag'], tags)}"
    message = re.sub(r"^\w+ should", "must", fault.details["msg"])
    return message[:1].lower() + message[1:]


def _show(value: object) -> str:
    match value:
        case bool() | None:
            return json.dumps(value)
        case float():
            return f"{value:.15g}"
        case str() if "://" in value:  # The rest of a URL may be a secret.
            return repr(value[:60].partition("://")[0] + "://…")
        case str():
            return repr(value if len(value) <= 60 else value[:60] + "…")
        case Mapping():
            return "a table"
        case list() | tuple():
            return "a list"
    return str(value)
