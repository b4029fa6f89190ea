"""Processes of other packages, sound and unsound."""

import re
import subprocess
import sys

import pytest

from hilgw.controllers.pid import Pid
from hilgw.problems import InputError
from plc_sim import build_plant
from plc_sim.catalogue.choice import default_process
from plc_sim.plc.soft_plc import build_plcs
from tests.needs import ROOT
from tests.plc_sim.packages import forget_packages, install
from tests.processes import run_here
from tests.sites import pid_site

MODULE = """
from pathlib import Path
from hilgw.settings import Settings
from plc_sim import Plant, Signal, build_plant
from plc_sim.processes import *

def lag(**more):
    plant = build_plant("first-order", gain=1, time_constant="1s")
    return Assembly(**{"plant": plant, "signals": {"pv": "pv", "out": "out"}, **more})

class Tank(Plant):
    signals = {"pv": Signal("m", ""), "out": Signal("%%", "", True, 0, 100)}
    signals["drain"] = signals["out"]
    level, lasts = 2.0, 1e9

    def __init__(self, **state):
        vars(self).update(state)

    def read(self, name):
        return self.level

    def write(self, name, value):
        pass

    def advance(self, seconds):
        self.lasts -= seconds
        if self.lasts < 0:
            raise ValueError("it has burst")

async def own_case(trial):
    trial.judge("It runs", True, "it ran")

def race(laps: int = 1):
    print("laps:", laps)

class Greedy(Settings):
    speed: float = 1

PROCESS = %s
"""
LAG = 'gain = 0.05\ntime_constant = "20s"\ninitial = 30.0\n'
CHOSEN = (LAG, 'process = "odd"')


@pytest.fixture
def add(tmp_path, monkeypatch):
    """Installs a package `stranger`, with this expression as a process under each name."""

    def add(process, names=("odd",)):
        (tmp_path / "stranger.py").write_text(MODULE % process)
        entries = "".join(f'{name} = "stranger:PROCESS"\n' for name in names)
        header = '[project]\nname = "stranger"\nversion = "1"\n'
        install(tmp_path, f'{header}[project.entry-points."plc_sim.processes"]\n{entries}')

    monkeypatch.syspath_prepend(tmp_path)
    yield add
    forget_packages("stranger")


def with_logic(keys):
    return f"Process(assemble=lambda *_: lag(logic=Logic(block='B', {keys})))"


@pytest.mark.parametrize(
    ("process", "cause"),
    [
        ("1 / 0", "process 'odd' failed to load from stranger:PROCESS: ZeroDivisionError"),
        ("exit(3)", "process 'odd' failed to load from stranger:PROCESS: SystemExit"),
        ("lag", "stranger:PROCESS is not a Process"),
        ("Process(assemble=lambda *_: {}['x'])", "'odd' failed on loop 'level': KeyError: 'x'"),
        ("Process(assemble=lambda *_: None)", "must give an Assembly"),
        ("Process(assemble=lag, settings=Greedy)", "may not take the emulator's key speed"),
        (with_logic("file=Path(), inputs={}, outputs={'out': 'Q'}"), "already set by the PLC's"),
        (with_logic("file=Path('gone.st'), inputs={}"), r"gone\.st"),
        (with_logic("file=Path('gone.st'), inputs={'A': 'pvv'}"), "no signal 'pvv'; did you mean"),
        (with_logic("file=Path(), inputs={}, fallbacks={'oot': 'Q'}"), "no actuator 'oot'; did"),
        (with_logic("file=Path(), inputs={}, fallbacks={'pv': 'Q'}"), "no actuator 'pv'"),
        ("Process(assemble=lambda *_: lag(signals={'pv': 'p'}))", "mistake in Assembly.signals"),
        ("Process(assemble=lambda *_: lag(plant=Tank(level=None)))", "read.'pv'. gives None"),
        ("Process(assemble=lambda *_: lag(plant=Tank(lasts=-1)))", r"burst .*stranger.py:\d+"),
    ],
)
def test_a_broken_process_fails_only_the_sites_that_use_it(add, tmp_path, process, cause):
    add(process)
    assert build_plcs(pid_site(tmp_path))["basin"].notes() == []
    assert "stranger" not in sys.modules
    with pytest.raises(InputError, match=cause):
        build_plcs(pid_site(tmp_path, CHOSEN))


def test_a_block_that_does_not_fit_its_logic_is_not_blamed_on_a_generated_file(add, tmp_path):
    block = "FUNCTION_BLOCK B VAR_OUTPUT Trip : BOOL; END_VAR Trip := FALSE; END_FUNCTION_BLOCK"
    add(with_logic(f"file=Path('b.st'), inputs={{}}, text={block!r}"))
    with pytest.raises(InputError, match="must have the output Tripped") as caught:
        build_plcs(pid_site(tmp_path, CHOSEN))
    assert "generated program" not in str(caught.value)


