"""The alarms, and what operators do about them."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request
from pydantic import BaseModel, ConfigDict, Field

from hilgw.api.http.access import Access
from hilgw.api.http.replies import Json, model_of, refusals
from hilgw.api.http.requests import describe_body, describe_query, read_body, read_query
from hilgw.api.routes.storing import until_stored
from hilgw.runtime.alarms.alarm import Alarm, AlarmView, view_alarm
from hilgw.runtime.alarms.board import Outcome
from hilgw.runtime.gateway import Gateway
from hilgw.settings import PositiveDuration, Settings
from hilgw.store.tokens import User


class Selection(Settings):
    model_config = ConfigDict(extra="ignore")  # clients may add a key to get past a cache

    all: bool = False
    """Also those that returned to normal unacknowledged, and those that are shelved."""


class Named(Settings):
    source: str
    condition: str


class Several(Settings):
    alarms: list[Named]


class Acknowledged(BaseModel):
    acknowledged: list[Named]
    #: Those that were acknowledged already, or are over.
    skipped: list[Named]


class Shelving(Named):
    duration: PositiveDuration
    """At most the site's `longest_shelf`."""
    reason: Annotated[str, Field(min_length=1, max_length=500)]
    """For the audit trail."""


def routes(gateway: Gateway, access: Access) -> APIRouter:
    router = APIRouter(prefix="/api/v1/alarms")
    journal, board, model = gateway.journal, gateway.journal.board, model_of(AlarmView)

    def find(named: Named) -> Alarm:
        for alarm in journal.summary():
            if alarm.key == (named.source, named.condition):
                return alarm
        name = f"{named.condition[:200]!r} of {named.source[:200]!r}"
        raise HTTPException(404, f"there is no alarm {name}, or it is over")

    @router.get(
        "",
        dependencies=[Depends(access.reader)],
        response_model=list[model],  # type: ignore[valid-type]
        responses=refusals(422),
        openapi_extra=describe_query(Selection),
    )
    async def list_alarms(request: Request) -> Json:
        """The active alarms: the most urgent first, and among equals the newest."""
        alarms = journal.summary() if read_query(request, Selection).all else journal.alarms()
        return Json([view_alarm(alarm) for alarm in alarms])

    @router.post(
        "/acknowledge",
        response_model=model,
        responses=refusals(403, 404, 413, 422, 507),
        openapi_extra=describe_body(Named),
    )
    async def acknowledge_alarm(
        request: Request, user: Annotated[User, Depends(access.operator)]
    ) -> Json:
        """Say that an alarm has been seen. One that has returned to normal is then over."""
        alarm = find(await read_body(request, Named))
        return await _answer(board.acknowledge(*alarm.key, user.name))

    @router.post(
        "/acknowledge-many",
        response_model=Acknowledged,
        responses=refusals(403, 413, 422, 507),
        openapi_extra=describe_body(Several),
    )
    async def acknowledge_alarms(
        request: Request, user: Annotated[User, Depends(access.operator)]
    ) -> Json:
        """Acknowledge each of these alarms that still waits for it."""
        asked = {(a.source, a.condition): a for a in (await read_body(request, Several)).alarms}
        waiting = {alarm.key for alarm in journal.summary() if not alarm.acknowledged}
        stored = {key: board.acknowledge(*key, user.name)[1] for key in asked if key in waiting}
        await asyncio.gather(*map(until_stored, stored.values()))
        return Json(
            {
                "acknowledged": [dict(asked[key]) for key in stored],
                "skipped": [dict(named) for key, named in asked.items() if key not in stored],
            }
        )

    @router.post(
        "/shelve",
        response_model=model,
        responses=refusals(403, 404, 413, 422, 507),
        openapi_extra=describe_body(Shelving),
    )
    async def shelve_alarm(
        request: Request, user: Annotated[User, Depends(access.operator)]
    ) -> Json:
        """Take an alarm off the active list for a time."""
        asked = await read_body(request, Shelving)
        return await _answer(
            board.shelve(*find(asked).key, user.name, asked.duration, asked.reason)
        )

    @router.post(
        "/unshelve",
        response_model=model,
        responses=refusals(403, 404, 409, 413, 422, 507),
        openapi_extra=describe_body(Named),
    )
    async def unshelve_alarm(
        request: Request, user: Annotated[User, Depends(access.operator)]
    ) -> Json:
        """End a shelf early. An alarm that is still active comes back unacknowledged."""
        alarm = find(await read_body(request, Named))
        if not alarm.shelved:
            raise HTTPException(409, "this alarm is not shelved")
        return await _answer(board.unshelve(*alarm.key, user.name))

    return router


async def _answer(outcome: Outcome) -> Json:
    alarm, stored = outcome
    await until_stored(stored)
    return Json(view_alarm(alarm))
