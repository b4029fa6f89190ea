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
