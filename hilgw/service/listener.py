"""The API's socket. It is bound first, so that a port in use stops a gateway before it starts."""

import errno
import os
import socket

from hilgw.links.endpoint import join_host
from hilgw.problems import InputError, RunError

_WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def listen_option(text: str) -> tuple[str, int]:
    from hilgw.site.api import parse_listen

    try:
        return parse_listen(text)
    except ValueError as error:
        raise InputError(f"--listen: {error}") from None


def bind(host: str, port: int) -> socket.socket:
    """Raises RunError."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number).lower() if number > 0 else "the host name is unknown"
        if number == errno.EADDRINUSE:
            cause += "; stop the gateway that has it, or choose another with --listen"
        raise RunError(f"cannot listen on {join_host(host, port)}: {cause}") from None


def local_url(host: str, port: int, *, tls: bool = False) -> str:
    """Where a client on this machine finds an API that listens at this address."""
    return f"{'https' if tls else 'http'}://{join_host(_WILDCARDS.get(host, host), port)}"
