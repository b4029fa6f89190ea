"""Applies the edited site to the running gateway."""

from concurrent.futures import Future
from typing import Annotated, Protocol

from fastapi import APIRouter, Depends, HTTPException, Request
from pydantic import BaseModel, Field

from hilgw.api.http.access import Access
from hilgw.api.http.replies import Json, Refusal, refusals
from hilgw.api.http.requests import describe_query, read_body, read_query
from hilgw.api.routes.storing import until_stored
from hilgw.problems import InputError, RunError
from hilgw.settings import Settings
from hilgw.store.tokens import User


class Wish(Settings):
    dry_run: bool = False
    """Only say what would happen. It may also be given in a JSON body."""


class Outcome(BaseModel):
    """A part is a table or a key at the top of the site file: `loop.NAME`, `alarms` and so on."""

    added: list[str]
    changed: list[str]
    removed: list[str]
    #: For each part that is changed, which of its keys.
    details: dict[str, str]
    #: For each PLC and loop that notices the reload, what becomes of it.
    effects: dict[str, list[str]]
    #: The parts with edits, now or earlier, that take effect only at a restart.
    restart: list[str]
    #: Of the site file, its tag lists and the files that its loops name.
    hash: str
    warnings: list[str]


class SiteFault(BaseModel):
    message: str
    file: str | None
    line: int | None


class Faulty(Refusal):
    #: Each fault of the site. Empty if the request itself is at fault.
    errors: list[SiteFault] = Field(default_factory=list)


class Reloads(Protocol):
    async def __call__(self, user: str, *, dry_run: bool) -> tuple[Outcome, Future[None] | None]:
        """With it comes the storing of its record. Raises InputError or RunError."""


def routes(access: Access, reloads: Reloads) -> APIRouter:
    router = APIRouter(prefix="/api/v1")

    @router.post(
        "/reload",
        response_model=Outcome,
        responses=refusals(403, 413, 507) | {422: {"model": Faulty}},
        openapi_extra=describe_query(Wish),
    )
    async def reload(request: Request, user: Annotated[User, Depends(access.tuner)]) -> Json:
        """Read the site's files again, and apply them wholly or not at all."""
        dry_run = read_query(request, Wish).dry_run
        if int(request.headers.get("content-length", 0)) or "transfer-encoding" in request.headers:
            dry_run |= (await read_body(request, Wish)).dry_run
        try:
            outcome, stored = await reloads(user.name, dry_run=dry_run)
        except InputError as error:
            faults = [SiteFault(**problem.as_json()) for problem in error.problems]
            return Json(Faulty(detail=str(error), errors=faults), 422)
        except RunError as error:
            raise HTTPException(503, str(error)) from None
        if stored:
            await until_stored(stored)
        return Json(outcome)

    return router
