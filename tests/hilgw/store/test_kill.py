"""A real gateway process takes changes over HTTP, and is killed at 50 random moments."""

import contextlib
import http.client
import itertools
import json
import os
import random
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hilgw.store.database import Database
from hilgw.store.tokens import TokenRole, User, add_token
from tests.needs import ROOT
from tests.processes import PATIENCE, Process, free_port
from tests.sites import SITE, TAGS, write_site

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

KILLS, LANES = 50, 2
LINK = {"source": "plc.dead", "condition": "link"}


@pytest.fixture
def ask_nursery(tmp_path):
    """The site has an emulated PLC to write to, and a dead one that alarms."""
    with contextlib.ExitStack() as stack:
        dead = stack.enter_context(socket.socket())
        dead.bind(("127.0.0.1", 0))
        port = ("5020", str(free_port()))
        tags = TAGS + "".join(f"COUNT{n},hr:{10 + n},uint16,,,rw,,\n" for n in range(LANES))
        emulated = write_site(tmp_path / "plc", port, tags=tags)
        plc = stack.enter_context(Process("plc_sim", "serve", emulated, "--json"))
        more = f'[plc.dead]\nurl = "modbus://127.0.0.1:{dead.getsockname()[1]}"\ntags = "basin.csv"'
        site = write_site(tmp_path, port, tags=tags, site=f"{SITE}\n{more}\n")
        nursery = stack.enter_context(
            subprocess.Popen(
                [sys.executable, Path(__file__).with_name("nursery.py"), site, tmp_path / "first"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                env={**os.environ, "PYTHONPATH": str(ROOT)},
            )
        )
        plc.json()
        turn = threading.Lock()

        def ask(line):
            with turn:
                print(line, file=nursery.stdin, flush=True)
                return int(nursery.stdout.readline())

        yield ask


def changes(tag):
    """Each with the kind of its audit entry, and a mark in that entry that no other has."""
    for n in itertools.count(1):
        tuning = {"setpoint": 2 + n / 1e4, "parameters": {"kp": 20.0 + n}}
        yield "PATCH", "loops/level", tuning, ("change", tuning["setpoint"])
        yield "PUT", f"plcs/basin/tags/{tag}", {"value": n}, ("write", n)
        yield "POST", "alarms/shelve", LINK | {"duration": "1h", "reason": f"#{n}"}, ("shelve", n)
        yield "POST", "alarms/unshelve", LINK, ("unshelve", None)
        yield "POST", "alarms/acknowledge", LINK, ("acknowledge", None)


class Lane:
    """One state folder, and the gateways that run on it in turn."""

    def __init__(self, ask, state, seed):
        self.ask, self.state, self.out = ask, state, state.with_suffix(".out")
        self.random, self.changes, self.confirmed = random.Random(seed), changes(f"COUNT{seed}"), []
        with Database(state / "gateway.db") as database:
            self.token = add_token(database, User("ann", TokenRole.OPERATOR))

    def run(self):
        for number in range(KILLS // LANES):
            self.out.write_text("")
            pid = self.ask(self.state)
            starting = number % 5 == 4
            delay = self.random.uniform(0, 0.1 if starting else 0.015)
            killer = threading.Timer(delay, os.kill, (pid, signal.SIGKILL))
            if starting:
                killer.start()
            else:
                self.operate(self.await_port(), killer)
            killer.join()
            assert self.ask(pid) == -signal.SIGKILL, self.out.read_text()
            self.check()
        return self.confirmed

    def await_port(self):
        deadline = time.monotonic() + PATIENCE
        while not (found := re.search(r'"url": "http://127.0.0.1:(\d+)"', self.out.read_text())):
            assert time.monotonic() < deadline, self.out.read_text()
            time.sleep(0.005)
        return int(found[1])

    def operate(self, port, killer):
        """The killer's time runs from one of the first ten answers, however slow the machine."""
        last, unshelved = self.random.randrange(10), False
        client = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        with contextlib.closing(client), contextlib.suppress(OSError, http.client.HTTPException):
            for number, (method, path, body, mark) in enumerate(self.changes):
                client.request(method, f"/api/v1/{path}", json.dumps(body), headers)
                with client.getresponse() as answer:
                    # After a kill that cut off the unshelving, the alarm may be acknowledged still.
                    if answer.status == 200 and (mark[0] != "acknowledge" or unshelved):
                        self.confirmed.append(mark)
                    unshelved = answer.status == 200 and mark[0] == "unshelve"
                    # No alarm yet, a shelving that a kill cut off, or no link yet.
                    assert answer.status in (200, 404, 409, 503), answer.read()
                    answer.read()
                if number == last:
                    killer.start()

    def check(self):
        """In a copy, so that the next gateway has the log to recover too."""
        copy = shutil.copytree(self.state, self.state.with_suffix(".copy"))
        with contextlib.closing(sqlite3.connect(copy / "gateway.db")) as db:
            assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            query = "SELECT kind, key, new, message FROM events WHERE user = 'ann' ORDER BY id"
            trail = db.execute(query).fetchall()
            [state] = db.execute("SELECT state FROM loop_state").fetchone()
            query = "SELECT acknowledged, shelved_until FROM alarms WHERE source = 'plc.dead'"
            alarm = db.execute(query).fetchone()
        shutil.rmtree(copy)

        marks = (mark_of(kind, new, message) for kind, _, new, message in trail)
        assert all(mark in marks for mark in self.confirmed)  # each in its turn
        # So the state, which must be just what the trail says, is at least as new as those.
        overrides = {key: o["value"] for key, o in json.loads(state)["overrides"].items()}
        assert overrides == {
            key: json.loads(new) for kind, key, new, _ in trail if kind == "change"
        }
        acknowledged = shelved = False
        for kind, *_ in trail:
            acknowledged = {"acknowledge": True, "unshelve": False}.get(kind, acknowledged)
            shelved = {"shelve": True, "unshelve": False}.get(kind, shelved)
        assert tuple(map(bool, alarm or (0, 0))) == (acknowledged, shelved)


def mark_of(kind, new, message):
    if kind == "shelve":
        return kind, int(re.search(r"#(\d+)", message)[1])
    return kind, json.loads(new or "null") if kind in ("change", "write") else None


def test_every_confirmed_change_outlives_a_kill(ask_nursery, tmp_path):
    lanes = [Lane(ask_nursery, tmp_path / f"state{seed}", seed) for seed in range(LANES)]
    with ThreadPoolExecutor(LANES) as pool:
        confirmed = [kind for marks in pool.map(Lane.run, lanes) for kind, _ in marks]
    assert set(confirmed) == {"change", "write", "shelve", "unshelve", "acknowledge"}
    assert len(confirmed) > 2 * KILLS
