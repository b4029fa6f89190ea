"""Signals, calculations and cascades in a site file."""

import math

import pytest

from hilgw.problems import InputError
from hilgw.site.circles import ordered
from hilgw.site.loader import load_site
from hilgw.site.model import Source
from tests.sites import TAGS, edited, pid_site, write_site
from tests.works import AT_NIGHT, adding, works_site, write_works

SECOND_MASTER = """[loop.rival]
controller = "pid"
period = "1s"
setpoint = 1.0
parameters.kp = 1.0
signals.pv = "inlet:NH4"
signals.out = "loop:{}" #<
limits.out = [1, 2]"""


def calc(*lines):
    return adding("\n".join(["[calc.x]", *lines]))


def test_what_a_works_is_made_of(tmp_path):
    site = works_site(tmp_path, AT_NIGHT)
    slave, master = site.loops["oxygen"], site.loops["ammonium"]
    assert (slave.master, slave.has_plc, master.has_plc) == ("ammonium", True, False)
    assert (master.plc, site.loops_on("basin")) == ("basin", [slave])
    assert (master.bound["out"].unit, master.limits) == ("mg/l", {"out": (0.5, 4)})
    assert slave.setpoint_limits == (0, 10)  # those of the probes behind the vote
    assert [*map(str, slave.sources)] == ["calc:oxygen", "inlet:FLOW", "calc:night"]
    assert site.tags_behind(Source("", "oxygen")) == [("basin", f"DO_{x}") for x in "ABC"]
    assert not site.warnings


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (('"median(a, b, c)"', '"median(a, b" #<'), "calc.oxygen.expression: it cannot be read"),
        (('"median(a, b, c)"', '"median(a, b, x)" #<'), "there is no input 'x'"),
        (
            ('"inlet:FLOW"', '"inlet:FLOWW" #<'),
            "PLC 'inlet' has no tag 'FLOWW'; did you mean 'FLOW'",
        ),
        (('"inlet:FLOW"', '"inlt:FLOW" #<'), "there is no PLC 'inlt'; did you mean 'inlet'"),
        (('"inlet:FLOW"', '"FLOW" #<'), "no tag 'FLOW'; did you mean 'inlet:FLOW'"),
        (('"calc:oxygen"', '"calc:oxigen" #<'), "no calculation 'oxigen'; did you mean 'oxygen'"),
        (('"calc:oxygen"', '"loop:ammonium" #<'), "only an output can be bound to a loop"),
        (('out = "AIR_SP"', 'out = "inlet:FLOW" #<'), "only inputs may come from elsewhere"),
        (('"PLC_BEAT"', '"inlet:BEAT" #<'), "only inputs may come from elsewhere"),
        (('"inlet:NH4", out = "loop:oxygen" }', '"NH4", out = "loop:oxygen" } #<'), "'inlet:NH4'"),
        (('"loop:oxygen" }', '"loop:oxigen" } #<'), "no loop 'oxigen'; did you mean 'oxygen'"),
        (('"loop:oxygen" }', '"loop:oxygen", ready = "basin:DO_A" } #<'), "is a master"),
        (('"loop:oxygen" }', '"loop:ammonium" } #<'), "in a circle: ammonium -> ammonium"),
        (('period = "1s"', 'period = "1s"\nplc = "inlet" #<'), "a master has none"),
        (('period = "1s"', 'period = "100ms" #<'), "shorter than the PLC's scan"),
        (
            ("[0.5, 4.0]", "[0.5, 12.0] #<"),
            "beyond the set points that loop 'oxygen' takes, 0 to 10",
        ),
        (adding(SECOND_MASTER.format("oxygen")), "'oxygen' has a master already, loop 'ammonium'"),
        (("hold =", 'setpoint_from = "inlet:FLOW" #<\nhold ='), "is in m3/h and the role in mg/l"),
        (("hold =", 'setpoint_from = "loop:ammonium" #<\nhold ='), "bind an output of 'ammonium'"),
        (
            ("hold =", 'setpoint_from = "calc:night" #<\nlimits.setpoint = [1.6, 3]\nhold ='),
            "'calc:night' gives 1.5, outside the limits of 1.6 to 3",
        ),
        (('"BEAT"', '"BEET" #<'), "there is no tag 'BEET'; did you mean 'BEAT'"),
        (
            ('watchdog = "2s"', 'watchdog = "2s"\nheartbeat = "GW_BEAT" #<'),
            "'GW_BEAT' is written by loop 'oxygen'",
        ),
        (("[plc.basin]", 'timezone = "Europe/Berln" #<\n[plc.basin]'), "mean 'Europe/Berlin'"),
        (("[plc.basin]", 'timezone = "../x" #<\n[plc.basin]'), "there is no time zone"),
        (adding('[calc.x] #<\nunit = "m"'), "needs either an expression or a schedule"),
        (calc('expression = "a"', 'inputs.a = "calc:x" #<'), "in a circle: x -> x"),
        (
            calc(
                'expression = "a"\ninputs.a = "calc:y" #<',
                '[calc.y]\nexpression = "a"\ninputs.a = "calc:x"',
            ),
            "the calculations feed each other in a circle: x -> y -> x",
        ),
        (calc('expression = "1"', 'inputs.if = "inlet:NH4" #<'), "reserved word"),
        (calc('expression = "a"', 'inputs.a = { signal = "inlet:NH4", unit = "m" } #<'), "mg/l"),
        (calc("schedule = [{ value = 1 }] #<"), "needs a default"),
        (calc('schedule = [{ to = "25:00", value = 1 }] #<', "default = 0"), "no time of day"),
        (calc('schedule = [{ days = ["sa"], value = 1 }] #<', "default = 0"), "'sa' is no day"),
        (adding("[alarms.tag.calc.nigt] #<\nhigh = 1"), "no calculation 'nigt'"),
    ],
)
def test_a_fault_names_its_line_and_its_cause(tmp_path, edit, cause):
    path = write_works(tmp_path, edit)
    line = path.read_text().partition("#<")[0].count("\n") + 1
    with pytest.raises(InputError) as caught:
        load_site(path)
    found = [(p.file, p.line) for p in caught.value.problems if cause in p.message]
    assert found == [(path, line)], caught.value
    assert len(caught.value.problems) <= 2


