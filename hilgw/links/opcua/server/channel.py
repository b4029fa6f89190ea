"""A client's secure channel to one of our servers, and what it may ask at each stage.

Left to itself, asyncua opens a session on an unsecured channel even where it offers none, checks
the certificate that a client names and not the one that it signs with, and lets a channel use a
session that it has failed to activate.
"""

import asyncio
import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer, ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.security_policies import SecurityPolicyFactory
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import SessionState
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import nodeid_to_binary, struct_from_binary
from asyncua.ua.uaerrors import UaStatusCodeError
from typing_extensions import override

from hilgw.links.opcua.asyncua_private import ProcessorBase, external_sessions
from hilgw.links.opcua.headers import decode_request, encode_reply
from hilgw.links.opcua.nodes import standard_node
from hilgw.links.opcua.server.admission import Admission
from hilgw.links.opcua.server.framing import UNLIMITED, Framing
from hilgw.links.opcua.server.limits import Limits
from hilgw.links.opcua.server.session import Session
from hilgw.links.opcua.values import decode_write, encode_values, encode_written

log = logging.getLogger(__name__)


def _requests(names: str) -> frozenset[ua.NodeId]:
    numbers = (getattr(ObjectIds, f"{n}Request_Encoding_DefaultBinary") for n in names.split())
    return frozenset(map(standard_node, numbers))


_DISCOVERY = _requests("GetEndpoints FindServers CloseSecureChannel")
_CREATE = _requests("CreateSession")
_ACTIVATE = _requests("ActivateSession")
_CLOSE = _requests("CloseSession")
_BROWSE_NEXT = _requests("BrowseNext")
#: Nothing here adds or deletes a node, calls a method or registers another server.
_IN_SESSION = _requests(
    "Read Write Browse TranslateBrowsePathsToNodeIds RegisterNodes UnregisterNodes "
    "CreateSubscription ModifySubscription DeleteSubscriptions SetPublishingMode Publish Republish "
    "CreateMonitoredItems ModifyMonitoredItems DeleteMonitoredItems SetMonitoringMode"
)
_READ = ObjectIds.ReadRequest_Encoding_DefaultBinary
_WRITE = ObjectIds.WriteRequest_Encoding_DefaultBinary
#: The most bytes in a read that is kept decoded.
_LARGEST_KEPT = 2**16


