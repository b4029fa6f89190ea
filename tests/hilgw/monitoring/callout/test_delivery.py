"""A gateway's alarms, through Apprise to a real SMTP server and a webhook."""

import contextlib
import logging
import sys
from dataclasses import replace

import psutil
import pytest

from hilgw.monitoring import reporting
from hilgw.monitoring.callout import calling, courier
from hilgw.monitoring.callout import recipient as recipients
from hilgw.problems import InputError
from hilgw.site.alarms import Priority
from hilgw.site.notify import NotifyTable
from hilgw.store.events import list_events
from tests.hilgw.monitoring.broker import until
from tests.hilgw.monitoring.callout.services import SECRET, recipient, write_urls
from tests.sites import TAGS, pid_site

AT_ONCE = {"delay": "0s", "gather": "0s", "pause": "0s"}
TAG = "tag.basin.<script>"
LIMIT = ("[plc.basin]", '[alarms.tag.basin."<script>"]\nhigh = 5\npriority = "high"\n[plc.basin]')
PUMP = "loop.level", "trip"


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(calling, "_LOOK", 0.005)
    monkeypatch.setattr(recipients, "_READ_EVERY", 0.02)


@pytest.fixture
def live(pid_rig, monkeypatch):
    """A rig whose gateway takes its PLC for a real one."""

    async def start(*edits, **options):
        rig = await pid_rig(*edits, **options)
        monkeypatch.setattr("hilgw.runtime.plc.plant_time.PlantTime.emulated", False)
        return rig

    return start


def failure(rig, name):
    alarms = rig.gateway.journal.alarms()
    return next((alarm.message for alarm in alarms if alarm.source == f"notify.{name}"), "")


def events(rig):
    return list_events(rig.gateway.database, 1000).result()


def sent(rig):
    return [event.message for event in events(rig) if event.kind == "notify"]


def workers():
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            found += [child] * any(part.endswith("callout/worker.py") for part in child.cmdline())
    return found


def reload(gateway, site):
    gateway.site = site
    for follow in gateway.on_reload:
        follow()


def edited(site, **keys):
    return replace(site, notify={n: t.model_copy(update=keys) for n, t in site.notify.items()})


@pytest.mark.parametrize(
    ("trouble", "causes"),
    [
        ("", ()),
        ("refuse", ("(E-Mail): the service answered with SMTP code 451", "HTTP status 503")),
        ("hang", ("(E-Mail): the service did not answer within 500ms", "(JSON): the service did")),
    ],
    ids=["sound", "refusing", "hanging"],
)
async def test_an_alarm_its_escalation_and_its_end_arrive(
    live, tmp_path, mail, hook, caplog, trouble, causes
):
    caplog.set_level(logging.DEBUG, "hilgw")
    edits = [LIMIT, recipient("duty", **AT_ONCE), recipient("chief", **AT_ONCE | {"delay": "20s"})]
    for name in ("duty", "chief"):
        write_urls(tmp_path / f"{name}.urls", mail.url(name), hook.url(name))
        rule = f'[alarms.rule."notify.{name}".delivery]\npriority = "low"\n[plc.basin]'
        edits.append(("[plc.basin]", rule))
    rig = await live(*edits, tags=TAGS + "<script>,hr:10,int16,,m,rw,0,10\n")
    gateway, site = rig.gateway, rig.gateway.site

    async def write(value):
        await rig.complete(gateway.write("basin", "<script>", value, "ann"))
        await rig.run(0.5)

    async def end():
        await write(0)
        gateway.journal.board.acknowledge(TAG, "high", "ann")

    async with reporting(gateway, emulated=False):

        async def step(cause, *names):
            """Each of these gets one message at each URL, after the services have recovered."""
            count = len(sent(rig)) + 2 * len(names)
            mail.trouble = hook.trouble = trouble
            reload(gateway, edited(site, timeout=0.5 if trouble == "hang" else 60))
            await cause
            for name in names if trouble else ():
                await until(lambda name=name: all(each in failure(rig, name) for each in causes))
            if trouble:
                mail.trouble = hook.trouble = ""
                reload(gateway, site)
                await rig.run(5.5)
            await until(lambda: len(sent(rig)) == count and not any(failure(rig, n) for n in names))

        await step(write(9), "duty")
        assert not mail.of("chief") + hook.of("chief")
        await step(rig.run(15 if trouble else 20.5), "chief")  # The retry took 5.5 s.
        await step(end(), "duty", "chief")
        await until(lambda: len(workers()) == 1)  # those that hung are gone
    assert not workers()
    for service in (mail, hook):
        for name in ("duty", "chief"):
            alarm, ended = service.of(name)
            assert (alarm.title, ended.title) == ("Test works: 1 alarm", "Test works: 1 ended")
            assert alarm.body.startswith(f"HIGH {TAG}: <script> is above 5 m (since ")
            assert ended.body.startswith(f"Ended {TAG}: <script> is above 5 m (")
    assert {each.raw.get_content_type() for each in mail.received} == {"text/plain"}
    assert [each.raw["type"] for each in hook.of("duty")] == ["failure", "success"]
    assert "sent to duty.urls:1 (E-Mail): Test works: 1 alarm" in sent(rig)
    ours = [record.getMessage() for record in caplog.records if record.name.startswith("hilgw")]
    assert SECRET not in f"{ours} {events(rig)}"


