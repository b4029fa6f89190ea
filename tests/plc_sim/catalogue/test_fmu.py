import math
import signal
import subprocess
import sys
import tempfile
import zipfile

import psutil
import pytest

from hilgw.files.toml import TomlFile
from hilgw.problems import InputError, RunError
from plc_sim import Signal
from plc_sim.catalogue.fmu import building
from plc_sim.catalogue.models import build_named_plant
from tests.fmus import description, write_fmu
from tests.sites import edited

UNCHECKED = "step_tolerance = 0\n"


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Whatever a test does, no process and no folder may be left."""
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before, built = set(psutil.Process().children()), []

    def build(keys="", **fmu):
        if not (path := tmp_path / "tank.fmu").exists():
            write_fmu(path, **fmu)
        file = TomlFile(tmp_path / "site.toml", f'[plant.t]\nmodel = "tank.fmu"\n{keys}')
        built.append(build_named_plant(file, "t"))
        assert built[-1].files == (path,)
        return built[-1].plant

    yield build
    for each in built:
        each.close()
    assert set(psutil.Process().children()) <= before
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("version", [2, 3])
def test_inputs_are_actuators_and_outputs_sensors_and_keys_set_parameters(build, version):
    keys = 'tank.lag = 100\n"tank.level" = 0\nparameters.gain = 0.01\n[x]\nFT = "t:drain.flow"'
    plant = build(UNCHECKED + keys, version=version)
    assert plant.signals == {
        "pump": Signal("%", "pump", True, 0, 100),
        "tank.level": Signal("m", "tank.level", low=0),
        "drain.flow": Signal("m3·s-1", "drain.flow"),
        "open": Signal("", "open", True, 0, 1, switch=True),
        "high": Signal("", "high", False, 0, 1, switch=True),
        "pumps": Signal("", "pumps", True, 0),
        "steps": Signal("", "steps"),
    }
    plant.write("pump", 250)
    plant.write("pumps", 7.8)
    assert [plant.read(name) for name in ("pump", "pumps", "high")] == [100, 8, 0]
    plant.advance(100)
    level = 8 * (1 - 0.99**100)
    assert [plant.read(name) for name in ("tank.level", "drain.flow", "high", "steps")] == [
        pytest.approx(level),
        pytest.approx(level / 100),
        1,
        100,
    ]
    plant.write("open", 0)
    plant.advance(0.5)
    assert plant.read("tank.level") == pytest.approx(level * 0.995)


def test_two_instances_share_nothing(build):
    one, other = build(UNCHECKED), build(UNCHECKED)
    one.write("pump", 0)
    one.advance(60)
    other.advance(60)
    assert one.read("tank.level") < 0.6
    assert other.read("tank.level") == 1.5


def test_a_step_that_is_too_long_is_refused_with_one_that_will_do(build):
    fault = (
        r'site.toml:3: plant.t.max_step: a step of 8s .* tank.level is .*max_step = "4s" or less'
    )
    with pytest.raises(InputError, match=fault):
        build('max_step = "8s"\ntank.lag = 32')


def test_the_default_step_is_halved_until_it_will_do_and_is_tried_once(build, monkeypatch):
    plant = build("tank.lag = 4")
    plant.write("pump", 50)
    plant.advance(5)
    assert plant.read("steps") == 10
    assert plant.read("tank.level") == pytest.approx(2.5 - math.exp(-5 / 4), abs=0.03)
    monkeypatch.setattr(building, "sound_step", None)
    assert build("tank.lag = 4").model.step == 0.5


def test_an_fmu_with_a_fixed_step_gets_no_other(build):
    xml = edited(description(), ('StepSize="true"', 'StepSize="false"'))
    plant = build(UNCHECKED + 'trouble = "uneven"', xml=xml)
    counts = []
    for seconds in (3, 3, 0.1, 9.9):
        plant.advance(seconds)
        counts.append(plant.read("steps"))
    assert counts == [0, 1, 1, 4]


@pytest.mark.parametrize(
    ("trouble", "version", "fault"),
    [
        ("crash", 2, r"tank.fmu: it crashed \(Abort.*\); it last printed 'the tank burst'"),
        ("exit", 2, "tank.fmu: it exited with the code 7"),
        ("hang", 2, "tank.fmu: it hung, and was ended after 1s"),
        ("error", 2, "fmi2DoStep gave the status error: the pump at 95 cavitates"),
        ("error", 3, "fmi3DoStep gave the status error: the pump at 95 cavitates"),
        ("nan", 2, "gives NaN for 'tank.level'"),
    ],
)
def test_a_failure_is_an_error_with_its_cause(build, trouble, version, fault):
    timeout = 'timeout = "1s"' if trouble == "hang" else ""
    plant = build(f'{UNCHECKED}trouble = "{trouble}"\n{timeout}', version=version)
    plant.write("pump", 95)
    for _ in range(2):
        with pytest.raises(RunError, match=f"site.toml:2: plant.t.model: plant 't' .*{fault}"):
            plant.advance(1) or plant.read("tank.level")


def test_bad_keys_are_named_with_their_lines(build):
    keys = "tank.lagg = 1\ngain = true\ntank.lag = 0\nhigh = true\npumps = 1.5\nopen = 1"
    with pytest.raises(InputError) as caught:
        build(keys)
    assert sorted(
        (p.line, p.message.partition(": ")[2].partition("; e")[0]) for p in caught.value.problems
    ) == [
        (3, "unknown key: the FMU has no such parameter; did you mean 'tank.lag'?"),
        (4, "must be a number"),
        (5, "must be at least 0.001, in s"),
        (6, "the FMU does not let this variable be set"),
        (7, "must be a whole number that its type, Integer, can hold"),
        (8, "must be true or false"),
    ]


@pytest.mark.parametrize(
    ("keys", "fmu", "fault"),
    [
        ('trouble = "stillborn"', {}, "it crashed"),
        ("", {"platform": "win32"}, r"it lacks binaries/\w+/tank.\w+, .* has binaries for win32"),
        ("", {"xml": description().replace("CoSimulation", "ModelExchange")}, "co-simulation"),
        ("", {"xml": description()[:-30]}, "modelDescription.xml cannot be read: .*line 1"),
    ],
)
def test_an_fmu_that_cannot_start_says_why(build, keys, fmu, fault):
    with pytest.raises(InputError, match=f"site.toml:2: .*failed to start: tank.fmu: .*{fault}"):
        build(keys, **fmu)


def test_another_kind_of_file_is_no_fmu(build, tmp_path):
    zipfile.ZipFile(tmp_path / "tank.fmu", "w").close()
    with pytest.raises(InputError, match=r"holds no modelDescription\.xml"):
        build()


def test_the_extra_is_named_if_it_is_missing(build, monkeypatch):
    monkeypatch.setattr(building, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r'needs the package FMPy; .*"\.\[fmi\]"'):
        build()


def test_an_fmu_that_hangs_does_not_outlive_an_emulator_that_is_killed(tmp_path):
    write_fmu(tmp_path / "tank.fmu")
    (scratch := tmp_path / "scratch").mkdir()
    (tmp_path / "site.toml").write_text(
        f'[plant.t]\nmodel = "tank.fmu"\n{UNCHECKED}pump = 95\ntrouble = "hang"\ntimeout = "1h"'
    )
    script = (
        "import sys, tempfile; from pathlib import Path; from hilgw.files.toml import TomlFile\n"
        "from plc_sim.catalogue.models import build_named_plant\n"
        "tempfile.tempdir = sys.argv[2]\n"
        "plant = build_named_plant(TomlFile.read(Path(sys.argv[1])), 't').plant\n"
        "print(flush=True); plant.advance(1)"
    )
    command = [sys.executable, "-c", script, tmp_path / "site.toml", scratch]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as emulator:
        emulator.stdout.readline()
        (child,) = psutil.Process(emulator.pid).children()
        assert list(scratch.iterdir())
        emulator.send_signal(signal.SIGKILL)
    for _ in range(600):
        if not psutil.wait_procs([child], 0.05)[1] or child.status() == psutil.STATUS_ZOMBIE:
            break
    else:
        pytest.fail("the FMU's process is still there")
    assert not list(scratch.iterdir())
