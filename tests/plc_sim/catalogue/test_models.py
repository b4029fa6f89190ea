import gc
import json
import math
import shutil
import sys

import pytest

from hilgw.files.toml import TomlFile
from hilgw.problems import InputError, RunError
from plc_sim import build_plant
from plc_sim.catalogue.models import build_named_plant
from plc_sim.catalogue.registry import PROCESSES
from tests.needs import ROOT
from tests.sites import edited

MODEL = """\
from __future__ import annotations
from dataclasses import dataclass
from pathlib import Path
from plc_sim import Plant, Signal

@dataclass
class Tank(Plant):
    area: float
    record: Path | None = None
    signals = {"level": Signal("m", "Level"), "feed": Signal("m3/s", "Feed", True)}
    values = {"level": 1, "feed": 0.0}

    def read(self, name):
        return self.values[name]

    def write(self, name, value):
        self.values[name] = value

    def advance(self, seconds):
        self.values["level"] += self.values["feed"] * seconds / self.area
"""
TANK = 'model = "tank.py:Tank"\narea = 2'
LAG = 'model = "first-order"\nfile = "sub/lag.toml"\n'


def build(folder, table, **files):
    """A file's name is given with `__` for `/`, and `_` for `.`."""
    for name, text in files.items():
        path = folder / name.replace("__", "/").replace("_", ".")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return build_named_plant(TomlFile(folder / "site.toml", f"[plant.p]\n{table}"), "p")


def faults(folder, table, **files):
    with pytest.raises(InputError) as caught:
        build(folder, table, **files)
    return str(caught.value).replace(f"{folder}/", "")


# The process `aeration` has no model of its own. Its plant is `activated-sludge`.
@pytest.mark.parametrize("name", sorted({*PROCESSES.names} - {"aeration"}))
def test_every_built_in_process_is_a_model(tmp_path, name):
    shutil.copy(ROOT / "hilgw/examples/galvanising.json", tmp_path)
    keys, signal = {
        "first-order": ('gain = 2\ntime_constant = "1min"\ninitial = 3', "pv"),
        "activated-sludge": ("", "wastage"),
        "galvanising": ('file = "galvanising.json"\ninflow = "worst"', "time_left"),
        "settler": ("area = 347\ndepth = 3.12", "underflow"),
        "softener": ("resin_volume = 4", "treated_flow"),
        "tower": ("injectors = 10", "do"),
    }[name]
    built = build(tmp_path, f'model = "{name}"\ninputs = {{}}\n{keys}')
    built.plant.advance(600)
    assert built.plant.read(signal) > 0
    assert built.files == ((tmp_path / "galvanising.json",) if name == "galvanising" else ())


def test_the_site_overrides_the_file_and_paths_are_relative_to_where_they_stand(tmp_path):
    feed = "hour,flow,solids\n0,{0},900\n24,{0},900\n".format
    files = {"sub__feed_csv": feed(100), "feed_csv": feed(200)}
    files["sub__tank_toml"] = 'model = "settler"\narea = 50\ndepth = 3\nprofile = "feed.csv"'
    own = build(tmp_path, 'file = "sub/tank.toml"\narea = 60', **files)
    assert (own.plant.read("feed_flow"), own.plant.model.model.tank.area) == (100, 60)
    assert own.files == (tmp_path / "sub/tank.toml", tmp_path / "sub/feed.csv")
    other = build(tmp_path, 'file = "sub/tank.toml"\nprofile = "feed.csv"')
    assert (other.plant.read("feed_flow"), other.files[1]) == (200, tmp_path / "feed.csv")


def test_tables_are_merged_key_by_key_and_a_file_may_be_json(tmp_path):
    keys = json.dumps({"area": {"a": 1, "b": 2}})
    table = 'model = "tank.py:Tank"\nfile = "keys.json"\narea.b = 3'
    assert build(tmp_path, table, tank_py=MODEL, keys_json=keys).plant.model.area == {
        "a": 1,
        "b": 3,
    }


