"""The keys of a named plant's model, from its table in the site file and from its own file."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from hilgw.files.document import Document
from hilgw.files.json_file import JsonFile
from hilgw.files.toml import TomlFile
from hilgw.files.validation import Keys, explain
from hilgw.problems import InputError, Problem
from hilgw.settings import Settings

S = TypeVar("S", bound=Settings)

#: Keys of `[plant.NAME]` that are not the model's own.
RESERVED = ("model", "file", "inputs")


class ModelKeys:
    """`[plant.NAME]` laid over the file that it names. It knows where each key was written."""

    def __init__(self, site: TomlFile, name: str) -> None:
        """Raises InputError."""
        self.name, self._site, self._place = name, site, ("plant", name)
        tables = site.data.get("plant")
        table = tables.get(name) if isinstance(tables, dict) else None
        if not isinstance(table, dict):
            raise InputError(site.problem(self._place, "must be a table with the key model"))
        self._table: dict[str, Any] = table
        self.file = self._read_file()
        merged = merged_keys(self.file.data, table) if self.file else table
        self.values = {key: value for key, value in merged.items() if key not in RESERVED}
        model = merged.get("model")
        if not (isinstance(model, str) and model.strip()):
            fault = "is required but missing" if model is None else "must be text in quotes"
            forms = 'an installed process, "FILE.py:CLASS" or "FILE.fmu"'
            raise self.error(("model",), f"{fault}; give {forms}")
        self.model = model.strip()

    @property
    def folder(self) -> Path:
        """The one that the model takes its files from."""
        return (self.file or self._site).path.parent

    def folder_of(self, key: str) -> Path:
        """That of the file in which the key was written."""
        return self._home((key,))[0].path.parent

    def problem(self, keys: Keys, message: str) -> Problem:
        """A fault at a key of the model, in whichever file holds it."""
        document, place = self._home(keys)
        return document.problem((*place, *keys), message)

    def error(self, keys: Keys, message: str) -> InputError:
        return InputError(self.problem(keys, message))

    def validate(self, model: type[S], values: Mapping[str, Any]) -> S:
        """Raises InputError with every fault."""
        try:
            return model.model_validate(values)
        except ValidationError as error:
            problems = [self.problem(keys, text) for keys, text in explain(error, model)]
            raise InputError(*sorted(problems, key=lambda p: (str(p.file), p.line or 0))) from None

    def named_files(self) -> Iterator[tuple[str, Path]]:
        """Each key whose text is the name of a file that exists, with that file."""
        for key, value in self.values.items():
            if isinstance(value, str) and is_file(path := self.folder_of(key) / value):
                yield key, path

    def wired(self) -> set[str]:
        """The signals that the site file names anywhere as `PLANT:signal`."""
        found, prefix = set(), f"{self.name}:"
        pending: list[object] = [self._site.data]
        for value in pending:
            if isinstance(value, dict):
                pending += value.values()
            elif isinstance(value, str) and value.startswith(prefix):
                found.add(value.removeprefix(prefix))
        return found

    def leave_file_whole(self, key: str) -> None:
        """Give the model the file's name under this key, in place of the keys in it."""
        self.values = {k: v for k, v in self._table.items() if k not in RESERVED}
        self.values.setdefault(key, self._table["file"])
        self.file = None

    def _home(self, keys: Keys) -> tuple[Document, Keys]:
        if self.file and _depth(self.file.data, keys) > _depth(self._table, keys):
            return self.file, ()
        return self._site, self._place

    def _read_file(self) -> Document | None:
        name, place = self._table.get("file"), (*self._place, "file")
        if name is None:
            return None
        if not isinstance(name, str):
            raise InputError(self._site.problem(place, "must be a file name in quotes"))
        path = self._site.path.parent / name
        if not is_file(path):
            raise InputError(self._site.problem(place, f"there is no file {str(path)!r}"))
        return read_model_file(path)


def read_model_file(path: Path) -> Document:
    """A file of a model's keys, in TOML or JSON. Raises InputError."""
    file = JsonFile.read(path) if path.suffix.lower() == ".json" else TomlFile.read(path)
    if isinstance(file, JsonFile) and file.repeats:
        raise InputError(*file.repeats)
    if not isinstance(file.data, dict):
        raise InputError(Problem("must hold an object with the model's keys", path, 1))
    for key in ("file", "inputs"):
        if key in file.data:
            raise InputError(file.problem((key,), "belongs in the site file"))
    return file


def is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path raises on a name that is too long)


def merged_keys(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key. Any other value replaces the one under it."""
    merged = {**under, **over}
    for key, value in over.items():
        if isinstance(value, dict) and isinstance(under.get(key), dict):
            merged[key] = merged_keys(under[key], value)
    return merged


def _depth(table: Any, keys: Keys) -> int:
    """How many of the keys lead on from the table. A list comes whole from one file."""
    for depth, key in enumerate(keys):
        if not isinstance(table, dict):
            break
        if key not in table:
            return depth
        table = table[key]
    return len(keys)
