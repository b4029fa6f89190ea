"""The state's files are removed, renamed or replaced under a running gateway."""

import contextlib
import os
import shutil
from types import SimpleNamespace

import httpx
import pytest

from hilgw.api.app import create_app
from hilgw.problems import InputError
from hilgw.store.backup import back_up
from hilgw.store.database import Database, StoreError
from hilgw.store.events import Event, add_event, list_events
from hilgw.store.lock import owning
from hilgw.store.loop_state import load_loop_state
from hilgw.store.tokens import TokenRole, User, add_token, find_user
from tests.loops import alarms, reach
from tests.processes import Process, free_port, rest, run, run_here, wait_for
from tests.sites import AUTO, write_site

ANN, BOB = User("ann", TokenRole.OPERATOR), User("bob", TokenRole.OPERATOR)

LOSSES = {
    "folder removed": shutil.rmtree,
    "folder renamed": lambda state: state.rename(state.with_name("aside")),
    "folder emptied": lambda state: [file.unlink() for file in state.iterdir()],
    "file removed": lambda state: (state / "gateway.db").unlink(),
    "file renamed": lambda state: (state / "gateway.db").rename(state / "aside.db"),
    "log removed": lambda state: (state / "gateway.db-wal").unlink(),
    "index removed": lambda state: (state / "gateway.db-shm").unlink(),
    "lock removed": lambda state: (state / "gateway.lock").unlink(),
    "file touched": lambda state: (state / "gateway.db").touch(),
}


@pytest.fixture
async def running(pid_rig, tmp_path, monkeypatch):
    """Nothing watches the folder here, so each test is as if it had beaten the watcher."""
    monkeypatch.setattr("hilgw.store.database._WATCH", 3600)
    state = tmp_path / "state"
    async with contextlib.AsyncExitStack() as stack:
        database = Database(state / "gateway.db", lock=stack.enter_context(owning(state)))
        stack.callback(database.close)
        monkeypatch.setattr("plc_sim.rig.rig.Database", lambda _: contextlib.nullcontext(database))
        rig = await pid_rig(AUTO)
        await reach(rig, "controlling")
        tokens = {user.name: add_token(database, user) for user in (ANN, BOB)}
        transport = httpx.ASGITransport(create_app(rig.gateway, [database], on_loopback=True))
        client = httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1/api/v1")
        await stack.enter_async_context(client)

        async def off(user="ann"):
            headers = {"Authorization": f"Bearer {tokens[user]}"}
            return await client.patch("/loops/level", json={"mode": "off"}, headers=headers)

        async def raised():
            await rig.run(1.2)
            database.read(lambda db: None).result()
            await rig.run(0.2)
            return alarms(rig.gateway)

        def command(*arguments):
            """In a process of its own, as the file's locks belong to a process."""
            return run("hilgw", "token", arguments[0], tmp_path, *arguments[1:])

        yield SimpleNamespace(**locals())
        await rig.kill_gateway()


def after_a_kill(state, token):
    """The mode, and the token's holder, that a restart would find."""
    with Database(shutil.copytree(state, state.with_name("killed")) / "gateway.db") as database:
        overrides = load_loop_state(database, "level", True).result().overrides
        return overrides["mode"]["value"], find_user(database, token).result()


@pytest.mark.parametrize("loss", LOSSES)
async def test_what_was_lost_is_written_afresh_before_a_change_is_confirmed(running, loss):
    t = running
    LOSSES[loss](t.state)
    assert (await t.off()).status_code == 200
    with pytest.raises(InputError, match="another gateway"), owning(t.state):
        pass
    assert await t.raised() == set()
    said = [event.message for event in list_events(t.database, 9, source="store").result()]
    afresh = loss.startswith(("folder", "file re"))
    assert said == ["gateway.db was removed, and has been written afresh"] * afresh
    assert after_a_kill(t.state, t.tokens["bob"]) == ("off", BOB)


def test_a_file_that_goes_during_a_write_gets_that_write_once(tmp_path):
    state = tmp_path / "state"

    def job(db):
        db.execute("INSERT INTO events (time, kind, source, message) VALUES (0, 'a', 'a', 'a')")
        shutil.rmtree(state)

    with owning(state) as lock, Database(state / "gateway.db", lock=lock) as database:
        database.keep(job).result()
        with Database(shutil.copytree(state, tmp_path / "killed") / "gateway.db") as found:
            assert len(list_events(found, 9).result()) == 1


def test_a_command_that_has_lost_its_file_says_so_and_makes_none(tmp_path):
    with Database(tmp_path / "a.db") as database:
        (tmp_path / "a.db").unlink()
        with pytest.raises(StoreError, match=r"a\.db was removed"):
            add_token(database, ANN)
    assert list(tmp_path.iterdir()) == []


