"""Who a token belongs to."""

from typing import Annotated

from fastapi import APIRouter, Depends
from pydantic import BaseModel

from hilgw.api.http.access import Access, Right
from hilgw.api.http.replies import Json, refusals
from hilgw.store.tokens import Grant, TokenRole


class Me(BaseModel):
    name: str
    role: TokenRole
    #: What it may do at this site, besides reading.
    may: list[Right]
    #: In ISO 8601, or null for never.
    expires: str | None


def routes(access: Access) -> APIRouter:
    router = APIRouter()

    @router.get("/api/v1/me", response_model=Me, responses=refusals())
    async def me(grant: Annotated[Grant, Depends(access.grant)]) -> Json:
        """Whose the token is, what it may do, and until when. It needs one even on loopback."""
        user, may = grant.user, access.rights(grant.user)
        return Json(Me(name=user.name, role=user.role, may=may, expires=grant.until))

    return router
