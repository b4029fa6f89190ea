"""The child process that holds one instance of an FMU. Nothing else imports FMPy.

Each request is a line of JSON, `[method of Instance, arguments]`. Its answer is `{"result": …}` or
`{"fault": cause}`. During long work, a line `{}` now and then shows that the FMU does not hang.
"""

import contextlib
import json
import os
import shutil
import sys
import threading
import time
import zipfile
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

#: The file in the temporary folder that takes what the FMU prints.
OUTPUT = "output.txt"
_LARGEST_OUTPUT = 1 << 20
#: In seconds: between two signs of life, and between two looks at the parent.
_TICK = 0.05
_STATUS = {2: "discard", 3: "error", 4: "fatal", 5: "pending"}

#: A variable's type and value reference, and with them a value.
_Address = tuple[str, int]
_Setting = tuple[str, int, Any]


class _RefusedError(Exception):
    """Its message is the whole cause."""


class Instance:
    def __init__(self, folder: Path, show_life: Callable[[], None]) -> None:
        self._folder, self._show_life = folder, show_life
        self._description: Any = None
        self._fmu: Any = None
        self._watched: list[tuple[Callable[[list[int]], list[float]], list[int], list[int]]] = []
        self._time = 0.0
        #: The FMU's latest warnings and errors.
        self.log: deque[str] = deque(maxlen=3)

    @property
    def _is_fmi2(self) -> bool:
        return bool(self._description.fmiVersion == "2.0")

    def open(self, path: str) -> dict[str, Any]:
        """Unpack it, and describe it. No native code runs yet."""
        import fmpy

        if not zipfile.is_zipfile(path):
            raise _RefusedError("it is not an FMU, which is a ZIP archive")
        fmpy.extract(path, self._folder)
        if not (self._folder / "modelDescription.xml").is_file():
            raise _RefusedError("it is not an FMU, since it holds no modelDescription.xml")
        try:
            found = self._description = fmpy.read_model_description(self._folder, validate=False)
        except Exception as error:
            text = str(error).replace(f"{self._folder}{os.sep}", "")
            raise _RefusedError(f"its modelDescription.xml cannot be read: {text}") from error
        if found.fmiVersion == "1.0":
            raise _RefusedError("it follows FMI 1.0; export it for FMI 2 or 3")
        if found.coSimulation is None:
            raise _RefusedError("it has no solver of its own; export it for co-simulation")
        platform = fmpy.platform if self._is_fmi2 else fmpy.platform_tuple
        library = f"{found.coSimulation.modelIdentifier}{fmpy.sharedLibraryExtension}"
        self._require_binary(f"binaries/{platform}/{library}")
        own_step = getattr(found.coSimulation, "fixedInternalStepSize", None)
        return {
            "variables": [_described(v) for v in found.modelVariables if not v.dimensions],
            "fixed_step": not found.coSimulation.canHandleVariableCommunicationStepSize,
            "own_step": float(own_step or getattr(found.defaultExperiment, "stepSize", 0) or 0),
        }

    def start(self, settings: list[_Setting], watched: list[_Address]) -> list[float]:
        """Returns the watched variables' values, as `advance` does."""
        import fmpy.simulation

        fmu = self._fmu = fmpy.simulation.instantiate_fmu(
            str(self._folder), self._description, "CoSimulation", logger=self._hear
        )
        experiment = self._description.defaultExperiment
        self._time = float(getattr(experiment, "startTime", 0) or 0)
        tolerance = float(getattr(experiment, "tolerance", 0) or 0) or None
        if self._is_fmi2:
            fmu.setupExperiment(tolerance, self._time)
        self._set(settings)
        fmu.enterInitializationMode(*(() if self._is_fmi2 else (tolerance, self._time)))
        fmu.exitInitializationMode()
        for kind in dict.fromkeys(kind for kind, _ in watched):
            places = [place for place, (each, _) in enumerate(watched) if each == kind]
            references = [watched[place][1] for place in places]
            self._watched.append((self._method("get", kind), references, places))
        return self._values()

    def advance(self, settings: list[_Setting], step: float, count: int) -> list[float]:
        self._set(settings)
        due = time.monotonic() + _TICK
        for _ in range(count):
            outcome = self._fmu.doStep(self._time, step)
            if outcome and outcome[1]:
                raise _RefusedError("it has ended the simulation")
            self._time += step
            if time.monotonic() > due:
                self._show_life()
                due = time.monotonic() + _TICK
        return self._values()

    def end(self) -> None:
        if self._watched:
            self._fmu.terminate()
            self._fmu.freeInstance()

    def _require_binary(self, wanted: str) -> None:
        if (self._folder / wanted).is_file():
            return
        others = sorted(path.name for path in (self._folder / "binaries").glob("*/"))
        has = f"it has binaries for {', '.join(others)}" if others else "it has no binary at all"
        advice = "export it again for this platform"
        if any((self._folder / "sources").glob("*.c")):
            advice += ", or build its sources with the command fmpy compile"
        raise _RefusedError(f"it lacks {wanted}, which this platform needs; {has}; {advice}")

    def _method(self, verb: str, kind: str) -> Any:
        if kind == "Enumeration":
            kind = "Integer" if self._is_fmi2 else "Int64"
        return getattr(self._fmu, verb + kind)

    def _set(self, settings: list[_Setting]) -> None:
        for kind, reference, value in settings:
            self._method("set", kind)([reference], [value])

    def _values(self) -> list[float]:
        found: dict[int, float] = {}
        for get, references, places in self._watched:
            found.update(zip(places, map(float, get(references)), strict=True))
        return [found[place] for place in range(len(found))]

    def _hear(self, *message: Any) -> None:
        """In either version of FMI, it ends with a status, a category and a text."""
        status, _, text = message[-3:]
        if status and text:
            self.log.append(text.decode(errors="replace").strip())


