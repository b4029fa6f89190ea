"""Forks real gateways from one process that has paid for the imports: `nursery.py SITE STATE`.

Each line of input gets a line in answer. A state folder is answered with the id of a process that
runs the site on it, and prints to FOLDER.out. That id is answered with how the process ended.
"""

import asyncio
import os
import signal
import sys
from pathlib import Path

from fastapi import FastAPI

from hilgw.cli.app import app
from hilgw.cli.output import run_app, warn
from hilgw.service.listener import bind
from hilgw.service.service import running


def once(method):
    results = []

    def first_result(self):
        results[:] = results or [method(self)]
        return results[0]

    return first_result


async def rehearse(site, state):
    with bind("127.0.0.1", 0) as listener:
        async with running(Path(site), Path(state), emulate=False, warn=warn, listener=listener):
            pass


def become_gateway(site, state):
    try:
        log = os.open(f"{state}.out", os.O_WRONLY | os.O_APPEND)
        os.dup2(log, 1)
        os.dup2(log, 2)
        sys.argv[1:] = ["run", site, "--state", state, "--listen", "127.0.0.1:0", "--json"]
        run_app(app, "hilgw")
    except Exception:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(1)


if __name__ == "__main__":
    FastAPI.openapi = once(FastAPI.openapi)  # half of a start, and the same each time
    asyncio.run(rehearse(*sys.argv[1:]))
    children = set()
    while line := sys.stdin.readline().strip():
        if line.isdigit():
            children.remove(int(line))
            print(os.waitstatus_to_exitcode(os.waitpid(int(line), 0)[1]), flush=True)
        elif child := os.fork():
            children.add(child)
            print(child, flush=True)
        else:
            become_gateway(sys.argv[1], line)
    for child in children:
        os.kill(child, signal.SIGKILL)
