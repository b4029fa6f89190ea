import math

import pytest

from hilgw.problems import InputError
from hilgw.site.model import Checks
from tests.sites import TAGS, edited, pid_site


def checks(text, role="pv"):
    return ("[emulate", f"[loop.level.checks.{role}]\n{text}\n[emulate")


def test_by_default_an_input_may_read_a_little_beyond_its_tags_range(tmp_path):
    assert pid_site(tmp_path).loops["level"].checks == {"pv": Checks(low=-0.3, high=10.3)}


@pytest.mark.parametrize("limits", [",", "0,", ",10"])
def test_a_tag_with_no_span_gives_no_range(tmp_path, limits):
    site = pid_site(tmp_path, tags=edited(TAGS, ("m,r,0,10", f"m,r,{limits}")))
    assert site.loops["level"].checks == {"pv": Checks(low=-math.inf, high=math.inf)}


def test_every_key_reaches_the_model(tmp_path):
    keys = 'min = 0.5\nmax = 4\nrate = 0.2\nper = "10s"\nfrozen = "5min"\nfrozen_band = 0.01'
    assert pid_site(tmp_path, checks(keys)).loops["level"].checks["pv"] == Checks(
        low=0.5, high=4, rate=0.2, per=10, frozen=300, frozen_band=0.01
    )


@pytest.mark.parametrize(
    ("edit", "line", "cause"),
    [
        (checks("max = 3", "pvv"), 0, "did you mean 'pv'"),
        (checks("max = 3", "out"), 0, "is no input"),
        (checks("rat = 3"), 1, "did you mean 'rate'"),
        (checks("rate = 0"), 1, "rate"),
        (checks("frozen = 60"), 1, "not a duration"),
        (checks('per = "1s"'), 1, "no effect without rate"),
        (checks("frozen_band = 0.1"), 1, "no effect without frozen"),
        (checks("min = 11"), 0, "min must be below max"),
        (checks("max = 1.5"), 0, "set point lies outside"),
    ],
)
def test_a_faulty_check_is_refused_at_its_line(tmp_path, edit, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        pid_site(tmp_path, edit)
    [problem] = caught.value.problems
    assert (
        problem.file.read_text().splitlines()[problem.line - 1 - line].startswith("[loop.level.c")
    )


def test_maintenance_is_an_optional_flag_from_the_plc(tmp_path):
    edit = ('pv = "LT101"', 'pv = "LT101"\nmaintenance = "CLEANING"')
    loop = pid_site(tmp_path, edit, tags=TAGS + "CLEANING,hr:5.2,bool,,,r,,\n").loops["level"]
    assert (loop.signals["maintenance"].written, loop.maintenance_limit) == (False, 7200)
    with pytest.raises(InputError, match="no scale"):
        pid_site(tmp_path, edit, tags=TAGS + "CLEANING,hr:10,int16,0.1,,r,,\n")
