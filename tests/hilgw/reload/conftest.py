import contextlib
from types import SimpleNamespace

import pytest

from hilgw.site.loader import load_site
from plc_sim.rig.rig import Rig
from tests.reloading import reload
from tests.sites import edit_file, two_loops, write_site

BOTH_IN_AUTO = [('mode = "shadow"', 'mode = "auto"')] * 2


@pytest.fixture
async def pair(tmp_path):
    """Starts the loops `level` and `second` on one PLC, and waits until those in auto control."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(*edits, protocol="modbus", modes=BOTH_IN_AUTO):
            site, tags = two_loops()
            path = write_site(tmp_path, *modes, *edits, site=site, tags=tags, protocol=protocol)
            rig = await stack.enter_async_context(Rig(load_site(path)))
            engaged = [name for name, loop in rig.site.loops.items() if loop.mode.engaged]
            await rig.run_until(lambda: all(rig.state(name) == "controlling" for name in engaged))
            await rig.run(1)

            async def edit(*edits, tags=(), **options):
                """Edit the files as they stand, and reload. The first match is `level`'s."""
                edit_file(path, *edits)
                edit_file(tmp_path / "basin.csv", *tags)
                return await reload(rig, **options)

            return SimpleNamespace(rig=rig, edit=edit, path=path)

        yield start
