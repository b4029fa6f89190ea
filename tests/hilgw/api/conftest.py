import contextlib
from types import SimpleNamespace

import httpx
import pytest

from hilgw.api.app import create_app
from hilgw.runtime.recording.recorder import recording
from hilgw.store.database import Database
from hilgw.store.tokens import TokenRole, User, add_token
from plc_sim.plc.control import control_channel
from plc_sim.rig.rig import Rig
from tests.sites import TAGS, pid_site


@pytest.fixture
async def start(tmp_path):
    """Starts a rig, and gives a client of its API for an `operator`, a `viewer` and `nobody`."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(
            more_tags="", *, on_loopback=True, sockets=False, keys="", whole=False, site=None
        ):
            """`keys` go in `[api]`. With `whole`, history and faults have their routes too."""
            table = ("[plc.basin]", f"[api]\n{keys}\n[plc.basin]")
            site = site or pid_site(tmp_path, table, tags=TAGS + more_tags)
            rig = await stack.enter_async_context(Rig(site, sockets=sockets))
            parts = {}
            if whole:
                parts["history"] = await stack.enter_async_context(
                    recording(rig.gateway, tmp_path / "history.db")
                )
                parts["emulator"] = await stack.enter_async_context(control_channel(rig.emulator))
            await rig.run(1)
            tokens = stack.enter_context(Database(None))
            app = create_app(rig.gateway, [tokens], on_loopback=on_loopback, **parts)

            async def client(name=None, role=None):
                token = name and add_token(tokens, User(name, role))
                client = httpx.AsyncClient(
                    transport=httpx.ASGITransport(app),
                    base_url="http://127.0.0.1:8080",
                    headers={"Authorization": f"Bearer {token}"} if token else {},
                )
                return await stack.enter_async_context(client)

            return SimpleNamespace(
                rig=rig,
                app=app,
                client=client,
                tokens=tokens,
                memory=rig.emulator.plcs["basin"].memory,
                operator=await client("ann", TokenRole.OPERATOR),
                viewer=await client("bob", TokenRole.VIEWER),
                nobody=await client(),
            )

        yield start


@pytest.fixture
async def api(start):
    return await start()
