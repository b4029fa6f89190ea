"""Runs jobs on every core, in processes that never outlive the command."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from functools import partial
from typing import IO, Any, ParamSpec, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_Arguments = ParamSpec("_Arguments")

#: A job is handed a function to call after each unit of its work. It must be picklable.
Job = Callable[[Callable[[], object]], _Result]

#: What a worker runs. Its arguments are the paths from which its parent imports.
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
#: The kinds of message that a worker sends.
_TICK, _RETURNED, _RAISED = range(3)
#: Seconds for a worker to exit once it has closed its pipe.
_LAST_BREATH = 5.0


class WorkerDiedError(BrokenExecutor):
    """A worker process ended in the middle of a job. The message says how."""


def cores() -> int:
    """How many this process may use."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return count or 1


class Workers(Executor):
    """Processes that take jobs in the order given. Use it with `with`.

    Unlike the standard pool, it tells which job a worker died in, and leaving it ends the work
    under way at once, together with any process that a job has started.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._all = [_Worker() for _ in range(count)]
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        for worker in self._all:
            self._idle.put(worker)

    def submit(
        self,
        function: Callable[_Arguments, _Result],
        /,
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> Future[_Result]:
        return self.submit_job(partial(_silently, partial(function, *args, **kwargs)), int)

    def submit_job(self, job: Job[_Result], tick: Callable[[], object]) -> Future[_Result]:
        """`tick` is called in a thread of this process whenever the job calls its own."""
        return self._threads.submit(self._run, job, tick)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._all:
            worker.kill()
        self._threads.shutdown()
        for worker in self._all:
            worker.close()

    def _run(self, job: Job[_Result], tick: Callable[[], object]) -> _Result:
        worker = self._idle.get()
        try:
            return worker.run(job, tick)
        finally:
            self._idle.put(worker)


@contextlib.contextmanager
def process_pool(workers: int) -> Iterator[Executor | None]:
    """An executor for `map_on`; none for a single worker."""
    with Workers(workers) if workers > 1 else contextlib.nullcontext() as pool:
        yield pool


def map_on(
    executor: Executor | None,
    function: Callable[[_Item], _Result],
    items: Sequence[_Item],
    advance: Callable[[int], object],
) -> list[_Result]:
    """The results in order; computed here if there is no executor. `advance` is told of each.

    Only `submit`, `result` and `cancel` are used, since the futures of some clusters do not work
    with `wait`. The executor is left open.
    """
    futures = [executor.submit(function, item) for item in items] if executor else []
    pending = (future.result() for future in futures) if executor else map(function, items)
    results = []
    try:
        for result in pending:
            results.append(result)
            advance(1)
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results


def run_all(jobs: Sequence[Job[_Result]], advance: Callable[[int], object]) -> list[_Result]:
    """The results in order. `advance` is told of each unit of work, maybe in another thread."""
    tick = partial(advance, 1)
    if (count := min(cores(), len(jobs))) <= 1:
        return [job(tick) for job in jobs]
    with Workers(count) as workers:
        futures = [workers.submit_job(job, tick) for job in jobs]
        for future in as_completed(futures):
            future.result()
        return [future.result() for future in futures]


class _Worker:
    """It leads a process group of its own, so Ctrl-C reaches only its parent, which ends it."""

    def __init__(self) -> None:
        self._process = process = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert process.stdin is not None
        assert process.stdout is not None
        self._jobs, self._messages = process.stdin, process.stdout
        self._killed = False
        #: Why it runs no more jobs, once it has died.
        self._fate = ""

    def run(self, job: Job[_Result], tick: Callable[[], object]) -> _Result:
        # Pickled twice, so that a job which the worker cannot load fails as any other does.
        packed = pickle.dumps(job)
        kind, content = self._exchange(packed)
        while kind == _TICK:
            tick()
            kind, content = self._exchange(None)
        if kind == _RAISED:
            error: Exception = pickle.loads(content)
            raise error
        result: _Result = pickle.loads(content)
        return result

    def kill(self) -> None:
        if not self._killed:
            self._killed = True
            _kill_group(self._process.pid)

    def close(self) -> None:
        self._process.wait()
        self._messages.close()
        with contextlib.suppress(OSError):
            self._jobs.close()

    def _exchange(self, packed: bytes | None) -> tuple[int, bytes]:
        """Send a job, if one is given, and return the next message."""
        if not self._fate:
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                if packed is not None:
                    _send(self._jobs, packed)
                message: tuple[int, bytes] = pickle.load(self._messages)
                return message
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_LAST_BREATH)
            self.kill()
            self._fate = _ending(self._process.wait())
        raise WorkerDiedError(f"a worker process {self._fate}")


def _ending(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"


def _kill_group(leader: int) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _silently(work: Callable[[], _Result], _: Callable[[], object]) -> _Result:
    return work()


def _serve() -> None:
    """A worker's whole life. The pipes leave the standard streams, which a job may use."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        """The pipe closes however the parent ends, even in the middle of a job."""
        try:
            while True:
                jobs.put(pickle.load(incoming))
        finally:
            _kill_group(os.getpid())

    def tell(kind: int, content: Any = None) -> None:
        packed = pickle.dumps(content)
        sys.stdout.flush()
        with contextlib.suppress(BrokenPipeError):  # `listen` is about to end this process
            _send(outgoing, (kind, packed))

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            tell(_RETURNED, pickle.loads(jobs.get())(partial(tell, _TICK)))
        except Exception as error:
            error.add_note(f"In the worker process:\n{traceback.format_exc()}")
            tell(_RAISED, error)