class Processor(ProcessorBase):
    session: Session | None

    def __init__(
        self,
        server: InternalServer,
        transport: asyncio.Transport,
        framing: Framing,
        admission: Admission,
        allowed: Limits,
        policies: list[SecurityPolicyFactory],
    ) -> None:
        super().__init__(server, transport, framing.sizes)
        self.secure_connection = self.framing = framing
        self.sizes = framing.sizes
        self.set_policies(policies)  # type: ignore[no-untyped-call]
        self._offered = policies
        self.transport = transport
        self._admission = admission
        self._allowed = allowed
        self.host = str(self.name[0]) if self.name else "an unknown address"
        #: Whether the channel is one that may carry a session.
        self._admitted = False
        #: A client that polls sends the same read again and again.
        self._last_read: tuple[bytes, ua.ReadParameters] | None = None

    @property
    def live_session(self) -> Session | None:
        return self.session if self.session and self.session.is_activated() else None

    @property
    def _certificate(self) -> bytes | None:
        policy = self.framing.security_policy
        return None if policy.Mode == ua.MessageSecurityMode.None_ else policy.peer_certificate

    @override
    def open_secure_channel(self, algohdr: Any, seqhdr: Any, body: Buffer) -> None:
        """By now the client has signed with its certificate. A renewal is checked again."""
        if self._certificate:
            # asyncua verified the last chunk's certificate, and goes on with the first one's.
            if not (algohdr.SenderCertificate or b"").startswith(self._certificate):
                raise ServiceError(StatusCodes.BadSecurityChecksFailed)
            self._admission.check_certificate(self._certificate, self.host)
        request = struct_from_binary(ua.OpenSecureChannelRequest, body.copy())
        wanted = algohdr.SecurityPolicyURI, request.Parameters.SecurityMode
        offered = any(policy.matches(*wanted) for policy in self._offered)  # type: ignore[no-untyped-call]
        if self._certificate and not offered:
            cause = "it asks for less security than is offered"
            raise self._admission.refuse(self.host, cause, StatusCodes.BadSecurityModeRejected)
        super().open_secure_channel(algohdr, seqhdr, body)  # type: ignore[no-untyped-call]
        self._admitted = offered and bool(self._certificate) == bool(self._admission.security)

    @override
    async def process_message(self, seqhdr: Any, body: Buffer) -> Any:
        """A session's plain reads and writes go round asyncua's slow encoding and dispatch."""
        if self._admitted and (session := self.live_session):
            request = decode_request(bytes(body), nodeid_to_binary(session.auth_token))
            if request and request[0] in (_READ, _WRITE):
                await self._serve_quickly(session, seqhdr, *request)
                return True
        return await super().process_message(seqhdr, body)  # type: ignore[no-untyped-call]

    async def _serve_quickly(
        self, session: Session, seqhdr: Any, kind: int, handle: int, parameters: bytes
    ) -> None:
        session.touch()
        try:
            if kind == _READ:
                kind = ObjectIds.ReadResponse_Encoding_DefaultBinary
                results = encode_values(await session.read(self._decode_read(parameters)))
            else:
                kind = ObjectIds.WriteResponse_Encoding_DefaultBinary
                results = encode_written(await session.write(decode_write(parameters)))
            reply = encode_reply(kind, handle) + results
            chunks = self.framing.message_to_binary(reply, request_id=seqhdr.RequestId)
        except (ServiceError, UaStatusCodeError) as error:
            self._send_fault(seqhdr, handle, error.code)
        except Exception:
            log.debug("a request from %s cannot be served", self.host, exc_info=True)
            self._send_fault(seqhdr, handle, StatusCodes.BadInternalError)
        else:
            self.transport.write(chunks)

    def _decode_read(self, data: bytes) -> ua.ReadParameters:
        if self._last_read and self._last_read[0] == data:
            return self._last_read[1]
        parameters = struct_from_binary(ua.ReadParameters, Buffer(data))
        if len(data) <= _LARGEST_KEPT:
            self._last_read = data, parameters
        return parameters

    def _send_fault(self, seqhdr: Any, handle: int, code: int) -> None:
        fault = ua.ServiceFault()
        fault.ResponseHeader.ServiceResult = ua.StatusCode(ua.UInt32(code))
        self.send_response(handle, seqhdr, fault)  # type: ignore[no-untyped-call]

    @override
    async def dispatch(self, typeid: Any, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        async def serve() -> Any:
            return await ProcessorBase.dispatch(self, typeid, requesthdr, seqhdr, body)

        if typeid in _DISCOVERY:
            return await serve()
        if not self._admitted:
            cause = "it asks for a session with no security"
            raise self._admission.refuse(self.host, cause, StatusCodes.BadSecurityPolicyRejected)
        if typeid in _CREATE:
            return await self._create(requesthdr.RequestHandle, seqhdr, body)
        if typeid in _ACTIVATE:
            return await self._activate(requesthdr.AuthenticationToken, body, serve)
        if self.session is None or self.session.state is SessionState.Closed:
            raise ServiceError(StatusCodes.BadSessionIdInvalid)
        if typeid in _CLOSE:
            return await serve()
        if not self.session.is_activated():
            raise ServiceError(StatusCodes.BadSessionNotActivated)
        if typeid in _BROWSE_NEXT:
            self.session.touch()
            asked = struct_from_binary(ua.BrowseNextParameters, body)
            pages = ua.BrowseNextResult(self.session.pages.next(asked, self.session.room))
            reply = ua.BrowseNextResponse(Parameters=pages)
            self.send_response(requesthdr.RequestHandle, seqhdr, reply)  # type: ignore[no-untyped-call]
            return True
        if typeid not in _IN_SESSION:
            raise ServiceError(StatusCodes.BadServiceUnsupported)
        return await serve()

    @override
    async def close(self) -> None:
        """The connection has ended. A session that was activated waits for its client."""
        if (session := self.let_go()) and not session.is_activated():
            await session.close_session()

    def let_go(self) -> Session | None:
        session, self.session = self.session, None
        self.framing.session_limit = UNLIMITED
        self.publish_requests.clear()
        if session is not None:
            session.owner = None
        return session

    def _take(self, session: Session) -> None:
        if isinstance(session.owner, Processor) and session.owner is not self:
            session.owner.let_go()
        self.session, self.framing.session_limit = session, session.largest_reply
        session.move_to(self, self.framing.room)

    async def _create(self, handle: int, seqhdr: Any, body: Buffer) -> bool:
        """A channel carries one session."""
        wanted = struct_from_binary(ua.CreateSessionParameters, body)
        if self.live_session:
            raise ServiceError(StatusCodes.BadTooManySessions)
        await self.close()
        await self._make_room()
        session = Session(self.iserver, self.name, self._allowed)
        session.certificate = self._certificate
        self._take(session)
        created = await session.create_session(wanted, self.sockname)
        self._take(session)  # Now that it has stated its largest reply.
        policy = self.framing.security_policy
        challenge = (policy.peer_certificate or b"") + (wanted.ClientNonce or b"")
        created.ServerCertificate = policy.host_certificate
        created.ServerSignature.Signature = policy.asymmetric_cryptography.signature(challenge)  # type: ignore[no-untyped-call]
        created.ServerSignature.Algorithm = policy.AsymmetricSignatureURI
        self.send_response(handle, seqhdr, ua.CreateSessionResponse(Parameters=created))  # type: ignore[no-untyped-call]
        return True

    async def _make_room(self) -> None:
        """At the limit, the session that is longest idle goes, of those that nobody is in."""
        every = external_sessions(self.iserver).values()
        while len(every) >= self._allowed.sessions:
            unused = [
                each
                for each in every
                if isinstance(each, Session)
                and (not each.is_activated() or (self._allowed.evicts and each.owner is None))
            ]
            if not unused:
                cause = f"all {self._allowed.sessions} sessions are in use"
                raise self._admission.refuse(self.host, cause, StatusCodes.BadTooManySessions)
            await min(unused, key=lambda each: each.used_at).close_session()

    async def _activate(self, token: ua.NodeId, body: Buffer, serve: Any) -> Any:
        """Until it has succeeded, a session stays with the channel that has it."""
        session = self.iserver.lookup_external_session(token)
        if not isinstance(session, Session) or session.certificate != self._certificate:
            raise ServiceError(StatusCodes.BadSessionIdInvalid)
        if session is not self.session:
            if self.live_session or not session.is_activated():
                raise ServiceError(StatusCodes.BadSessionIdInvalid)
            await self.close()
        sent: object = struct_from_binary(ua.ActivateSessionParameters, body.copy())
        assert isinstance(sent, ua.ActivateSessionParameters)
        user = await self._log_in(session, sent)
        before, self.session = self.session, session
        try:
            result = await serve()
        finally:
            self.session = before
        self._take(session)
        session.user = user
        self._admission.note_entry()
        return result

    async def _log_in(self, session: Session, sent: ua.ActivateSessionParameters) -> User:
        identity: object = sent.UserIdentityToken
        if isinstance(identity, ua.ExtensionObject) and identity.TypeId.is_null():
            identity = ua.AnonymousIdentityToken()
        if not isinstance(identity, self.iserver.supported_tokens):
            anonymous = isinstance(identity, ua.AnonymousIdentityToken)
            cause = "it does not log in" if anonymous else "its kind of login is not offered"
            raise self._admission.refuse(self.host, cause, StatusCodes.BadIdentityTokenRejected)
        if isinstance(identity, ua.UserNameIdentityToken):
            with self._unreadable_login():
                name, password = self.iserver.decrypt_user_token(session, identity)
            return await self._admission.log_in(name or "", password or "", self.host)
        if isinstance(identity, ua.X509IdentityToken):
            with self._unreadable_login():
                der = self.iserver.verify_x509_token(session, identity, sent.UserTokenSignature)
            return self._admission.log_in_by_certificate(der, self.host)
        return User(UserRole.User)

    @contextlib.contextmanager
    def _unreadable_login(self) -> Iterator[None]:
        try:
            yield
        except Exception:  # Each way of failing gets one answer, which tells nothing of the key.
            cause, code = "its login cannot be read", StatusCodes.BadIdentityTokenInvalid
            raise self._admission.refuse(self.host, cause, code) from None
