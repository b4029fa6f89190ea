import asyncio
import logging
import socket
import subprocess
import sys
import threading
from urllib.parse import unquote

import psutil
import pytest

from hilgw.monitoring import mirror, mqtt, reporting, topics
from hilgw.problems import InputError
from hilgw.runtime.alarms.journal import Priority
from hilgw.store.events import list_events
from tests.hilgw.monitoring.broker import make_certificate, until
from tests.needs import program
from tests.processes import free_port, run_here
from tests.sites import AUTO, pid_site, write_site

ROOT = "hilgw/Test works"
STATUS = f"{ROOT}/status"


def table(url, *lines, interval="100ms"):
    text = "\n".join(["[mqtt]", f'url = "{url}"', f'interval = "{interval}"', *lines])
    return "[plc.basin]", f"{text}\n\n[plc.basin]"


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(mirror, "_RETRY", (0.02,))
    monkeypatch.setattr(mqtt, "_LOOK", 0.01)


@pytest.fixture
def live(pid_rig):
    """A rig in control, whose gateway takes its PLC for a real one."""

    async def start(*edits):
        rig = await pid_rig(AUTO, *edits)
        rig.gateway.scanners["basin"].plant_time.follow_wall_clock()
        await rig.run_until(lambda: rig.state("level") == "controlling")
        return rig

    return start


def broker_alarm(rig):
    return next((a.message for a in rig.gateway.journal.alarms() if a.source == "mqtt"), "")


def broker_events(rig):
    events = list_events(rig.gateway.database, 100).result()
    return [event.kind for event in reversed(events) if event.source == "mqtt"]


async def test_states_and_alarms_are_retained_while_they_hold(live, mosquitto):
    await mosquitto.start()
    rig = await live(table(mosquitto.url, interval="1h"))
    journal = rig.gateway.journal
    async with mosquitto.watching() as (latest, _), reporting(rig.gateway, emulated=False):
        values = (await until(lambda: latest.get(f"{ROOT}/loop/level/values")))["values"]
        pv = rig.loop("level")["inputs"]["pv"]
        assert values["inputs.pv"] == {"value": pv, "quality": "good", "unit": "m"}
        retained = await mosquitto.retained()
        names = ("status", "alarms", "plc/basin", "loop/level/state")
        assert set(retained) == {f"{ROOT}/{name}" for name in names}
        assert retained[f"{ROOT}/loop/level/state"]["state"] == "controlling"
        assert retained[STATUS].items() >= {"online": True, "emulated": False}.items()

        journal.alarm("loop.level", "test", Priority.HIGH, "too high")
        (alarm,) = await until(lambda: latest[f"{ROOT}/alarms"])
        assert (alarm["message"], alarm["active"]) == ("too high", True)
        journal.alarm("loop.level", "test", Priority.HIGH, "")
        await until(lambda: not any(alarm["active"] for alarm in latest[f"{ROOT}/alarms"]))

        rig.gateway.scanners["basin"].connection.image.lose_link("cut")
        rig.gateway.loops["level"].cut_off("cut")
        await until(lambda: latest[f"{ROOT}/loop/level/values"]["values"] != values)
        bad = latest[f"{ROOT}/loop/level/values"]["values"]["inputs.pv"]
        assert bad == {"value": None, "quality": "bad", "unit": "m"}
        assert latest[f"{ROOT}/loop/level/state"]["state"] == "released"
    assert await mosquitto.retained() == {STATUS: {"online": False, "reason": "stopped"}}
    assert "SUBSCRIBE from test" in mosquitto.log
    assert "SUBSCRIBE from hilgw" not in mosquitto.log


async def test_a_dead_broker_is_one_alarm_and_publishing_resumes(live, mosquitto):
    await mosquitto.start()
    rig = await live(table(mosquitto.url))
    async with reporting(rig.gateway, emulated=False):
        async with mosquitto.watching() as (latest, _):
            await until(lambda: STATUS in latest)
        mosquitto.kill()
        await until(lambda: "refused" in broker_alarm(rig))
        await rig.run(10)
        assert rig.state("level") == "controlling"
        rig.gateway.change("level", "ann", setpoint=3.0)

        await mosquitto.start()
        async with mosquitto.watching() as (latest, _):
            values = f"{ROOT}/loop/level/values"
            await until(lambda: values in latest and not broker_alarm(rig))
            await until(lambda: latest[values]["values"]["setpoint"]["value"] == 3.0)
        assert (await mosquitto.retained())[STATUS]["online"]
    assert broker_events(rig) == ["alarm", "cleared"]


async def test_a_frozen_broker_gets_no_backlog_and_gives_the_will(live, mosquitto):
    await mosquitto.start()
    rig = await live(table(mosquitto.url, 'timeout = "300ms"'))
    seen = set()

    def sockets():
        connections = psutil.Process().net_connections()
        ours = {c.laddr for c in connections if c.raddr and c.raddr.port == mosquitto.port}
        seen.update(ours)
        return ours

    async with mosquitto.watching() as (latest, heard), reporting(rig.gateway, emulated=False):
        await until(lambda: STATUS in latest)
        mosquitto.freeze()
        await until(lambda: "does not answer" in broker_alarm(rig))
        await until(lambda: sockets() and len(seen) >= 3)
        assert len(sockets()) <= 2  # the subscriber's, and one attempt
        await rig.run(10)
        assert rig.state("level") == "controlling"
        mosquitto.thaw()
        await until(lambda: (STATUS, {"online": False, "reason": "lost"}, False) in heard)
        await until(lambda: latest[STATUS]["online"] and not broker_alarm(rig))


