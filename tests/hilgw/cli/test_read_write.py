import json
import re

import pytest

from hilgw.store.database import Database
from hilgw.store.events import list_events
from tests.processes import Process, free_port
from tests.sites import TAGS, write_site

MORE_TAGS = TAGS + "HORN,coil:1,bool,,,rw,,\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    path = write_site(tmp_path_factory.mktemp("site"), ("5020", str(free_port())), tags=MORE_TAGS)
    with Process("plc_sim", "serve", path, "--json") as emulator:
        emulator.json()
        yield path


def test_what_is_written_is_read_and_recorded_as_a_rehearsal(hilgw, site):
    assert hilgw("write", site, "basin", "LIMIT", "-1.5").out == "LIMIT = -1.5 m\n"
    assert hilgw("write", site, "basin", "HORN", "TRUE", "--json").json() == {"value": True}
    tags = hilgw("read", site, "--json").json()["basin"]
    assert (tags["LIMIT"]["value"], tags["LIMIT"]["quality"]) == (-1.5, "good")
    assert re.search(r"basin +HORN +true +good", hilgw("read", site).out)
    with Database(site.parent / "state" / "emulated.db") as database:
        events = list_events(database, 2).result()
    assert [event.message for event in events] == [
        "'HORN' set to True (it was False)",
        "'LIMIT' set to -1.5 m (it was 0.0 m)",
    ]
    assert [(e.key, e.old, e.new) for e in events] == [("HORN", False, True), ("LIMIT", 0, -1.5)]
    assert not (site.parent / "state" / "gateway.db").exists()


def test_a_trace_shows_only_reads_and_leaves_json_alone(hilgw, site):
    result = hilgw("read", site, "--trace", "--json")
    assert "LT101" in result.json()["basin"]
    assert sorted(re.findall(r"basin > (?:\w\w ){7}(\w\w)", result.err)) == ["01", "03"]
    assert hilgw("read", site, "--trace").out.count("basin < ") == 2


def test_watch_repeats_only_what_changes(site):
    with Process("hilgw", "read", site, "--watch") as watch:
        watch.until(lambda: watch.out.count("PLC_BEAT") >= 2)
        assert watch.stop() == 0
    assert (watch.out.count("GW_BEAT"), watch.err) == (1, "")


def test_watch_waits_for_a_plc_that_is_not_there_yet(tmp_path):
    site = write_site(tmp_path, ("5020", str(free_port())))
    with Process("hilgw", "read", site, "--watch", "--json") as watch:

        def quality():
            return watch.out and json.loads(watch.out.splitlines()[-1])["basin"]["LT101"]["quality"]

        watch.until(lambda: quality() == "bad")
        with Process("plc_sim", "serve", site):
            watch.until(lambda: quality() == "good")


@pytest.mark.parametrize("protocol", ["modbus", "opcua"])
def test_an_unreachable_plc_fails_with_its_tags_shown_as_bad(hilgw, tmp_path, dead_port, protocol):
    site = write_site(tmp_path, ("5020", str(dead_port)), protocol=protocol)
    read = hilgw("read", site, "--json")
    tags = read.json()["basin"].values()
    assert (read.code, {(tag["value"], tag["quality"]) for tag in tags}) == (1, {(None, "bad")})
    assert "connection refused" in read.err
    write = hilgw("write", site, "basin", "LIMIT", "1")
    assert write.code == 1
    assert "nothing was sent" in write.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("basin LIMIT -5.1", "its min is -5 m"),
        ("basin LIMIT nan", "not a number"),
        ("basin LIMIT 1,000", "ambiguous"),
        ("basin LIMIT true", "takes a number"),
        ("basin LIMIT 1 --jsno", "--jsno"),
        ("basin HORN 2", "a bool is 0 or 1"),
        ("basin LT101 1", "read-only"),
        ("basin P101_SP 1", "belongs to loop 'level'"),
        ("basin LIMT 1", "did you mean 'LIMIT'"),
        ("basn LIMIT 1", "did you mean 'basin'"),
    ],
)
def test_a_refused_write_does_not_even_connect(hilgw, tmp_path, trap, arguments, words):
    site = write_site(tmp_path, ("5020", str(trap.port)), tags=MORE_TAGS)
    result = hilgw("write", site, *arguments.split())
    assert result.code == 2
    assert words in result.err
    assert not trap.sprung()


def test_each_command_gets_through_to_an_awkward_serial_server(hilgw, tmp_path):
    url = ("modbus://127.0.0.1:5020", f"modbus+rtu://127.0.0.1:{free_port()}")
    waits = ('timeout = "500ms"', 'timeout = "1500ms"\npause = "20ms"\nconnect_wait = "20ms"')
    quirks = """initial = 30.0
        [emulate.basin.quirks]
        needs_pause = "20ms"
        close_after_reply = true
        close_delay = "40ms"
        banner = "192.0.2.10"
        echo = true"""
    site = write_site(tmp_path, url, waits, ("initial = 30.0", quirks))
    with Process("plc_sim", "serve", site, "--json") as emulator:
        emulator.json()
        assert hilgw("write", site, "basin", "LIMIT", "1.5").out == "LIMIT = 1.5 m\n"
        tags = hilgw("read", site, "--json").json()["basin"]
        assert {tag["quality"] for tag in tags.values()} == {"good"}
        probed = hilgw("probe", site, "basin", "LIMIT=1.5", "--json").json()
        assert [15] in [shift["words"] for shift in probed["tags"]["LIMIT"]]
