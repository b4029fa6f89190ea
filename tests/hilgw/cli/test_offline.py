"""The commands that connect to nothing."""

import re

import pytest

from hilgw import __version__
from hilgw.store.database import Database
from hilgw.store.tokens import TokenRole, User, find_user
from tests.processes import run
from tests.sites import TAGS, crowded_plc, write_site


def imported(*arguments):
    result = run("hilgw", *arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.code == 0, result
    return set(re.findall(r"(?m)\| +(\w+)$", result.err))


def test_help_and_check_load_no_more_than_they_need(tmp_path):
    stacks = {"pymodbus", "asyncua", "fastapi", "uvicorn", "numba"}
    assert imported("--help") & {"typer", "numpy", "pydantic", *stacks} == {"typer"}
    assert imported("check", write_site(tmp_path)) & {"numpy", *stacks} == {"numpy"}


def test_version(hilgw):
    assert hilgw("--version").out == f"hilgw {__version__}\n"


@pytest.mark.parametrize(("protocol", "scheme"), [("modbus", "modbus:"), ("opcua", "opc.tcp:")])
def test_init_writes_a_site_that_passes_the_check(hilgw, tmp_path, protocol, scheme):
    assert "hilgw check" in hilgw("init", tmp_path / "new", "--protocol", protocol).out
    checked = hilgw("check", tmp_path / "new", "--json").json()
    assert checked["plcs"]["basin"]["url"].startswith(scheme)
    assert checked["loops"]["respiration"]["signals"]["wastage"]["factor"] == pytest.approx(24)
    assert "m3/d = m3/h x 24" in hilgw("check", tmp_path / "new").out


def test_init_overwrites_nothing(hilgw, tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    assert hilgw("init", tmp_path).code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_check_shows_the_plan_and_limits_and_does_not_connect(hilgw, tmp_path, trap):
    tags = TAGS + "[/red],ir:0,int16,,,r,,\n"
    result = hilgw("check", write_site(tmp_path, ("5020", str(trap.port)), tags=tags))
    assert result.code == 0
    assert "10 tags in 3 requests" in result.out
    assert "[/red]" in result.out
    assert re.search(r"out +writes +P101_SP +hr:6 +% +0 to 100 %", result.out)
    assert not trap.sprung()


def test_check_gives_every_fault_with_its_line(hilgw, tmp_path):
    site = write_site(tmp_path, ("scan =", "scna ="), ('"LT101"', '"LT102"'))
    result = hilgw("check", site, "--json")
    assert result.code == 2
    assert {6, 24} <= {error["line"] for error in result.json()["errors"]}
    assert "site.toml:6: " in result.err


def test_warnings_go_to_standard_error(hilgw, tmp_path):
    hilgw("init", tmp_path)
    tags = tmp_path / "basin.csv"
    tags.write_text(tags.read_text().replace("mg/l/h", ""))
    result = hilgw("check", tmp_path, "--json")
    [warning] = result.json()["warnings"]
    assert (result.code, result.err) == (0, f"warning: {warning}\n")


def test_a_token_is_kept_only_as_a_digest_and_its_name_is_taken_once(hilgw, tmp_path):
    site = write_site(tmp_path)
    token = hilgw("token", "add", site, "ann", "--role", "viewer", "--json").json()["token"]
    path = tmp_path / "state" / "gateway.db"
    assert token.encode() not in path.read_bytes()
    with Database(path) as database:
        assert find_user(database, token).result() == User("ann", TokenRole.VIEWER)
    assert hilgw("token", "add", site, "ann", "--role", "operator").code == 2


def test_a_missing_site_or_an_unusable_state_folder_is_bad_input(hilgw, tmp_path):
    missing = hilgw("token", "add", tmp_path / "typo.toml", "ann", "--role", "viewer")
    assert (missing.code, list(tmp_path.iterdir())) == (2, [])
    site = write_site(tmp_path)
    blocked = hilgw("token", "add", site, "ann", "--role", "viewer", "--state", site / "state")
    assert blocked.code == 2
    assert "cannot open the state database" in blocked.err


def test_check_shows_the_checks_in_force(hilgw, tmp_path):
    keys = '[loop.level.checks.pv]\nmax = 4\nrate = 0.2\nfrozen = "5min"\n[emulate'
    site = write_site(tmp_path, ("[emulate", keys))
    line = "checks on pv: range -0.3 to 4 m; rate 0.2 m per 1min; frozen after 5min\n"
    assert line in hilgw("check", site).out
    assert hilgw("check", site, "--json").json()["loops"]["level"]["checks"]["pv"]["frozen"] == 300


@pytest.mark.parametrize(("adjoining", "writes"), [(False, 300), (True, 4)])
def test_check_counts_a_scans_writes_and_warns_of_too_many(hilgw, tmp_path, adjoining, writes):
    text, tags = crowded_plc(100, adjoining=adjoining)
    site = write_site(tmp_path, site=text, tags=tags)
    checked = hilgw("check", site, "--json").json()
    assert checked["plcs"]["basin"]["requests"]["writes"] == writes
    assert [f"{writes} of them to write" in w for w in checked["warnings"]] == [True] * (writes > 4)
    assert f"writes 300 values in {writes} requests" in hilgw("check", site).out


@pytest.mark.parametrize(
    ("pause", "total", "warnings"), [("10ms", "50ms", 0), ("50ms", "250ms", 1)]
)
def test_check_counts_the_pauses(hilgw, tmp_path, pause, total, warnings):
    result = hilgw("check", write_site(tmp_path, ("tags =", f'pause = "{pause}"\ntags =')))
    assert f"the pauses take {total} of each scan" in result.out
    assert result.err.count("a scan makes 5 requests") == warnings
