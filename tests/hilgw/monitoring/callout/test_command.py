"""`hilgw notify`, `hilgw check`, and the files that they read."""

import socket

import pytest

from hilgw.monitoring.callout.urls import read_urls
from hilgw.problems import InputError
from tests.hilgw.monitoring.callout.services import SECRET, Webhook, recipient, write_urls
from tests.processes import run_here
from tests.sites import pid_site, write_site


def test_a_test_message_goes_to_one_recipient(tmp_path, mail, hook):
    site = write_site(tmp_path, recipient("duty"), recipient("chief"))
    write_urls(tmp_path / "duty.urls", mail.url("duty"), hook.url("duty"))
    write_urls(tmp_path / "chief.urls", hook.url("chief"))
    done = run_here("hilgw", "notify", site, "duty")
    assert done.code == 0, done
    assert [line.split()[-2:] for line in done.out.splitlines()] == [
        ["E-Mail", "sent"],
        ["JSON", "sent"],
    ]
    told = [each[:2] for each in mail.received + hook.received]
    assert told == [("duty", "Test works: test")] * 2
    unknown = run_here("hilgw", "notify", site, "dutty")
    assert (unknown.code, "did you mean 'duty'?" in unknown.err) == (2, True)


def test_each_failure_has_its_line_and_its_cause_and_no_secret(tmp_path, mail, hook):
    site = write_site(tmp_path, recipient("duty"))
    with socket.socket() as closed, Webhook() as moved:
        closed.bind(("127.0.0.1", 0))
        moved.trouble = "move"
        causes = {
            hook.url("duty"): None,
            mail.url("duty", f"not-{SECRET}"): "the service refused the login",
            f"json://127.0.0.1:{closed.getsockname()[1]}/{SECRET}?optional=yes": (
                "the connection was refused"
            ),
            moved.url("duty"): "the service answered with HTTP status 302",
            hook.url("duty").replace("json:", "jsons:"): "TLS failed",
        }
        write_urls(tmp_path / "duty.urls", *causes)
        done = run_here("hilgw", "notify", site, "--json")
    assert (done.code, done.json()["sent"]) == (1, False)
    results = [(each["line"], each["error"]) for each in done.json()["urls"]]
    assert results == list(enumerate(causes.values(), 1))
    assert SECRET not in done.out + done.err


def test_check_shows_the_recipients_and_sends_nothing(tmp_path, mail, hook):
    edits = recipient("duty", repeat="1h"), recipient("chief", delay="15min", priority="medium")
    site = write_site(tmp_path, *edits)
    write_urls(
        tmp_path / "duty.urls",
        hook.url("duty"),
        mail.url("ann@example.org,bob"),
        SECRET,
        f"{hook.url('a')}, {hook.url('b')}",
        f"mailto://{SECRET}",
        f"jsno://example.org/{SECRET}",
    )
    (tmp_path / "duty.urls").chmod(0o644)
    done = run_here("hilgw", "check", site)
    assert done.code == 0
    for line in (
        "Call-out to duty, by JSON, E-Mail: high alarms after 30s, and again every 1h",
        "Call-out to chief, by no service: high and medium alarms after 15min",
        "chief.urls: no such file",
        "duty.urls: holds secrets, and is open to every user",
        "duty.urls:2: names several addresses",
        "duty.urls:2: sends its password without TLS",
        "duty.urls:3: is no URL",
        "duty.urls:4: holds more than one URL",
        "duty.urls:5: Apprise cannot use this URL",
        "duty.urls:6: Apprise knows no such service",
    ):
        assert line in done.out + done.err
    assert SECRET not in done.out + done.err
    assert not mail.received + hook.received


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_of_urls_reads_however_it_was_saved(tmp_path, encoding):
    room = "matrixs://u:p@example.org/#ops"
    mail = "mailtos://example.org?from=Wärter <a@example.org>"
    lines = ["# Müller", "", f"  {room}  # the chat", f'"{mail}"', f"#{mail}2", room, "; end"]
    (tmp_path / "urls").write_bytes("\r\n".join(lines).encode(encoding))
    urls = read_urls(tmp_path / "urls")
    assert [(url.line, url.text, url.fault) for url in urls] == [(3, room, ""), (4, mail, "")]
    assert "example" not in repr(urls)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f'urls_file = "jsons://example.org/{SECRET}"', "the URLs go in that file"),
        (f'urls_file = ["jsons://example.org/{SECRET}"]', "urls_file"),
        (f'urls_file = "a"\nurl = "jsons://example.org/{SECRET}"', "url"),
        ('urls_file = "a"\nrepeat = "1ms"', "must be at least 1s"),
        ('urls_file = "a"\ndelay = 30', "is not a duration"),
        ('urls_file = "a"\npriority = "urgent"', "high"),
    ],
)
def test_a_faulty_table_is_refused_and_no_url_is_quoted(tmp_path, line, cause):
    with pytest.raises(InputError, match=rf"site.toml:[45]: .*{cause}") as caught:
        pid_site(tmp_path, ("[plc.basin]", f"[notify.duty]\n{line}\n[plc.basin]"))
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize("line", ['notify = "{}"', 'notify.boss = "{}"'])
def test_a_url_in_place_of_a_table_is_not_quoted(tmp_path, line):
    site = write_site(tmp_path, ("[plc.basin]", f"{line.format(f'json://{SECRET}')}\n[plc.basin]"))
    checked = run_here("hilgw", "check", site)
    assert (checked.code, "notify" in checked.err, SECRET in checked.err) == (2, True, False)


@pytest.mark.filterwarnings("ignore:'imghdr' is deprecated")  # Apprise imports it.
def test_a_chat_service_that_takes_html_gets_the_text_escaped(hook):
    from hilgw.monitoring.callout import worker

    service = worker.apprise.Apprise.instantiate("tgram://123456789:token/100", worker._ASSET)
    service.notify_url = f"http://127.0.0.1:{hook.port}/"
    request = {"title": "<i>N", "body": "<script> & *a*", "kind": "failure", "timeout": 60}
    assert worker._send(service, request) == {}
    assert hook.received[0].body.split() == ["<b>&lt;i&gt;N</b>", "&lt;script&gt;", "&amp;", "*a*"]
