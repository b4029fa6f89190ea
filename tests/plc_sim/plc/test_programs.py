"""Users' own programs, and how variables bind to tags and signals."""

import pytest

from hilgw.examples import write_example
from hilgw.problems import InputError
from hilgw.site.loader import load_site
from plc_sim.plc.soft_plc import build_plcs
from plc_sim.rig.rig import Rig
from tests.loops import peek, reach
from tests.sites import AUTO, SITE, TAGS, pid_site

OWN = ("[emulate.basin]", '[emulate.basin]\nprogram = "own.st"')

PROGRAM = """\
PROGRAM Basin
VAR
    p101_sp, P101_SP_ACT : REAL;
    GW_BEAT : WORD;
    PLC_BEAT : UINT;
    GW_REQ, PLC_READY, PLC_REMOTE : BOOL;
    level_out : REAL;
    TAG_LIMIT : INT := 25;
    Clock : HilClock;
    Handover : HilHandover;
END_VAR
    Clock();
    Handover(Heartbeat := WORD_TO_DINT(GW_BEAT), Request := GW_REQ, Permit := TRUE,
             Cycle := Clock.Link, Watchdog := 2.0, ReadyAfter := 0.0,
             Ready => PLC_READY, Remote => PLC_REMOTE);
    PLC_BEAT := DINT_TO_UINT(Handover.Count);
    IF Handover.Latch THEN
        level_out := MIN(P101_SP, 36.0);
    END_IF;
    P101_SP_ACT := level_out;
END_PROGRAM
"""


async def test_a_program_of_the_users_is_the_one_that_runs(pid_rig, tmp_path):
    (tmp_path / "own.st").write_text(PROGRAM)
    rig = await pid_rig(AUTO, OWN)
    await reach(rig, "controlling")
    await rig.run(200)
    assert (peek(rig, "P101_SP_ACT"), peek(rig, "LIMIT")) == (36, 25)
    assert peek(rig, "LT101") == pytest.approx(1.8, abs=0.001)
    assert rig.plc("level").notes() == []


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("TAG_LIMIT : INT", "TAG_LIMIT : REAL", 8, "binds to tag 'LIMIT', so it must be INT"),
        ("Clock : HilClock", "Clock : HilClock; permit : INT", 9, "must be BOOL"),
        ("Clock();", "Clock()", 12, "column"),
        ("MIN(P101_SP,", "MIN(P101_PS,", 18, "P101_PS"),
    ],
)
def test_a_bad_program_gives_its_file_line_and_cause(tmp_path, old, new, line, cause):
    (tmp_path / "own.st").write_text(PROGRAM.replace(old, new))
    with pytest.raises(InputError) as caught:
        build_plcs(pid_site(tmp_path, OWN))
    (problem,) = caught.value.problems
    assert (problem.file.name, problem.line) == ("own.st", line)
    assert cause in problem.message


def test_a_missing_program_is_a_fault_of_the_site_file(tmp_path):
    with pytest.raises(InputError, match=r"site.toml:\d+: emulate.basin.program: there is no file"):
        build_plcs(pid_site(tmp_path, OWN))


def test_a_misspelt_variable_draws_a_note(tmp_path):
    (tmp_path / "own.st").write_text(PROGRAM.replace("GW_REQ", "GW_REQUEST"))
    (note,) = build_plcs(pid_site(tmp_path, OWN))["basin"].notes()
    assert note.endswith("the program has no variable GW_REQ")


async def test_an_endless_loop_stops_the_plc_and_the_gateway_notices(pid_rig, tmp_path):
    (tmp_path / "own.st").write_text(
        PROGRAM.replace("Clock();", "Clock(); WHILE P101_SP > 32.0 DO END_WHILE;")
    )
    rig = await pid_rig(AUTO, OWN)
    await reach(rig, "released")
    plc = rig.plc("level")
    assert (plc.running, plc.fault.line) == (False, 12)
    assert "watchdog" in plc.fault.message


async def test_any_tag_name_and_description_makes_a_program_that_runs(pid_rig):
    names = {
        "LT101": "<script>",
        "P101_SP_ACT": "time",
        "PLC_BEAT": "Clock",
        "GW_BEAT": "1 Füllstand",
    }
    site, tags = (
        SITE,
        TAGS.replace("min,max", "min,max,description").replace("0,100", "0,100,*) x {"),
    )
    for old, new in names.items():
        site, tags = site.replace(f'"{old}"', f'"{new}"'), tags.replace(f"{old},", f"{new},")
    rig = await pid_rig(AUTO, site=site, tags=tags + "script,hr:30,int16\nIO_out,hr:31,int16\n")
    await rig.run(200)
    assert peek(rig, "<script>") == pytest.approx(2, abs=0.001)


async def test_the_sludge_interlock_stops_the_wasting_until_the_sludge_has_grown_back(tmp_path):
    path = write_example(tmp_path, protocol="modbus", only=["respiration"])
    path.write_text(
        path.read_text()
        .replace('"shadow"', '"manual"')
        .replace("layout =", "min_mlss = 2000\nlayout =")
    )
    async with Rig(load_site(path), sockets=False) as rig:
        plant = rig.station("respiration").plant
        await rig.run_until(lambda: rig.state("respiration") == "controlling")
        rig.gateway.change("respiration", "test", outputs={"wastage": 3000})
        await rig.run_until(lambda: rig.state("respiration") == "released")
        assert (plant.read("wastage"), plant.read("mlss_3")) == (0, pytest.approx(2000, rel=0.02))
        await rig.run_until(lambda: plant.read("wastage") == 500, within=500)
        assert plant.read("mlss_3") == pytest.approx(2500, rel=0.02)
