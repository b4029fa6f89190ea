"""Runs the jobs of a benchmark on every core, and tells how far they are."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from ctypes import Array, c_bool, c_long
from functools import partial
from typing import TypeVar

_Result = TypeVar("_Result")

#: A job is handed a function to call after each unit of its work. It must be picklable.
Job = Callable[[Callable[[], object]], _Result]

_REFRESH_SECONDS = 0.2

#: In a worker: the units done by each job, and whether the run was given up.
_shared: "tuple[Array[c_long], c_bool]"


class _AbandonedError(Exception):
    pass


def run_all(jobs: Sequence[Job[_Result]], advance: Callable[[int], object]) -> list[_Result]:
    """The results in order. `advance` is told of the units done since it was last called."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (workers := min(cores or 1, len(jobs))) <= 1:
        return [job(partial(advance, 1)) for job in jobs]
    context = multiprocessing.get_context("spawn")
    done, abandoned = context.RawArray(c_long, len(jobs)), context.RawValue(c_bool)
    with ProcessPoolExecutor(workers, context, _start_worker, (done, abandoned)) as pool:
        futures = [pool.submit(_run, job, at) for at, job in enumerate(jobs)]
        try:
            told, waiting = 0, set(futures)
            while waiting:
                finished, waiting = wait(waiting, _REFRESH_SECONDS, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                advance((total := sum(done)) - told)
                told = total
        finally:
            abandoned.value = True
        return [future.result() for future in futures]


def _start_worker(done: "Array[c_long]", abandoned: c_bool) -> None:
    global _shared
    _shared = done, abandoned
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle


def _run(job: Job[_Result], at: int) -> _Result:
    done, abandoned = _shared

    def tick() -> None:
        if abandoned.value:
            raise _AbandonedError
        done[at] += 1

    return job(tick)
