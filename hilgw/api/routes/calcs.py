"""The calculations and schedules."""

import asyncio
from functools import cached_property, lru_cache
from typing import Any

from fastapi import APIRouter, Depends
from pydantic import BaseModel

from hilgw.api.http.access import Access
from hilgw.api.http.replies import Json, encode, not_found, refusals
from hilgw.api.routes.scheme import Source, named, users_of_calcs
from hilgw.runtime.gateway import Gateway
from hilgw.tags.quality import Quality

#: So many are rendered at one go, and then the scans have the event loop for so many seconds.
_CHUNK, _PAUSE = 100, 0.002


class Calc(BaseModel):
    #: None while it is bad.
    value: float | None
    quality: Quality
    #: Why it is bad, or on a substitute.
    reason: str
    unit: str


class CalcInput(BaseModel):
    """In its source's unit. It is bad too if it fails one of the calculation's checks."""

    #: As the site file spells the source.
    signal: str
    source: Source
    value: bool | int | float | None
    quality: Quality
    reason: str
    unit: str
    age: float | None


class CalcDetail(Calc):
    description: str
    #: It has one of these two.
    expression: str | None
    schedule: str | None
    #: Whether it is good only because it passes over a bad input.
    substituted: bool
    inputs: dict[str, CalcInput]
    #: The loops and calculations that read it.
    feeds: list[Source]


class Calcs:
    """What the routes, the stream and the search say of a calculation."""

    def __init__(self, gateway: Gateway) -> None:
        """It keeps to the site that is in force now."""
        self._site, self._calculator = gateway.site, gateway.calculator

    @cached_property
    def _users(self) -> dict[str, list[Source]]:
        return users_of_calcs(self._site)

    def brief(self, name: str, now: float) -> dict[str, Any]:
        view: dict[str, Any] = {**self._calculator.view(self._calculator.index[name], now)}
        del view["age"]
        return view

    def live(self, name: str, now: float) -> dict[str, Any]:
        index = self._calculator.index[name]
        inputs = self._calculator.input_views(index, now)
        return self.brief(name, now) | {
            "substituted": self._calculator.is_substituted(index),
            "inputs": {key: view["value"] for key, view in inputs.items()},
            "faults": {key: v["reason"] for key, v in inputs.items() if v["value"] is None},
        }

    def detail(self, name: str, now: float) -> dict[str, Any]:
        spec, index = self._site.calcs[name], self._calculator.index[name]
        views = self._calculator.input_views(index, now)
        return self.brief(name, now) | {
            "description": spec.description,
            "expression": spec.definition if spec.expression else None,
            "schedule": spec.definition if spec.schedule else None,
            "substituted": self._calculator.is_substituted(index),
            "inputs": {
                key: {"signal": each.label, "source": named(each.source), **views[key]}
                for key, each in spec.inputs.items()
            },
            "feeds": self._users[name],
        }


def routes(gateway: Gateway, access: Access) -> APIRouter:
    router = APIRouter(prefix="/api/v1/calc", dependencies=[Depends(access.reader)])
    current = lru_cache(1)(lambda run: Calcs(gateway))
    # One table at a time, or each turn of the event loop would grow with the number of clients.
    rendering = asyncio.Lock()

    @router.get("", response_model=dict[str, Calc], responses=refusals())
    async def list_calcs() -> Json:
        """The latest value of each calculation. A bad value is null."""
        parts = []
        async with rendering:
            calcs, names = current(gateway.run), list(gateway.site.calcs)
            for start in range(0, len(names), _CHUNK):
                now, chunk = gateway.clock.now(), names[start : start + _CHUNK]
                parts.append(encode({name: calcs.brief(name, now) for name in chunk})[1:-1])
                await asyncio.sleep(_PAUSE)
        return Json(b"{%b}" % b",".join(parts))

    @router.get("/{calc}", response_model=CalcDetail, responses=refusals(404))
    async def get_calc(calc: str) -> Json:
        """One calculation, with its expression or schedule and the state of each input."""
        if calc not in gateway.site.calcs:  # among thousands, the nearest takes a while to find
            raise await asyncio.to_thread(not_found, "calculation", calc, gateway.site.calcs)
        return Json(current(gateway.run).detail(calc, gateway.clock.now()))

    return router