def test_a_vote_on_another_scale_is_warned_of(tmp_path):
    site = works_site(tmp_path, calc('expression = "a"', 'unit = "g/l"', 'inputs.a = "inlet:NH4"'))
    assert "is in mg/l, and is passed on as g/l" in str(*site.warnings)


def test_a_slave_with_no_integral_action_is_warned_of(tmp_path):
    (warning,) = works_site(tmp_path, (' ti = "2s",', "")).warnings
    assert "loop.oxygen.parameters: with no ti" in str(warning)
    assert not works_site(tmp_path, (', ti = "4s"', "")).warnings  # The master has one source.


def test_a_circle_of_masters(tmp_path):
    rival = adding(SECOND_MASTER.format("ammonium"))
    with pytest.raises(
        InputError, match=r"site.toml:\d+: .* circle: ammonium -> rival -> ammonium"
    ):
        works_site(tmp_path, rival, ('"loop:oxygen"', '"loop:rival"'))


def test_a_tag_of_the_loops_own_plc_wins_over_a_name_with_a_colon(tmp_path):
    for name in ("calc:x", "basin:LIMIT", "Local:1:I.Ch0"):
        site = pid_site(tmp_path, ('"LT101"', f'"{name}"'), tags=edited(TAGS, ("LT101", name)))
        assert site.loops["level"].signals["pv"].index == 0
    site = pid_site(tmp_path, ('"LT101"', '"basin:a:b"'), tags=edited(TAGS, ("LT101", "a:b")))
    assert site.loops["level"].signals["pv"].index == 0
    site = pid_site(tmp_path, ('"P101_SP"', '"loop:x"'), tags=edited(TAGS, ("P101_SP,", "loop:x,")))
    assert site.loops["level"].signals["out"].written


def test_a_plc_may_be_called_calc_in_a_site_with_no_calculations(tmp_path):
    renamed = [("[plc.basin]", "[plc.calc]"), ('"basin"', '"calc"'), ("e.basin", "e.calc")]
    assert pid_site(tmp_path, *renamed).loops["level"].plc == "calc"
    with pytest.raises(InputError, match="no PLC may have this name"):
        pid_site(tmp_path, *renamed, ("[emulate", '[calc.x]\nexpression = "1"\n[emulate'))


def test_a_long_chain_is_put_in_order(tmp_path):
    chain = "".join(
        f'[calc.c{n}]\nexpression = "a + 1"\ninputs.a = "calc:c{n + 1}"\n' for n in range(1500)
    )
    edit = ("[emulate", f'{chain}[calc.c1500]\nexpression = "0"\n[emulate')
    site = load_site(write_site(tmp_path, edit))
    assert [*site.calcs] == [f"c{n}" for n in range(1500, -1, -1)]
    assert site.calcs["c0"].limits == (-math.inf, math.inf)


def test_each_circle_is_found_once():
    _, circles = ordered({"a": "bc", "b": "ab", "c": "d", "d": "c", "e": "a"})
    assert circles == [["a", "b", "a"], ["c", "d", "c"]]
