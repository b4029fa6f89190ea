"""Who is told what and when, on a real alarm board and on time that the test sets."""

from concurrent.futures import Future
from datetime import UTC, datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from hilgw.monitoring.callout.cases import Case, News, Notice
from hilgw.monitoring.callout.ledger import Ledger, pieces, read_ledger, write_ledger
from hilgw.monitoring.callout.outbox import Calls
from hilgw.monitoring.callout.wording import Room, compose
from hilgw.runtime.alarms.board import AlarmBoard
from hilgw.site.alarms import AlarmsTable, Priority
from hilgw.site.notify import NotifyTable

NIGHT = datetime(2026, 1, 2, 2, 7, tzinfo=UTC).timestamp()
SITE = SimpleNamespace(name="North", timezone=ZoneInfo("Europe/Berlin"))


class Desk:
    """A board and one recipient, with the URLs `a` and `b`. It is its own clock."""

    def __init__(self, **keys):
        self.time, self.offset = 0, NIGHT
        self.table = NotifyTable(urls_file="duty.urls", **keys)
        self.board = AlarmBoard(AlarmsTable(), self, (), lambda *_: Future())
        self.calls = Calls("duty")
        self.calls.reroute(["a", "b"], 0)
        self.down, self.tries, self.messages = set(), [], []
        self.run(0)

    def now(self):
        return self.time

    def utc(self):
        return self.time + self.offset

    def alarm(self, source="pump", priority=Priority.HIGH):
        self.board.state(source, "trip", priority, "tripped")

    def clear(self, source="pump"):
        self.board.state(source, "trip", Priority.HIGH, "")

    def acknowledge(self, source="pump"):
        self.board.acknowledge(source, "trip", "ann")

    def run(self, seconds, step=1):
        self.look()
        for _ in range(0, seconds, step):
            self.time += step
            self.look()

    def look(self):
        self.board.tick(self.time)
        list(self.calls.review(self.board.summary(), self.table, self.time, self.utc()))
        for url, outbox in self.calls.outboxes.items():
            if url and outbox.is_due(self.table, self.time):
                notices = outbox.take()
                if url in self.down:
                    self.tries.append(self.time)
                    outbox.failed("refused", self.time)
                else:
                    self.messages.append((url, self.time, notices))
                    outbox.delivered(notices, self.time)

    def told(self, url="a"):
        return [
            (time, *(f"{each.news} {each.case.key[0]}" for each in notices))
            for to, time, notices in self.messages
            if to == url
        ]

    def restart(self, path, down_for):
        """The steady clock starts afresh, as after a power cut."""
        ledger = Ledger(self.time, self.utc(), False, {"duty": self.calls.saved()})
        write_ledger(path, pieces(ledger))
        assert read_ledger(path) == ledger
        self.time, self.offset = 0, self.utc() + down_for
        self.calls = Calls("duty", read_ledger(path).carried_to(0, self.utc())["duty"])
        self.messages.clear()


def test_an_alarm_calls_after_the_delay_and_its_acknowledgement_and_end_follow():
    desk = Desk()
    desk.alarm()
    desk.run(600)
    desk.acknowledge()
    desk.run(600)
    desk.clear()
    desk.run(600)
    told = [(35, "alarm pump"), (605, "acknowledged pump"), (1205, "ended pump")]
    assert desk.told("a") == desk.told("b") == told
    assert not desk.calls.cases.open
    assert desk.calls.saved().outboxes["a"] == ([], [], "")


def test_a_high_alarm_waits_out_the_pause_only_behind_another_high_one():
    desk = Desk(priority="medium", pause="1h")
    for source, priority in [("valve", "medium"), ("pump", "high"), ("blower", "high")]:
        desk.alarm(source, Priority(priority))
        desk.run(100)
    desk.run(3600)
    assert desk.told() == [(35, "alarm valve"), (135, "alarm pump"), (3735, "alarm blower")]


@pytest.mark.parametrize("after", [10, 899, 902])
@pytest.mark.parametrize("action", ["acknowledge", "shelve"])
def test_an_alarm_that_is_attended_to_before_the_message_leaves_does_not_escalate(action, after):
    desk = Desk(delay="15min")
    desk.alarm()
    desk.run(after)
    if action == "shelve":
        desk.board.shelve("pump", "trip", "ann", 3600, "repair")
    else:
        desk.acknowledge()
    desk.run(1200)
    desk.clear()
    desk.run(600)
    assert desk.told() == []