def test_a_plant_that_fails_in_a_case_is_named_with_its_line(add, tmp_path):
    add("Process(assemble=lambda *_: lag(plant=Tank(lasts=1)))")
    done = run_here("plc_sim", "test", pid_site(tmp_path, CHOSEN).folder, "--case", "take-over")
    assert done.code == 1
    assert re.search(r"'odd' failed on loop 'level': .*burst .*stranger.py:\d+", done.err)
    assert "Traceback" not in done.err


def test_a_process_that_names_no_controller_has_its_cases_run(add, tmp_path):
    add("Process(assemble=lambda *_: lag(), cases=[Case('own', '', own_case)])")
    done = run_here("plc_sim", "test", pid_site(tmp_path, CHOSEN).folder, "--case", "own")
    assert (done.code, done.err) == (0, "")
    assert re.search("passed +level: own", done.out)


def test_logic_and_cases_that_are_left_out_are_warned_of(add, tmp_path):
    logic = "Logic(file=Path(), block='B', inputs={}, fallbacks={'drain': 'Q'})"
    more = "controllers=['other'], cases=[Case('own', '', own_case)]"
    add(f"Process(assemble=lambda *_: lag(plant=Tank(), logic={logic}), {more})")
    site = pid_site(tmp_path, CHOSEN).folder
    for command in (("export", site, tmp_path / "out"), ("test", site, "--case", "take-over")):
        said = run_here("plc_sim", *command).err
        assert "it does not move drain, so the process's PLC logic and interlocks are left" in said
        assert "own cases are for another controller" in said


def test_a_key_of_another_process_is_refused_with_the_name_of_the_one_in_use(add, tmp_path):
    add("Process(assemble=lambda *_: lag())")
    with pytest.raises(InputError, match=r"unknown key.* of the process 'first-order'"):
        build_plcs(pid_site(tmp_path, (LAG, "area = 3")))


def test_a_guess_tells_of_a_process_that_could_not_be_asked(add):
    add("1 / 0")
    choice = default_process("mine", type("Mine", (Pid,), {}))
    assert (choice.name, "'odd' failed to load" in choice.unasked[0]) == ("first-order", True)


def test_a_name_that_is_taken_twice_belongs_to_neither(add, tmp_path):
    add("Process(assemble=lag)", ["settler"])
    assert build_plcs(pid_site(tmp_path))["basin"].field.stations["level"].plant.read("out") == 30
    with pytest.raises(InputError, match=r"'settler' is registered by hilgw .* and stranger"):
        build_plcs(pid_site(tmp_path, (LAG, 'process = "settler"')))


def test_a_stranger_takes_no_built_in_controller_and_a_tie_is_refused(add):
    add("Process(assemble=lag, controllers=['pid', 'mine'])", ["odd", "even"])
    assert default_process("pid", Pid).name == "first-order"
    with pytest.raises(LookupError, match="'even' and 'odd' can each stand behind"):
        default_process("mine", Pid)


def test_a_plant_that_needs_a_loop_is_not_built_alone(add):
    add("Process(assemble=lag)", ["odd"])
    with pytest.raises(InputError, match="'odd' builds its plant only for a loop"):
        build_plant("odd")


def test_a_process_adds_commands_and_cannot_replace_anothers(add):
    add("Process(assemble=lag, benchmarks={'race': race, 'tower': race}, simulations={'s': race})")
    done = run_here("plc_sim", "benchmark", "race", "--laps", 3)
    assert (done.code, done.out) == (0, "laps: 3\n")
    assert "'tower' is left out, as the processes 'odd' and 'tower' have it" in done.err
    assert run_here("plc_sim", "simulate", "s").out == "laps: 1\n"


def test_a_broken_process_leaves_the_other_commands(add):
    add("1 / 0")
    done = run_here("plc_sim", "benchmark", "--help")
    assert (done.code, "softener" in done.out, "'odd' failed to load" in done.err) == (0, 1, 1)


@pytest.mark.parametrize(
    ("words", "spared"),
    [
        ("--help", {"plc_sim.catalogue", "numpy"}),
        ("benchmark --help", {"hilgw.site.model", "plc_sim.plc.emulator", "numba", "scipy"}),
    ],
)
def test_help_loads_little(words, spared):
    code = (
        "import sys, plc_sim.cli;"
        f"plc_sim.cli.app({words.split()}, standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "Usage:" in loaded
    assert spared & set(loaded) == set()
