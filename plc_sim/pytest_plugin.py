"""The rig as a pytest fixture. pytest loads this in every project, so it imports nothing heavy."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from plc_sim.rig.bench import Bench


@pytest.fixture
def plc_rig() -> Iterator[Callable[..., "Bench"]]:
    """`plc_rig(site_file, speed=None, sockets=True)` starts a gateway and its emulator."""
    from hilgw.site.loader import load_site
    from plc_sim.rig.bench import Bench
    from plc_sim.rig.rig import Rig

    with contextlib.ExitStack() as stack:

        def start(site: str | Path, *, speed: float | None = None, sockets: bool = True) -> Bench:
            rig = Rig(load_site(Path(site)), sockets=sockets, speed=speed)
            return stack.enter_context(Bench(rig))

        yield start
