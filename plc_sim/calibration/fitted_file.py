"""Writes the fitted plant: the user's own file, with its comments, and the new figures in it."""

import json
import os
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit

from hilgw.files.document import Document
from hilgw.files.ownership import replace_file
from hilgw.files.text import read_text
from hilgw.files.toml import TomlFile
from hilgw.problems import writing
from plc_sim.plants.activated_sludge.influent import GENERATED


def write_fitted(file: Document, changes: Mapping[str, Any], path: Path) -> None:
    """As JSON if the name says so. Raises InputError."""
    table: MutableMapping[str, Any] = _without_nulls(file.data)
    is_json = path.suffix.lower() == ".json"
    if isinstance(file, TomlFile) and not is_json:
        table = tomlkit.parse(read_text(file.path))
    table.pop("fit", None)
    if "return_sludge" in changes:
        table.pop("return_ratio", None)
    influent = file.data.get("influent", "week")
    if influent not in GENERATED and not Path(influent).is_absolute():
        moved = os.path.relpath(file.path.parent / influent, path.parent)
        table["influent"] = Path(moved).as_posix()
    _update(table, changes)
    text = json.dumps(table, indent=2) + "\n" if is_json else tomlkit.dumps(table)
    with writing(path):
        replace_file(path, text.encode(), 0o644)


def _without_nulls(table: Mapping[str, Any]) -> dict[str, Any]:
    """JSON may have them, and TOML cannot."""
    kept = ((key, value) for key, value in table.items() if value is not None)
    return {key: _without_nulls(it) if isinstance(it, dict) else it for key, it in kept}


def _update(table: MutableMapping[str, Any], changes: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            _update(table[key], value)
        elif table.get(key) != value:
            table[key] = value
