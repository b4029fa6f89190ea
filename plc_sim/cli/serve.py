"""`plc-sim serve`."""

import asyncio
import contextlib
import gc
import os
import signal
import sys
import threading
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.output import CommandError, JsonFlag, print_json, warn

if TYPE_CHECKING:
    from plc_sim.plc.emulator import Emulator


def serve(
    site: Annotated[Path, typer.Argument(help="The gateway's site file.")],
    host: Annotated[
        str | None, typer.Option(help="Listen here in place of loopback. Anyone there can write.")
    ] = None,
    free_ports: Annotated[
        bool, typer.Option("--free-ports", help="Take free ports in place of the site's.")
    ] = False,
    state: Annotated[
        Path | None, typer.Option(help="The gateway's state folder, if it is not beside the site.")
    ] = None,
    attached: Annotated[bool, typer.Option("--attached", hidden=True)] = False,
    as_json: JsonFlag = False,
) -> None:
    """Play the site's PLCs, with their plants, until Ctrl-C."""
    from hilgw.clock import Clock
    from hilgw.site.loader import load_site
    from plc_sim.plc.emulator import Emulator

    if attached:
        threading.Thread(target=_end_with_parent, daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for `serve &`
    with contextlib.suppress(KeyboardInterrupt):
        loaded = load_site(site)
        if not attached:
            warn(loaded.warnings)
        emulator = Emulator(loaded, Clock())
        for plc in emulator.plcs.values():
            for name, station in plc.stations.items():
                for note in station.process.notes:
                    print(f"note: loop {name!r}: {note}", file=sys.stderr)
        asyncio.run(_serve(emulator, state or loaded.folder / "state", host, free_ports, as_json))


async def _serve(
    emulator: "Emulator", state: Path, host: str | None, free_ports: bool, as_json: bool
) -> None:
    from hilgw.runtime.emulation import Announcement, first_report
    from plc_sim.plc.control import announce, control_channel, describe, withdraw

    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(emulator.stop)
        try:
            await emulator.listen(free_ports=free_ports, host=host, warn=lambda text: warn([text]))
        except OSError as error:
            raise CommandError(f"{error}; --free-ports takes others") from error
        gc.collect()
        gc.freeze()  # a full collection over an OPC UA address space would stall the cycle
        emulator.start()
        announcement = await stack.enter_async_context(control_channel(emulator))
        try:
            if await first_report(Announcement.find(state)):
                warn(["another emulator runs for this state folder, and is the one that is found"])
            else:
                announce(announcement, state)
                stack.callback(withdraw, announcement, state)
        except OSError as error:
            warn([f"a gateway started by hand will not learn the plant's speed: {error}"])
        if as_json:
            print_json({"control": asdict(announcement), **describe(emulator)})
        else:
            for name, report in emulator.report().items():
                print(f"PLC {name} is at {report.url}, at speed {report.speed:g}")
            print("Ctrl-C stops it.", flush=True)
        await asyncio.wait(emulator.tasks, return_when=asyncio.FIRST_COMPLETED)


def _end_with_parent() -> None:
    """The parent holds our standard input, which closes however the parent ends."""
    with contextlib.suppress(OSError):
        while os.read(0, 4096):
            pass
    signal.raise_signal(signal.SIGINT)
