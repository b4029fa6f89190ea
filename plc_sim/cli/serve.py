"""`plc-sim serve`."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from hilgw.cli.output import JsonFlag, keeping_json_alone, print_json, warn
from hilgw.cli.spool import spooled_output
from hilgw.collector import collections_paused
from hilgw.problems import InputError, RunError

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
    io_only: Annotated[
        bool, typer.Option("--io-only", help="Play just the plant, as remote I/O for a real PLC.")
    ] = False,
    io_client: Annotated[
        bool, typer.Option("--io-client", help="Play just the PLC, and poll such remote I/O.")
    ] = False,
    io: Annotated[
        str | None, typer.Option(metavar="URL", help="Where that I/O is, in place of the site's.")
    ] = None,
    attached: Annotated[bool, typer.Option("--attached", hidden=True)] = False,
    as_json: JsonFlag = False,
) -> None:
    """Play the site's PLCs, with their plants, until Ctrl-C."""
    if io_only and io_client:
        raise InputError("give --io-only or --io-client, not both")
    if io and not (io_only or io_client):
        raise InputError("--io needs --io-only or --io-client")
    if attached:
        threading.Thread(target=_end_with_parent, daemon=True).start()
    with (
        contextlib.suppress(KeyboardInterrupt),
        spooled_output(),
        keeping_json_alone(as_json) as out,
        _interruptible(),
        contextlib.ExitStack() as starting,
    ):
        logging.basicConfig(format="%(message)s")
        starting.enter_context(collections_paused())
        from hilgw.clock import Clock
        from hilgw.site.loader import load_site
        from plc_sim.plc.control import io_folder
        from plc_sim.plc.emulator import Emulator, Part

        part = Part.PLANT if io_only else Part.PLC if io_client else Part.BOTH
        loaded = load_site(site)
        if not attached:
            warn(loaded.warnings)
        emulator = Emulator(loaded, Clock(), part, _checked_url(io, len(loaded.plcs)))
        for plc in emulator.plcs.values():
            for note in plc.notes():
                print(f"note: {note}", file=sys.stderr)
        folder = state or loaded.folder / "state"
        folder = io_folder(folder) if io_only else folder
        json_out = out if as_json else None
        asyncio.run(_serve(emulator, folder, host, free_ports, json_out, starting.close, attached))


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """SIGTERM counts as Ctrl-C. Afterwards it ends the process, even in a write that is blocked."""
    terminate = signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for `serve &`
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, terminate)


def _checked_url(url: str | None, plcs: int) -> str | None:
    from hilgw.links.factory import parse_url

    if url and plcs > 1:
        raise InputError("--io suits one PLC; give each its own `io` in [emulate.PLC]")
    try:
        return str(parse_url(url)) if url else None
    except ValueError as error:
        raise InputError(f"--io: {error}") from None


async def _serve(
    emulator: "Emulator",
    state: Path,
    host: str | None,
    free_ports: bool,
    json_out: TextIO | None,
    on_started: Callable[[], None],
    attached: bool,
) -> None:
    from hilgw.runtime.emulation import Announcement, first_report
    from plc_sim.plc.control import announce, control_channel, describe, withdraw

    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(emulator.stop)
        try:
            await emulator.listen(free_ports=free_ports, host=host, warn=lambda text: warn([text]))
        except OSError as error:
            raise RunError(f"{error}; --free-ports takes others") from error
        gc.freeze()  # a full collection over an OPC UA address space would stall the cycle
        on_started()
        emulator.start()
        announcement = await stack.enter_async_context(control_channel(emulator, reloads=attached))
        try:
            if await first_report(Announcement.find(state)):
                warn(["another emulator runs for this state folder, and is the one that is found"])
            else:
                announce(announcement, state)
                stack.callback(withdraw, announcement, state)
        except OSError as error:
            warn([f"a gateway started by hand will not learn the plant's speed: {error}"])
        if json_out:
            print_json({"control": asdict(announcement), **describe(emulator)}, json_out)
        else:
            for name, report in emulator.report().items():
                what = f"PLC {name}" if name in emulator.plcs else f"The I/O of PLC {name}"
                polls = name in emulator.plcs and emulator.site.plcs[name].device.listens
                verb = "polls the gateway" if polls else "is"
                print(f"{what} {verb} at {report.url}, at speed {report.speed:g}")
            print("Ctrl-C stops it.", flush=True)
        await emulator.failed.wait()


def _end_with_parent() -> None:
    """The parent holds our standard input, which closes however the parent ends."""
    with contextlib.suppress(OSError):
        while os.read(0, 4096):
            pass
    signal.raise_signal(signal.SIGINT)
