import contextlib
import sqlite3
import threading

import pytest

from hilgw.problems import InputError
from hilgw.store import database as database_module
from hilgw.store import events, schema
from hilgw.store.database import Database, StoreError
from hilgw.store.events import Event, add_event, list_events
from hilgw.store.tokens import TokenRole, User, add_token, find_user

ANN = User("ann", TokenRole.OPERATOR)


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute(statement).fetchall()


def test_tokens_are_found_after_a_restart_and_are_not_in_the_file(tmp_path):
    with Database(tmp_path / "a.db") as database:
        token = add_token(database, ANN)
        with pytest.raises(InputError, match="already a token named 'ann'"):
            add_token(database, ANN)
    assert token.encode() not in (tmp_path / "a.db").read_bytes()
    with Database(tmp_path / "a.db") as database:
        assert find_user(database, token).result() == ANN
        assert find_user(database, token + "x").result() is None


def test_events_are_paged_in_their_order_whatever_the_clock_did_and_bounded(monkeypatch):
    monkeypatch.setattr(events, "KEPT", 4)
    with Database(None) as database:
        for number, time in enumerate([5, 6, 1, 2, 9]):
            add_event(database, Event(time, "kind", "source", f"'; {number}"))
        page = list_events(database, 3).result()
        rest = list_events(database, 3, page[-1].id).result()
    assert [event.message for event in page + rest] == [f"'; {n}" for n in (4, 3, 2, 1)]


def test_a_later_step_migrates_a_database_whole_or_not_at_all(tmp_path, monkeypatch):
    def later(step):
        longer = schema.STATE._replace(steps=(*schema.STEPS, step))
        with monkeypatch.context() as patch:
            patch.setattr("hilgw.store.connections.STATE", longer)
            return Database(path)

    path = tmp_path / "a.db"
    with Database(path) as database:
        token = add_token(database, ANN)
    with pytest.raises(InputError):
        later("CREATE TABLE more (x); NOT SQL")
    with later("CREATE TABLE more (x)") as database:
        assert find_user(database, token).result() == ANN
    with pytest.raises(InputError, match="a newer hilgw wrote it"):
        Database(path)


def test_a_foreign_file_is_left_alone(tmp_path):
    sql(tmp_path / "other.db", "CREATE TABLE theirs (x)")
    (tmp_path / "text.db").write_text("not a database, and long enough to be taken for one")
    for name, cause in (("other.db", "another program"), ("text.db", "not a database")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match=cause):
            Database(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


def test_a_stalled_disk_refuses_work_instead_of_blocking(monkeypatch):
    monkeypatch.setattr(database_module, "_QUEUE", 2)
    disk = threading.Event()
    with Database(None) as database:
        jobs = [database.write(lambda db: disk.wait()) for _ in range(3)]
        assert isinstance(jobs[2].exception(0), StoreError)
        assert database.fault
        disk.set()
        assert jobs[1].result()
        assert not database.fault
