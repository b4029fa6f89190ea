"""Bodies and queries, read by the route itself.

FastAPI would parse a body of any size before it looks at the token, and echo a NaN back into an
answer that cannot hold one.
"""

import asyncio
import json
from collections import Counter
from typing import Any, TypeVar, get_origin

from fastapi import HTTPException, Request
from pydantic import ValidationError
from pydantic_core import from_json
from starlette.requests import ClientDisconnect

from hilgw.files.validation import dotted, explain
from hilgw.problems import InputError
from hilgw.settings import Settings

S = TypeVar("S", bound=Settings)

#: In bytes.
MAX_BODY = 16_384
#: Seconds in which a body must arrive.
_PATIENCE = 20.0


def absent() -> Any:
    """The default of a key that may be left out but may not be null, as JavaScript writes NaN."""


async def read_body(request: Request, model: type[S]) -> S:
    """Raises InputError."""
    body = b""
    try:
        async with asyncio.timeout(_PATIENCE):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY:
                    raise HTTPException(413, f"the body is longer than {MAX_BODY} bytes")
    except TimeoutError:
        cause = f"the body did not arrive within {_PATIENCE:g} s"
        raise HTTPException(408, cause, {"Connection": "close"}) from None
    except ClientDisconnect:
        raise InputError("the body was cut short") from None
    try:
        data = from_json(body)
    except ValueError as error:
        raise InputError(f"the body is not JSON: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"the body must be a JSON object; keys: {', '.join(model.model_fields)}")
    json.loads(body, object_pairs_hook=_refuse_repeats, parse_int=str)
    return _validate(model, data)


def read_query(request: Request, model: type[S]) -> S:
    """A key whose field is a tuple may be repeated. Raises InputError."""
    if len(request.query_params) > 10 * len(model.model_fields):
        raise InputError("the query has too many keys")
    data: dict[str, Any] = dict(request.query_params)
    faults = []
    for key, field in model.model_fields.items():
        values = request.query_params.getlist(key)
        if values and get_origin(field.annotation) is tuple:
            data[key] = values
        elif len(set(values)) > 1:
            faults.append(f"{key}: is given {len(values)} times, and can have only one value")
    if faults:
        raise InputError(*faults)
    return _validate(model, data)


def describe_body(model: type[Settings]) -> dict[str, Any]:
    """The `openapi_extra` of a route. Any type that the body names must be in some answer too."""
    schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
    schema.pop("$defs", None)
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


def describe_query(model: type[Settings]) -> dict[str, Any]:
    """The `openapi_extra` of a route."""
    keys = model.model_json_schema()["properties"]
    return {"parameters": [{"name": key, "in": "query", "schema": keys[key]} for key in keys]}


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> None:
    """Of two set points in one body, neither is the one to take."""
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"the body has the key {key[:60]!r} {count} times")


def _validate(model: type[S], data: dict[str, Any]) -> S:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = explain(error, model)
        raise InputError(*(f"{dotted(keys)}: {message}" for keys, message in faults)) from None
