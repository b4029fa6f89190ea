"""SCADA's users: the name of a token is the user name, and the token is the password."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.ua.status_codes import StatusCodes

from hilgw.links.opcua.server.admission import Admission
from hilgw.links.pki.security import Security
from hilgw.store.database import Database, StoreError
from hilgw.store.tokens import TokenRole, find_user


@dataclass
class Holder(User):
    """Someone who has logged in. The token is kept, to see later whether it still counts."""

    token: str = field(default="", repr=False)
    operator: bool = False


class TokenAdmission(Admission):
    def __init__(self, security: Security, tokens: Sequence[Database], anonymous: bool) -> None:
        super().__init__(security)
        self._tokens = tokens
        self._anonymous = anonymous

    @property
    def token_types(self) -> list[type]:
        return [ua.UserNameIdentityToken, *[ua.AnonymousIdentityToken] * self._anonymous]

    async def identify(self, name: str, password: str) -> Holder | None:
        """Raises ServiceError if the tokens cannot be read."""
        for database in self._tokens:
            try:
                found = await asyncio.wrap_future(find_user(database, password))
            except StoreError:
                raise ServiceError(StatusCodes.BadResourceUnavailable) from None
            if found and found.name == name:
                operator = found.role.includes(TokenRole.OPERATOR)
                return Holder(UserRole.User, name, password, operator)
        return None

    async def identify_again(self, user: User | None) -> Holder | None:
        """None for an anonymous user, and for one whose token is gone or has expired.

        Raises ServiceError.
        """
        if not isinstance(user, Holder):
            return None
        return await self.identify(user.name or "", user.token)
