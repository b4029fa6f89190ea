import numpy as np
import pytest

from hilgw.problems import InputError
from plc_sim.plants.galvanising.inflow import generate_inflow, read_trace
from plc_sim.plants.galvanising.process import Galvanising
from tests.waste_reference import PLANT, trace

HEADER = ",".join(["hour", *(c.id for c in PLANT.containers)])


def started(**options):
    process = Galvanising(PLANT, generate_inflow(PLANT, 2, 1, 0), **options)
    process.titrate([0, 4, 10])
    return process


@pytest.mark.parametrize(
    "volumes",
    [
        {1: 1000},
        {10: 1000},
        {0: 999.99},
        {0: 3000, 4: 2000.01},
        {0: 1000, 4: 50},
        {0: 2000, 4: -100},
        {0: np.nan},
        {4: 2800},
    ],
    ids=["untitrated", "off turn", "small", "large", "minimum", "negative", "nan", "no stock"],
)
def test_a_rejected_batch_changes_nothing(volumes):
    process = started()
    assert not process.run_batch(volumes)
    assert (process.rejected, process.batches, process.additive) == (1, 0, 0)
    assert process.levels.tolist() == [c.initial for c in PLANT.containers]


def test_a_batch_just_beyond_the_stock_is_scaled_down_and_runs_once():
    process = started()
    assert process.run_batch({4: 2700})
    assert (process.levels[0], process.additive) == pytest.approx((0, 2400 * 0.085 / 0.915))
    process = started()
    assert [process.run_batch({0: 1000}) for _ in range(2)] == [True, False]


def test_any_reactor_still_means_one_reactor():
    process = started(any_reactor=True)
    assert not process.run_batch({0: 1000, 10: 1000})
    assert process.run_batch({10: 1000})


def test_inflow_repeats_spills_and_can_be_shut():
    process = started()
    for _ in range(12):
        process.end_hour()
    assert (process.overflows, process.spilled, process.levels[2]) == (1, 400, 10000)
    process.end_hour(inflow_open=False)
    assert (process.hour, process.overflows, process.last_inflow.any()) == (13, 1, False)


def test_generated_inflow_keeps_to_its_range_and_its_seed():
    worst = trace("reference-worst.csv")
    assert (generate_inflow(PLANT, 4320, 1, 0) == worst).all()
    inflow = generate_inflow(PLANT, 4320, 0.5, 7)
    assert ((worst / 2 <= inflow) & (inflow <= worst)).all()
    assert inflow.sum() / worst.sum() == pytest.approx(0.75, abs=0.01)
    assert (generate_inflow(PLANT, 10, 0.5, 7) == inflow[:10]).all()


def test_a_trace_is_read_by_hour_not_by_row(tmp_path):
    (path := tmp_path / "t.csv").write_text(f"{HEADER}\n1,2.5,0,0,0,0,0\n0,1,0,0,0,0,0\n")
    assert read_trace(path, PLANT)[:, 0].tolist() == [1, 2.5]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0,1,1,1,0,0,0", "hour 0 is also on line 2"),
        ("3,1,1,1,0,0,0", "hours 1 to 2 are missing"),
        ("0.5,1,1,1,0,0,0", "not a whole number"),
        ("1,-1,1,1,0,0,0", "acid_rinse: '-1' is negative"),
        ("1,1,,1,0,0,0", "alkaline_rinse: a number is missing"),
    ],
)
def test_a_bad_trace_is_refused_by_line(tmp_path, row, cause):
    (path := tmp_path / "t.csv").write_text(f"{HEADER}\n0,1,1,1,0,0,0\n{row}\n")
    with pytest.raises(InputError, match=rf"t\.csv:3: .*{cause}"):
        read_trace(path, PLANT)
