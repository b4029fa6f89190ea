"""State that each release wrote, opened by this one."""

import contextlib
import json
import shutil
import sqlite3

import pytest

from hilgw.problems import InputError
from hilgw.runtime.gateway import Gateway
from hilgw.site.loader import load_site
from hilgw.store import events
from hilgw.store.database import Database
from hilgw.store.lock import owning
from hilgw.store.tokens import TokenRole, User, add_token, find_user, list_tokens, revoke_token
from plc_sim.rig.virtual_clock import VirtualClock
from tests.needs import ROOT

RELEASED = sorted(int(path.name[7:]) for path in ROOT.glob("tests/data/released/schema-*"))


def rows(path, query):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute(query).fetchall()


def copy_of(version, tmp_path):
    folder = shutil.copytree(ROOT / f"tests/data/released/schema-{version}", tmp_path / "site")
    assert rows(folder / "gateway.db", "PRAGMA user_version") == [(version,)]
    return folder


@pytest.mark.parametrize("version", RELEASED)
async def test_everything_is_still_there(tmp_path, version):
    folder = copy_of(version, tmp_path)
    path = folder / "gateway.db"
    before = rows(path, "SELECT id, time, kind, source, message, user FROM events ORDER BY -id")
    with Database(path) as database:
        found = events.list_events(database, 1000).result()
        assert [(e.id, e.time, e.kind, e.source, e.message, e.user) for e in found] == before
        assert find_user(database, "hilgw_fixture-ann").result() == User("ann", TokenRole.OPERATOR)
        assert find_user(database, "hilgw_fixture-bob").result() == User("bob", TokenRole.VIEWER)
        assert [grant.expires for grant in list_tokens(database)][:2] == [None, None]
        gateway = Gateway(load_site(folder), database, VirtualClock())
        level = gateway.loops["level"].configuration
        assert (level.mode, level.setpoint, level.parameters.kp) == ("auto", 2.5, 25)
        assert json.loads(gateway.loops["softener"].status().snapshot)["peak_demand"] > 0
        gateway.change("level", "ann", setpoint=3).result()
        [new] = events.list_events(database, 1, kind="change").result()
        assert (new.key, new.old, new.new) == ("setpoint", 2.5, 3)
    Database(tmp_path / "new.db").close()
    layout = "SELECT name, sql FROM sqlite_master ORDER BY name"
    assert rows(path, layout) == rows(tmp_path / "new.db", layout)


def test_a_command_leaves_the_file_of_a_running_older_gateway_as_it_can_use_it(tmp_path):
    path = copy_of(2, tmp_path) / "gateway.db"
    with owning(path.parent), Database(path) as database:
        revoke_token(database, "ann")
        add_token(database, User("cid", TokenRole.OPERATOR))
        for role, expires in ((TokenRole.ENGINEER, None), (TokenRole.VIEWER, 5e9)):
            with pytest.raises(InputError, match="restart it first"):
                add_token(database, User("eve", role), expires=expires)
        assert [grant.user.name for grant in list_tokens(database)] == ["bob", "cid"]
    assert rows(path, "PRAGMA user_version") == [(2,)]
    with owning(path.parent) as lock, Database(path, lock=lock) as new, Database(path) as command:
        token = add_token(command, User("eve", TokenRole.ENGINEER), expires=5e9)
        assert find_user(new, token).result() == User("eve", TokenRole.ENGINEER)


def test_changes_from_before_the_audit_trail_join_it(tmp_path, monkeypatch):
    monkeypatch.setattr(events, "KEPT", 20)
    with Database(copy_of(1, tmp_path) / "gateway.db") as database:
        for _ in range(30):
            events.add_event(database, events.Event(0, "alarm", "test", "chatter"))
        left = [e.kind for e in events.list_events(database, 99).result() if e.source != "test"]
    assert left == ["write", "change", "change", "change"]


async def test_an_acknowledgement_and_a_shelf_are_still_there(tmp_path):
    folder = copy_of(2, tmp_path)
    with Database(folder / "gateway.db") as database:
        journal = Gateway(load_site(folder), database, VirtualClock()).journal
        journal.alarm("loop.level", "released", "high", "released")
        released, expiry = journal.summary()
    assert (released.active, released.acknowledged, expiry.shelved) == (True, True, True)
    assert (expiry.shelved_by, expiry.shelved_reason) == ("ann", "a new one is ordered")
