"""What operators change at run time, and what becomes of it at a restart."""

import math
from dataclasses import replace

import pytest

from hilgw.problems import InputError
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.view import view_loop
from hilgw.site.schema import Mode
from hilgw.store.database import Database
from tests import wayward
from tests.loops import Tap, alarms, events, peek, reach
from tests.sites import AUTO, RESUME, TAGS, pid_site


@pytest.fixture
def boot(tmp_path):
    """Sets a gateway up on one database, without connecting it."""
    with Database(tmp_path / "state.db") as database:
        yield lambda *edits, **options: Gateway(pid_site(tmp_path, *edits, **options), database)


def shown(gateway):
    return view_loop(gateway.loops["level"], 0)


def test_changes_survive_a_restart_and_are_shown_as_overrides(boot):
    boot().change("level", "ann", mode=Mode.AUTO, setpoint=3, parameters={"ti": "1min"}).result()
    gateway = boot()
    loop = shown(gateway)
    assert (loop["mode"], loop["state"], loop["setpoint"]) == ("auto", "released", 3)
    assert loop["overrides"]["parameters.ti"] == {"value": "1min", "file": "20s"}
    assert "setpoint set from 2.0 to 3 m" in events(gateway)


def test_an_edit_of_the_same_key_ends_that_override_alone(boot):
    boot().change("level", "ann", setpoint=3, parameters={"kp": 5, "td": "2s"}).result()
    loop = shown(boot(("kp = 20.0", "kp = 25.0")))
    assert (loop["setpoint"], loop["parameters"]["kp"], loop["parameters"]["td"]) == (3, 25, "2s")
    assert shown(boot())["parameters"]["kp"] == 20


def test_an_override_that_no_longer_fits_ends(boot):
    boot().change("level", "ann", setpoint=9).result()
    gateway = boot(("[emulate", "[loop.level.limits]\nsetpoint = [1, 4]\n[emulate"))
    assert shown(gateway)["setpoint"] == 2
    assert any("no longer fits" in message for message in events(gateway))


def test_null_gives_a_parameter_back_to_the_file(boot):
    gateway = boot()
    gateway.change("level", "ann", parameters={"kp": 5, "ti": "1min"})
    gateway.change("level", "ann", parameters={"kp": None})
    assert list(shown(gateway)["overrides"]) == ["parameters.ti"]


def test_a_file_in_auto_seeks_control_at_the_first_start_only(boot):
    assert shown(boot(AUTO))["state"] == "tracking"
    assert shown(boot(AUTO))["state"] == "released"


def test_what_was_set_on_loopback_does_not_follow_the_site_to_the_plant(boot):
    boot().change("level", "ann", mode=Mode.AUTO, parameters={"kp": 5}).result()
    loop = shown(boot(("127.0.0.1", "192.0.2.10")))
    assert (loop["mode"], loop["overrides"]) == ("shadow", {})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"setpoint": 11}, "outside its limits, 0 to 10"),
        ({"setpoint": math.nan}, "outside its limits"),
        ({"parameters": {"kq": 1}}, "kp"),
        ({"parameters": {"kq": None}}, "kq"),
        ({"parameters": {"kp": 0}}, "must not be 0"),
        ({"parameters": {"ti": 60}}, "not a duration"),
        ({"outputs": {"out": 5}}, "only in manual"),
        ({"mode": Mode.MANUAL, "outputs": {"out": 101}}, "outside its limits"),
        ({"mode": Mode.MANUAL, "outputs": {"ou": 1}}, "did you mean 'out'"),
    ],
)
def test_a_refused_change_changes_nothing(boot, change, cause):
    gateway = boot()
    with pytest.raises(InputError, match=cause):
        gateway.change("level", "ann", **{"mode": Mode.AUTO, **change})
    assert (shown(gateway)["mode"], shown(gateway)["overrides"]) == ("shadow", {})


