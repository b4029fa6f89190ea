"""Who may come into one of our OPC UA servers."""

import hashlib
import hmac
import logging
import time
from collections.abc import Collection, Mapping

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.ua.status_codes import StatusCodes

from hilgw.links.pki.certificates import own_identity, read_certificate
from hilgw.links.pki.pins import UntrustedError, check_peer
from hilgw.links.pki.security import Security, read_password

_log = logging.getLogger(__name__)
#: How many different refusals are remembered, so that a client that retries is logged once.
_REMEMBERED = 100


class Admission:
    """Lets in trusted certificates. If there are users, the client must be one of them too."""

    def __init__(
        self,
        security: Security | None,
        logins: Mapping[str, str] | None = None,
        user_certificates: Collection[bytes] = (),
    ) -> None:
        """It reads files and may make a key. Raises CertificateError or InputError."""
        self.security = security
        self.identity = own_identity(security.folder) if security else None
        #: Why the latest client was turned away. Empty once one has come in.
        self.refusal = ""
        self._logins = dict(logins or {})
        self._user_certificates = set(user_certificates)
        if security and not logins and not user_certificates:
            if security.user:
                self._logins[security.user] = read_password(security)
            if security.user_certificate:
                self._user_certificates.add(read_certificate(security.user_certificate).certificate)
        self._logged: set[str] = set()

    @property
    def token_types(self) -> list[type]:
        kinds: list[type] = []
        if self._logins:
            kinds.append(ua.UserNameIdentityToken)
        if self._user_certificates:
            kinds.append(ua.X509IdentityToken)
        return kinds or [ua.AnonymousIdentityToken]

    def check_certificate(self, der: bytes, host: str) -> None:
        """Raises ServiceError."""
        assert self.security is not None
        try:
            check_peer(self.security, der, time.time())
        except UntrustedError as error:
            raise self.refuse(host, str(error), StatusCodes.BadSecurityChecksFailed) from None

    async def log_in(self, name: str, password: str, host: str) -> User:
        """Raises ServiceError."""
        user = await self.identify(name, password)
        if user is None:
            # The name is not quoted: people type passwords there.
            cause = "its user name or password is wrong"
            raise self.refuse(host, cause, StatusCodes.BadUserAccessDenied)
        return user

    def log_in_by_certificate(self, der: bytes, host: str) -> User:
        """The client has shown that it holds the key. Raises ServiceError."""
        if der not in self._user_certificates:
            cause = "its user certificate is unknown"
            raise self.refuse(host, cause, StatusCodes.BadIdentityTokenRejected)
        return User(UserRole.User)

    async def identify(self, name: str, password: str) -> User | None:
        right = _same(password, self._logins.get(name, ""))
        return User(UserRole.User, name) if right and name in self._logins else None

    def refuse(self, host: str, cause: str, code: int) -> ServiceError:
        self.refusal = f"refused the OPC UA client at {host}: {cause}"
        self.warn(self.refusal)
        return ServiceError(code)

    def warn(self, message: str) -> None:
        """Once, until some client comes in."""
        if message not in self._logged and len(self._logged) < _REMEMBERED:
            self._logged.add(message)
            _log.warning("%s", message)

    def note_entry(self) -> None:
        self.refusal = ""
        self._logged.clear()


def _same(given: str, wanted: str) -> bool:
    """In a time that tells nothing of either, not even its length."""
    return hmac.compare_digest(*(hashlib.sha256(t.encode()).digest() for t in (given, wanted)))
