"""Trends and exports of the history."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from typing import Annotated, TypeVar
from urllib.parse import quote

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from hilgw.api.http.access import Access
from hilgw.api.http.replies import Json, encode, not_found, refusals
from hilgw.api.http.requests import absent, describe_query, read_query
from hilgw.problems import InputError
from hilgw.runtime.gateway import Gateway
from hilgw.settings import Settings
from hilgw.site.model import CALC
from hilgw.store.database import StoreError
from hilgw.store.history import History
from hilgw.store.history.export import table, table_of_means, trend
from hilgw.store.history.local_time import parse_step
from hilgw.store.history.moments import parse_moment
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import HOUR, Series, Source

T = TypeVar("T")

#: Seconds between the pieces of an export, in which the scans have the interpreter to themselves.
_PAUSE = 0.002
#: Milliseconds within which a moment is taken for the present.
_PRESENT = 2000
_Names = Annotated[tuple[str, ...], Field(max_length=100)]
_CHOICE = "give either loop, or plc and tag, or calc, or several of these"


class Question(Settings):
    loop: _Names = ()
    """The loop whose series to give. It may be repeated."""
    plc: _Names = ()
    """With `tag`: one for all the tags, or one for each in turn."""
    tag: _Names = ()
    """A tag that `[history.tags]` names, or once named. It may be repeated."""
    calc: _Names = ()
    """A calculation, which `plc=calc&tag=NAME` also gives. It may be repeated."""
    start: str = Field(default_factory=absent)
    """ISO 8601, or seconds since 1970. Default: an hour before `end`."""
    end: str = Field(default_factory=absent)
    """Likewise. Default: now."""
    points: Annotated[int, Field(ge=20, le=10_000)] = 1000
    """The most points in a series. An export is never thinned."""

    def sources(self) -> list[Source]:
        if bool(self.plc) != bool(self.tag):
            raise InputError(_CHOICE)
        plcs = self.plc[:1] * len(self.tag) if len(set(self.plc)) == 1 else self.plc
        if len(plcs) != len(self.tag):
            raise InputError("plc: give one for all the tags, or one for each in turn")
        tags = (Source("", *pair) for pair in zip(plcs, self.tag, strict=True))
        calcs = (Source("", CALC, name) for name in self.calc)
        return list(dict.fromkeys([*map(Source, self.loop), *tags, *calcs]))

    def span(self, now: int, utc: float) -> tuple[int, int]:
        end = now + 1 if self.end is None else parse_moment("end", self.end) + 1
        start = end - HOUR if self.start is None else parse_moment("start", self.start)
        if start >= end and self.end is not None:
            raise InputError("start: must not be later than end")
        if end + _PRESENT > 1000 * utc and now > 1000 * utc + _PRESENT:
            end = max(end, now + 1)  # the clock was set back, and what is recorded now lies ahead
        return start, max(start + 1, end)


class Export(Question):
    mean: str = Field(default_factory=absent)
    """`1h` or `1d`, or a part of an hour such as `15min`: give the mean over each such span of the
    site's local time. Default: give every recorded point."""


class Trend(BaseModel):
    name: str
    unit: str
    loop: str | None
    plc: str | None
    tag: str | None
    #: Seconds since 1970.
    time: list[float]
    #: Each holds until the next. None is a bad value or a gap.
    value: list[float | str | None]


