"""Reads a plant file, as `file` in `[plant.NAME]` names it, for a command that has no site."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hilgw.files.document import Document
from hilgw.problems import InputError, Problem, suggest
from plc_sim.catalogue.model_keys import is_file, read_model_file
from plc_sim.plants.activated_sludge.influent import GENERATED
from plc_sim.plants.activated_sludge.settings import MeteredSettings

_MODEL = "activated-sludge"


def read_plant_keys(
    path: Path, fill: Callable[[Mapping[str, Any]], dict[str, Any]] = dict
) -> dict[str, Any]:
    """Checked, but without the layout's defaults, so that other keys can be laid over them.

    `fill` adds the command's own defaults. An influent file is looked for in `path.parent`, and is
    given by its absolute path. Raises InputError.
    """
    return plant_keys(read_model_file(path), fill)


def plant_keys(
    file: Document, fill: Callable[[Mapping[str, Any]], dict[str, Any]] = dict
) -> dict[str, Any]:
    """As `read_plant_keys`, of a file that has been read."""
    path, keys = file.path, dict(file.data)
    if str(model := keys.pop("model", _MODEL)).strip() != _MODEL:
        raise InputError(file.problem(("model",), f"must be {_MODEL!r} here, not {model!r}"))
    if not keys:
        raise InputError(Problem("holds none of the plant's keys", path))
    if isinstance(keys.get("plant"), dict) or "plc" in keys:
        advice = "give a file with only the plant's own keys, and no [plant.NAME] above them"
        raise InputError(file.problem(("plant" if "plant" in keys else "plc",), advice))
    problems: list[Problem] = []
    keys = fill(keys)
    settings = file.validate(MeteredSettings, (), problems, keys)
    if settings is None:
        raise InputError(*problems)
    if settings.influent not in GENERATED:
        influent = path.parent / settings.influent
        if not is_file(influent):
            fault = f"there is no file {str(influent)!r}{suggest(settings.influent, GENERATED)}"
            raise InputError(file.problem(("influent",), fault))
        keys["influent"] = str(influent.absolute())
    return keys
