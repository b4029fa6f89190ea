"""Limits on parameters: in the file, against changes, and against stored overrides."""

from typing import Annotated

import pytest

from hilgw.amounts import measured_in
from hilgw.controllers.base import Role, Roles
from hilgw.problems import InputError
from hilgw.runtime.loop.configuration import Configuration
from hilgw.settings import Number, Positive, Settings
from hilgw.site.parameter_limits import bind_parameter_limits
from hilgw.site.schema import LoopTable
from tests.sites import pid_site

USUAL = 'limits.kp = [0, 25]\nlimits.ti = ["6s", "0,1h"]'


def limited(folder, lines=USUAL):
    return pid_site(folder, ('hold = "3s"', f'{lines}\nhold = "3s"')).loops["level"]


def test_limits_are_plain_numbers_beside_those_of_the_outputs(tmp_path):
    loop = limited(tmp_path, f'{USUAL}\nlimits.out = [5, 95]\nlimits.parameters.td = [0, "1min"]')
    assert loop.parameter_limits == {"kp": (0, 25), "ti": (6, 360), "td": (0, 60)}
    assert loop.limits == {"out": (5, 95)}


@pytest.mark.parametrize(
    ("lines", "line", "message"),
    [
        ("limits.kpp = [0, 25]", 16, "limits.kpp: is no output .* did you mean 'kp'"),
        ("limits.parameters.out = [0, 1]", 16, "limits.parameters.out: is no parameter"),
        ("limits.kp = [25, 0]", 16, "must not be above the high one"),
        ("limits.kp = [0, nan]", 16, "must be a finite number"),
        ("limits.kp = 25", 16, "must be two numbers"),
        ("limits.parameters.kp = 25", 16, "must be two numbers"),
        ('limits.kp = [0, "25 m"]', 16, "25 m has a unit, but this parameter takes none"),
        ("limits.ti = [10, 60]", 16, "limits.ti: 10.0 is not a duration"),
        ('limits.ti = ["10 gpm", "1h"]', 16, "is not a duration"),
        ("limits.kp = [0, 25]\nlimits.parameters.kp = [0, 30]", 17, "given twice"),
        ("limits.kp = [0, 10]", 21, "parameters.kp: 20 is outside its limits, 0 to 10"),
        ('limits.ti = ["1min", "2h"]', 22, "20s is outside its limits, 1min to 2h"),
        ('limits.td = ["1s", "2s"]', 20, "parameters.td: by default, 0s is outside"),
        ('limits.tt = ["1s", "2s"]', 20, "parameters.tt: by default, it has no value"),
    ],
)
def test_a_faulty_limit_is_named_with_its_line(tmp_path, lines, line, message):
    with pytest.raises(InputError, match=message) as caught:
        limited(tmp_path, lines)
    assert [problem.line for problem in caught.value.problems] == [line]


class Dosing(Settings):
    dose: Annotated[Positive, measured_in("m3/d")] | None = 24.0
    weights: tuple[Number, ...] = (1.0, 2.0)
    careful: bool = False


def dosing(limits, **parameters):
    """With an output and a parameter that are both called `dose`."""
    table = LoopTable(controller="dosing", period="1s", signals={}, limits=limits)
    faults, roles = [], Roles((), (Role("dose"),))
    found = bind_parameter_limits(
        table, roles, Dosing, Dosing(**parameters), lambda _, cause: faults.append(cause)
    )
    return found, " ".join(faults)


def test_an_output_keeps_a_name_that_a_parameter_shares():
    assert dosing({"dose": [0, 1]}) == ({}, "")
    found, fault = dosing({"dose": [0, 1], "parameters": {"dose": [0, "2 m3/h"]}})
    assert (found["dose"], fault) == (pytest.approx((0, 48)), "")


def test_units_lists_and_switches():
    assert "mg/l" in dosing({"parameters": {"dose": [0, "2 mg/l"]}})[1]
    assert "has no value" in dosing({"parameters": {"dose": [0, 48]}}, dose=None)[1]
    assert dosing({"weights": [1, 2]}) == ({"weights": (1, 2)}, "")
    assert dosing({"weights": [1, 2]}, weights=[3, 1])[1].endswith(
        "3 is outside its limits, 1 to 2"
    )
    assert "is no number" in dosing({"careful": [0, 1]})[1]


def test_a_change_may_reach_a_limit_and_not_pass_it(tmp_path):
    file = Configuration.from_file(limited(tmp_path))
    edge = file.changed({"parameters.kp": 25, "parameters.ti": "6min"})
    assert (edge.parameters.kp, edge.parameters.ti) == (25, 360)
    assert edge.changed({"parameters.kp": None}).parameters.kp == 20
    with pytest.raises(InputError) as caught:
        file.changed({"parameters.kp": -5000, "parameters.ti": 0})
    assert list(map(str, caught.value.problems)) == [
        "parameters.kp: -5000 is outside its limits, 0 to 25",
        "parameters.ti: 0s is outside its limits, 6s to 6min",
    ]


def test_an_override_outside_new_limits_ends_alone(tmp_path):
    changes = {"setpoint": 3, "parameters.kp": 90, "parameters.ti": "1min", "parameters.td": "2s"}
    stored = Configuration.from_file(limited(tmp_path, "")).changed(changes).overrides()
    restored, ended = Configuration.from_file(limited(tmp_path)).restored(stored, "pid")
    assert restored.overrides().keys() == changes.keys() - {"parameters.kp"}
    assert ended == [
        "the override of parameters.kp no longer fits the site file: "
        "90 is outside its limits, 0 to 25"
    ]
