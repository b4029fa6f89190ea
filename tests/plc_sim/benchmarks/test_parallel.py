import operator
import os
import subprocess
import sys
import threading

import pytest

from plc_sim.benchmarks.parallel import WorkerDiedError, Workers
from tests.needs import ROOT
from tests.processes import is_running, wait_for

#: A job that starts a process, writes both ids to the file `path`, and never ends.
ENDLESS = """
import os, pathlib, signal, subprocess, sys
child = subprocess.Popen([sys.executable, "-c", "import signal; signal.pause()"])
pathlib.Path(path).write_text(f"{os.getpid()} {child.pid} ")
signal.pause()
"""


def started(path):
    wait_for(lambda: path.exists() and path.read_text().endswith(" "))
    return list(map(int, path.read_text().split()))


def test_a_job_may_print_read_tick_and_fail_and_its_worker_goes_on():
    ticked = threading.Event()
    with Workers(1) as workers:
        assert workers.submit(os.write, 1, b"noise\n").result() == 6
        assert workers.submit(os.read, 0, 1).result() == b""
        assert workers.submit_job(operator.call, ticked.set).result() is None
        assert ticked.is_set()
        with pytest.raises(ValueError, match="invalid literal"):
            workers.submit(int, "x").result()
        assert workers.submit(os.getpid).result() != os.getpid()


@pytest.mark.parametrize(
    ("death", "told"),
    [("os._exit(3)", "exited with code 3"), ("os.kill(os.getpid(), 9)", "signal 9 .Killed")],
)
def test_the_job_in_which_a_worker_dies_says_how(death, told):
    with Workers(1) as workers:
        sound, fatal = workers.submit(int, "7"), workers.submit(exec, f"import os; {death}", {})
        with pytest.raises(WorkerDiedError, match=told):
            fatal.result()
        assert sound.result() == 7


def test_leaving_ends_a_job_under_way_and_what_it_started(tmp_path):
    with Workers(1) as workers:
        workers.submit(exec, ENDLESS, {"path": tmp_path / "ids"})
        ids = started(tmp_path / "ids")
    wait_for(lambda: not any(map(is_running, ids)))


def test_the_same_end_when_the_parent_is_killed(tmp_path):
    code = (
        "import sys; from plc_sim.benchmarks.parallel import Workers;"
        "Workers(1).submit(exec, sys.argv[1], {'path': sys.argv[2]}).result()"
    )
    command = [sys.executable, "-c", code, ENDLESS, tmp_path / "ids"]
    with subprocess.Popen(command, cwd=ROOT) as parent:
        try:
            ids = started(tmp_path / "ids")
        finally:
            parent.kill()
    wait_for(lambda: not any(map(is_running, ids)))
