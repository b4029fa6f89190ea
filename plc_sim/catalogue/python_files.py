"""Imports a user's Python file and the files beside it, apart from every other import.

Each `PrivatePackage` stands for a folder under a name of its own. So two folders may each have a
`model.py` and a `helpers.py`, and no state is shared between two plants or two acceptance cases.
"""

import builtins
import contextlib
import importlib
import itertools
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from hilgw.files.text import read_text

_numbers = itertools.count(1)
#: No file beside a model takes the place of these.
_INSTALLED = {*sys.stdlib_module_names, "hilgw", "plc_sim"}


class PrivatePackage:
    def __init__(self, folder: Path) -> None:
        self._folder, self._name = folder, f"_plant_model_{next(_numbers)}"
        self._builtins = {**vars(builtins), "__import__": self._import}
        self._beside: dict[str, bool] = {}
        #: Those that have been imported.
        self.files: list[Path] = []
        spec = ModuleSpec(self._name, None, is_package=True)
        spec.submodule_search_locations = [str(folder)]
        sys.modules[self._name] = module_from_spec(spec)
        _Finder.packages[self._name] = self
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)

    def load(self, path: Path) -> ModuleType:
        """Run a file of the folder, whose name need not be an identifier. Raises what it raises."""
        name = f"{self._name}.{path.stem.replace('.', '_')}"
        loader = _Loader(name, str(path), self)
        spec = spec_from_file_location(name, path, loader=loader)
        assert spec is not None
        module = sys.modules[name] = module_from_spec(spec)
        loader.exec_module(module)
        return module

    def close(self) -> None:
        _Finder.packages.pop(self._name, None)
        for name in [name for name in list(sys.modules) if name.partition(".")[0] == self._name]:
            del sys.modules[name]

    def run(self, module: ModuleType, path: str) -> None:
        """From the source, since a cached compilation misses an edit within the same second."""
        self.files.append(Path(path))
        vars(module)["__builtins__"] = self._builtins
        exec(compile(_source(Path(path)), path, "exec", dont_inherit=True), vars(module))

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        top = name.partition(".")[0]
        itself = (globals or {}).get("__name__") == f"{self._name}.{name}"
        if level or itself or not self._is_beside(top):
            return builtins.__import__(name, globals, locals, fromlist or (), level)
        found = builtins.__import__(f"{self._name}.{name}", None, None, fromlist or ())
        return found if fromlist else importlib.import_module(f"{self._name}.{top}")

    def _is_beside(self, name: str) -> bool:
        """As in Python, a folder with no `__init__.py` gives way to an installed package."""
        if name not in self._beside:
            path = self._folder / name
            self._beside[name] = name not in _INSTALLED and (
                path.with_name(f"{name}.py").is_file()
                or (path / "__init__.py").is_file()
                or (path.is_dir() and importlib.util.find_spec(name) is None)
            )
        return self._beside[name]


def _source(path: Path) -> str:
    """In the encoding that it declares, or else in any that a site file may have."""
    with contextlib.suppress(SyntaxError, UnicodeDecodeError):
        if "\0" not in (text := decode_source(path.read_bytes())):
            return text
    return read_text(path)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, package: PrivatePackage) -> None:
        super().__init__(name, path)
        self._package = package

    def exec_module(self, module: ModuleType) -> None:
        self._package.run(module, self.path)


class _Finder:
    packages: dict[str, PrivatePackage] = {}  # noqa: RUF012 (the class itself is the finder)

    @classmethod
    def find_spec(
        cls, name: str, path: Sequence[str] | None, target: ModuleType | None = None, /
    ) -> ModuleSpec | None:
        if (package := cls.packages.get(name.partition(".")[0])) is None:
            return None
        for folder in path or ():
            sys.path_importer_cache.pop(folder, None)  # It may not know of a new file.
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, package)
        return spec
