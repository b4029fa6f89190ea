import math

import pytest

from tests.speed.targets import Known, at_least, at_most, holds, report


@pytest.mark.parametrize(
    ("judge", "figure", "known", "outcome"),
    [
        (at_most, 100, None, "met"),
        (at_most, 101, None, "MISSED"),
        (at_most, 99, Known(120), "met"),
        (at_most, 120, Known(120), "known miss"),
        (at_most, 121, Known(120), "MISSED"),
        (at_most, 131, Known(120, 0.1), "known miss"),
        (at_most, 133, Known(120, 0.1), "MISSED"),
        (at_most, math.nan, Known(120, 0.1), "MISSED"),
        (at_least, 100, None, "met"),
        (at_least, 99, None, "MISSED"),
        (at_least, 73, Known(80, 0.1), "known miss"),
        (at_least, 71, Known(80, 0.1), "MISSED"),
    ],
)
def test_a_known_miss_is_borne_up_to_its_figure_and_allowance(judge, figure, known, outcome):
    assert judge("time, s", figure, 100, known).outcome == outcome


def test_a_known_miss_is_printed_and_only_another_miss_fails(capsys):
    verdicts = [holds("no overflow", True), at_most("time, s", 69, 60, Known(70, 0.1))]
    assert report(iter(verdicts)) == 0
    assert capsys.readouterr().out.splitlines()[1:] == [
        "met        no overflow",
        "known miss time, s: 69; at most 60; listed as a miss at 70, and fails beyond 77",
    ]
    assert report([*verdicts, holds("no rejected batch", False)]) == 1
