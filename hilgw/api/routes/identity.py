"""Who a token belongs to."""

from typing import Annotated

from fastapi import APIRouter, Depends
from pydantic import BaseModel

from hilgw.api.http.access import Access
from hilgw.api.http.replies import Json, refusals
from hilgw.store.tokens import TokenRole, User


class Me(BaseModel):
    name: str
    role: TokenRole


def routes(access: Access) -> APIRouter:
    router = APIRouter()

    @router.get("/api/v1/me", response_model=Me, responses=refusals())
    async def me(user: Annotated[User, Depends(access.user)]) -> Json:
        """The name and role of the token that is sent. It needs one even on loopback."""
        return Json(Me(name=user.name, role=user.role))

    return router
