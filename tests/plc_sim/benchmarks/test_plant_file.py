from pathlib import Path

import pytest

from hilgw.files.toml import TomlFile
from hilgw.problems import InputError
from plc_sim.benchmarks.plant_file import read_plant_keys
from plc_sim.benchmarks.respirometry import weather
from plc_sim.catalogue.models import build_named_plant
from plc_sim.plants.activated_sludge import load_influent
from plc_sim.plants.activated_sludge.settings import MeteredSettings
from plc_sim.processes.activated_sludge.respirometry import command

LANE = """\
model = "activated-sludge"
influent = "influent.csv"
temperature = "TT1"
tank = 2
respirometer = { interval = "30min", noise = 1.0 }
settler = { area = 700, depth = 3.5 }
"""


def read_plant_file(path):
    return MeteredSettings.model_validate(read_plant_keys(path))


@pytest.fixture
def lane(tmp_path, monkeypatch):
    """In a folder below the working one."""
    monkeypatch.chdir(tmp_path)
    Path("works").mkdir()
    Path("works/influent.csv").write_text("t,Q,TT1\n0,19000,10\n1,21000,14\n2,19000,10\n")
    Path("works/lane.toml").write_text(LANE)
    return Path("works/lane.toml")


def test_it_is_the_plant_that_a_site_would_build(lane):
    site = TomlFile(Path("site.toml"), f'[plant.lane]\nfile = "{lane.as_posix()}"')
    built = build_named_plant(site, "lane").plant.model
    settings = read_plant_file(lane)
    assert settings.model_copy(update={"influent": "influent.csv"}) == built.settings
    for folder in (Path(), lane.parent):
        assert load_influent(settings, folder).temperature.tolist() == [10, 14, 10]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("flow = 1e4\nwastge = 3", ":2: wastge: unknown key; did you mean 'wastage'"),
        ("[settler]\narea = 0", ":2: settler.area: must be greater than 0"),
        ('flow = 1e4\ninfluent = "dry.csv"', ":2: influent: there is no file 'works.+dry.csv'"),
        ('influent = "weak"', ":1: influent: .*did you mean 'week'"),
        ('model = "settler"', ":1: model: must be 'activated-sludge' here"),
        ("[plant.lane]\nflow = 1e4", ":1: plant: give a file with only the plant's own keys"),
        ("", ": holds none of the plant's keys"),
    ],
)
def test_a_fault_has_its_file_and_line(lane, text, fault):
    lane.write_text(text)
    with pytest.raises(InputError, match=f"lane.toml{fault}"):
        read_plant_file(lane)


def test_the_benchmark_lays_its_options_over_the_file(lane, monkeypatch, capsys):
    studies = []
    monkeypatch.setattr(command, "_run", lambda study, jobs: studies.append(study))
    monkeypatch.setattr(command, "_print", lambda result: None)
    lane.write_text(LANE + "probe = { respirometer.gain = 0.9, do_2.gain = 0.8 }")
    changes = ["settler.area=900", str(lane), "volumes=[1500, 1500]"]
    command.respirometry(plant=changes, respirometer=["noise=2"])
    (study,) = studies
    plant, meter = study.plant, study.respirometer
    assert (plant.settler.area, plant.settler.depth, plant.oxygen) == (900, 3.5, (2, 2))
    assert (study.tank, meter.interval, meter.noise, list(plant.probe)) == (2, 1800, 2, ["do_2"])
    assert "probe.respirometer is not used" in capsys.readouterr().err


def test_the_benchmark_holds_a_column_of_temperatures_at_its_mean(lane):
    plant, dry, storm = weather.at_one_temperature(read_plant_file(lane), "storm-week", 28)
    assert (plant.temperature, dry.temperature, storm.temperature) == (12, None, None)
    assert dry.notes[-1] == "the temperature is held at its mean over 28 days, 12 °C"
