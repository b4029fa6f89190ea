"""Other keys for named plants, as a scenario or a step of a set point asks for them."""

import copy
import json
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from hilgw.files.toml import TomlFile
from hilgw.files.validation import Keys
from hilgw.problems import InputError, Problem, suggest
from hilgw.site.model import Site
from plc_sim.catalogue.models import build_named_plant

#: By the plant's name.
PlantKeys = Mapping[str, Mapping[str, Any]]


def with_plant_keys(site: Site, changes: PlantKeys) -> Site:
    """Plants that the site lacks, as an excerpt may, are passed over."""
    source, plants = copy.copy(site.source), site.source.data.get("plant", {})
    changed = {name: {**table, **changes.get(name, {})} for name, table in plants.items()}
    source.data = {**source.data, "plant": changed}
    return replace(site, source=source)


def try_plant_keys(site: Site, changes: PlantKeys, file: TomlFile, keys: Keys) -> list[Path]:
    """Returns the files that the changed plants are built from. Raises InputError.

    `changes` stand at these keys of that file. The site's own plants are sound.
    """
    source, problems = with_plant_keys(site, changes).source, []
    files: list[Path] = []
    for name in changes:
        if name not in (plants := source.data["plant"]):
            message = f"the site has no plant {name!r}{suggest(name, plants)}"
            problems.append(file.problem((*keys, name), message))
            continue
        try:
            with closing(build_named_plant(source, name)) as plant:
                files += plant.files
        except InputError as error:
            problems += (_moved(problem, source, file, (*keys, name)) for problem in error.problems)
    if problems:
        raise InputError(*problems)
    return files


def told(subject: str, keys: Mapping[str, Any]) -> str:
    """For the report."""
    given = " and ".join(f"{key} = {json.dumps(value, default=str)}" for key, value in keys.items())
    return f"{subject} has {given}, whatever the site file says."


def _moved(problem: Problem, site: TomlFile, file: TomlFile, keys: Keys) -> Problem:
    if problem.file != site.path:
        return problem
    place, _, message = problem.message.partition(": ")
    return file.problem((*keys, *place.split(".")[2:]), message)
