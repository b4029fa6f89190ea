"""How answers and refusals are put on the wire, and described in the OpenAPI document."""

from collections.abc import Collection
from functools import cache
from types import GenericAlias
from typing import Any, get_type_hints

from fastapi import HTTPException, Response
from pydantic import BaseModel, create_model
from pydantic_core import to_json
from typing_extensions import override

from hilgw.problems import suggest


class Refusal(BaseModel):
    """Why a request failed, in plain words. Several faults take a line each."""

    detail: str


def encode(content: object) -> bytes:
    return to_json(content, inf_nan_mode="null")


class Json(Response):
    media_type = "application/json"

    @override
    def render(self, content: object) -> bytes:
        return content if isinstance(content, bytes) else encode(content)


@cache
def model_of(view: type) -> Any:
    """A model with the fields of a TypedDict, which pydantic cannot read before Python 3.12."""
    fields: dict[str, Any] = {name: (hint, ...) for name, hint in get_type_hints(view).items()}
    return create_model(view.__name__.removesuffix("View"), **fields)


def mapping_of(view: type) -> GenericAlias:
    """The schema of several views, by name."""
    return GenericAlias(dict, (str, model_of(view)))


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that may ask for a token, and so may need the database."""
    # Without a default, FastAPI describes a 422 of its own shape, which is never sent.
    listed: list[int | str] = [*sorted({401, 429, 503, *statuses}), "default"]
    return {status: {"model": Refusal} for status in listed}


def not_found(kind: str, name: str, known: Collection[str]) -> HTTPException:
    name = name[:200]
    return HTTPException(404, f"there is no {kind} {name!r}{suggest(name, known)}")
