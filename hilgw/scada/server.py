"""The OPC UA server that shows the loops and the calculations to SCADA."""

import asyncio
import contextlib
import errno
import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence

from asyncua.common.utils import ServiceError

from hilgw.clock import cancel
from hilgw.links.endpoint import Endpoint
from hilgw.links.opcua.server.limits import Limits
from hilgw.links.opcua.server.stack import Stack
from hilgw.links.pki.certificates import CertificateError
from hilgw.links.pki.security import Security
from hilgw.links.sockets import Listener
from hilgw.problems import InputError
from hilgw.runtime.gateway import Gateway
from hilgw.scada.address_space import NAMESPACE
from hilgw.scada.logins import Holder, TokenAdmission
from hilgw.scada.values import LoopValues
from hilgw.store.database import Database

_log = logging.getLogger(__name__)
#: In seconds of the clients' time, whatever clock the gateway runs on.
_SAMPLE_EVERY = 0.1
_CHECK_TOKENS_EVERY = 1.0
_LIMITS = Limits(
    sessions=20,
    subscriptions=20,
    monitored_items=5000,
    interval=1000 * _SAMPLE_EVERY,
    request=2**18,
)


@contextlib.asynccontextmanager
async def serving(gateway: Gateway, tokens: Sequence[Database]) -> AsyncIterator[int]:
    """Serve where `[scada]` says, and give the port. Raises InputError.

    Entering holds the event loop while the standard's nodes load, so do it before the scans start.
    """
    site, scada = gateway.site, gateway.site.scada
    if scada is None:
        raise InputError("the site file has no [scada] table")
    security = Security(folder=site.certificates, peer="scada")
    try:
        admission = await asyncio.to_thread(TokenAdmission, security, tokens, scada.anonymous_read)
    except CertificateError as error:
        raise InputError(str(error)) from None
    stack, listener = Stack(admission, _LIMITS), Listener(scada.endpoint)
    async with contextlib.AsyncExitStack() as cleanup:
        await stack.prepare()
        cleanup.push_async_callback(stack.end_sessions)
        cleanup.push_async_callback(listener.close)
        values = LoopValues(stack.iserver, gateway, admission)
        namespaces = [*await stack.get_namespace_array(), NAMESPACE]
        try:
            await stack.serve(namespaces, values, scada.endpoint, listener)
        except (OSError, UnicodeError) as error:
            cause = _cannot_listen(scada.endpoint, error)
            raise InputError(site.source.problem(("scada", "listen"), cause)) from None
        cleanup.push_async_callback(
            cancel,
            _every(_SAMPLE_EVERY, values.publish, "sample the loops for SCADA"),
            _every(_CHECK_TOKENS_EVERY, lambda: _expel(stack, admission), "check SCADA's tokens"),
        )
        yield listener.port


def _every(seconds: float, work: Callable[[], Awaitable[None]], name: str) -> asyncio.Task[None]:
    async def repeat() -> None:
        failing = False
        while True:
            await asyncio.sleep(seconds)
            try:
                await work()
                failing = False
            except Exception:  # If this task ended, SCADA would show its last values for ever.
                if not failing:
                    _log.exception("failed to %s", name)
                failing = True

    return asyncio.create_task(repeat(), name=name)


async def _expel(stack: Stack, admission: TokenAdmission) -> None:
    """End the sessions of tokens that have been revoked."""
    with contextlib.suppress(ServiceError):  # A failing disk must not blind the control room.
        for session in stack.sessions:
            user = session.user
            if isinstance(user, Holder) and not await admission.identify_again(user):
                _log.warning("ended the OPC UA session of %s: the token is revoked", user.name)
                await stack.expel(session)


def _cannot_listen(endpoint: Endpoint, error: Exception) -> str:
    number = getattr(error, "errno", None) or 0
    cause = os.strerror(number).lower() if number > 0 else "the host name is unknown"
    if number == errno.EADDRINUSE:
        cause += "; stop the program that has the port, or choose another"
    elif number == errno.EADDRNOTAVAIL:
        cause = "that is not an address of this machine"
    return f"cannot listen on {endpoint}: {cause}"
