"""`hilgw reload` and its route, against a real gateway and its emulator."""

import hashlib
import os
import re
import signal
from types import SimpleNamespace

import pytest

from hilgw.problems import InputError
from hilgw.service.reloading import Reloader
from hilgw.service.target import Target, retargeted
from hilgw.site.edition import Edition
from hilgw.site.loader import load_site
from tests.needs import ROOT
from tests.processes import Process, free_port, rest, run_here
from tests.sites import AUTO, TAGS, edit_file, edited, pid_site, write_site

SPARE = ("LIMIT,", "LT102,hr:20,float32,,m,r,0,10\nLIMIT,")


def start(site, url):
    process = Process("hilgw", "run", site, "--emulate")
    process.until(lambda: rest(f"{url}/readyz")[0] == 200, "the gateway")
    return process


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    """The tests of this file follow on from each other, and each leaves `level` in control."""
    listen = f"127.0.0.1:{free_port()}"
    api = ("[plc.basin]", f'[api]\nlisten = "{listen}"\n[plc.basin]')
    site = write_site(tmp_path_factory.mktemp("site"), AUTO, api)
    tokens = {
        name: run_here("hilgw", "token", "add", site, name, "--role", role).out.strip()
        for name, role in (("eve", "engineer"), ("ann", "operator"), ("bob", "viewer"))
    }
    gateway = SimpleNamespace(site=site, url=f"http://{listen}", **tokens)
    gateway.get = lambda path: rest(f"{gateway.url}/api/v1/{path}")[1]
    gateway.reload = lambda *more: run_here("hilgw", "reload", site, "--token", gateway.eve, *more)
    gateway.process = start(site, gateway.url)
    try:
        gateway.process.until(lambda: gateway.get("loops/level")["state"] == "controlling")
        yield gateway
    finally:
        gateway.process.kill()


def test_a_dry_run_tells_what_the_reload_then_does_and_records(gateway):
    [first] = gateway.get("events?kind=reload")
    assert "started on a new site" in first["message"]
    edit_file(
        gateway.site, ("kp = 20.0", "kp = 25.0"), ("[emu", '[calc.two]\nexpression = "2"\n[emu')
    )
    edit_file(gateway.site.with_name("basin.csv"), SPARE)
    told = gateway.reload("--dry-run")
    assert "changed loop.level: parameters.kp set from 20.0 to 25.0" in told.out
    assert "changed nothing" in told.out
    foreseen = rest(f"{gateway.url}/api/v1/reload?dry_run=true", "POST", token=gateway.ann)[1]
    assert gateway.get("loops/level")["parameters"]["kp"] == 20
    assert gateway.get("events?kind=reload") == [first]

    done = gateway.reload("--json").json()
    assert done == foreseen
    parts = done["added"], done["changed"], done["removed"], done["restart"]
    assert parts == (["calc.two"], ["plc.basin", "loop.level"], [], [])
    files = (gateway.site, gateway.site.with_name("basin.csv"))
    digests = sorted(hashlib.sha256(file.read_bytes()).hexdigest() for file in files)
    assert done["hash"] == hashlib.sha256("".join(digests).encode()).hexdigest()
    trail = {event["source"]: event for event in gateway.get("events?kind=reload&user=eve")}
    assert (trail["gateway"]["old"], trail["gateway"]["new"]) == (first["new"], done["hash"])
    assert trail["plc.basin"]["message"] == "tag LT102 added"
    assert gateway.get("loops/level")["parameters"]["kp"] == 25
    gateway.process.until(lambda: gateway.get("plcs/basin/tags")["LT102"]["quality"] == "good")
    assert len(gateway.get("events?kind=state")) == 3
    assert "No setting has changed" in gateway.reload().out


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (('"LT101"', '"LT109"'), "no tag 'LT109'"),
        (("gain =", "gian ="), "did you mean 'gain'"),
        (("hold = ", "hold == "), "not valid TOML"),
    ],
)
def test_a_faulty_site_changes_nothing(gateway, fault, cause):
    sound, before = gateway.site.read_text("utf-8"), gateway.get("site")
    edit_file(gateway.site, ("setpoint = 2.0", "setpoint = 3.0"), fault)
    lines = gateway.site.read_text("utf-8").splitlines()
    result = gateway.reload("--json", "--url", gateway.url)
    gateway.site.write_text(sound, "utf-8")
    [error] = result.json()["errors"]
    assert (result.code, error["file"]) == (2, str(gateway.site))
    assert (cause in error["message"], fault[1] in lines[error["line"] - 1]) == (True, True)
    assert (gateway.get("site"), gateway.get("loops/level")["setpoint"]) == (before, 2)
    assert "was refused" in gateway.get("events?kind=reload")[0]["message"]


def test_who_may_reload_is_itself_reloaded(gateway):
    def status(token):
        return rest(f"{gateway.url}/api/v1/reload", "POST", token=token)[0]

    edit_file(gateway.site, ("[api]", '[api]\ntuning = "engineer"'))
    tokens = (None, gateway.bob, gateway.ann, gateway.ann, gateway.eve)
    assert [*map(status, tokens)] == [401, 403, 200, 403, 200]


