"""The demo's running report of its loops."""

import asyncio
import math
import shutil
import sys
from typing import TYPE_CHECKING

from hilgw.cli.spool import end_if_unread
from hilgw.cli.text import printable, rounded

if TYPE_CHECKING:
    from hilgw.runtime.gateway import Gateway

#: In seconds: how often the loops are looked at, and how often a pipe gets a line regardless.
_REFRESH, _REPEAT = 0.2, 3.0
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


async def show_status(gateway: "Gateway") -> None:
    """A line for each loop: rewritten on a terminal, and else repeated at intervals and changes.

    The output must be spooled, since a terminal that is paused would otherwise stop the scan.
    """
    terminal = sys.stdout.isatty()
    shown, shown_at = None, -math.inf
    try:
        while True:
            now = gateway.clock.now()
            states = [loop.status().state for loop in gateway.loops.values()]
            widest = max(map(len, gateway.loops), default=0)
            lines = [f"{name:{widest}}  {_describe(gateway, name)}" for name in gateway.loops]
            if terminal:
                width = shutil.get_terminal_size().columns - 1
                back = f"\x1b[{len(shown) - 1}A" if shown and len(shown) > 1 else ""
                back += "\r\x1b[J" if shown and len(shown) > len(lines) else ""  # after a reload
                text, shown = "\n".join(f"\r{line:{width}.{width}}" for line in lines), states
                print(back + text, end="", flush=True)
            elif states != shown or now - shown_at >= _REPEAT:
                shown, shown_at = states, now
                print("\n".join(lines), flush=True)
            await asyncio.sleep(_REFRESH)
            end_if_unread()
    finally:
        if terminal:
            print()


def _describe(gateway: "Gateway", name: str) -> str:
    from hilgw.runtime.handover.states import State
    from hilgw.runtime.loop.setpoint import OWN

    loop = gateway.loops[name]
    view = gateway.view(name, gateway.clock.now())
    days, minutes = divmod(int(gateway.scanners[loop.spec.plc].plant_time.now() // 60), 24 * 60)
    parts = [f"{_DAYS[days % 7]} {minutes // 60:02}:{minutes % 60:02}", view["state"].value]
    if role := loop.spec.roles.setpoint:
        measured = view["inputs"].get(role.name, view["derived"].get(role.name))
        parts.append(f"{role.name} {rounded(measured)}")
        source = "" if view["setpoint_source"] == OWN else f" from {view['setpoint_source']}"
        parts.append(f"set point {rounded(view['setpoint'], view['units']['setpoint'])}{source}")
    parts += (f"{k} {rounded(v, view['units'][k])}" for k, v in view["outputs"].items())
    if view["state"] is not State.CONTROLLING or not view["outputs"]:
        parts.append(f"({view['reason']})")
    return printable("  ".join(parts))