def _described(variable: Any) -> dict[str, Any]:
    def own(key: str) -> Any:
        value = getattr(variable, key)
        return getattr(variable.declaredType, key, None) if value is None else value

    keys = ("name", "type", "causality", "variability")
    return {key: getattr(variable, key) for key in keys} | {
        "reference": variable.valueReference,
        "has_start": variable.start is not None,
        "unit": own("unit") or "",
        "description": variable.description or "",
        "low": float(own("min") or "-inf"),
        "high": float(own("max") or "inf"),
    }


def _cause(error: Exception, instance: Instance, folder: Path) -> str:
    text = str(error) or type(error).__name__
    if function := getattr(error, "function", None):
        status = getattr(error, "status", 0)
        text = f"{function} gave the status {_STATUS.get(status, status)}"
    return ": ".join([text, *instance.log]).replace(f"{folder}{os.sep}", "")


def _leave(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _watch(parent: int, folder: Path) -> None:
    """Tidies up after a parent that was killed while the FMU hangs, and bounds the output."""
    while sys.platform == "win32" or os.getppid() == parent:
        time.sleep(5 * _TICK)
        with contextlib.suppress(OSError):
            if os.fstat(2).st_size > _LARGEST_OUTPUT:
                os.ftruncate(2, 0)
    _leave(folder)


def main() -> None:
    folder, parent = Path(sys.argv[2]), int(sys.argv[3])
    # The FMU may print, or read the keyboard, so the conversation moves to other descriptors.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    threading.Thread(target=_watch, args=(parent, folder), daemon=True).start()
    with contextlib.suppress(Exception), os.fdopen(answers, "wb") as stream:

        def send(answer: dict[str, Any]) -> None:
            stream.write(json.dumps(answer).encode() + b"\n")
            stream.flush()

        instance, sound = Instance(folder / "fmu", lambda: send({})), True
        for line in requests:
            method, arguments = json.loads(line)
            instance.log.clear()
            try:
                send({"result": getattr(instance, method)(*arguments)})
            except Exception as error:
                sound = False
                send({"fault": _cause(error, instance, folder / "fmu")})
        if sound:
            instance.end()
    _leave(folder)
