"""Finds a moment at which several PLCs are all between two scans."""

from collections.abc import Collection

from hilgw.clock import Clock
from hilgw.runtime.scanner import HOLD_STEP, Scanner


async def between_scans(scanners: Collection[Scanner], clock: Clock) -> None:
    """The moment lasts until the caller next waits.

    A scanner is held only for another that is about as quick. So one that is slow, or has lost its
    PLC, costs the others no scan.
    """
    try:
        while busy := [scanner for scanner in scanners if scanner.link_in_use]:
            slowest = max(scanner.turn for scanner in busy)
            for scanner in scanners:
                scanner.held = 2 * scanner.turn >= slowest
            await clock.sleep_until(clock.now() + HOLD_STEP)
    finally:
        for scanner in scanners:
            scanner.held = False
