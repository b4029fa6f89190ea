"""Reads a table that has keys for every protocol, and keys for one protocol alone."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from hilgw.files.validation import Keys, explain
from hilgw.links.endpoint import S
from hilgw.problems import MOST_FAULTS, suggest
from hilgw.settings import Settings

#: The keys of a value, from within the table, and what is wrong with it.
Fault = tuple[Keys, str]


def read_own_keys(
    table: Mapping[str, Any],
    common: type[Settings],
    own: type[S],
    installed: Callable[[], Iterable[type[Settings]]],
) -> tuple[S | None, list[Fault]]:
    """What is sound of the protocol's own keys, and the faults of all but the common keys.

    A key of other protocols is passed over if one of them would accept its value. `installed`
    gives their models, and is called only if there is a key that needs them.
    """
    settings, faults = _sound_part(own, {k: table[k] for k in table if k in own.model_fields})
    known = {*common.model_fields, *own.model_fields}
    if rest := [key for key in table if key not in known]:
        owners: dict[str, list[type[Settings]]] = {}
        for model in installed():
            for key in model.model_fields:
                owners.setdefault(key, []).append(model)
        names = [*common.model_fields, *own.model_fields, *owners]
        for key in rest[: MOST_FAULTS + 1]:
            if key in owners:
                found = [_faults_of(key, table[key], model) for model in owners[key]]
                faults += found[0] if all(found) else ()
            else:
                faults.append(((key,), f"unknown key{suggest(key, names)}"))
    return settings, faults


def _faults_of(key: str, value: object, model: type[Settings]) -> list[Fault]:
    return [fault for fault in _sound_part(model, {key: value})[1] if fault[0][:1] == (key,)]


def _sound_part(model: type[S], table: Mapping[str, Any]) -> tuple[S | None, list[Fault]]:
    try:
        return model.model_validate(table), []
    except ValidationError as error:
        faults = explain(error, model)
    bad = {keys[0] for keys, _ in faults if keys}
    try:
        return model.model_validate({key: table[key] for key in table if key not in bad}), faults
    except ValidationError:
        return None, faults
