"""Writes a site and its state into a new folder, with whichever hilgw is on the path.

    PYTHONPATH=CHECKOUT python tests/data/released/write.py tests/data/released/schema-N

Each release with a new schema adds a folder. Those that exist never change.
"""

import asyncio
import sys
from pathlib import Path
from unittest import mock

from hilgw.examples import write_example
from hilgw.site.schema import Mode
from hilgw.store.database import Database
from hilgw.store.tokens import TokenRole, User, add_token
from plc_sim.rig.rig import Rig
from tests.loops import permit, reach
from tests.sites import SITE, pid_site


async def write(folder):
    example = write_example(folder, protocol="modbus", only=["softener"]).read_text("utf-8")
    site = pid_site(folder, site=SITE + example[example.index("[plc.") :])
    database = Database(folder / "gateway.db")
    for name, role in (("ann", TokenRole.OPERATOR), ("bob", TokenRole.VIEWER)):
        with mock.patch("secrets.token_urlsafe", return_value=f"fixture-{name}"):
            add_token(database, User(name, role))
    with mock.patch("plc_sim.rig.rig.Database", return_value=database):
        async with Rig(site, sockets=False) as rig:
            gateway = rig.gateway
            gateway.change("level", "ann", mode=Mode.AUTO, setpoint=2.5, parameters={"kp": 25})
            await reach(rig, "controlling")
            await rig.complete(gateway.write("basin", "LIMIT", 2.3, "ann"))
            await rig.run(70)
            permit(rig, False)
            await reach(rig, "released")
            if board := getattr(gateway.journal, "board", None):  # from schema 2
                board.acknowledge("loop.level", "released", "ann")
                gateway.journal.alarm("certificates", "expiry", "medium", "it expires soon")
                board.shelve("certificates", "expiry", "ann", 7200, "a new one is ordered")
            await rig.stop_gateway()


if __name__ == "__main__":
    asyncio.run(write(Path(sys.argv[1])))
