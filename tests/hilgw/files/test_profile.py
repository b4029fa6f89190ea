import pytest

from hilgw.files.profile import read_profile
from hilgw.problems import InputError

RANGES = {"flow": (0, 100, "m3/h")}


@pytest.mark.parametrize(
    "data",
    [
        b"hour,flow\n6,10\n8,20.5\n8,40\n10,50\n",
        "Log\r\n\r\nFlow;Hour;Note\r\n10;6;a\r\n20,5;8;\r\n40;8;\r\n50;10;\r\n".encode("utf-16"),
    ],
)
def test_it_interpolates_steps_and_repeats(tmp_path, data):
    (tmp_path / "p.csv").write_bytes(data)
    profile = read_profile(tmp_path / "p.csv", RANGES)
    assert profile.at("flow", [0, 1, 3, 4, 5]).tolist() == [10, 15.25, 45, 50, 15.25]


def test_every_fault_is_given_by_line(tmp_path):
    (tmp_path / "p.csv").write_text("hour,flow\n0,1..5\n2,101\n2h30x,5\n3,-1\n")
    with pytest.raises(InputError) as caught:
        read_profile(tmp_path / "p.csv", RANGES)
    assert [problem.line for problem in caught.value.problems] == [2, 3, 4, 5]
    assert "outside 0 to 100 m3/h" in str(caught.value)


@pytest.mark.parametrize("text", ["hour,flow\n0,1\n", "hour,flow\n0,1\n86400,2\n"])
def test_a_profile_of_no_or_absurd_length_is_refused(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match="it spans"):
        read_profile(tmp_path / "p.csv", RANGES)


def test_a_slip_in_an_hour_is_warned_of_and_a_second_day_of_the_same_hours_refused(tmp_path):
    (path := tmp_path / "p.csv").write_text("hour,flow\n0,1\n6,2\n12,3\n8,4\n24,5\n")
    profile = read_profile(path, RANGES)
    assert profile.columns["flow"].tolist() == [1, 2, 4, 3, 5]
    assert [f"{path}:5: this row is out of order" in each for each in profile.warnings] == [True]
    path.write_text("hour,flow\n0,1\n6,2\n12,3\n0,4\n6,5\n")
    with pytest.raises(InputError, match="csv:5: the time runs backwards or starts again"):
        read_profile(path, RANGES)


def test_a_works_log_with_a_step_in_one_column_and_a_blank_in_the_other(tmp_path):
    rows = ["00:00,10,1", "01:00,10,", "01:00,20,", "04:00,20,5"]
    text = "\n".join(["Timestamp,Flow (l/s),alpha", *(f"14.03.2025 {row}" for row in rows)])
    (tmp_path / "p.csv").write_text(text)
    profile = read_profile(tmp_path / "p.csv", RANGES | {"alpha": (0, 9, "")})
    assert profile.hours.tolist() == [0, 1, 1, 4]
    assert [each.tolist() for each in profile.columns.values()] == [[36, 36, 72, 72], [1, 2, 2, 5]]


@pytest.mark.parametrize(
    "others",
    [
        ["Date", "2025-03-01", "2025-03-02", "2025-03-03"],
        ["Stamp", "2025-03-01 08:00", "2025-03-01 08:30", "2025-03-01 09:00"],
        ["Run time", 5, 6, 7],
        ["time (min)", 5, 6, 7],
    ],
)
def test_a_column_t_that_rises_is_the_time_wherever_it_stands(tmp_path, others):
    rows = zip(others, ["T,flow", "8,1", "9,2", "11,3"], strict=True)
    (tmp_path / "p.csv").write_text("\n".join(f"{other},{row}" for other, row in rows))
    profile = read_profile(tmp_path / "p.csv", RANGES)
    assert profile.hours.tolist() == [0, 1, 3]
    assert [f"and not {others[0]!r}" in warning for warning in profile.warnings] == [True]