async def test_names_stay_text_and_a_hung_service_holds_up_nothing(live, tmp_path, mail, hook):
    name = "<b>N</b>\\r\\nBcc: eve@example.org"
    rig = await live(("Test works", name), recipient("duty", **AT_ONCE, timeout="10min"))
    write_urls(
        tmp_path / "duty.urls",
        mail.url("plain"),
        mail.url("rich") + "&format=html&emojis=yes",
        hook.url("plain"),
    )
    journal, tag = rig.gateway.journal, "<script>\r\n.\r\nTo: x\u2028\\n:smile:"
    async with reporting(rig.gateway, emulated=False):
        journal.alarm(f"tag.basin.{tag}", "high", Priority.HIGH, f"{tag} is above 5 m³")
        await until(lambda: len(sent(rig)) == 3)
        text = "<script> . To: x \\n:smile:"
        for each in (*mail.of("plain"), *hook.of("plain")):
            assert each.title == "<b>N</b> Bcc: eve@example.org: 1 alarm"
            assert each.body.startswith(f"HIGH tag.basin.{text}: {text} is above 5 m³ (since")
            assert len(each.body.splitlines()) == 1
        assert sorted(each.to for each in mail.received) == ["plain", "rich"]
        html = mail.of("rich")[0].raw.get_body(("html",)).get_content()
        assert ("<script" in html, html.count("&lt;script&gt;")) == (False, 2)

        mail.trouble = "hang"
        for count in (2, 3):
            journal.alarm(f"pump{count}", "trip", Priority.HIGH, "tripped")
            await until(lambda count=count: mail.hanging == 2 and len(hook.received) == count)
        await rig.run(1)
        assert rig.gateway.scanners["basin"].view()["scans"] >= 10
    assert not workers()


async def test_it_follows_edits_of_the_site_and_the_file_and_a_restart(live, tmp_path, hook):
    rig = await live()
    gateway, path = rig.gateway, tmp_path / "duty.urls"
    gateway.database.path = tmp_path / "gateway.db"
    staffed = replace(gateway.site, notify={"duty": NotifyTable(urls_file=path.name, **AT_ONCE)})
    gateway.journal.alarm(*PUMP, Priority.HIGH, "tripped")
    async with reporting(gateway, emulated=False):
        reload(gateway, staffed)
        await until(lambda: "duty.urls: no such file" in failure(rig, "duty"))
        write_urls(path, hook.url("ann"))
        await until(lambda: sent(rig) and not failure(rig, "duty"))
        assert hook.titles("ann") == ["Test works: 1 alarm"]
        gateway.journal.board.acknowledge("notify.duty", "delivery", "ann")

        reload(gateway, edited(staffed, priority=Priority.LOW))
        write_urls(path, "# this week", hook.url("bob"), hook.url("ann"))
        await until(lambda: len(sent(rig)) == 2)
    assert SECRET not in (tmp_path / "gateway-calls.json").read_text()

    gateway.site = staffed
    async with reporting(gateway, emulated=False):
        gateway.journal.board.acknowledge(*PUMP, "bob")
        await until(lambda: len(sent(rig)) == 4)
        both = ["Test works: 1 alarm", "Test works: 1 acknowledged"]
        assert hook.titles("ann") == hook.titles("bob") == both

        write_urls(path, f"jsno://127.0.0.1/{SECRET}")
        await until(lambda: "duty.urls:1: Apprise knows no such service" in failure(rig, "duty"))
        reload(gateway, replace(staffed, notify={}))
        await until(lambda: not failure(rig, "duty"))
    assert not (tmp_path / "gateway-calls.json").exists()


