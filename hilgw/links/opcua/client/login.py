"""Entering a session and leaving it, so that the server never holds two for one link."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes
from cryptography import x509

from hilgw.links.base import LinkDownError, LinkError, LoginRefusedError
from hilgw.links.endpoint import Endpoint
from hilgw.links.opcua.asyncua_private import ClientBase
from hilgw.links.opcua.client.channel import open_reply
from hilgw.links.opcua.client.conversation import (
    SESSION_ENDED,
    Conversation,
    ServiceFaultError,
    code_of,
)
from hilgw.links.opcua.client.protection import Protection, choose_login
from hilgw.links.opcua.statuses import is_busy, name_of

#: A PLC has few sessions to give, and keeps that of a gateway that was killed for this long.
_SESSION_TIMEOUT_MS = 60_000
_SHORTEST_NONCE = 32
#: Connections on which to try to close a lost session, as a server may hang up on every try.
_TRIES = 3
_LOGIN_REFUSED = {
    StatusCodes.BadUserAccessDenied,
    StatusCodes.BadIdentityTokenInvalid,
    StatusCodes.BadIdentityTokenRejected,
    StatusCodes.BadUserSignatureInvalid,
}


@dataclass(slots=True)
class Ticket:
    """What it takes to enter the link's latest session from another channel."""

    #: 0 if the server is thought to hold no session of ours.
    tries: int = 0
    token: ua.NodeId = field(default_factory=ua.NodeId, repr=False)
    nonce: bytes | None = field(default=None, repr=False)
    endpoints: list[ua.EndpointDescription] = field(default_factory=list)


class Login:
    def __init__(self, conversation: Conversation, endpoint: Endpoint, ticket: Ticket) -> None:
        self._conversation = conversation
        self._client = _client(conversation, endpoint)
        self._ticket = ticket
        self._protection: Protection | None = None
        self._created = False

    async def enter(self, protection: Protection | None) -> None:
        """Connect, close what the last connection left, and open a session. Raises LinkError."""
        conversation, client, ticket = self._conversation, self._client, self._ticket
        self._protection = protection
        if protection is not None:
            client.application_uri = protection.own.application_uri
            client.security_policy = protection.policy  # type: ignore[assignment]
            conversation.channel.secure(protection.policy)
        await conversation.dial()
        await conversation.call(client.send_hello)
        with self._advising():
            await conversation.open_channel()
        if ticket.tries:
            await self._close_lost_session()
        with self._advising():
            created = await conversation.call(client.create_session)
        self._created = True
        ticket.tries, ticket.token = _TRIES, created.AuthenticationToken
        ticket.nonce, ticket.endpoints = created.ServerNonce, created.ServerEndpoints or []
        conversation.channel.limit_requests(created.MaxRequestMessageSize)
        await self._activate(SESSION_ENDED)
        granted = created.RevisedSessionTimeout
        conversation.keep_alive((granted if 0 < granted < math.inf else _SESSION_TIMEOUT_MS) / 1000)

    async def leave(self) -> None:
        """A server that has left a request unanswered is not asked. Raises LinkError."""
        if self._created and not self._conversation.unanswered:
            await self._close_session()
            await self._conversation.close_channel()

    async def _close_lost_session(self) -> None:
        """Most servers let a channel close only a session that it has activated.

        The session is not used again, since it may be the cause of the loss, and may hold
        subscriptions and requests that are not known here.
        """
        session = self._client.uaclient.session
        self._ticket.tries -= 1
        session.restore_authentication_token(self._ticket.token)
        try:
            await self._activate(frozenset())
        except LinkError as error:
            code = code_of(error)
            if code is None or is_busy(code):
                raise
            if not self._conversation.channel.is_open:  # It has said that it will not have it.
                self._ticket.tries = 0
                raise LinkDownError(f"the server hung up on the old session: {error}") from None
        await self._close_session()
        session.reset_authentication_token()

    async def _close_session(self) -> None:
        async def exchange() -> None:
            request = ua.CloseSessionRequest(DeleteSubscriptions=True)
            open_reply(await self._conversation.channel.post(request))

        try:
            await self._conversation.call(exchange, frozenset())
        except ServiceFaultError as fault:
            if is_busy(fault.code):
                raise
        self._ticket.tries = 0

    async def _activate(self, fatal: frozenset[int]) -> None:
        client, protection, ticket = self._client, self._protection, self._ticket
        name = password = certificate = None
        client.server_nonce = ticket.nonce
        if protection is None:
            policy = client.security_policy
            endpoint = client.find_endpoint(ticket.endpoints, policy.Mode, policy.URI)
            client.login_policies = endpoint.UserIdentityTokens
        else:
            client.login_policies = [choose_login(protection, ticket.endpoints)]
            if len(ticket.nonce or b"") < _SHORTEST_NONCE:
                raise LinkDownError("the server's nonce is too short to protect a login")
            name, password = protection.security.user, protection.password
            if protection.user:
                certificate = x509.load_der_x509_certificate(protection.user.certificate)
                client.user_private_key = protection.user.private_key
        with self._advising():
            activated = await self._conversation.call(
                lambda: client.activate_session(name, password, certificate), fatal
            )
        ticket.nonce = activated.ServerNonce

    @contextlib.contextmanager
    def _advising(self) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            raise _with_advice(error, self._protection) from error.__cause__


async def get_endpoints(
    conversation: Conversation, endpoint: Endpoint
) -> list[ua.EndpointDescription]:
    """The whole of a conversation with no security and no session."""
    client = _client(conversation, endpoint)
    try:
        await conversation.dial()
        await conversation.call(client.send_hello)
        await conversation.open_channel()
        offered = await conversation.call(client.get_endpoints)
        with contextlib.suppress(LinkError):
            await conversation.close_channel()
        return offered or []
    finally:
        await conversation.close()


def _client(conversation: Conversation, endpoint: Endpoint) -> ClientBase:
    client = ClientBase(str(endpoint))
    client.name = client.description = "hilgw"
    client.application_uri = client.product_uri = "urn:hilgw:gateway"
    client.session_timeout = _SESSION_TIMEOUT_MS
    client.uaclient.protocol = conversation.channel
    return client


def _with_advice(error: LinkError, protection: Protection | None) -> LinkError:
    """A server says little of why it turns a client away, and some only hang up."""
    code = code_of(error)
    name = "" if code is None else name_of(code)
    if code in _LOGIN_REFUSED:
        who = "an anonymous login"
        if protection and protection.security.user:
            who = f"the user {protection.security.user!r} or its password"
        elif protection and protection.user:
            who = f"the user certificate {protection.user.path}"
        return LoginRefusedError(f"the server refused {who} ({name})")
    about_security = name.startswith(("BadCertificate", "BadSecurity"))
    if protection is None:
        advice = 'it may not allow security = "none"'
        return LinkDownError(f"{error}; {advice}") if about_security else error
    if about_security or (code is None and isinstance(error, LinkDownError)):
        own = protection.own
        return LinkDownError(
            f"{error}; check that the server trusts the gateway's certificate "
            f"({own.path or 'a temporary one'}, fingerprint {own.fingerprint}) "
            "and that its clock is right"
        )
    return error
