"""The emulator as a child process."""

import asyncio
import contextlib
import json
import logging
import subprocess
import sys
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from hilgw.problems import InputError, LateInputError, Problem, RunError

log = logging.getLogger(__name__)

#: Seconds that it is given to end by itself.
_GRACE = 5.0
_LONGEST_LINE = 2**24


class EmulatorProcess:
    """The `plc-sim serve` that a service starts for `--emulate`, and ends with itself."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin
        assert process.stdout
        assert process.stderr
        self._process = process
        self._stdin, self._stdout, self._stderr = process.stdin, process.stdout, process.stderr
        self._ready = False

    async def ready(self) -> dict[str, Any]:
        """Its greeting, with `control` and `plcs`. Raises InputError or RunError."""
        try:
            greeting: dict[str, Any] = json.loads(await self._stdout.readline())
        except ValueError:
            self._stdin.close()
            said = (await self._stderr.read()).decode(errors="replace").strip()
            raise RunError(f"the emulator failed to start\n{said}".strip()) from None
        if "errors" not in greeting:
            self._ready = True
            return greeting
        problems = _problems(greeting)
        await self._process.communicate()
        if self._process.returncode == 2:
            raise InputError(*problems)
        raise RunError("the emulator failed to start: " + "\n".join(map(str, problems)))

    async def watch(self) -> None:
        """Pass on what it says. Raises RunError when it ends."""
        async for line in self._stderr:
            log.warning("emulator: %s", line.decode(errors="replace").rstrip())
        code = await self._process.wait()
        if code == 2:  # a model has failed, and its last line says where
            with contextlib.suppress(ValueError, LookupError):
                last = (await self._stdout.read()).splitlines()[-1]
                raise LateInputError(_problems(json.loads(last))[0])
        how = f"was ended by signal {-code}" if code < 0 else f"ended with exit code {code}"
        raise RunError(f"the emulator {how}, so the gateway has stopped")

    async def stop(self) -> None:
        self._stdin.close()
        with contextlib.suppress(ProcessLookupError):
            if not self._ready and self._process.returncode is None:  # not yet watching its input
                self._process.terminate()
            try:
                await asyncio.wait_for(self._process.communicate(), _GRACE)
            except TimeoutError:
                self._process.kill()
        await self._process.wait()


def _problems(answer: dict[str, Any]) -> list[Problem]:
    return [*map(Problem.from_json, answer["errors"])]


@contextlib.asynccontextmanager
async def emulating(site: Path, state: Path) -> AsyncIterator[EmulatorProcess]:
    """Start it in a process group of its own, so that Ctrl-C reaches the gateway alone.

    It ends when its input closes, and so does not outlive even a gateway that is killed.
    """
    try:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "plc_sim", "serve", "--free-ports", "--attached", "--json"),
            *("--state", state, "--", site),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            limit=_LONGEST_LINE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    except OSError as error:
        raise RunError(f"the emulator failed to start: {error}") from None
    emulator = EmulatorProcess(process)
    try:
        yield emulator
    finally:
        await emulator.stop()
