"""A child process that answers requests, and that is ended when it takes too long or too much.

Requests go down its standard input as pickles. Replies come back as lines of JSON, so that nothing
which a faulty child sends can run here.
"""

import contextlib
import json
import logging
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import IO, Any

from hilgw.controllers.invoke import LARGEST_SNAPSHOT
from hilgw.runtime.loop.hosting.host import ControllerError
from hilgw.settings import format_duration

#: The child looks for modules where this process does.
_MAIN = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from hilgw.runtime.loop.hosting.worker import main; main()"
)
_LONGEST_REPLY = 3 * LARGEST_SNAPSHOT
#: Seconds between looks at a child that is at work.
_TICK = 0.25
#: Seconds that a child gets to end by itself.
_PARTING = 1.0


class Child:
    def __init__(self, loop: str, memory_limit: int) -> None:
        """`memory_limit` is in MiB. On Linux the child dies with the thread that makes it."""
        self._memory_limit = memory_limit
        self._cause = ""
        self._turn = threading.Lock()
        self._ending = threading.Lock()
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _MAIN, json.dumps([*map(str, sys.path)]), loop],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,  # Ctrl-C is for the gateway, which then ends its children.
            )
        except OSError as error:
            raise ControllerError(f"the controller's process cannot be started: {error}") from None
        assert self._process.stderr
        threading.Thread(target=_pass_on, args=(self._process.stderr,), daemon=True).start()

    def fault(self) -> str:
        """Why the process is gone, or nothing."""
        if not self._cause and (code := self._process.poll()) is not None:
            self.end(_describe_exit(code))
        return self._cause

    def ask(self, request: dict[str, Any], limit: float) -> dict[str, Any]:
        """Blocks until the reply, for at most `limit` seconds. Raises ControllerError."""
        with self._turn:
            answered = threading.Event()
            threading.Thread(target=self._watch, args=(answered, limit), daemon=True).start()
            try:
                reply = self._exchange(request)
            finally:
                answered.set()
        for name, level, message in reply.get("log", ()):
            logging.getLogger(name).log(level, "%s", message)
        if reply.get("out_of_memory"):
            self.end(self._too_large())
        elif reply.get("fatal"):
            self.end(reply["fault"])
        if self._cause:
            raise ControllerError(self._cause)
        return reply

    def stop(self) -> None:
        """A process that is idle gets a moment to close its files, as any Python program does."""
        if self._process.stdin and not (self._cause or self._turn.locked()):
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                self._process.stdin.close()
                self._process.wait(_PARTING)
        self.end("the controller's process was stopped")

    def end(self, cause: str) -> None:
        """Kill the process, and any that it has started. The first cause stands."""
        with self._ending:
            if self._cause:
                return
            self._cause = cause
            with contextlib.suppress(OSError):
                if sys.platform != "win32":
                    os.killpg(self._process.pid, signal.SIGKILL)
                self._process.kill()
        # Giving back gigabytes takes the system a while, and the scan must not wait for that.
        threading.Thread(target=self._reap, daemon=True).start()

    def _exchange(self, request: dict[str, Any]) -> dict[str, Any]:
        process = self._process
        assert process.stdin
        assert process.stdout
        if self._cause:
            return {}
        try:
            process.stdin.write(pickle.dumps(request))
            process.stdin.flush()
            if line := process.stdout.readline(_LONGEST_REPLY):
                return dict(json.loads(line))
        except OSError:
            pass
        except Exception as error:
            self.end(f"the gateway could not talk to the controller's process: {error}")
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.end(_describe_exit(process.wait(5)))
        self.end("the controller's process has stopped answering")
        return {}

    def _watch(self, answered: threading.Event, limit: float) -> None:
        # Ticks are counted, and not seconds, so that a pause of the gateway is not held against it.
        for _ in range(math.ceil(limit / _TICK)):
            if answered.wait(_TICK) or self.fault():
                return
            if self._resident_mib() > self._memory_limit:
                self.end(self._too_large())
        self.end(f"the controller gave no answer for {format_duration(limit)}, and was ended")

    def _resident_mib(self) -> float:
        """The child's own limit does not count shared memory. This does, on Linux."""
        try:
            pages = int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1])
        except (OSError, ValueError, IndexError):
            return 0.0
        return pages * os.sysconf("SC_PAGE_SIZE") / 2**20

    def _too_large(self) -> str:
        return f"the controller needed more than its memory_limit of {self._memory_limit} MiB"

    def _reap(self) -> None:
        self._process.wait()
        with self._turn:
            for pipe in (self._process.stdin, self._process.stdout):
                with contextlib.suppress(OSError):
                    if pipe:
                        pipe.close()


def _pass_on(printed: IO[bytes]) -> None:
    """Through the gateway's own standard error, which never makes a writer wait."""
    with printed:
        while line := printed.readline(65536):
            with contextlib.suppress(OSError, ValueError):
                print(line.decode(errors="replace"), end="", file=sys.stderr, flush=True)


def _describe_exit(code: int) -> str:
    if code >= 0:
        return f"the controller's process ended with exit code {code}"
    names = {int(number): number.name for number in signal.Signals}
    return f"the controller's process was ended by signal {names.get(-code, -code)}"
