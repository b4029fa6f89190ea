import re
from pathlib import Path

from hilgw.examples import EXAMPLES
from tests.needs import public_file
from tests.processes import Process, is_running, rest, run

ANY_PORT = ("--listen", "127.0.0.1:0")


def until_the_wastage_moves(demo, url):
    used = set()

    def moved():
        loop = rest(f"{url}/api/v1/loops/respiration")[1]
        if loop["state"] == "controlling":
            used.add(round(loop["active"]["wastage"]))
        return len(used) > 2

    demo.until(moved, "the wastage to move")


def test_the_demo_controls_and_ctrl_c_leaves_nothing_behind(tmp_path):
    with Process("hilgw", "demo", *ANY_PORT, cwd=tmp_path, env={"TMPDIR": str(tmp_path)}) as demo:
        demo.until_printed("controlling")
        shown = dict(re.findall(r"(?m)^  (URL|Token|Site) +(.+)$", demo.out))
        until_the_wastage_moves(demo, shown["URL"])

        def states():
            return {k: v["state"] for k, v in rest(f"{shown['URL']}/api/v1/loops")[1].items()}

        demo.until(lambda: states() == dict.fromkeys(EXAMPLES, "controlling"), "every loop")
        assert re.search(
            r"\w{3} \d\d:\d\d  controlling  rate \d.*set point 24.*wastage \d", demo.out
        )
        assert run("hilgw", "loop", "release", shown["Site"], "--token", shown["Token"]).code == 0
        demo.until_printed("in shadow")
        [emulator] = demo.children()
        assert (demo.stop(), demo.err) == (0, "")
    assert not is_running(emulator)
    assert list(tmp_path.iterdir()) == []


def test_over_opcua_it_controls_again_on_kept_state_but_with_a_new_token(hilgw, tmp_path):
    command = "hilgw", "demo", *ANY_PORT, "--protocol", "opcua", "--state", tmp_path, "--json"
    command += ("--only", "respiration")
    with Process(*command) as demo:
        first = demo.json()
        assert rest(f"{first['url']}/api/v1/plcs")[1]["basin"]["url"].startswith("opc.tcp:")
        until_the_wastage_moves(demo, first["url"])
        added = hilgw(
            "token", "add", first["site"], "ann", "--role", "operator", "--state", tmp_path
        )
        assert demo.stop() == 0
        assert demo.json() == first  # and nothing has followed it

    with Process(*command) as demo:
        url = demo.json()["url"]
        until_the_wastage_moves(demo, url)
        change = f"{url}/api/v1/loops/respiration", "PATCH", {"setpoint": 25}
        assert rest(*change, token=first["token"])[0] == 401
        assert rest(*change, token=added.out.strip())[0] == 200
        assert demo.stop() == 0


def test_a_kept_mode_stands_and_only_what_the_operator_did_bears_their_name(tmp_path):
    command = "hilgw", "demo", *ANY_PORT, "--state", tmp_path, "--json", "--only", "softener"
    with Process(*command) as demo:
        api, token = f"{demo.json()['url']}/api/v1", demo.json()["token"]
        assert rest(f"{api}/loops/softener", "PATCH", {"mode": "off"}, token)[0] == 200
        assert demo.stop() == 0
    with Process(*command) as demo:
        api = f"{demo.json()['url']}/api/v1"
        assert rest(f"{api}/loops/softener")[1]["mode"] == "off"
        trail = [(event["new"], event["user"]) for event in rest(f"{api}/events?kind=change")[1]]
        assert trail == [("off", "demo"), ("auto", None)]
        assert demo.stop() == 0


def test_the_demo_runs_on_the_iwa_storm_week():
    file = public_file("bsm1-influent/Inf_strm_2006.txt")
    command = "hilgw", "demo", *ANY_PORT, "--influent", file.name, "--json", "--only", "respiration"
    with Process(*command, cwd=file.parent) as demo:
        assert file.name in Path(demo.json()["site"]).read_text()
        until_the_wastage_moves(demo, demo.json()["url"])
        assert demo.stop() == 0


def test_the_works_has_every_loop_controlling():
    with Process("hilgw", "demo", *ANY_PORT, "--only", "works") as demo:
        demo.until_printed("controlling")
        url = re.search(r"(?m)^  URL +(.+)$", demo.out)[1]

        def states():
            return [loop["state"] for loop in rest(f"{url}/api/v1/loops")[1].values()]

        demo.until(lambda: states() == ["controlling"] * 6, "every loop")
        assert (demo.stop(), demo.err) == (0, "")


def test_ctrl_c_during_start_up_leaves_nothing_behind(tmp_path):
    with Process("hilgw", "demo", *ANY_PORT, env={"TMPDIR": str(tmp_path)}) as demo:
        [emulator] = demo.until(demo.children, "the emulator to start")
        assert (demo.stop(), demo.err) == (0, "")
    assert not is_running(emulator)
    assert list(tmp_path.iterdir()) == []


def test_a_missing_influent_file_is_bad_input(tmp_path):
    result = run("hilgw", "demo", *ANY_PORT, "--influent", tmp_path / "typo.txt")
    assert result.code == 2
    [line] = result.err.splitlines()
    assert "typo.txt" in line
