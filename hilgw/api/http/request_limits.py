"""What every request must meet before it is routed, and what every answer carries."""

import re
from collections.abc import Collection

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hilgw.api.http.replies import Json, Refusal
from hilgw.links.endpoint import is_address

#: In bytes.
MAX_URL = 8192
MAX_HEADERS = 32_768

_HOST = re.compile(rb"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d*)?")
#: Added unless a route has set its own.
_HEADERS = (
    (b"cache-control", b"no-store"),
    (b"content-security-policy", b"frame-ancestors 'none'"),
    (b"referrer-policy", b"no-referrer"),
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
)


def named_host(scope: Scope) -> str:
    """The Host header in lower case, without its port. Empty if it is missing or malformed."""
    header = next((value for name, value in scope["headers"] if name == b"host"), b"")
    match = _HOST.fullmatch(header.lower())
    return (match[1] or match[2]).decode() if match else ""


class RequestLimits:
    """Middleware that refuses oversized requests and foreign hosts, and adds security headers."""

    def __init__(self, app: ASGIApp, hosts: Collection[str] | None) -> None:
        """With `hosts`, only those names are served, besides localhost and IP addresses."""
        self._app = app
        self._hosts = None if hosts is None else {"localhost", *hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = message.get("headers", ())
                taken = {name for name, _ in own}
                added = (header for header in _HEADERS if header[0] not in taken)
                message = {**message, "headers": [*own, *added]}
            await send(message)

        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> Json | None:
        if len(scope.get("raw_path") or scope["path"]) + len(scope["query_string"]) > MAX_URL:
            return Json(Refusal(detail=f"the URL is longer than {MAX_URL} bytes"), 414)
        if sum(len(name) + len(value) for name, value in scope["headers"]) > MAX_HEADERS:
            return Json(Refusal(detail=f"the headers are longer than {MAX_HEADERS} bytes"), 431)
        if self._hosts is not None:
            host = named_host(scope).removesuffix(".")
            # An address is never foreign: only a name can be made to point somewhere else.
            if host not in self._hosts and not is_address(host):
                cause = f"the Host header names {host[:253]!r}, which is not in [api] hosts"
                return Json(Refusal(detail=cause), 421)
        return None
