"""Who may read, who may change, and how often."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Annotated, Literal

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from hilgw.api.http.rates import RateLimit, too_many
from hilgw.api.http.request_limits import named_host
from hilgw.links.endpoint import is_loopback
from hilgw.site.api import ApiTable
from hilgw.store.database import Database
from hilgw.store.tokens import Grant, TokenRole, User, find_grant

_SCHEME = HTTPBearer(scheme_name="bearer", description="From `hilgw token add`.", auto_error=False)
Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(_SCHEME)]
Right = Literal["operate", "tune"]
_CHALLENGE = {"WWW-Authenticate": "Bearer"}
#: In the scope of a request that has been counted, so that a stream may ask again for nothing.
_COUNTED = "hilgw.counted"


class UnknownTokenError(HTTPException):
    def __init__(self) -> None:
        super().__init__(401, "this gateway does not know the token", _CHALLENGE)


class Access:
    """Checks the token of each request, and limits how often each client may ask.

    Routes name `reader`, `grant`, `operator` or `tuner` as a dependency. A request is counted only
    once it is known whose it is, so that no client uses up another's rate.
    """

    def __init__(
        self, tokens: Sequence[Database], *, on_loopback: bool, api: Callable[[], ApiTable]
    ) -> None:
        """`api` gives the present table, since a reload may change who tunes."""
        limits = api()
        self._api = api
        self._tokens = tokens
        self._on_loopback = on_loopback
        self._reads = RateLimit(limits.rate, 2 * limits.rate)
        self._changes = RateLimit(limits.rate, 2 * limits.rate)
        self._failures = RateLimit(limits.failed_tokens / 60, limits.failed_tokens)

    async def reader(self, request: Request, bearer: Bearer) -> None:
        # Any web page can point its own name at 127.0.0.1, but it cannot choose the Host header.
        if self._on_loopback and is_loopback(named_host(request.scope)):
            wait = self._count_read(request, None)
            if not wait:
                return
            if bearer is None:
                raise too_many("reads without a token", wait)
        await self.grant(request, bearer)

    async def grant(self, request: Request, bearer: Bearer) -> Grant:
        """For a read that needs a token even on loopback."""
        grant = await self._identify(bearer)
        if wait := self._count_read(request, grant.user):
            raise too_many("reads", wait)
        return grant

    async def operator(self, bearer: Bearer) -> User:
        user = (await self._identify(bearer)).user
        if wait := self._changes.spend(user):
            raise too_many("changes", wait)
        if "operate" not in self.rights(user):
            raise HTTPException(403, f"a change needs an operator's token, not a {user.role}'s")
        return user

    async def tuner(self, bearer: Bearer) -> User:
        """For a change of parameters, and for a reload."""
        user = await self.operator(bearer)
        self.check_tuner(user)
        return user

    def check_tuner(self, operator: User) -> None:
        """For a route that learns only from its body that it is to tune."""
        if "tune" not in self.rights(operator):
            cause = "at this site, parameters and reloads need an engineer's token"
            raise HTTPException(403, f"{cause}, not an operator's")

    def rights(self, user: User) -> list[Right]:
        least: dict[Right, TokenRole] = {
            "operate": TokenRole.OPERATOR,
            "tune": TokenRole(self._api().tuning),
        }
        return [right for right, role in least.items() if user.role.includes(role)]

    def count_failure(self, request: Request, error: UnknownTokenError) -> HTTPException:
        """What to answer. A valid token from that address, perhaps a proxy's, still passes."""
        wait = self._failures.spend(_address(request))
        return too_many("unknown tokens", wait) if wait else error

    def _count_read(self, request: Request, user: User | None) -> float:
        if request.scope.get(_COUNTED):
            return 0.0
        wait = self._reads.spend((_address(request), user))
        request.scope[_COUNTED] = not wait
        return wait

    async def _identify(self, bearer: Bearer) -> Grant:
        if bearer is None:
            cause = "this needs a token, as Authorization: Bearer; `hilgw token add` makes one"
            raise HTTPException(401, cause, _CHALLENGE)
        for database in self._tokens:
            if grant := await asyncio.wrap_future(find_grant(database, bearer.credentials)):
                if grant.expired:
                    cause = f"the token has expired: it was valid until {grant.until}"
                    raise HTTPException(401, cause, _CHALLENGE)
                return grant
        raise UnknownTokenError


def _address(request: Request) -> str:
    return request.client.host if request.client else ""
