"""The process of one FMU, so that its crash or hang is an error and not the emulator's end."""

import contextlib
import json
import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from hilgw.controllers.invoke import printable
from hilgw.settings import format_duration
from plc_sim.catalogue.fmu.worker import OUTPUT
from plc_sim.catalogue.guard import ModelError

#: The child looks for modules where this process does.
_MAIN = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from plc_sim.catalogue.fmu.worker import main; main()"
)
#: In seconds: for Python to start and unpack the FMU, for a child to end by itself, and between
#: two looks at the time.
_OPENING, _PARTING, _TICK = 120.0, 2.0, 0.1


class Child:
    """Every call may raise ModelError. Closing it leaves no process and no folder behind."""

    def __init__(self, path: Path, timeout: float) -> None:
        """One call of the FMU may take `timeout` seconds."""
        self._path, self._timeout = path, timeout
        self._folder = Path(tempfile.mkdtemp(prefix="plc-sim-fmu-"))
        self._failure = ""
        self._deadline, self._overdue = math.inf, False
        self._closed = threading.Event()
        search = json.dumps([str(Path(each).absolute()) for each in sys.path])
        try:
            with (self._folder / OUTPUT).open("ab") as output:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _MAIN, search, self._folder, str(os.getpid())],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=output,
                    cwd=path.parent,
                    env={"OPENBLAS_NUM_THREADS": "1", **os.environ},  # FMPy loads numpy
                    start_new_session=True,  # Ctrl-C is for the emulator, which then closes it.
                )
        except OSError as error:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise ModelError(f"no process can be started for {path.name}: {error}") from None
        threading.Thread(target=self._watch, name=f"watch of {path.name}", daemon=True).start()

    def open(self) -> dict[str, Any]:
        """Unpacks the FMU, and returns its description."""
        description: dict[str, Any] = self._ask("open", [str(self._path)], _OPENING)
        return description

    def call(self, method: str, *arguments: object) -> list[float]:
        """`start` or `advance` of the worker's `Instance`."""
        values: list[float] = self._ask(method, arguments, self._timeout)
        return values

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._failure = self._failure or f"{self._path.name} has been closed"
        process = self._process
        assert process.stdin
        assert process.stdout
        with contextlib.suppress(OSError):
            process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_PARTING)
        self._closed.set()
        self._kill()
        process.wait()
        process.stdout.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _ask(self, method: str, arguments: object, limit: float) -> Any:
        if self._failure:
            raise ModelError(self._failure)
        process = self._process
        assert process.stdin
        assert process.stdout
        answer: dict[str, Any] = {}
        try:
            self._deadline = time.monotonic() + limit
            process.stdin.write(json.dumps([method, arguments]).encode() + b"\n")
            process.stdin.flush()
            while not (answer := json.loads(process.stdout.readline())):
                self._deadline = time.monotonic() + limit
        except (OSError, ValueError):
            answer = {"fault": self._how_it_ended(limit)}
        self._deadline = math.inf
        if "result" in answer:
            return answer["result"]
        self._failure = f"{self._path.name}: {printable(answer['fault'], 1000)}"
        self.close()
        raise ModelError(self._failure)

    def _how_it_ended(self, limit: float) -> str:
        code = self._process.wait()
        if self._overdue:
            return f"it hung, and was ended after {format_duration(limit)}, which is its timeout"
        how = f"it exited with the code {code}"
        if code < 0:
            how = f"it crashed ({signal.strsignal(-code) or f'signal {-code}'})"
        with contextlib.suppress(OSError):
            if said := (self._folder / OUTPUT).read_text(errors="replace").strip():
                return f"{how}; it last printed {said.splitlines()[-1]!r}"
        return how

    def _watch(self) -> None:
        """It takes two looks, so that a child gets to answer after the machine stood still."""
        late = False
        while not self._closed.wait(_TICK):
            if late and time.monotonic() > self._deadline:
                self._overdue = True
                self._kill()
                return
            late = time.monotonic() > self._deadline

    def _kill(self) -> None:
        """With any process that the FMU has started."""
        with contextlib.suppress(OSError):
            if sys.platform != "win32":
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