def test_what_needs_a_restart_is_named_until_it_is_undone(gateway):
    rate = ("[api]", "[api]\nrate = 400")
    edit_file(gateway.site, rate, ("setpoint = 2.0", "setpoint = 2.2"))
    assert "These need a restart to take effect: api." in gateway.reload().out
    assert gateway.get("loops/level")["setpoint"] == 2.2
    again = gateway.reload("--json").json()
    assert (again["changed"], again["restart"]) == ([], ["api"])
    assert [alarm["condition"] for alarm in gateway.get("alarms")] == ["restart"]
    edit_file(gateway.site, rate[::-1])
    assert gateway.reload("--json").json()["restart"] == []
    assert not any(alarm["active"] for alarm in gateway.get("alarms"))


def test_the_signal_that_systemd_sends_reloads(gateway):
    unit = (ROOT / "deploy/hilgw.service").read_text("utf-8")
    name = re.search(r"ExecReload=/bin/kill -(\w+) \$MAINPID", unit)[1]
    edit_file(gateway.site, ("kp = 25.0", "kp = 26.0"))
    os.kill(gateway.process.pid, getattr(signal, f"SIG{name}"))
    gateway.process.until(lambda: gateway.get("events?kind=reload")[0]["user"] == "SIGUSR1")
    assert gateway.get("loops/level")["parameters"]["kp"] == 26


def test_a_kill_in_a_reload_leaves_a_sound_state(gateway):
    last = gateway.get("events?kind=reload&source=gateway")[0]["new"]
    edit_file(gateway.site, ('pv = "LT101"', 'pv = "LT102"'))
    gateway.process.until(lambda: gateway.get("loops/level")["state"] == "controlling")
    os.kill(gateway.process.pid, signal.SIGUSR1)
    gateway.process.until_printed("idle: the site is being reloaded")
    gateway.process.kill()
    gateway.process = start(gateway.site, gateway.url)
    assert gateway.get("loops/level")["state"] == "released"
    assert gateway.get("site")["loops"]["level"]["inputs"]["pv"]["tag"] == "LT102"
    # Whichever of the two was first, the edit is on record once.
    part, whole = gateway.get("events?kind=reload&limit=2")
    assert (whole["old"], part["source"]) == (last, "loop.level")
    assert part["message"].startswith('signals.pv set from "LT101" to "LT102"')


def test_a_start_on_an_edited_file_is_recorded(gateway):
    assert gateway.process.stop() == 0
    edit_file(gateway.site, ('ti = "20s"', 'ti = "30s"'))
    gateway.process = start(gateway.site, gateway.url)
    part, whole = gateway.get("events?kind=reload&limit=2")
    assert re.search(r"started on an edited site, .*: changed loop\.level$", whole["message"])
    assert part["message"] == 'parameters.ti set from "20s" to "30s"'
    assert part["user"].endswith("(command line)")


def test_only_meaning_counts_as_an_edit_and_a_tags_edit_is_its_loops(tmp_path):
    def edits(*changes, tags=TAGS):
        return Edition.of(pid_site(tmp_path, *changes, tags=tags)).edits_since(first)

    first, (head, *rows) = Edition.of(pid_site(tmp_path)), TAGS.splitlines()
    turned = "\r\n".join([head, *reversed(rows)]).replace(",", ";").replace("0.1", "0,1")
    assert edits(("kp = 20.0", "# gain\nkp = 20"), tags=turned) == ([], [], [], {})
    assert edits(tags=edited(TAGS, ("hr:6", "hr:16"))).details == {
        "plc.basin": "tag P101_SP edited",
        "loop.level": "its tag basin:P101_SP edited",
    }
    assert "hunter2" not in str(edits(("gain =", 'password = "hunter2"\ngain =')))


async def test_a_file_that_is_saved_while_it_is_read_is_refused(pid_rig, monkeypatch):
    rig = await pid_rig()
    path, running = rig.site.source.path, rig.gateway.site

    def load_and_save(path):
        site = load_site(path)
        edit_file(path, ("kp = 20.0", "kp = 99.0"))
        return site

    monkeypatch.setattr("hilgw.service.reloading.load_site", load_and_save)
    reloader = Reloader(rig.gateway, rig.site, Target(running, {}, None, False), None)
    async with reloader.serving():
        with pytest.raises(InputError, match=f"{path.name}: it was saved while it was being read"):
            await reloader("ann", dry_run=False)
    assert rig.gateway.site is running


def test_a_rehearsal_is_not_reloaded_onto_the_plant(tmp_path):
    running, live = pid_site(tmp_path), pid_site(tmp_path, ("127.0.0.1", "192.0.2.1"))
    with pytest.raises(InputError, match=r"site\.toml:4: plc\.basin\.url: .* needs a restart"):
        retargeted(live, running, {}, emulated=True)
