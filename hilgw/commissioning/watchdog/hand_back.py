"""Ends a trial, however it went: clears the request, and finds the state that the PLC is in."""

from hilgw.clock import Clock
from hilgw.commissioning.watchdog.proof import Control, Left
from hilgw.commissioning.watchdog.single_loop import SingleLoop
from hilgw.links.base import LinkError, RefusedError

_BY_HAND = "put it in local control at its own panel"


async def hand_back(loop: SingleLoop, clock: Clock, patience: float, *, linked: bool) -> Left:
    """`linked`: the link is believed to be up. If not, it is tried again for `patience`."""
    if not loop.has_written:
        return _untouched(loop, linked)
    deadline, cleared = clock.now() + patience, False
    while True:
        try:
            if not linked:
                await loop.close()
                await loop.connect()
            cleared = cleared or await _clear(loop)
            await loop.read()
            left, linked = _as_read(loop), True
        except LinkError as error:
            left, linked = _out_of_reach(error, cleared), False
        if (left.control, left.request) == (Control.LOCAL, False) or clock.now() >= deadline:
            return left
        await clock.sleep_until(clock.now() + loop.plc.scan)


async def _clear(loop: SingleLoop) -> bool:
    try:
        await loop.clear_request()
    except RefusedError:
        return False
    return True


def _untouched(loop: SingleLoop, linked: bool) -> Left:
    """A request that is high now is another gateway's, and to clear it would trip that loop."""
    control, request = _signals(loop) if linked else (Control.UNKNOWN, None)
    state = "as it was" if control is Control.UNKNOWN else f"in {control} control, as it was"
    return Left(control, request, f"nothing was written, and the PLC is left {state}")


def _as_read(loop: SingleLoop) -> Left:
    control, request = _signals(loop)
    flag = {False: "request is low", True: "request is STILL HIGH", None: "request is unreadable"}
    state = {
        Control.LOCAL: "the PLC is left in local control",
        Control.REMOTE: f"the PLC is left IN REMOTE CONTROL with no gateway: {_BY_HAND}",
        Control.UNKNOWN: f"the PLC's state is UNKNOWN: {_BY_HAND}",
    }
    return Left(control, request, f"{flag[request]}, and {state[control]}")


def _out_of_reach(error: LinkError, cleared: bool) -> Left:
    flag = "request was cleared" if cleared else "request may be STILL HIGH"
    message = f"{flag}, and the PLC's state is UNKNOWN ({error}): {_BY_HAND}"
    return Left(Control.UNKNOWN, None, message)


def _signals(loop: SingleLoop) -> tuple[Control, bool | None]:
    remote, request = loop.flag("remote"), loop.flag("request")
    if remote is None or loop.status().plc_stopped:
        return Control.UNKNOWN, request
    return Control.REMOTE if remote else Control.LOCAL, request
