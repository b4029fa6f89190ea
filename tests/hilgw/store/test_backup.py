import contextlib
import os
import sqlite3
import stat
import threading
from contextlib import closing

import pytest

from hilgw.store.database import Database
from hilgw.store.events import Event, add_events, list_events
from hilgw.store.history import History
from hilgw.store.history.archive import Archive
from tests.processes import run_here
from tests.sites import write_site


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path / "a site?#%")


def test_a_backup_taken_amid_writes_is_one_moment_and_restores(site, tmp_path):
    state, copy, done = site.parent / "state", tmp_path / "backups" / "monday", threading.Event()
    pair = [Event(0, "change", "test", half * 2000) for half in "ab"]

    def keep_writing():
        while not done.is_set():
            add_events(database, pair).result()

    history = History(Archive(state / "emulated-history.db", 3600, 10**8))
    with Database(state / "gateway.db") as database, closing(history):
        history.open()
        add_events(database, pair * 100).result()  # which is in the log, and not yet in the file
        writer = threading.Thread(target=keep_writing)
        writer.start()
        result = run_here("hilgw", "backup", site, copy, "--json")
        done.set()
        writer.join()
    sizes = {path.name: path.stat().st_size for path in copy.iterdir()}
    assert sorted(sizes) == ["emulated-history.db", "gateway.db"]
    assert result.json() == {"folder": str(copy), "files": sizes}
    assert list(copy.parent.iterdir()) == [copy]
    if os.name == "posix":
        modes = [stat.S_IMODE(path.stat().st_mode) for path in (copy, *copy.iterdir())]
        assert modes == [0o700, 0o600, 0o600]
    with Database(copy / "gateway.db") as restored:
        count = len(list_events(restored, 10**6).result())
    assert (count >= 200, count % 2) == (True, 0)


def test_nothing_is_overwritten_and_nothing_is_made_of_nothing(site, tmp_path):
    result = run_here("hilgw", "backup", site, tmp_path / "copy")
    assert (result.code, "no state here" in result.err) == (2, True)
    assert not (tmp_path / "copy").exists()
    Database(site.parent / "state" / "gateway.db").close()
    before = site.read_bytes()
    for taken, words in ((site, "exists"), (site.parent, "exists"), (site / "x", "cannot make")):
        result = run_here("hilgw", "backup", site, taken)
        assert (result.code, words in result.err) == (2, True)
    assert site.read_bytes() == before


@pytest.mark.parametrize("harm", ["page", "index"])
def test_a_damaged_database_leaves_no_backup(site, tmp_path, harm):
    path = site.parent / "state" / "gateway.db"
    with Database(path) as database:
        add_events(database, [Event(0, "peculiar", "test", "")])
    with contextlib.closing(sqlite3.connect(path)) as db:
        query = "SELECT rootpage FROM sqlite_master WHERE name = 'events_kind'"
        start = (db.execute(query).fetchone()[0] - 1) * 4096
    data = path.read_bytes()
    page = b"\xff" * 4096 if harm == "page" else data[start:][:4096].replace(b"pec", b"xxx")
    path.write_bytes(data[:start] + page + data[start + 4096 :])
    result = run_here("hilgw", "backup", site, tmp_path / "backups" / "copy")
    assert (result.code, "no backup was made" in result.err) == (1, True)
    assert list((tmp_path / "backups").iterdir()) == []
