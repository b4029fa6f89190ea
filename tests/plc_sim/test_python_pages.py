"""Runs docs/reference/python.md and docs/start/own-controller.md as they are written."""

import gc
import importlib
import logging
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import hilgw.controllers
import plc_sim
from hilgw.cli.app import app as hilgw_app
from hilgw.cli.output import run_app
from hilgw.controllers.registry import installed
from plc_sim.benchmarks import respirometry
from plc_sim.cli import app as plc_sim_app
from tests.needs import ROOT
from tests.pages import blocks
from tests.sites import edited


def roughly(figure):
    """A last digit may differ between machines."""
    return pytest.approx(float(figure), rel=0.003)


def words(text, number):
    return [number(w) if re.fullmatch(r"\d+\.?\d*", w) else w for w in re.split(r"[\s,]+", text)]


def install(packages):
    """What `pip install -e .` leaves behind, but in a folder of the test's."""
    project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
    info = packages / f"{project['name'].replace('-', '_')}-{project['version']}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    lines = []
    for group, entries in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    importlib.invalidate_caches()
    installed.cache_clear()


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Does what a page says, in an empty folder. Returns what each command printed."""

    def command(argv):
        if argv == ["pip", "install", "-e", "."]:
            return install(tmp_path)
        monkeypatch.setattr(sys, "argv", argv)
        with pytest.raises(SystemExit) as ended:
            run_app({"hilgw": hilgw_app, "plc-sim": plc_sim_app}[argv[0]], argv[0])
        out, err = capsys.readouterr()
        assert ended.value.code == 0, out + err
        return out

    def read(page):
        names, printed, outputs = {}, None, []
        for file, language, body in blocks((ROOT / "docs" / page).read_text("utf-8")):
            if language == "diff":
                lines = [line[1:] for line in body.splitlines()]
                file.write_text(
                    edited(file.read_text(), *zip(lines[::2], lines[1::2], strict=True))
                )
            elif file:
                file.write_text(body)
            elif language == "python":
                exec(body, names)
                printed = capsys.readouterr().out
            elif language == "text":
                assert words(printed, float) == words(body, roughly)
            else:
                outputs += [command(shlex.split(line)) for line in body.splitlines()]
        assert printed
        return outputs

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield read
    installed.cache_clear()
    sys.modules.pop("smooth_rate", None)
    logging.disable(logging.NOTSET)  # `plc-sim test` sets both for its process
    gc.unfreeze()


def test_the_python_page_prints_what_it_says(follow):
    follow("reference/python.md")


def test_the_tutorial_works(follow, tmp_path):
    _, _, acceptance, benchmark = follow("start/own-controller.md")
    assert re.search(r"passed +respiration: set-point step", acceptance)
    assert 'controller = "smooth-rate"' in (tmp_path / "works/site.toml").read_text("utf-8")
    assert re.search(r"Control mode +smooth-rate", benchmark)
    ise = re.search(r"Dry weather.*?ISE +(\S+) +(\S+)", benchmark, re.DOTALL).groups()
    assert list(map(float, ise)) == pytest.approx([273, 237], rel=0.01)
    assert len((tmp_path / "smooth_rate.py").read_text().splitlines()) <= 32


def test_the_python_page_lists_every_public_name():
    text = (ROOT / "docs/reference/python.md").read_text("utf-8")
    for module in (plc_sim, hilgw.controllers, respirometry):
        for name in module.__all__:
            assert getattr(module, name).__name__ == name
            assert re.search(rf"`({module.__name__}\.)?{name}\b", text)
    assert set(plc_sim.__all__) <= set(dir(plc_sim))
    assert not hasattr(plc_sim, "build_plants")


def test_importing_the_package_loads_nothing_else():
    code = "import sys, plc_sim; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not [name for name in loaded if name.startswith(("plc_sim.", "hilgw", "numpy"))]
