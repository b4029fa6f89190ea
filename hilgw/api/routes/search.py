"""Finds tags and calculations by words, a page at a time, so that no large table is sent whole."""

import asyncio
import math
from array import array
from bisect import bisect_right
from functools import cached_property, partial
from itertools import accumulate
from typing import Annotated

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel, Field

from hilgw.api.http.access import Access
from hilgw.api.http.replies import Json, refusals
from hilgw.api.http.requests import describe_query, read_query
from hilgw.api.routes.calcs import CalcDetail, Calcs
from hilgw.api.routes.derived import Derived
from hilgw.runtime.gateway import Gateway
from hilgw.settings import Settings
from hilgw.site.model import CALC, Calc, Site
from hilgw.tags.quality import Quality

#: So many tags are searched at one go, in about a millisecond; then the scans get so many seconds.
_CHUNK, _PAUSE = 5000, 0.002
#: A page that is kept live asks the same again and again, so the latest searches are kept.
_REMEMBERED = 32


class Search(Settings):
    q: Annotated[str, Field(max_length=200)] = ""
    """Words that must all be in the PLC's name, or the tag's name, address or description."""
    offset: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """How many matches to skip."""
    limit: Annotated[int, Field(ge=1, le=100)] = 50
    """The most matches to give."""


class FoundTag(BaseModel):
    plc: str
    name: str
    description: str
    address: str
    type: str
    writable: bool
    #: The loop that alone may write it.
    owner: str | None
    min: float | None
    max: float | None
    value: bool | int | float | None
    quality: Quality
    reason: str
    unit: str
    age: float | None
    #: For a calculation, whose `plc` is `calc` and whose `address` is its expression or schedule.
    calc: CalcDetail | None


class Found(BaseModel):
    total: int
    tags: list[FoundTag]


class _Index:
    """All tags of the site, numbered through from the first PLC to the last calculation."""

    def __init__(self, gateway: Gateway, site: Site, run: str) -> None:
        self.run = run
        self._gateway = gateway
        self._plcs = plcs = list(site.plcs.values())
        self._starts = [0, *accumulate(len(plc.tags) for plc in plcs)]
        self._owners = {plc.name: site.owners(plc.name) for plc in plcs}
        self._texts = [
            f"{plc.name} {tag.name} {tag.address} {tag.description}".casefold()
            for plc in plcs
            for tag in plc.tags
        ]
        self._calc_specs = list(site.calcs.values())
        for calc in self._calc_specs:
            inputs = " ".join(each.label for each in calc.inputs.values())
            text = f"{CALC} {calc.name} {calc.definition} {calc.description} {inputs}"
            self._texts.append(text.casefold())
        self._found: dict[frozenset[str], array[int]] = {}
        self._searching = asyncio.Lock()

    @cached_property
    def _calcs(self) -> Calcs:
        return Calcs(self._gateway)

    async def find(self, text: str) -> "array[int] | range":
        words, numbers = frozenset(text.casefold().split()), range(len(self._texts))
        if not words:
            return numbers
        if words not in self._found:
            async with self._searching:
                found = array("I")
                for start in numbers[::_CHUNK]:
                    left = list(numbers[start : start + _CHUNK])
                    for word in words:
                        if left := [n for n in left if word in self._texts[n]]:
                            await asyncio.sleep(_PAUSE)
                    found.extend(left)
                    await asyncio.sleep(_PAUSE)
                self._found[words] = found
        self._found[words] = found = self._found.pop(words)
        if len(self._found) > _REMEMBERED:
            del self._found[next(iter(self._found))]
        return found

    def view(self, number: int, now: float) -> dict[str, object]:
        if number >= self._starts[-1]:
            return self._view_calc(self._calc_specs[number - self._starts[-1]], now)
        which = bisect_right(self._starts, number) - 1
        plc, index = self._plcs[which], number - self._starts[which]
        tag = plc.tags[index]
        return {
            "plc": plc.name,
            "name": tag.name,
            "description": tag.description,
            "address": str(tag.address),
            "type": tag.type,
            "writable": tag.writable,
            "owner": self._owners[plc.name].get(index),
            "min": tag.min,
            "max": tag.max,
            **self._gateway.scanners[plc.name].connection.image.view(index, now),
            "calc": None,
        }

    def _view_calc(self, calc: Calc, now: float) -> dict[str, object]:
        low, high = (limit if math.isfinite(limit) else None for limit in calc.limits)
        calculator = self._gateway.calculator
        return {
            "plc": CALC,
            "name": calc.name,
            "description": calc.description,
            "address": calc.definition,
            "type": "expression" if calc.expression else "schedule",
            "writable": False,
            "owner": None,
            "min": low,
            "max": high,
            **calculator.view(calculator.index[calc.name], now),
            "calc": self._calcs.detail(calc.name, now),
        }


def routes(gateway: Gateway, access: Access) -> APIRouter:
    router = APIRouter(prefix="/api/v1", dependencies=[Depends(access.reader)])
    indexes = Derived(gateway, partial(_Index, gateway))

    @router.get(
        "/tags", response_model=Found, responses=refusals(422), openapi_extra=describe_query(Search)
    )
    async def search_tags(request: Request) -> Json:
        """The tags of all PLCs that match, in the order of their lists, then the calculations."""
        search = read_query(request, Search)
        while True:
            index = await indexes.get()
            found, now = await index.find(search.q), gateway.clock.now()
            if index.run == gateway.run:  # or else a reload has come in between
                break
        page = found[search.offset : search.offset + search.limit]
        return Json({"total": len(found), "tags": [index.view(n, now) for n in page]})

    return router