@pytest.mark.parametrize(
    ("table", "lag", "fault"),
    [
        ("gain = 1", "", "site.toml:1: plant.p.model: is required but missing"),
        ('model = "setler"', "", "site.toml:2: plant.p.model: no process 'setler' is installed; d"),
        ('model = "tower"\nfile = "no.toml"', "", "site.toml:3: plant.p.file: there is no file"),
        ('model = "no.py:Tank"', "", "site.toml:2: plant.p.model: there is no file 'no.py'"),
        ('model = "no.fmu"', "", "site.toml:2: plant.p.model: there is no file 'no.fmu'"),
        (LAG, 'time_constant = "1s"\ngain = "x"', "sub/lag.toml:2: gain: must be a number"),
        (LAG + "gain = true", 'time_constant = "1s"\ngain = 1', "site.toml:4: plant.p.gain: must"),
        (LAG, "gain = 1", "site.toml:1: plant.p.time_constant: is required"),
        (LAG, "gain = 1\ngain = 2", "sub/lag.toml:2: gain: not valid TOML"),
        (LAG, "\n[inputs]", "sub/lag.toml:2: inputs: belongs in the site file"),
        ('model = "tower"\nprofile = "a.csv"', "", "site.toml:3: plant.p.profile: a.csv: no such"),
    ],
)
def test_a_fault_in_the_keys_names_its_file_and_line(tmp_path, table, lag, fault):
    assert faults(tmp_path, table, sub__lag_toml=lag).startswith(fault)


def test_a_python_model_gets_its_keys_and_shares_no_state(tmp_path):
    modules = set(sys.modules)
    one = build(tmp_path, f'{TANK}\nrecord = "a.csv"\ninputs.feed = "q:x"', tank_py=MODEL, a_csv="")
    other = build(tmp_path, TANK)
    one.plant.write("feed", 1)
    one.plant.advance(4)
    assert (one.plant.read("level"), other.plant.read("level")) == (3, 1)
    assert one.plant.model.record == tmp_path / "a.csv"
    assert one.files == (tmp_path / "tank.py", tmp_path / "a.csv")
    with pytest.raises(KeyError, match="did you mean 'level'"):
        one.plant.read("levle")
    del one, other
    gc.collect()
    assert not [name for name in set(sys.modules) - modules if "plant_model" in name]


def test_each_folder_has_its_own_files_beside_the_model_even_if_they_are_imported_late(tmp_path):
    model = edited(
        MODEL,
        ("@dataclass", "import parts.sizes\nfrom . import near\n@dataclass"),
        ("return self.values[name]", "from late import B; return parts.sizes.A + B + near.C"),
    )
    plants = []
    for folder, size in (("a", 1), ("b", 2)):
        files = {"tank_py": model, "parts__sizes_py": "from near import C\nA = 10 * C"}
        files |= {"late_py": f"B = {100 * size}", "near_py": f"C = {size}"}
        plants.append(build(tmp_path / folder, TANK, **files))
    plants[0].close()
    assert [each.plant.read("level") for each in plants] == [111, 222]
    assert {path.name for path in plants[0].files} == {"tank.py", "sizes.py", "near.py", "late.py"}
    assert not {"tank", "near", "late", "parts"} & set(sys.modules)


