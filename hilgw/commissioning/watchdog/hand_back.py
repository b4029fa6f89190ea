"""Ends a trial, however it went: clears the request, and finds the state that the PLC is in."""

from hilgw.clock import Clock
from hilgw.commissioning.watchdog.proof import Control, Left
from hilgw.commissioning.watchdog.single_loop import SingleLoop
from hilgw.links.base import LinkError, RefusedError

_BY_HAND = "put it in local control at its own panel"


async def hand_back(solo: SingleLoop, clock: Clock, patience: float, *, linked: bool) -> Left:
    """`linked`: the link is believed to be up. If not, it is tried again for `patience`."""
    if not solo.has_written:
        return _untouched(solo, linked)
    deadline, cleared = clock.now() + patience, False
    while True:
        try:
            if not linked:
                await solo.close()
                await solo.connect()
            cleared = cleared or await _clear(solo)
            await solo.read()
            left, linked = _as_read(solo), True
        except LinkError as error:
            left, linked = _out_of_reach(error, cleared), False
        if (left.control, left.request) == (Control.LOCAL, False) or clock.now() >= deadline:
            return left
        await clock.sleep_until(clock.now() + solo.plc.scan)


async def _clear(solo: SingleLoop) -> bool:
    try:
        await solo.clear_request()
    except RefusedError:
        return False
    return True


def _untouched(solo: SingleLoop, linked: bool) -> Left:
    """A request that is high now is another gateway's, and to clear it would trip that loop."""
    control, request = _signals(solo) if linked else (Control.UNKNOWN, None)
    state = "as it was" if control is Control.UNKNOWN else f"in {control} control, as it was"
    return Left(control, request, f"nothing was written, and the PLC is left {state}")


def _as_read(solo: SingleLoop) -> Left:
    control, request = _signals(solo)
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


def _signals(solo: SingleLoop) -> tuple[Control, bool | None]:
    remote, request = solo.flag("remote"), solo.flag("request")
    if remote is None or solo.plc_stopped:
        return Control.UNKNOWN, request
    return Control.REMOTE if remote else Control.LOCAL, request
