"""Runs the README and the commissioning guide as they are written, on free ports."""

import contextlib
import io
import os
import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest

from tests.needs import ROOT, program
from tests.pages import blocks, lines_of
from tests.processes import Process, free_port, rest, run_here
from tests.sites import edited


class Keyboard(io.StringIO):
    def isatty(self):
        return True


class Reader:
    """Does what a page says, in order, in the current folder."""

    def __init__(self, page, stack, monkeypatch):
        self._stack, self._monkeypatch = stack, monkeypatch
        self._ports = {"8080": str(free_port()), "5020": str(free_port())}
        self.api = f"http://127.0.0.1:{self._ports['8080']}"
        self._commands = self._read(self.on_free_ports(page.read_text("utf-8")))

    def on_free_ports(self, text):
        return re.sub(r"(?<=127\.0\.0\.1:)(8080|5020)", lambda m: self._ports[m[0]], text)

    def next(self, beginning):
        """The page's next command, which must be the one that is expected."""
        line = next(self._commands)
        assert line.startswith(beginning)
        return line

    def run(self, beginning):
        """Runs the next command, which must succeed, and returns what it printed."""
        line = self.next(beginning)
        if assignment := re.fullmatch(r"export (\w+)=\$\((.*)\)", line):
            return self._monkeypatch.setenv(assignment[1], self._run(assignment[2]).strip())
        return self._run(line)

    def start(self, beginning):
        """The next command, in a terminal of its own."""
        name, *arguments = shlex.split(self.next(beginning))
        return self._stack.enter_context(Process(name.replace("-", "_"), *arguments))

    def loop(self, name):
        return rest(f"{self.api}/api/v1/loops/{name}")[1] or {}

    def left(self):
        return list(self._commands)

    def _read(self, text):
        for file, language, body in blocks(text):
            if language == "sh":
                yield from lines_of(body)
            elif language == "diff":
                lines = [line[1:] for line in body.splitlines()]
                changes = zip(lines[::2], lines[1::2], strict=True)
                file.write_text(edited(file.read_text("utf-8"), *changes), "utf-8")
            else:
                file.write_text(body, "utf-8")

    def _run(self, line):
        name, *arguments = shlex.split(line)
        if name in ("hilgw", "plc-sim"):
            result = run_here(name.replace("-", "_"), *arguments)
            assert result.code == 0, result
            return result.out
        program(name)
        environment = {**os.environ, "no_proxy": "*"}
        return subprocess.check_output(line, shell=True, text=True, env=environment)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HILGW_TOKEN", raising=False)
    with contextlib.ExitStack() as stack:
        yield lambda page: Reader(ROOT / page, stack, monkeypatch)


def test_the_readme(follow):
    readme = follow("README.md")
    # One is running this test, and tests/hilgw/cli/test_demo.py has the other's command.
    for target, command in (("demo", "hilgw demo"), ("test", "pytest")):
        line = [program("make"), "--dry-run", *shlex.split(readme.next(f"make {target}"))[1:]]
        assert f"/bin/{command} " in subprocess.check_output(line, cwd=ROOT, text=True)

    readme.run("hilgw init")
    site = Path("works/site.toml")
    site.write_text(readme.on_free_ports(site.read_text("utf-8")), "utf-8")
    assert "is valid" in readme.run("hilgw check")
    gateway = readme.start("hilgw run")
    gateway.until(lambda: readme.loop("respiration").get("inputs", {}).get("rate"))
    assert readme.loop("respiration")["mode"] == "shadow"
    assert (gateway.stop(), readme.left()) == (0, [])


def test_the_commissioning_guide(follow, monkeypatch):
    guide = follow("docs/start/commissioning.md")

    def until(condition):
        gateway.until(lambda: (loop := guide.loop("pressure")) and condition(loop))

    guide.run("hilgw tags")
    assert "3 tags can be written" in guide.run("hilgw check")

    # The stand-in falls back sooner than the file promises, in case the machine is busy.
    site = Path("site.toml")
    promised = site.read_text()
    site.write_text(edited(promised, ('watchdog = "1.5s"', 'watchdog = "1s"')))
    guide.start("plc-sim serve").until_printed("Ctrl-C")
    site.write_text(promised)

    assert guide.run("hilgw read").count(" good") == 8
    guide.run("hilgw probe")
    acceptance = guide.start("plc-sim test")  # works while the next steps wait
    guide.run("plc-sim export")
    assert "P101_SP" in Path("plc/registers.csv").read_text("utf-8")
    monkeypatch.setattr("sys.stdin", Keyboard("yes\n"))
    assert "Passed" in guide.run("hilgw prove")

    gateway = guide.start("hilgw run")
    until(lambda loop: (loop["outputs"].get("out") or 0) > 41.38)
    guide.run("export HILGW_TOKEN")
    assert "shadow" in guide.run("hilgw loop status")
    assert rest(f"{guide.api}/api/v1/plcs")[1]["booster"]["writes"] == 0

    guide.run("hilgw loop set")
    until(lambda loop: loop["state"] == "controlling")
    guide.run("export START")
    guide.run("curl")
    until(lambda loop: loop["inputs"]["pv"] == pytest.approx(3, abs=0.015))
    guide.run("curl")
    advice = tomllib.loads(guide.run("hilgw tune").partition("# Lambda PI")[2].split("\n\n")[0])

    guide.run("curl")
    assert guide.loop("pressure")["parameters"]["kp"] == pytest.approx(advice["kp"], rel=0.3)
    guide.run("hilgw loop set")
    until(lambda loop: (loop["mode"], loop["state"]) == ("auto", "controlling"))
    guide.run("hilgw loop release")
    until(lambda loop: loop["state"] == "tracking")
    guide.run("hilgw backup")
    assert Path("backup/emulated.db").exists()
    assert (gateway.stop(), guide.left()) == (0, [])

    assert acceptance.wait() == 0, acceptance
    assert "0 failed, 2 not tested" in acceptance.out
    assert Path("report/report.html").exists()