async def test_a_folder_that_cannot_be_made_again_is_an_alarm_until_it_can(running):
    t = running
    shutil.rmtree(t.state)
    t.state.touch()
    assert ((await t.off()).status_code, await t.raised()) == (507, {"database"})
    t.state.unlink()
    assert await t.raised() == set()
    assert after_a_kill(t.state, t.tokens["bob"]) == ("off", BOB)


async def test_a_folder_that_another_gateway_has_taken_is_left_to_it(running):
    t = running
    shutil.rmtree(t.state)
    with owning(t.state):
        answer = await t.off()
        assert (answer.status_code, "another gateway" in answer.text) == (507, True)
        assert await t.raised() == {"database"}
        assert [file.name for file in t.state.iterdir()] == ["gateway.lock"]


async def test_a_replacement_is_left_whole_and_no_revoked_token_works(running, tmp_path):
    t, path = running, running.state / "gateway.db"
    t.tokens["cy"] = add_token(t.database, User("cy", TokenRole.OPERATOR))
    back_up([path], tmp_path / "backup")
    assert t.command("revoke", "cy").code == 0
    (tmp_path / "backup/gateway.db").replace(path)
    before = path.read_bytes()
    answer = await t.off()
    assert (answer.status_code, "gateway.db was replaced" in answer.text) == (507, True)
    assert (t.rig.state("level"), await t.raised()) == ("idle", {"database"})
    assert (path.read_bytes(), list(t.state.glob("*-wal"))) == (before, [])

    assert t.command("revoke", "bob").code == 0
    t.tokens["di"] = t.command("add", "di", "--role", "operator").out.strip()
    statuses = {name: (await t.off(name)).status_code for name in t.tokens}
    assert statuses == {"ann": 507, "bob": 401, "cy": 401, "di": 507}


async def test_a_backup_that_is_copied_over_the_file_leaves_it_open_to_commands(running, tmp_path):
    t, path = running, running.state / "gateway.db"
    back_up([path], tmp_path / "backup")
    t.database.write(lambda db: db.execute("PRAGMA wal_checkpoint(TRUNCATE)")).result()
    shutil.copyfile(tmp_path / "backup/gateway.db", path)
    t.database.write(lambda db: None).result()
    assert t.command("revoke", "bob").code == 0
    assert [(await t.off(name)).status_code for name in ("bob", "ann")] == [401, 200]
    assert after_a_kill(t.state, t.tokens["bob"]) == ("off", None)


@pytest.mark.parametrize("content", [b"", b"not a database" * 1000], ids=["empty", "text"])
@pytest.mark.parametrize("in_place", [False, True], ids=["replaced", "written over"])
async def test_an_operator_can_let_go_whatever_has_taken_the_name(running, content, in_place):
    t, path = running, running.state / "gateway.db"
    if not in_place:
        path.unlink()
    else:  # or the log would hold every page that is lost
        add_event(t.database, Event(0, "test", "test", "x" * 10**5)).result()
        t.database.write(lambda db: db.execute("PRAGMA wal_checkpoint(TRUNCATE)")).result()
        assert find_user(t.database, t.tokens["ann"]).result() == ANN
    path.write_bytes(content)
    assert ((await t.off()).status_code, await t.raised()) == (507, {"database"})
    assert t.rig.state("level") == "idle"


@pytest.mark.parametrize("emptied", ["a.db", "a.db-wal"])
@pytest.mark.parametrize("log_removed", [False, True])
def test_a_file_that_was_emptied_takes_no_write(tmp_path, emptied, log_removed):
    """A command that opens an empty file removes the log beside it."""
    Database(tmp_path / "a.db").close()
    with Database(tmp_path / "a.db") as database:
        add_token(database, ANN)
        os.truncate(tmp_path / emptied, 0)
        if log_removed:
            (tmp_path / "a.db-wal").unlink()
        for _ in range(2):
            with pytest.raises(StoreError):
                add_token(database, BOB)


def test_a_gateway_whose_folder_was_removed_keeps_a_revocation_and_an_off(tmp_path):
    site, state = write_site(tmp_path, AUTO, ("5020", str(free_port()))), tmp_path / "state"
    ann, bob = (
        run_here("hilgw", "token", "add", site, name, "--role", "operator").out.strip()
        for name in ("ann", "bob")
    )
    command = "hilgw", "run", site, "--listen", "127.0.0.1:0", "--json"
    with Process(*command) as gateway:
        loop = f"{gateway.json()['url']}/api/v1/loops/level"
        state.rename(tmp_path / "aside")
        assert run_here("hilgw", "token", "revoke", site, "bob").code == 0
        assert rest(loop, "PATCH", {"mode": "shadow"}, bob)[0] == 401
        assert rest(loop, "PATCH", {"mode": "off"}, ann)[0] == 200
        state.rename(tmp_path / "aside again")
        wait_for((state / "gateway.db").exists, "the state to be written afresh")
    with Process(*command) as gateway:
        loop = f"{gateway.json()['url']}/api/v1/loops/level"
        assert (rest(loop)[1]["mode"], rest(loop, "PATCH", {}, bob)[0]) == ("off", 401)
