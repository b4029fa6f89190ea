"""`hilgw prove`: time the real PLC's fallback, on start-up day."""

import contextlib
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from hilgw.cli.account import command_line_user
from hilgw.cli.arguments import SiteArgument, StateOption, open_site, state_folder
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.text import printable, rounded
from hilgw.problems import InputError, RunError

if TYPE_CHECKING:
    from hilgw.commissioning.watchdog.proof import Proof
    from hilgw.commissioning.watchdog.prover import Prover
    from hilgw.site.model import Loop, Plc, Site


def prove(
    site: SiteArgument,
    loop: Annotated[str, typer.Argument(metavar="LOOP", help="Its name in the site file.")],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")] = False,
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Take control of one loop, stop the heartbeat, and time the PLC's fallback."""
    import asyncio

    from hilgw.cli.spool import spooled_output
    from hilgw.cli.stopping import run_until_stopped
    from hilgw.clock import Clock
    from hilgw.commissioning.watchdog.prover import Prover
    from hilgw.runtime.emulation import trusting_emulator

    console = sys.stderr if as_json else sys.stdout
    loaded = asyncio.run(trusting_emulator(open_site(site), state_folder(site, state)))
    spec = loaded.loop(loop)
    plc = loaded.plcs[spec.plc]
    prover = Prover(loaded, spec, Clock(), lambda stage: _say(f"... {stage}", console))
    if not (yes or (sys.stdin and sys.stdin.isatty())):
        raise InputError("there is no terminal to confirm on, so nothing was sent; give --yes")
    _say(_plan(plc, spec, asyncio.run(_in_use(loaded, spec))), console)
    if not (yes or _confirmed()):
        raise InputError("it was not confirmed, so nothing was written")

    results: list[tuple[Proof, bool]] = []

    async def work() -> None:
        run = asyncio.create_task(_run(prover, loaded, spec, state_folder(site, state)))
        try:
            await asyncio.shield(run)
        except asyncio.CancelledError:
            prover.interrupt()
        results.append(await run)

    with spooled_output():
        console = sys.stderr if as_json else sys.stdout
        run_until_stopped(work())
    if not results:
        raise RunError("it was interrupted, and nothing was written")
    [(proof, emulated)] = results
    if as_json:
        print_json(_as_json(plc, spec, proof, emulated))
    else:
        _say("\n".join(f"{line[0].upper()}{line[1:]}." for line in proof.findings()), console)
    raise typer.Exit(0 if proof.passed else 1)


async def _in_use(site: "Site", loop: "Loop") -> dict[str, float | None]:
    from hilgw.clock import Clock
    from hilgw.commissioning.watchdog.single_loop import SingleLoop
    from hilgw.links.base import LinkError
    from hilgw.runtime.plc.connection import network_link

    single = SingleLoop(site, loop, Clock(), network_link)
    try:
        await single.connect()
        await single.read()
    except LinkError as error:
        raise RunError(f"nothing was written: {error}") from None
    finally:
        await single.close()
    return single.in_use()


def _plan(plc: "Plc", loop: "Loop", in_use: dict[str, float | None]) -> str:
    from hilgw.settings import format_duration

    def output(name: str, value: float | None) -> str:
        binding = loop.signals[name]
        present = "not readable" if value is None else rounded(value, binding.unit)
        return f"     {name} ({binding.tag.name} at {binding.tag.address}), now {present}"

    watchdog = format_duration(plc.watchdog)
    lines = (
        f"Loop {loop.name} on PLC {plc.name} at {plc.device.endpoint}. This will:",
        f"  1. take control for {watchdog}, at the value that the PLC is then using:",
        *(output(name, value) for name, value in in_use.items()),
        f"  2. stop the heartbeat, and expect the PLC to fall back within {watchdog};",
        "  3. beat again, expect the PLC to stay in local control, and clear the request.",
        "On falling back, the PLC moves the plant to its local value.",
    )
    return "\n".join(lines)


def _confirmed() -> bool:
    print("Type yes to go ahead: ", end="", file=sys.stderr, flush=True)
    try:
        return sys.stdin.readline().strip().lower() == "yes"
    except (KeyboardInterrupt, UnicodeError):
        return False


async def _run(prover: "Prover", site: "Site", loop: "Loop", state: Path) -> tuple["Proof", bool]:
    from hilgw.cli.records import is_emulated, record
    from hilgw.store.database import Database, database_path
    from hilgw.store.events import Event

    emulated = await is_emulated(site, loop.plc, state)
    with Database(database_path(state, emulated=emulated)) as database:
        proof = await prover.run()
        where = site.plcs[loop.plc].device.endpoint
        message = f"the watchdog proof at {where} {'; '.join(proof.findings())}"
        event = Event(time.time(), "proof", f"loop.{loop.name}", message, command_line_user())
        await record(database, event)
    return proof, emulated


def _as_json(plc: "Plc", loop: "Loop", proof: "Proof", emulated: bool) -> dict[str, Any]:
    from dataclasses import asdict

    fallback = proof.fallback
    times = {**asdict(fallback), "resolution": fallback.resolution} if fallback else None
    return {
        "loop": loop.name,
        "url": str(plc.device.endpoint),
        "emulated": emulated,
        "passed": proof.passed,
        "failure": proof.failure,
        "setpoints": proof.setpoints,
        "watchdog": proof.watchdog,
        "fallback": times and {key: round(seconds, 4) for key, seconds in times.items()},
        "granted_again": proof.granted_again,
        "left": asdict(proof.left),
    }


def _say(text: str, console: TextIO) -> None:
    with contextlib.suppress(OSError):  # a closed terminal must not keep the PLC from its handback
        print(*map(printable, text.split("\n")), sep="\n", file=console, flush=True)
