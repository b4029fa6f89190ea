"""Which process a loop gets: by its controller, or because the site file says so."""

from dataclasses import replace

import pytest

from hilgw.controllers import Controller, Decision, Role, Roles
from hilgw.controllers.pid import Pid
from hilgw.controllers.softener import Softener
from hilgw.problems import InputError
from hilgw.settings import Settings
from hilgw.site import loader
from plc_sim.acceptance.suite import Suite
from plc_sim.catalogue.choice import default_process
from plc_sim.catalogue.registry import PROCESSES
from plc_sim.plc.soft_plc import build_plcs
from tests.loops import view
from tests.sites import AUTO, TAGS, pid_site, two_loops


def with_roles(measured, moved):
    class Custom(Pid):
        @classmethod
        def roles(cls, parameters):
            return Roles((Role(measured),), (Role(moved),), Role(measured))

        def track(self, step):
            super().track(as_pid(step))

        def step(self, step):
            return Decision({moved: super().step(as_pid(step)).outputs["out"]}, "")

    def as_pid(step):
        renamed = {"active": {"out": step.active[moved]}, "limits": {"out": step.limits[moved]}}
        return replace(step, inputs={"pv": step.inputs[measured]}, **renamed)

    return Custom


@pytest.mark.parametrize(
    ("controller", "like"),
    [
        (with_roles("rate", "wastage"), "activated-sludge"),
        (type("Stiffer", (Pid,), {}), "first-order"),
        (type("Softer", (Softener,), {}), "softener"),
        (with_roles("level", "wastage"), None),
    ],
)
def test_a_controller_from_elsewhere_gets_the_plant_of_its_like(controller, like):
    if like:
        assert default_process("mine", controller).name == like
    else:
        with pytest.raises(
            LookupError, match=r"no plant for controller 'mine'; choose one .*tower"
        ):
            default_process("mine", controller)
    assert "absent" not in PROCESSES.names


class Creep(Controller):
    Parameters, fast = Settings, True

    @classmethod
    def roles(cls, parameters):
        return Roles((Role("pv"),), (Role("out"),), Role("pv"))

    def track(self, step):
        pass

    def step(self, step):
        move = 0.5 * (step.setpoint - step.inputs["pv"]) * step.elapsed
        return Decision({"out": step.active["out"] + move}, "creeping")


async def test_one_that_is_no_pid_runs_on_a_declared_first_order_plant(monkeypatch, pid_rig):
    monkeypatch.setattr(loader, "find_controller", lambda _: Creep)
    edits = AUTO, ('"pid"', '"creep"'), ('kp = 20.0\nti = "20s"', ""), ('"100ms"', '"400ms"')
    with pytest.raises(InputError, match=r"give its gain and time_constant in \[emulate.basin"):
        await pid_rig(*edits, ("gain = 0.05", ""))
    rig = await pid_rig(*edits)
    await rig.run_until(lambda: (view(rig)["inputs"]["pv"] or 0) > 1.9, 200)
    assert view(rig)["reason"] == "creeping"
    bare = await pid_rig(*edits, (LAG, ""))
    await bare.run_until(lambda: view(bare)["reason"] == "creeping")


LAG = 'gain = 0.05\ntime_constant = "20s"\ninitial = 30.0\n'


def recycling(folder, monkeypatch, table):
    """A loop whose roles, `no3` and `pump`, no process stands behind."""
    monkeypatch.setattr(loader, "find_controller", lambda _: with_roles("no3", "pump"))
    tags = TAGS.replace(",m,", ",mg/l,").replace("%", "m3/d").replace(",100", ",90000")
    roles = ("pv =", "no3 ="), ("\nout =", "\npump ="), ("out_active", "pump_active")
    tuning = ('"1s"', '"5min"'), ('kp = 20.0\nti = "20s"', 'kp = 5000.0\nti = "30min"')
    return pid_site(folder, ('"pid"', '"mine"'), *roles, *tuning, (LAG, table), tags=tags)


SLUDGE = """process = "activated-sludge"
layout = "bsm1"
roles = { no3 = "nitrate_2", pump = "internal_recycle" }
"""


async def test_a_site_file_puts_roles_of_its_own_on_a_built_in_plant(tmp_path, monkeypatch):
    suite = Suite(recycling(tmp_path, monkeypatch, SLUDGE + 'settle_time = "1d"'), sockets=False)
    assert not [case for case in suite.plan if "interlock" in case.name]
    suite.narrow((), ["step", "gateway loss"])
    results = await suite.run()
    assert [case.verdict for case in results.cases] == ["passed", "passed"]
    assert any("does not move wastage" in note for note in results.notes)


async def test_its_step_is_not_judged_by_the_processs_own_test(tmp_path, monkeypatch):
    suite = Suite(recycling(tmp_path, monkeypatch, SLUDGE), sockets=False)
    suite.narrow((), ["step"])
    ((check,),) = (case.checks for case in (await suite.run()).cases)
    assert (check.verdict, "give settle_time" in check.measured) == ("not tested", True)


@pytest.mark.parametrize(
    ("table", "line", "cause"),
    [
        ('process = "first-oder"', 34, "process: no process 'first-oder' .*did you mean"),
        ("process = 3", 34, "process: no process '3'"),
        (LAG + 'process = "first-order"', 33, "signal of process 'first-order' for role 'no3'"),
        (SLUDGE.replace("e_2", "e2"), 36, "roles.no3: the plant has no signal 'nitrate2'; did you"),
        (
            SLUDGE.replace("nitrate", "flow"),
            36,
            "no3 is in mg/l, but flow_2 in m3/d",
        ),
        (SLUDGE.replace("internal_recycle", "flow_1"), 36, "is an output, but flow_1 is a sensor"),
        (SLUDGE.replace("{", '{ do = "do_5",'), 36, "roles.do: the controller has no such role"),
        ('process = "settler"', 33, "lacks the parameters of 'settler'"),
        ('process = "tower"', 33, "lacks the parameters of 'injector'"),
        ('process = "galvanising"', 33, "lacks the parameters of 'waste'"),
        ("loop.level.gain = 1", 11, "no plant for controller 'mine'; choose one with the key"),
    ],
)
def test_a_bad_choice_is_refused_at_its_line(tmp_path, monkeypatch, table, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        build_plcs(recycling(tmp_path, monkeypatch, table))
    assert {(p.file.name, p.line) for p in caught.value.problems} == {("site.toml", line)}


async def test_each_loop_of_a_plc_may_have_its_own_process(tmp_path):
    site, tags = two_loops()
    own = 'loop.second = { process = "activated-sludge", roles = { pv = "do_3", out = "wastage" } }'
    tags = tags.replace("hr:100,float32,,m,", "hr:100,float32,,mg/l,")
    tags = tags.replace("102,float32,,%", "102,float32,,m3/d")
    tags = tags.replace("106,float32,,%", "106,float32,,m3/d")
    suite = Suite(
        pid_site(tmp_path, ("loop.second.gain = 0.1", own), site=site, tags=tags), sockets=False
    )
    suite.narrow((), ["pump fault", "take-over"])
    assert {(c.group, c.name): c.verdict for c in (await suite.run()).cases} == {
        ("level", "take-over"): "passed",
        ("second", "take-over"): "passed",
        ("second", "interlock: pump fault"): "passed",
    }