def test_an_alarm_that_goes_by_itself_within_the_delay_calls_nobody():
    desk = Desk()
    desk.alarm()
    desk.run(29)
    desk.clear()
    desk.run(3600)
    assert (desk.told(), desk.calls.cases.open) == ([], {})


def test_with_no_delay_even_a_blink_between_two_looks_calls():
    desk = Desk(delay="0s")
    desk.alarm()
    desk.clear()
    desk.run(900)
    assert desk.told() == [(5, "alarm pump"), (305, "ended pump")]
    desk.calls = Calls("duty")  # It is still on the board, and is no news to a new recipient.
    desk.calls.reroute(["c"], desk.time)
    desk.run(900)
    assert desk.told("c") == []


@pytest.mark.parametrize(("least", "count"), [("high", 1), ("Medium", 2), ("low", 3)])
def test_a_recipient_is_called_for_its_priority_and_above(least, count):
    desk = Desk(priority=least)
    for priority in Priority:
        desk.alarm(priority.value, priority)
    desk.run(60)
    assert desk.told() == [(35, *["alarm high", "alarm medium", "alarm low"][:count])]


def test_a_chattering_alarm_calls_once_and_ends_once():
    desk = Desk()
    for _ in range(180):
        desk.alarm()
        desk.run(7)
        desk.clear()
        desk.run(13)
    desk.run(600)
    assert desk.told() == [(45, "alarm pump"), (3892, "ended pump")]
    ended = compose(desk.messages[-1][2], SITE, Room(4000), rehearsal=False)
    assert ended.body == "Ended pump: tripped (180 times, 02 Jan 03:07 CET to 02 Jan 04:06 CET)"


def test_reminders_go_on_until_the_shelf_and_begin_again_after_it():
    desk = Desk(repeat="10min")
    desk.alarm()
    desk.run(1300)
    desk.board.shelve("pump", "trip", "ann", 3600, "repair")
    desk.run(3700)
    assert desk.told() == [
        (35, "alarm pump"),
        (635, "reminder pump"),
        (1235, "reminder pump"),
        (1305, "shelved pump"),
        (4935, "alarm pump"),
    ]


def test_an_alarm_that_comes_back_after_its_acknowledgement_calls_again():
    desk = Desk()
    desk.alarm()
    desk.run(100)
    desk.acknowledge()
    desk.run(100)
    desk.clear()
    desk.alarm()
    desk.run(100)
    assert desk.told() == [(35, "alarm pump"), (105, "acknowledged pump"), (235, "alarm pump")]


def test_a_flood_makes_one_message_and_its_tail_one_a_minute(tmp_path):
    desk = Desk()
    for second in range(100):
        for number in range(50 if second < 4 else 1):
            desk.alarm(f"tag{second}.{number}")
        desk.run(1)
    desk.run(100)
    assert [(time, len(news)) for time, *news in desk.told()] == [(35, 202), (95, 60), (155, 34)]
    desk.restart(tmp_path / "calls.json", down_for=10)
    desk.run(100)
    assert desk.told() == []


@pytest.mark.parametrize("jump", [-86400, 86400])
def test_a_jump_of_the_wall_clock_moves_no_call(jump):
    desk = Desk()
    desk.alarm()
    desk.run(10)
    desk.offset += jump
    desk.run(100)
    assert desk.told() == [(35, "alarm pump")]


def test_a_url_that_is_down_for_days_owes_one_line_an_alarm_and_repeats_for_no_other():
    desk = Desk()
    desk.down = {"b"}
    desk.alarm("standing")
    desk.run(1200)
    assert desk.tries == [35, 40, 55, 85, 145, 265, 565, 865, 1165]
    for _ in range(144):
        desk.alarm()
        desk.run(900, step=30)
        desk.clear()
        desk.run(900, step=30)
    assert len(desk.calls.outboxes["b"].owed) == 2
    assert [news for _, news in desk.told()] == [
        "alarm standing",
        *["alarm pump", "ended pump"] * 144,
    ]
    desk.down = set()
    desk.run(600)
    assert [news for _, *news in desk.told("b")] == [["alarm standing", "ended pump"]]


def test_a_new_alarm_does_not_wait_out_the_longest_retry():
    desk = Desk()
    desk.down = {"b"}
    desk.alarm()
    desk.run(600)
    desk.down = set()
    desk.alarm("blower")
    desk.run(60)
    assert desk.told("b") == [(630, "alarm pump", "alarm blower")]


