"""Builds the plant that a site file names in `[plant.NAME]`."""

import weakref
from collections.abc import Callable, Iterable
from pathlib import Path

from hilgw.files.json_file import JsonFile
from hilgw.files.toml import TomlFile
from hilgw.problems import InputError
from plc_sim.catalogue.fmu.building import build_fmu
from plc_sim.catalogue.guard import FAILURES, GuardedPlant, cause
from plc_sim.catalogue.model_keys import ModelKeys, is_file
from plc_sim.catalogue.python_files import PrivatePackage
from plc_sim.catalogue.python_model import build_python_model
from plc_sim.catalogue.registry import PROCESSES
from plc_sim.plants.base import Plant


class NamedPlant:
    def __init__(
        self,
        plant: GuardedPlant,
        keys: ModelKeys,
        files: Iterable[Path] = (),
        release: Callable[[], None] = lambda: None,
    ) -> None:
        #: It raises RunError if the model fails. `plant.model` is the model itself.
        self.plant = plant
        own = [keys.file.path] if keys.file else []
        #: The user's files that it was built from.
        self.files = tuple(dict.fromkeys([*own, *files, *dict(keys.named_files()).values()]))
        self._release = weakref.finalize(plant, release)

    def close(self) -> None:
        """End any process of the model. It can then still be read, but not advanced."""
        self._release()


def build_named_plant(file: TomlFile, name: str) -> NamedPlant:
    """A new plant, which shares nothing with any other. Raises InputError."""
    keys = ModelKeys(file, name)
    source, colon, kind = keys.model.rpartition(":")
    if colon and source.lower().endswith(".py"):
        return _python(keys, source, kind.strip())
    if keys.model.lower().endswith(".py"):
        return _python(keys, keys.model, "")
    if keys.model.lower().endswith(".fmu"):
        return _fmu(keys)
    return NamedPlant(GuardedPlant(_installed(keys), keys), keys)


def _model_file(keys: ModelKeys, name: str) -> Path:
    if not is_file(path := keys.folder_of("model") / name):
        raise keys.error(("model",), f"there is no file {str(path)!r}")
    return path.absolute()


def _python(keys: ModelKeys, source: str, kind: str) -> NamedPlant:
    path = _model_file(keys, source)
    package = PrivatePackage(path.parent)
    try:
        plant = GuardedPlant(build_python_model(keys, package, path, kind), keys, path)
    except BaseException:
        package.close()
        raise
    weakref.finalize(plant, package.close)  # It may import a file for as long as it is read.
    return NamedPlant(plant, keys, package.files)


def _fmu(keys: ModelKeys) -> NamedPlant:
    path = _model_file(keys, keys.model)
    model = build_fmu(keys, path)
    try:
        return NamedPlant(GuardedPlant(model, keys), keys, [path], model.close)
    except BaseException:
        model.close()
        raise


def _installed(keys: ModelKeys) -> Plant:
    try:
        process = PROCESSES.load(keys.model)
    except LookupError as error:
        own = '; a model of your own is "FILE.py:CLASS" or "FILE.fmu"'
        is_path = any(mark in keys.model for mark in ".:/")
        raise keys.error(("model",), f"{error}{own if is_path else ''}") from error
    if process.plant is None:
        fault = f"process {keys.model!r} builds its plant only for a loop, in [emulate]"
        raise keys.error(("model",), fault)
    if process.json_key and isinstance(keys.file, JsonFile):
        keys.leave_file_whole(process.json_key)
    # The process has one folder for its files, and the site's table may lie in another.
    elsewhere = {
        key: str(path.absolute())
        for key, path in keys.named_files()
        if keys.folder_of(key) != keys.folder
    }
    settings = keys.validate(process.plant_settings or process.settings, keys.values | elsewhere)
    try:
        return process.plant(settings, keys.folder)
    except InputError as error:
        raise InputError(
            *(p if p.line else keys.problem(_key_of(keys, p.file), str(p)) for p in error.problems)
        ) from error
    except FAILURES as error:
        fault = f"process {keys.model!r} failed to start: {cause(error)}"
        raise keys.error(("model",), fault) from error


def _key_of(keys: ModelKeys, path: Path | None) -> tuple[str, ...]:
    """The key that names this file, if one does."""
    texts = {key: value for key, value in keys.values.items() if isinstance(value, str)}
    return tuple(key for key, value in texts.items() if keys.folder / value == path)[:1]
