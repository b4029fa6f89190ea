"""The PLCs and their tags."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request
from pydantic import StrictBool

from hilgw.api.http.access import Access
from hilgw.api.http.replies import Json, encode, mapping_of, not_found, refusals
from hilgw.api.http.requests import describe_body, read_body
from hilgw.problems import InputError
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.plc.connection import WriteFailedError
from hilgw.runtime.plc.guard import ForbiddenWriteError
from hilgw.runtime.plc.image import TagView
from hilgw.runtime.scanner import PlcView, Scanner
from hilgw.settings import Number, Settings
from hilgw.store.database import StoreError
from hilgw.store.tokens import User
from hilgw.tags.tag import DataType

#: The tags that are rendered at one go: about a millisecond's worth.
_CHUNK = 100
#: Seconds between chunks. A scan takes hundreds of turns of the event loop, so after a bare yield
#: it would wait for a chunk at each of them.
_PAUSE = 0.002


class Value(Settings):
    value: Number | StrictBool
    """Scaled, in the tag's unit. Only a bool tag takes `true` and `false`."""


def routes(gateway: Gateway, access: Access) -> APIRouter:
    router = APIRouter(prefix="/api/v1/plcs")
    reading = [Depends(access.reader)]
    # One table at a time, or each turn of the event loop would grow with the number of clients.
    rendering = asyncio.Lock()

    def find(plc: str) -> Scanner:
        if plc not in gateway.scanners:
            raise not_found("PLC", plc, gateway.scanners)
        return gateway.scanners[plc]

    @router.get("", dependencies=reading, response_model=mapping_of(PlcView), responses=refusals())
    async def list_plcs() -> Json:
        """The link to each PLC, and its counters."""
        return Json({name: scanner.view() for name, scanner in gateway.scanners.items()})

    @router.get(
        "/{plc}/tags",
        dependencies=reading,
        response_model=mapping_of(TagView),
        responses=refusals(404),
    )
    async def list_tags(plc: str) -> Json:
        """The latest value of each tag. A bad value is null."""
        image, parts = find(plc).connection.image, []
        indices = range(len(image.tags))
        async with rendering:
            for start in indices[::_CHUNK]:
                now, chunk = gateway.clock.now(), indices[start : start + _CHUNK]
                parts.append(encode({image.tags[i].name: image.view(i, now) for i in chunk})[1:-1])
                await asyncio.sleep(_PAUSE)
        return Json(b"{%b}" % b",".join(parts))

    @router.put(
        "/{plc}/tags/{tag:path}",
        response_model=Value,
        responses=refusals(403, 404, 409, 413, 422, 502, 507),
        openapi_extra=describe_body(Value),
    )
    async def write_tag(
        plc: str, tag: str, request: Request, user: Annotated[User, Depends(access.operator)]
    ) -> Json:
        """One guarded write. The answer holds the value as it was read back."""
        scanner = find(plc)
        tags = scanner.plc.tags
        if tag not in tags.index:  # among thousands of names, the nearest takes a while to find
            raise await asyncio.to_thread(not_found, "tag", tag, tags.index)
        target = tags.named(tag)
        value = (await read_body(request, Value)).value
        if isinstance(value, bool) and target.type is not DataType.BOOL:
            raise InputError(f"value: must be a number, since {tag!r} is {target.type}")
        failure = 502 if scanner.connected else 503
        try:
            return Json({"value": await gateway.write(plc, tag, float(value), user.name)})
        except ForbiddenWriteError as error:
            raise HTTPException(409 if target.writable else 403, str(error)) from None
        except WriteFailedError as error:
            raise HTTPException(failure, str(error)) from None
        except StoreError as error:
            cause = f"the value was written and read back, but is not yet on record: {error}"
            raise HTTPException(507, cause) from None

    return router
