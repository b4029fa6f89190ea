"""A user's model in Python: `model = "FILE.py:CLASS"`."""

import copy
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from hilgw.problems import InputError, Problem, suggest
from plc_sim.catalogue.guard import FAILURES, cause
from plc_sim.catalogue.model_keys import ModelKeys
from plc_sim.catalogue.python_files import PrivatePackage
from plc_sim.plants.base import Plant

_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_PATH = re.compile(r"\b(Pure|Posix)?Path\b")


def build_python_model(keys: ModelKeys, package: PrivatePackage, path: Path, name: str) -> Plant:
    """The class `name` of the file, built with the keys as its arguments. Raises InputError."""
    try:
        module = package.load(path)
    except FAILURES as error:
        raise keys.error(("model",), f"{path.name} failed to load: {cause(error, path)}") from error
    kind = _plant_class(keys, module, path, name)
    parameters = inspect.signature(kind).parameters
    if problems := list(_argument_faults(keys, kind, path)):
        raise InputError(*problems)
    arguments: dict[str, Any] = copy.deepcopy(keys.values)
    for key, value in arguments.items():
        wants_path = key in parameters and _PATH.search(str(parameters[key].annotation))
        if wants_path and isinstance(value, str):
            arguments[key] = keys.folder_of(key) / value
    try:
        return kind(**arguments)
    except FAILURES as error:
        raise keys.error(("model",), f"{name} failed to start: {cause(error, path)}") from error


def _plant_class(keys: ModelKeys, module: ModuleType, path: Path, name: str) -> type[Plant]:
    plants = [key for key, found in vars(module).items() if _is_plant(found)]
    if not name:
        example = f"{keys.model.rstrip(':')}:{plants[-1] if plants else 'CLASS'}"
        raise keys.error(("model",), f'name the class too, as in "{example}"')
    if name not in vars(module):
        raise keys.error(("model",), f"{path} has no class {name!r}{suggest(name, plants)}")
    kind: type[Plant] = vars(module)[name]
    if not _is_plant(kind):
        fault = "is not a subclass of plc_sim.Plant"
    elif lacking := sorted(kind.__abstractmethods__):
        fault = f"does not define {', '.join(lacking)}"
    else:
        return kind
    raise keys.error(("model",), f"{name} {fault} ({_place(kind, path)})")


def _is_plant(found: object) -> bool:
    return isinstance(found, type) and issubclass(found, Plant) and found is not Plant


def _argument_faults(keys: ModelKeys, kind: type[Plant], path: Path) -> Iterator[Problem]:
    parameters = inspect.signature(kind).parameters.values()
    named = {each.name: each for each in parameters if each.kind in _BY_NAME}
    if not any(each.kind is each.VAR_KEYWORD for each in parameters):
        for key in keys.values:
            if key not in named:
                fault = f"{kind.__name__} ({_place(kind, path)}) takes no such keyword argument"
                yield keys.problem((key,), f"unknown key: {fault}{suggest(key, named)}")
    for key, each in named.items():
        if each.default is each.empty and key not in keys.values:
            fault = f"{kind.__name__} ({_place(kind, path)}) has no default for it"
            yield keys.problem((key,), f"is required but missing: {fault}")


def _place(found: Any, path: Path) -> str:
    try:
        return f"{inspect.getsourcefile(found)}:{inspect.getsourcelines(found)[1]}"
    except (OSError, TypeError, ValueError, SyntaxError):  # `inspect` reads no UTF-16
        return str(path)
