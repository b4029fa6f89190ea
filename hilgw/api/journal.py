"""The alarms that stand, and the record of events."""

import asyncio
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel, Field

from hilgw.api.access import Access
from hilgw.api.replies import Json, refusals
from hilgw.api.requests import absent, describe_query, read_query
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.journal import Priority
from hilgw.settings import Settings
from hilgw.store import events


class Alarm(BaseModel):
    source: str
    condition: str
    priority: Priority
    message: str
    since: datetime


class Event(BaseModel):
    id: int
    time: datetime
    kind: str
    source: str
    message: str
    user: str | None


class Page(Settings):
    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    """The most events to give."""
    before: Annotated[int, Field(ge=0, lt=2**63)] = Field(default_factory=absent)
    """Give only events with a lower id."""


def routes(gateway: Gateway, access: Access) -> APIRouter:
    router = APIRouter(prefix="/api/v1", dependencies=[Depends(access.reader)])

    @router.get("/alarms", response_model=list[Alarm], responses=refusals())
    async def list_alarms() -> Json:
        """The alarms that stand: the most urgent first, and among equals the newest."""
        return Json(
            [
                Alarm(
                    source=alarm.source,
                    condition=alarm.condition,
                    priority=alarm.priority,
                    message=alarm.message,
                    since=datetime.fromtimestamp(alarm.since, UTC),
                )
                for alarm in gateway.journal.alarms()
            ]
        )

    @router.get(
        "/events",
        response_model=list[Event],
        responses=refusals(422),
        openapi_extra=describe_query(Page),
    )
    async def list_events(request: Request) -> Json:
        """Events, newest first. For the next page, give the last `id` as `before`."""
        page = read_query(request, Page)
        found = events.list_events(gateway.database, page.limit, page.before)
        return Json(
            [
                Event(
                    id=event.id,
                    time=datetime.fromtimestamp(event.time, UTC),
                    kind=event.kind,
                    source=event.source,
                    message=event.message,
                    user=event.user,
                )
                for event in await asyncio.wrap_future(found)
            ]
        )

    return router
