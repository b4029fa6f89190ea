"""`hilgw` itself, which also prints a line for each scan: when, how late, and how many tasks."""

import asyncio

from hilgw.cli import main
from hilgw.runtime.scanner import Scanner

scan = Scanner.scan


async def timed(scanner):
    now = scanner._clock.now()
    print(now, now - scanner._due, len(asyncio.all_tasks()), flush=True)
    await scan(scanner)


Scanner.scan = timed
main()
