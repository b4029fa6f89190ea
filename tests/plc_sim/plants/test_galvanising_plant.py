from pathlib import Path

import pytest

import hilgw.examples
from hilgw.controllers.waste.plant_file import read_plant
from plc_sim.plants.galvanising.inflow import generate_inflow
from plc_sim.plants.galvanising.plant import GalvanisingPlant
from plc_sim.plants.galvanising.process import Galvanising

MODEL = read_plant(Path(hilgw.examples.__file__).parent / "galvanising.json")


def at_hour_0(**times):
    plant = GalvanisingPlant(Galvanising(MODEL, generate_inflow(MODEL, 24, 0.5, 1), True), **times)
    plant.write("inlet_open", 1)
    plant.advance(3599)
    assert plant.read("hour") == -1
    plant.advance(1)
    assert (plant.read("hour"), plant.read("level_acid_rinse")) == (0, 2400)
    return plant


def request(plant, number=1):
    values = {"sample_1": 5, "titration_request": number}
    for name, value in (values | {"recipe_1": 5, "dose_1": 1000, "batch_request": number}).items():
        plant.write(name, value)


def test_the_size_of_the_steps_makes_no_difference():
    ends = []
    for steps in (1, 7, 3000):
        plant = at_hour_0(analyser_time=100, batch_time=333)
        request(plant)
        for _ in range(steps):
            plant.advance(5 * 3600 / steps)
        ends.append({name: plant.read(name) for name in plant.signals})
    assert (ends[0]["hour"], ends[0]["batches"]) == (5, 1)
    assert ends[1] == pytest.approx(ends[0])
    assert ends[2] == pytest.approx(ends[0])


def test_a_job_takes_its_time_with_the_values_that_it_was_started_with():
    plant = at_hour_0(analyser_time=100, batch_time=300)
    request(plant)
    plant.write("dose_1", 2000)
    seen = []
    for seconds in (99, 1, 199, 1):
        plant.advance(seconds)
        seen.append((plant.read("titration_done"), plant.read("batch_done")))
    assert seen == [(0, 0), (1, 0), (1, 0), (1, 1)]
    assert plant.read("level_acid_rinse") == pytest.approx(2400 - 915)


def test_only_a_new_number_other_than_0_is_a_request():
    plant = at_hour_0()
    for number in (1, 1, 0):
        request(plant, number)
    assert (plant.read("batches"), plant.read("rejected")) == (1, 0)
    request(plant, 2)
    assert (plant.read("batch_done"), plant.read("batch_failed"), plant.read("rejected")) == (
        2,
        1,
        1,
    )


def test_a_batch_that_outlasts_its_hour_is_rejected():
    plant = at_hour_0(batch_time=300)
    plant.advance(3400)
    request(plant)
    plant.advance(200)
    assert (plant.read("batches"), plant.read("batch_done"), plant.read("batch_failed")) == (
        0,
        1,
        1,
    )
