"""Output that nobody reads holds up neither a scan nor a stop."""

import contextlib
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from hilgw.cli import spool
from tests.processes import Process, free_port, is_running, rest, wait_for
from tests.sites import AUTO, write_site


@contextlib.contextmanager
def pipe():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb", 0) as reader, os.fdopen(writing, "w", encoding="utf-8") as writer:
        yield reader, writer


def fill(writer):
    """How many bytes it took."""
    taken = 0
    os.set_blocking(writer.fileno(), False)
    with contextlib.suppress(BlockingIOError):
        while True:
            taken += os.write(writer.fileno(), b"." * 4096)
    os.set_blocking(writer.fileno(), True)
    return taken


@pytest.fixture
def full():
    """Both streams of a process, each as a pipe that is full from the start."""
    with pipe() as (_, out), pipe() as (_, err):
        fill(out)
        fill(err)
        yield {"stdout": out, "stderr": err}


def until_controlling(process, port, loop):
    def state():
        return (rest(f"http://127.0.0.1:{port}/api/v1/loops/{loop}")[1] or {}).get("state")

    process.until(lambda: state() == "controlling", "control")


def test_the_gateway_hands_control_back_and_the_emulator_ends(hilgw, tmp_path, full):
    site = write_site(tmp_path, ("5020", str(free_port())), AUTO)
    port = free_port()
    with Process("plc_sim", "serve", site, **full) as emulator:
        emulator.until((tmp_path / "state" / "emulator.json").exists)
        with Process("hilgw", "run", site, "--listen", f"127.0.0.1:{port}", **full) as gateway:
            until_controlling(gateway, port, "level")
            assert gateway.stop(signal.SIGTERM) == 0
        assert hilgw("read", site, "--json").json()["basin"]["GW_REQ"]["value"] is False
        assert emulator.stop(signal.SIGTERM) == 0
    assert not (tmp_path / "state" / "emulator.json").exists()


@pytest.mark.parametrize(
    ("command", "loop"),
    [
        ("run SITE --emulate --json --log-format json", "level"),
        ("demo --only softener", "softener"),
    ],
)
def test_a_rehearsal_controls_and_ends_with_its_emulator(tmp_path, full, command, loop):
    site, port = write_site(tmp_path, AUTO), free_port()
    words = (site if word == "SITE" else word for word in command.split())
    with Process("hilgw", *words, "--listen", f"127.0.0.1:{port}", **full) as gateway:
        until_controlling(gateway, port, loop)
        [emulator] = gateway.children()
        assert gateway.stop(signal.SIGTERM) == 0
    assert not is_running(emulator)


def test_a_watch_ends_on_a_signal_and_when_its_reader_has_gone(tmp_path, full, trap):
    command = "hilgw", "read", write_site(tmp_path, ("5020", str(trap.port))), "--watch", "--json"
    with Process(*command, "--trace", **full) as watch:
        watch.until(trap.sprung)
        watch.until(trap.sprung, "a second scan, after the first was printed")
        assert watch.stop(signal.SIGTERM) == 0
    with pipe() as (reader, writer), Process(*command, stdout=writer) as watch:
        reader.close()
        assert watch.wait() == 1
    assert "Traceback" not in watch.err


def test_a_late_reader_gets_whole_lines_in_order_up_to_the_backlog(monkeypatch):
    monkeypatch.setattr(spool, "BACKLOG", 900)
    monkeypatch.setattr(spool, "_PATIENCE", 60)
    with ThreadPoolExecutor() as threads, pipe() as (reader, writer):
        filler = fill(writer)
        with contextlib.redirect_stdout(writer), contextlib.redirect_stderr(writer):
            with spool.spooled_output():
                for number in range(500):
                    print("line", f"{number:03}", file=sys.stderr if number % 2 else sys.stdout)
                received = threads.submit(reader.readall)
            print("after")
        writer.close()
        lines = received.result()[filler:].decode().splitlines()
    assert lines == [*(f"line {number:03}" for number in range(100)), "after"]


def test_printing_goes_on_when_the_reader_has_gone():
    def noticed():
        print("to nobody")
        try:
            spool.end_if_unread()
        except BrokenPipeError:
            return True
        return False

    with pipe() as (reader, writer), contextlib.redirect_stdout(writer), spool.spooled_output():
        assert not noticed()
        reader.close()
        wait_for(noticed)
        print("and this does not fail", flush=True)
