"""Compilation and its cache, in processes of their own."""

import os
import pickle
import subprocess
import sys

import pytest

from plc_sim.plants.activated_sludge import SludgeSettings
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from tests.needs import ROOT

CALLEE = """
from hilgw.physics.jit import jitable

@jitable
def answer():
    return {}
"""
CALLER = """
import callee
from hilgw.physics.jit import kernel

@kernel(callee)
def ask():
    return callee.answer()

print(ask(), "cached" if ask.stats.cache_hits else "compiled")
"""


def python(folder, *arguments, **variables):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA")}
    return subprocess.check_output(
        [sys.executable, "-B", *arguments],
        cwd=folder,
        env=environment | {"PYTHONPATH": str(ROOT)} | variables,
        text=True,
    ).strip()


@pytest.fixture
def package(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "caller.py").write_text(CALLER)
    return tmp_path


def test_the_cache_lasts_until_a_callee_in_another_file_changes(package):
    assert python(package, "caller.py") == "1 compiled"
    assert python(package, "caller.py") == "1 cached"
    (package / "callee.py").write_text(CALLEE.format(2))
    assert python(package, "caller.py") == "2 compiled"


def test_it_runs_with_nowhere_to_keep_a_cache(package):
    blocked = package / "__pycache__"
    blocked.touch()  # unlike permissions, a file in a folder's place also stops root
    output = python(package, "caller.py", HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert output == "1 compiled"


def test_the_plant_gives_the_same_results_as_plain_python(tmp_path):
    plant = ActivatedSludge(SludgeSettings(layout="bsm1", closed_loop=True))
    (tmp_path / "start").write_bytes(pickle.dumps((plant.settings, plant.steady)))
    script = (
        "import pickle; from plc_sim.plants.activated_sludge.plant import ActivatedSludge;"
        "settings, steady = pickle.load(open('start', 'rb'));"
        "plant = ActivatedSludge(settings, steady=steady);"
        "plant.write('step_feed_3', 0.5); plant.advance(1800); print(*plant.effluent())"
    )
    output = python(tmp_path, "-c", script, NUMBA_DISABLE_JIT="1")
    plant.write("step_feed_3", 0.5)
    plant.advance(1800)
    assert list(map(float, output.split())) == pytest.approx(plant.effluent(), rel=1e-10)


def test_settings_influent_and_command_line_do_not_load_numba(tmp_path):
    script = (
        "import sys, plc_sim.processes.activated_sludge.process;"
        "import plc_sim.cli, plc_sim.plants.activated_sludge as sludge;"
        "sludge.load_influent(sludge.SludgeSettings());"
        "print('numba' in sys.modules)"
    )
    assert python(tmp_path, "-c", script) == "False"