def routes(gateway: Gateway, access: Access, history: History) -> APIRouter:
    router = APIRouter(prefix="/api/v1", dependencies=[Depends(access.reader)])
    # One thread at a time, or each would take its turn at the interpreter before a scan does.
    turn = asyncio.Lock()

    async def aside(work: Callable[[], T]) -> T:
        async with turn:
            try:
                return await asyncio.to_thread(work)
            except StoreError as error:
                raise HTTPException(503, f"the history cannot be read: {error}") from None

    def reader_of(sources: list[Source]) -> Reader:
        reader = history.reader(*sources)
        return reader if gateway.site.history.enabled else replace(reader, path=None)

    def columns(reader: Reader) -> list[Series]:
        """In the order in which their sources were asked for."""
        series = reader.series()
        recorded = {each.source for each in series}
        for source in reader.sources:
            if source in recorded or source.loop in gateway.loops:
                continue
            if source.loop:
                raise not_found("loop", source.loop, gateway.loops)
            if source.plc == CALC and CALC not in gateway.scanners:
                raise not_found("recorded calculation", source.tag, gateway.site.recorded_calcs())
            chosen = gateway.site.history.tags.get(source.plc, ())
            raise not_found("recorded tag", source.tag, chosen)
        places = {source: place for place, source in enumerate(reader.sources)}
        return sorted(series, key=lambda each: places.get(each.source, 0))

    @router.get(
        "/history",
        response_model=list[Trend],
        responses=refusals(404, 422),
        openapi_extra=describe_query(Question),
    )
    async def read_history(request: Request) -> Json:
        """The series of loops, tags or calculations, thinned but for peaks; or else all names."""
        question = read_query(request, Question)
        start, end = question.span(history.now, gateway.clock.utc())
        reader = reader_of(question.sources())

        def answer(reader: Reader) -> bytes:
            listed = [series for series in columns(reader) if series.trended]
            found = trend(reader, start, end, question.points) if reader.sources else {}
            if reader.sources:
                current = reader.recent[-1].traces if reader.recent else {}
                listed = [series for series in listed if series in found or series in current]
                listed.sort(key=lambda series: series not in current)
            parts = [_encoded(series, *found.get(series, ([], []))) for series in listed]
            return b"[%b]" % b",".join(parts)

        def answer_anyway() -> bytes:
            try:
                return answer(reader)
            except StoreError:
                if not history.fault:
                    raise
                return answer(replace(reader, path=None))  # the alarm explains what is missing

        return Json(await aside(answer_anyway))

    @router.get(
        "/history.csv",
        response_class=StreamingResponse,
        responses={
            200: {"content": {"text/csv": {"schema": {"type": "string"}}}},
            **refusals(404, 422),
        },
        openapi_extra=describe_query(Export),
    )
    async def export_history(request: Request) -> StreamingResponse:
        """Every recorded point of loops, tags and calculations, or their hourly or daily means."""
        question = read_query(request, Export)
        step = None if question.mean is None else parse_step("mean", question.mean)
        start, end = question.span(history.now, gateway.clock.utc())
        if not (sources := question.sources()):
            raise InputError(_CHOICE)
        reader = reader_of(sources)
        listed = await aside(lambda: columns(reader))
        if step:
            if question.end is not None and end == parse_moment("end", question.end) + 1:
                end -= 1  # or a span that ends at midnight would reach into one more day
            pieces = table_of_means(reader, listed, start, end, step, gateway.site.timezone)
        else:
            pieces = table(reader, listed, start, end)

        async def stream() -> AsyncIterator[bytes]:
            while (piece := await aside(lambda: next(pieces, None))) is not None:
                if piece:
                    yield piece
                await asyncio.sleep(_PAUSE)

        name = re.sub(r"[^\w-]+", "_", "-".join(source.loop or source.tag for source in sources))[
            :80
        ]
        plain = name.encode("ascii", "replace").decode().replace("?", "_")
        names = f"filename=\"history-{plain}.csv\"; filename*=UTF-8''history-{quote(name)}.csv"
        headers = {"Content-Disposition": f"attachment; {names}"}
        return StreamingResponse(stream(), media_type="text/csv", headers=headers)

    return router


def _encoded(series: Series, time: list[float], value: list[object]) -> bytes:
    source = {key: name or None for key, name in series.source._asdict().items()}
    return encode(
        {"name": series.name, "unit": series.unit, **source, "time": time, "value": value}
    )
