"""An operator's write, as a change of a loop."""

import asyncio
import logging
from concurrent.futures import Future

from asyncua.ua.status_codes import StatusCodes

from hilgw.problems import InputError
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.handover.states import State
from hilgw.scada.points import MODES, Point
from hilgw.site.schema import Mode
from hilgw.store.database import StoreError

_log = logging.getLogger(__name__)


def change(gateway: Gateway, point: Point, value: float, user: str) -> Future[None] | int:
    """The storing of the change, which already holds; or else the status code of its refusal."""
    try:
        if point.group:
            return gateway.change(point.owner, user, outputs={point.name: value})
        if point.name in ("setpoint", "own_setpoint"):
            return gateway.change(point.owner, user, setpoint=value)
        if value >= len(MODES):
            return StatusCodes.BadOutOfRange
        return gateway.change(point.owner, user, mode=MODES[int(value)])
    except InputError as error:
        _log.warning("refused %s's write to %s: %s", user, point.path, error)
    if (loop := gateway.loops.get(point.owner)) is None or loop.retired:
        return StatusCodes.BadInvalidState
    by_hand = loop.configuration.mode is Mode.MANUAL and loop.status().state is not State.RELEASED
    if point.choices or (point.group and not by_hand):
        return StatusCodes.BadInvalidState
    return StatusCodes.BadOutOfRange


async def settle(outcome: Future[None] | int) -> int:
    """The status code of a write, once it is on disk."""
    if isinstance(outcome, int):
        return outcome
    try:
        await asyncio.shield(asyncio.wrap_future(outcome))
    except StoreError as error:
        _log.warning("a change holds, but was not stored and may not survive a restart: %s", error)
        return StatusCodes.Uncertain
    return StatusCodes.Good