async def test_retuning_a_running_loop_is_bumpless(pid_rig):
    rig = await pid_rig(AUTO)
    await reach(rig, "controlling")
    await rig.run(3.5)
    before, tap = peek(rig, "P101_SP"), Tap(rig)
    rig.gateway.change("level", "ann", parameters={"kp": 100, "ti": "100s"})
    await rig.run(1)
    assert 0 < abs(tap.written("P101_SP")[-1] - before) < 0.6


async def test_a_failing_database_alarms_and_leaves_control_alone(pid_rig):
    rig = await pid_rig(AUTO)
    await reach(rig, "controlling")
    database = rig.gateway.database
    database.write(lambda db: db.execute("PRAGMA query_only = ON")).result()
    assert rig.gateway.change("level", "ann", setpoint=2.5).exception()
    await rig.run(200)
    assert alarms(rig.gateway) == {"database"}
    assert peek(rig, "LT101") == pytest.approx(2.5, abs=0.01)


SPARE = TAGS + "SPARE,hr:20,uint16,,,rw,,\n"
OTHER = ('controller = "pid"', 'controller = "hasty"\nisolate = false')


@pytest.fixture
def other_package(tmp_path):
    with wayward.installed(tmp_path / "packages"):
        yield


@pytest.mark.usefixtures("other_package")
@pytest.mark.parametrize("mode", ["off", "shadow", "manual"])
def test_the_operators_mode_outlasts_a_new_controller_and_what_ends_is_on_record(boot, mode):
    boot(AUTO).change("level", "ann", mode=Mode(mode), setpoint=3, parameters={"kp": 5}).result()
    gateway = boot(AUTO, OTHER)
    assert (shown(gateway)["mode"], list(shown(gateway)["overrides"])) == (mode, ["mode"])
    assert [message for message in events(gateway) if "has ended" in message] == [
        f"the override of {key} has ended: the loop has another controller"
        for key in ("setpoint", "parameters.kp")
    ]
    assert shown(boot(AUTO, OTHER))["mode"] == shown(boot(AUTO))["mode"] == mode


@pytest.mark.usefixtures("other_package")
@pytest.mark.parametrize(("edits", "then"), [((), "released"), ((RESUME,), "tracking")])
def test_an_operators_auto_never_gives_the_plant_to_a_new_controller_unasked(boot, edits, then):
    boot(*edits).change("level", "ann", mode=Mode.AUTO).result()
    loop = shown(boot(OTHER, *edits))
    assert (loop["mode"], loop["state"]) == ("shadow" if edits else "auto", then)


def test_a_mode_that_no_longer_fits_does_not_give_way_to_auto(boot):
    gateway = boot(AUTO)
    spec = gateway.site.loops["level"]
    commands_only = replace(spec, roles=replace(spec.roles, outputs=()))
    stored = {"mode": {"value": "manual", "file": "auto"}}
    configuration, ended = Configuration.from_file(commands_only).restored(stored, "waste")
    assert (configuration.mode, len(ended)) == ("shadow", 2)


def test_the_operators_off_outlasts_a_new_name_for_the_loop(boot):
    boot(AUTO).change("level", "ann", mode=Mode.OFF).result()
    gateway = boot(AUTO, *[("[loop.level", "[loop.tank")] * 3)
    assert view_loop(gateway.loops["tank"], 0)["mode"] == "off"
    assert "the operator's mode was taken over from loop 'level'" in events(gateway)
    elsewhere = boot(
        AUTO, *[("[loop.level", "[loop.well")] * 3, ('"GW_BEAT"', '"SPARE"'), tags=SPARE
    )
    assert view_loop(elsewhere.loops["well"], 0)["mode"] == "auto"


def test_an_off_that_was_set_under_a_new_name_outlasts_the_old_name_coming_back(boot):
    renamed = [AUTO, *[("[loop.level", "[loop.tank")] * 3]
    boot(AUTO)
    boot(*renamed).change("tank", "ann", mode=Mode.OFF).result()
    gateway = boot(AUTO)
    assert shown(gateway)["mode"] == "off"
    gateway.change("level", "ann", mode=Mode.AUTO).result()
    assert shown(boot(AUTO))["mode"] == "auto"