async def test_a_rehearsal_calls_only_those_who_ask_and_says_what_it_is(
    pid_rig, tmp_path, hook, caplog, monkeypatch
):
    rig = await pid_rig(recipient("duty", **AT_ONCE), recipient("lab", **AT_ONCE, rehearse=True))
    for name in ("duty", "lab"):
        write_urls(tmp_path / f"{name}.urls", hook.url(name))
    rig.gateway.journal.alarm(*PUMP, Priority.HIGH, "tripped")
    monkeypatch.setattr(courier, "_IDLE", 0.5)
    async with reporting(rig.gateway, emulated=True):
        await until(lambda: hook.received and not workers())
    assert not failure(rig, "duty")
    assert [each[:2] for each in hook.received] == [("lab", "REHEARSAL Test works: 1 alarm")]
    assert "this is a rehearsal, so no alarm calls duty" in caplog.text


async def test_a_live_run_that_meets_the_emulator_alarms_that_it_calls_nobody(pid_rig):
    rig = await pid_rig(recipient("duty", **AT_ONCE))
    async with reporting(rig.gateway, emulated=False):
        await until(lambda: "this run has met the emulator" in failure(rig, "duty"))


async def test_an_emulated_plc_does_not_silence_a_real_one(pid_rig, tmp_path, hook):
    rig = await pid_rig(recipient("duty", **AT_ONCE))
    write_urls(tmp_path / "duty.urls", hook.url("duty"))
    # This PLC gets no scanner, so nothing connects to it.
    real = pid_site(tmp_path / "real", ("127.0.0.1", "192.0.2.1")).plcs["basin"]
    site = rig.gateway.site
    async with reporting(rig.gateway, emulated=True):
        reload(rig.gateway, replace(site, plcs={**site.plcs, "real": real}))
        rig.gateway.journal.alarm(*PUMP, Priority.HIGH, "tripped")
        await until(lambda: hook.titles("duty") == ["Test works: 1 alarm"])


async def test_a_worker_that_dies_is_a_failure_like_any_other(live, tmp_path, hook, monkeypatch):
    rig = await live(recipient("duty", **AT_ONCE))
    write_urls(tmp_path / "duty.urls", hook.url("duty"))
    worker = courier._WORKER
    monkeypatch.setattr(courier, "_WORKER", tmp_path / "missing.py")
    async with reporting(rig.gateway, emulated=False):
        await until(lambda: 'pip install "hilgw[notify]"' in failure(rig, "duty"))
        monkeypatch.setattr(courier, "_WORKER", worker)
        hook.trouble = "hang"
        rig.gateway.journal.alarm(*PUMP, Priority.HIGH, "tripped")
        await until(lambda: hook.hanging)
        (child,) = workers()
        child.kill()
        await until(lambda: "Apprise's process ended" in failure(rig, "duty"))


async def test_only_a_site_with_recipients_needs_the_extra(pid_rig, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    async with reporting((await pid_rig()).gateway, emulated=False):
        pass
    with pytest.raises(InputError, match=r'site.toml:3: .*pip install "hilgw\[notify\]"'):
        async with reporting((await pid_rig(recipient("duty"))).gateway, emulated=False):
            pass
