"""The journal: its events, with the audit trail among them, beside the alarms' routes."""

import asyncio
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel, ConfigDict, Field

from hilgw.api.http.access import Access
from hilgw.api.http.replies import Json, refusals
from hilgw.api.http.requests import absent, describe_query, read_query
from hilgw.api.routes import alarms
from hilgw.runtime.gateway import Gateway
from hilgw.settings import Settings
from hilgw.store import events
from hilgw.store.event_search import NAMED, names_in, search_events
from hilgw.store.history.moments import parse_moment

_AnyOf = Annotated[tuple[str, ...], Field(max_length=100)]


class Event(BaseModel):
    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    id: int
    time: datetime
    kind: str
    source: str
    message: str
    user: str | None
    key: str | None = None
    old: Any = None
    new: Any = None


class EventNames(BaseModel):
    kinds: list[str]
    sources: list[str]
    users: list[str]
    keys: list[str]


class Page(Settings):
    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    """The most events to give."""
    before: Annotated[int, Field(ge=0, lt=2**63)] = Field(default_factory=absent)
    """Give only events with a lower id."""
    kind: _AnyOf = ()
    """Such as `change`, `write` or `alarm`. This and the next three may be repeated."""
    source: _AnyOf = ()
    """Such as `loop.level`."""
    user: _AnyOf = ()
    """A token's name, in any case."""
    key: _AnyOf = ()
    """A tag that was written, a setting such as `setpoint`, or an alarm's condition; any case."""
    q: Annotated[str, Field(max_length=200)] = ""
    """Words that must all be in the message, source, key or user, in any case."""
    start: str = Field(default_factory=absent)
    """The earliest time: ISO 8601, in UTC unless it says otherwise, or seconds since 1970."""
    end: str = Field(default_factory=absent)
    """The latest time."""


def routes(gateway: Gateway, access: Access) -> APIRouter:
    router = APIRouter()
    router.include_router(alarms.routes(gateway, access))
    # So that an operator's change queues behind a few slices of a search at most, while one long
    # search keeps no other waiting.
    searching = asyncio.Semaphore(4)

    @router.get(
        "/api/v1/events",
        dependencies=[Depends(access.reader)],
        response_model=list[Event],
        responses=refusals(422),
        openapi_extra=describe_query(Page),
    )
    async def list_events(request: Request) -> Json:
        """Events, newest first. For the next page, give the last `id` as `before`."""
        page = dict(read_query(request, Page))
        for key, margin in (("start", -0.5), ("end", 0.5)):  # they are rounded to milliseconds
            if page[key] is not None:
                page[key] = (parse_moment(key, page[key]) + margin) / 1000
        async with searching:
            found = await search_events(gateway.database, **page)
        return Json([_view(event) for event in found])

    @router.get(
        "/api/v1/events/names",
        dependencies=[Depends(access.reader)],
        response_model=EventNames,
        responses=refusals(),
    )
    async def list_event_names() -> Json:
        """Every kind, source, user and key that the stored events have, to filter them by."""
        names = {}
        async with searching:
            for column in NAMED:
                found = gateway.database.read(partial(names_in, column))
                names[f"{column}s"] = await asyncio.wrap_future(found)
        return Json(names)

    return router


def _view(event: events.Event) -> dict[str, Any]:
    view = {name: getattr(event, name) for name in Event.model_fields}
    return view | {"time": datetime.fromtimestamp(event.time, UTC)}