async def test_a_name_lookup_that_hangs_holds_up_neither_scan_nor_stop(live, monkeypatch):
    rig = await live(table("mqtt://localhost"))
    asked, answer = [], threading.Event()

    def look_up(*_, **__):
        asked.append(threading.current_thread())
        answer.wait()
        raise socket.gaierror("no such name")

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(mirror, "_PARTING", 0.01)
    async with reporting(rig.gateway, emulated=False):
        await until(lambda: asked)
        await rig.run(10)
        assert rig.state("level") == "controlling"
    assert asked[0].daemon
    answer.set()
    await until(lambda: not asked[0].is_alive())


async def test_tls_and_login(live, mosquitto, tmp_path):
    for name in ("broker", "gateway", "other"):
        make_certificate(tmp_path, name)
    users, port = tmp_path / "users", free_port()
    add_user = [program("mosquitto_passwd"), "-c", "-b", users, "north", "pass word"]
    subprocess.run(add_user, check=True)
    await mosquitto.start(
        f"listener {port} 127.0.0.1\npassword_file {users}\nrequire_certificate true\n"
        f"cafile {tmp_path}/gateway.pem\n"
        f"certfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key"
    )
    keys = {"user": "north", "password_file": "password", "ca_file": "ca.pem"}
    keys |= {"certificate": "gateway.pem", "key": "gateway.key"}
    rig = await live(table(f"mqtts://127.0.0.1:{port}", *(f'{k} = "{v}"' for k, v in keys.items())))
    async with mosquitto.watching() as (latest, _), reporting(rig.gateway, emulated=False):
        for cause, file, content in (
            ("password: ", "password", "wrong\n"),
            ("cannot be the ca_file", "ca.pem", (tmp_path / "other.pem").read_text()),
            ("certificate verify failed", "ca.pem", (tmp_path / "broker.pem").read_text()),
            ("refused the connection", "password", "pass word\r\n"),
        ):
            await until(lambda cause=cause: cause in broker_alarm(rig))
            assert not latest
            (tmp_path / file).write_text(content)
        await until(lambda: STATUS in latest and not broker_alarm(rig))


async def test_a_rehearsal_has_topics_of_its_own_even_if_it_began_as_live(live, mosquitto):
    await mosquitto.start()
    rig = await live(table(mosquitto.url))
    async with mosquitto.watching() as (latest, _), reporting(rig.gateway, emulated=False):
        await until(lambda: STATUS in latest)
        rig.gateway.scanners["basin"].plant_time.follow(1.0, 0.0)
        assert (await until(lambda: latest.get(f"emulated/{STATUS}")))["emulated"]
        retained = await mosquitto.retained()
    assert [topic for topic in retained if not topic.startswith("emulated/")] == [STATUS]
    assert not retained[STATUS]["online"]


async def test_under_emulation_a_broker_off_loopback_is_left_alone(pid_rig, monkeypatch, caplog):
    rig = await pid_rig(table("mqtt://192.0.2.1"))
    monkeypatch.setattr(mqtt, "Mirror", lambda *_: pytest.fail("it would have connected"))
    with caplog.at_level(logging.WARNING):
        async with reporting(rig.gateway, emulated=True):
            await asyncio.sleep(0)
    assert "nothing goes to mqtt://192.0.2.1" in caplog.text


async def test_a_missing_client_is_named(pid_rig, monkeypatch):
    rig = await pid_rig(table("mqtt://127.0.0.1"))
    monkeypatch.setitem(sys.modules, "aiomqtt", None)
    with pytest.raises(InputError, match=r'site.toml:3: .*pip install "hilgw\[mqtt\]"'):
        async with reporting(rig.gateway, emulated=True):
            pass


@pytest.mark.parametrize("name", ["a/b", "+", "#", "50%2F", "Süd\0\n\uffff"])
def test_a_name_stays_one_level(name):
    prefix, level = topics.root("hilgw", name, emulated=False).split("/")
    assert level.isprintable()
    assert not {"+", "#"} & set(level)
    assert (prefix, unquote(level)) == ("hilgw", name)


@pytest.mark.parametrize(
    ("url", "lines", "cause"),
    [
        ("http://host", [], "neither mqtts"),
        ("mqtt://host:x", [], "not a valid URL"),
        ("mqtt://host/topic", [], "more than a host"),
        ("mqtt://ann:secret@host", [], "must hold no login"),
        ("mqtt://host", ['prefix = "a/#"'], "no + or #"),
        ("mqtt://host", ['prefix = ""'], "topic levels"),
        ("mqtt://host", ['prefix = "emulated/hilgw"'], "is kept for"),
        ("mqtt://host", ['user = "a"', 'password_file = "p"'], "in the clear"),
        ("mqtt://host", ['ca_file = "ca.pem"'], "mqtts://"),
        ("mqtts://host", ['key = "k"'], "needs certificate too"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, url, lines, cause):
    with pytest.raises(InputError, match=r"site.toml:\d+: ") as refusal:
        pid_site(tmp_path, table(url, *lines))
    assert cause in str(refusal.value)
    assert "secret" not in str(refusal.value)


def test_check_shows_the_topic_and_what_is_lacking(tmp_path):
    site = write_site(tmp_path, table("mqtts://host", 'ca_file = "ca.pem"', 'prefix = "a/b/"'))
    result = run_here("hilgw", "check", site)
    assert "MQTT to mqtts://host, under a/b/Test works/" in result.out
    assert "ca.pem: cannot be the ca_file: No such file" in result.err