START = "    def __post_init__(self):\n        {}\n    def read"


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (("class Tank(Plant):", "class Tank(Plant)"), "SyntaxError: expected ':' (tank.py:7)"),
        (("import Path", "import Path, Nothing"), "ImportError: cannot import name 'Nothing'"),
        (("@dataclass", "import near\n@dataclass"), "division by zero (near.py:2)"),
        (("@dataclass", "import sys; sys.exit(3)"), "it called sys.exit(3) (tank.py:6)"),
        (("class Tank", "class Tonk"), "tank.py has no class 'Tank'; did you mean 'Tonk'?"),
        (("(Plant)", ""), "Tank is not a subclass of plc_sim.Plant (tank.py:6)"),
        (("def advance", "def step"), "Tank does not define advance (tank.py:6)"),
        (("    def read", START.format("import json; json.loads('')")), "(char 0) (tank.py:14)"),
        (("    def read", START.format("raise SystemExit")), "called sys.exit() (tank.py:14)"),
        (("signals =", "signal ="), "has no signals at the start: AttributeError"),
        (('Signal("m", "Level")', '"m"'), "bad signal 'level' at the start: it must be a plc_sim."),
        (('"level": 1', '"level": float("nan")'), "gives NaN for 'level' at the start"),
        (('"level": 1', '"level": "1"'), "gives '1' for 'level' at the start"),
        (("return self", "self"), "must be a finite number (tank.py:13)"),
        (('"level": 1, ', ""), "read 'level' at the start: KeyError: 'level' (tank.py:14)"),
    ],
)
def test_a_python_model_that_fails_to_load_names_both_lines(tmp_path, edit, cause):
    fault = faults(tmp_path, TANK, tank_py=edited(MODEL, edit), near_py="\n1 / 0")
    assert fault.startswith("site.toml:2: plant.p.model: ")
    assert cause in fault


def test_keys_that_do_not_fit_the_class_are_named(tmp_path):
    assert faults(tmp_path, TANK.replace("area", "arae"), tank_py=MODEL).splitlines() == [
        "site.toml:3: plant.p.arae: unknown key: Tank (tank.py:6) takes no such keyword argument; "
        "did you mean 'area'?",
        "site.toml:1: plant.p.area: is required but missing: Tank (tank.py:6) has no default "
        "for it",
    ]
    assert 'as in "tank.py:Tank"' in faults(tmp_path, 'model = "tank.py"')


def test_a_later_failure_is_a_run_error(tmp_path):
    plant = build(tmp_path, TANK, tank_py=MODEL).plant
    plant.advance(5)
    where = "site.toml:2: plant.p.model: plant 'p'"
    plant.model.values["level"] = -math.inf
    with pytest.raises(RunError, match=f"{where} gives -inf for 'level' after 5 s of plant time"):
        plant.read("level")
    plant.model.area = 0
    with pytest.raises(RunError, match=rf"{where} failed to advance .*ZeroDiv.*tank.py:20\)"):
        plant.advance(1)
    plant.model.values = None
    with pytest.raises(RunError, match=rf"{where} failed to set 'feed' to 2 .*tank.py:17\)"):
        plant.write("feed", 2)


def test_a_settler_takes_the_feed_that_is_written_and_balances_it():
    plant = build_plant("settler", area=100, depth=4, noise=False)
    assert plant.read("feed_flow") == 13000
    for name, value in {"feed_flow": 770, "feed_solids": 6400, "pump": 400}.items():
        plant.write(name, value)
    plant.advance(20 * 86400)
    assert (plant.read("flow"), plant.read("solids")) == (770, 6400)
    leaving = 400 * plant.read("underflow") + 370 * plant.read("effluent")
    assert leaving == pytest.approx(770 * 6400, rel=1e-3)
    plant.write("feed_flow", 0)
    plant.advance(3600)
    assert math.isfinite(plant.read("underflow"))


@pytest.mark.parametrize(
    ("encoding", "head"),
    [("utf-16", ""), ("utf-16-le", ""), ("cp1252", ""), ("cp850", "# coding: cp850\n")],
)
def test_a_model_may_be_saved_in_any_encoding_of_a_site_file(tmp_path, encoding, head):
    text = head + edited(MODEL, ('"Level"', '"Höhe"'))
    (tmp_path / "tank.py").write_text(text, encoding, newline="\r\n")
    assert build(tmp_path, TANK).plant.signals["level"].description == "Höhe"
    assert "did you mean 'area'" in faults(tmp_path, TANK + "\naera = 1")