def test_the_alarm_for_a_failing_url_goes_to_the_others_alone():
    desk = Desk()
    desk.down = {"b"}
    desk.alarm()
    desk.run(40)
    desk.board.state("notify.duty", "delivery", Priority.HIGH, "b fails")
    desk.run(100)
    desk.down = set()
    desk.run(100)
    assert [news for _, news in desk.told("a")] == ["alarm pump", "alarm notify.duty"]
    assert [news for _, news in desk.told("b")] == ["alarm pump"]


def test_whoever_comes_on_call_hears_what_is_open_and_nobody_hears_twice():
    desk = Desk()
    desk.alarm("open")
    desk.alarm("seen")
    desk.run(100)
    desk.acknowledge("seen")
    desk.run(100)
    desk.calls.reroute(["a", "c"], desk.time)
    desk.run(100)
    desk.clear("seen")
    desk.run(100)
    assert desk.told("c") == [(205, "alarm open"), (305, "ended seen")]
    assert [time for time, *_ in desk.told("a")] == [35, 105, 305]


@pytest.mark.parametrize("broken", [["b"], []])
def test_what_was_missed_goes_to_the_url_once_it_is_mended(broken):
    desk = Desk()
    desk.calls.reroute(broken, 0)
    desk.down = {"b"}
    desk.alarm()
    desk.run(100)
    desk.clear()
    desk.run(900)
    desk.calls.reroute(["mended"], desk.time)
    desk.run(100)
    assert desk.told("mended") == [(1005, "ended pump")]


def test_a_restart_repeats_nothing_and_loses_nothing(tmp_path):
    desk = Desk()
    desk.down = {"b"}
    desk.alarm()
    desk.run(100)
    desk.restart(tmp_path / "calls.json", down_for=60)
    assert desk.calls.outboxes["b"].fault == "refused"
    desk.down = set()
    desk.run(100)
    desk.acknowledge()
    desk.clear()
    desk.run(100)
    assert desk.told("a") == [(105, "ended pump")]
    assert desk.told("b") == [(0, "alarm pump"), (105, "ended pump")]


@pytest.mark.parametrize(("down_for", "called"), [(60, 245), (7200, 5), (-86400, 305)])
def test_a_restart_does_not_put_off_an_escalation(tmp_path, down_for, called):
    desk = Desk(delay="15min")
    desk.alarm()
    desk.run(600)
    desk.restart(tmp_path / "calls.json", down_for)
    desk.run(900)
    assert desk.told() == [(called, "alarm pump")]


@pytest.mark.parametrize("text", [b"", b"[1, 2", b"{}", b'[1, 2, false, {"a": 3}]', b"\xff"])
def test_a_damaged_ledger_is_passed_over_with_a_warning(tmp_path, caplog, text):
    (tmp_path / "calls.json").write_bytes(text)
    assert read_ledger(tmp_path / "calls.json") is None
    assert "standing alarms will call again" in caplog.text


def notice(source, message="tripped", news=News.ALARM, priority=Priority.HIGH, later=0):
    return Notice(news, Case((source, "trip"), priority, message, NIGHT + later, NIGHT + 3600))


def test_a_message_names_the_site_and_gives_the_most_urgent_first_in_its_time():
    notices = [
        notice("d", news=News.ENDED),
        notice("c", news=News.REMINDER),
        notice("b", priority=Priority.LOW),
        notice("a", later=60),
    ]
    assert compose(notices, SITE, Room(4000), rehearsal=True) == (
        "REHEARSAL North: 3 alarms, 1 ended",
        "HIGH a: tripped (since 02 Jan 03:08 CET)\n"
        "LOW b: tripped (since 02 Jan 03:07 CET)\n"
        "Still HIGH c: tripped (since 02 Jan 03:07 CET)\n"
        "Ended d: tripped (02 Jan 03:07 CET to 02 Jan 04:07 CET)",
        "failure",
    )


@pytest.mark.parametrize("room", [Room(100), Room(160), Room(160, True, True), Room(4000)])
@pytest.mark.parametrize("words", ["über", "über " * 2000])
def test_a_flood_fits_the_room_and_counts_what_is_left_out(room, words):
    notices = [notice(f"tag{n}", words, later=n) for n in range(1000)]
    title, body, _ = compose(notices, SITE, room, rehearsal=False)
    *lines, rest = body.split(" | " if room.one_line else "\n")
    assert room.size(f"{title}\r\n{body}") <= room.length
    assert (title, rest) == ("North: 1000 alarms", f"and {1000 - len(lines)} more")
    assert lines[0].startswith("HIGH tag0: über")
