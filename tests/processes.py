"""Our commands as real processes, and waiting on what they do."""

import contextlib
import importlib
import io
import json
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from dataclasses import dataclass
from unittest import mock

from tests.needs import ROOT

#: Only a test that is failing waits this long.
PATIENCE = 90.0

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_for(condition, what="the condition"):
    """The first true value of `condition()`. `what` may be a function, called on failure."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_running(pid):
    """A process that has ended and waits to be reaped does not count."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def rest(url, method="GET", body=None, token=None):
    """The status and JSON of the answer, or (None, None) if nothing listens."""
    headers = {"Content-Type": "application/json"}
    if token:
        headers["Authorization"] = f"Bearer {token}"
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, headers, method=method)
    try:
        with _DIRECT.open(request, timeout=PATIENCE) as response:
            return response.status, json.load(response)
    except urllib.error.HTTPError as error:
        with error:
            return error.code, json.load(error)
    except OSError:
        return None, None


class Process:
    """`python -m PACKAGE ...` in a process group of its own, as a shell would start it.

    As a context manager it kills the process if it is still running at the end. A stream that
    is given as `stdout` or `stderr` is not collected.
    """

    def __init__(self, package, *arguments, env=None, cwd=None, stdout=None, stderr=None):
        inherited = {k: v for k, v in os.environ.items() if k != "HILGW_TOKEN"}
        self._popen = subprocess.Popen(
            [sys.executable, "-m", package, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=stdout or subprocess.PIPE,
            stderr=stderr or subprocess.PIPE,
            encoding="utf-8",
            env={**inherited, "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1", **(env or {})},
            cwd=cwd,
            start_new_session=True,
        )
        self.pid = self._popen.pid
        self._out, self._err = [], []
        self._readers = [
            threading.Thread(target=_collect, args=pair, daemon=True)
            for pair in ((self._popen.stdout, self._out), (self._popen.stderr, self._err))
            if pair[0]
        ]
        for reader in self._readers:
            reader.start()

    @property
    def out(self):
        return "".join(self._out)

    @property
    def err(self):
        return "".join(self._err)

    @property
    def code(self):
        """The exit code, or None while it runs."""
        return self._popen.poll()

    def until(self, condition, what="the condition"):
        """Like `wait_for`, but fails at once, with the output, if the process ends first."""

        def check():
            if self.code is None:
                return condition()
            self.wait()
            value = condition()
            assert value, f"ended while waiting for {what}: {self!r}"
            return value

        return wait_for(check, lambda: f"{what}: {self!r}")

    def until_printed(self, text):
        self.until(lambda: text in self.out or text in self.err, repr(text))

    def json(self):
        """The one value that a command prints under `--json`."""
        return json.loads(self.until(lambda: self.out, "a line of JSON"))

    def children(self):
        listing = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True)
        pairs = (map(int, line.split()) for line in listing.stdout.splitlines())
        return [pid for pid, parent in pairs if parent == self.pid]

    def wait(self):
        """The exit code, once the process has ended and all its output is in."""
        code = self._popen.wait(PATIENCE)
        for reader in self._readers:
            reader.join(PATIENCE)
        return code

    def stop(self, how=signal.SIGINT):
        """Signal the whole group, as Ctrl-C does, and return the exit code."""
        if self.code is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, how)
        return self.wait()

    def kill(self):
        return self.stop(signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def __repr__(self):
        command = " ".join(self._popen.args[2:])
        return f"<{command}: exit {self.code}\n-- stdout\n{self.out}-- stderr\n{self.err}>"


def run(package, *arguments, **options):
    """Run a command to its end. The result has `code`, `out`, `err` and `json()`."""
    with Process(package, *arguments, **options) as process:
        process.wait()
    return process


@dataclass
class Result:
    code: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out)


def run_here(package, *arguments):
    """As `run`, but in this process, which has paid for the imports and compiled models already."""
    main = importlib.import_module(f"{package}.cli").main
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
        mock.patch("sys.argv", [package, *map(str, arguments)]),
        mock.patch("gc.freeze"),
    ):
        try:
            main()
        except SystemExit as end:
            return Result(end.code, out.getvalue(), err.getvalue())
        finally:
            logging.disable(logging.NOTSET)
    raise AssertionError("the command gave no exit code")


def _collect(pipe, lines):
    with pipe:
        for line in pipe:
            lines.append(line)
