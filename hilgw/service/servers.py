"""The servers that people and SCADA connect to."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hilgw.api.app import create_app
from hilgw.api.http.server import serving
from hilgw.api.routes.reload import Reloads
from hilgw.links.endpoint import is_loopback, join_host
from hilgw.runtime.emulation import Announcement
from hilgw.runtime.gateway import Gateway
from hilgw.service.listener import local_url
from hilgw.site.api import open_tls
from hilgw.store.database import Database
from hilgw.store.history import History

if TYPE_CHECKING:
    from hilgw.api.http.renewal import ServedCertificate

_NO_TLS = (
    "the API listens on {} without TLS, so anyone on that network can read a token as it passes; "
    "`hilgw cert tls` makes a certificate for [api]"
)


@dataclass(frozen=True, slots=True)
class Servers:
    url: str
    #: It ends early only if the API has failed.
    server: asyncio.Task[None]
    certificate: "ServedCertificate | None"


@contextlib.asynccontextmanager
async def serving_clients(
    gateway: Gateway,
    listener: socket.socket,
    tokens: Sequence[Database],
    history: History | None,
    emulator: Announcement | None,
    reloads: Reloads,
    warn: Callable[[Iterable[str]], None],
) -> AsyncIterator[Servers]:
    """Entering holds the event loop, so do it before the scans start. Raises InputError."""
    site, certificate = gateway.site, None
    host, port = listener.getsockname()[:2]
    if tls := open_tls(site.api, site.source):
        from hilgw.api.http.renewal import ServedCertificate

        certificate = ServedCertificate(tls)
    elif not is_loopback(host):
        warn([_NO_TLS.format(join_host(host, port))])
    app = create_app(
        gateway,
        tokens,
        on_loopback=is_loopback(host),
        history=history,
        emulator=emulator,
        reloads=reloads,
    )
    context = certificate.context if certificate else None

    def pressed() -> bool:
        return any(scanner.pressed for scanner in gateway.scanners.values())

    async with contextlib.AsyncExitStack() as stack:
        server = await stack.enter_async_context(
            serving(app, listener, tls=context, connections=site.api.connections, pressed=pressed)
        )
        if site.scada:
            from hilgw.scada import server as scada

            await stack.enter_async_context(scada.serving(gateway, tokens))
        yield Servers(local_url(host, port, tls=bool(tls)), server, certificate)
