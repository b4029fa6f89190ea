"""The program of the courier's child process, which is the only one to import Apprise.

It is run by its path, and imports nothing of hilgw. It reads one request a line, works on each in a
thread, and answers each with a line. Apprise's log and errors may quote a secret, so an answer
gives a cause only in the words of this file.
"""

import json
import logging
import os
import re
import smtplib
import socket
import ssl
import sys
import threading
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import apprise
from typing_extensions import override

_CAUSES: tuple[tuple[type[BaseException], str], ...] = (
    (smtplib.SMTPAuthenticationError, "the service refused the login"),
    (smtplib.SMTPRecipientsRefused, "the service refused the address"),
    (smtplib.SMTPNotSupportedError, "the service does not offer the TLS or the login of the URL"),
    (ssl.SSLCertVerificationError, "the service's certificate is not trusted"),
    (ssl.SSLError, "TLS failed"),
    (socket.gaierror, "the host's name was not found"),
    (ConnectionRefusedError, "the connection was refused"),
    (TimeoutError, "the service did not answer in time"),
    (ConnectionError, "the service hung up"),
    (smtplib.SMTPServerDisconnected, "the service hung up"),
)
_UNKNOWN = "Apprise knows no such service; a plain webhook begins with json:// or jsons://"
_INVALID = "Apprise cannot use this URL; check its parts, and write / ? # % in a password as %XX"

_PLUGINS = apprise.NotificationManager()  # type: ignore[no-untyped-call]
_found: ContextVar[list[str]] = ContextVar("found")

#: With no `storage_path` it stores nothing. With no images, no chat client fetches one. A redirect
#: would turn a POST into a GET, which succeeds and tells nobody.
_ASSET = apprise.AppriseAsset(
    app_id="hilgw",
    app_desc="hilgw",
    app_url="",
    image_url_mask="",
    image_url_logo="",
    async_mode=False,
    service_timeout=0,
    interpret_emojis=False,
    http_redirects=False,
    pgp_autogen=False,
    pem_autogen=False,
)


class _Witness(logging.Handler):
    """A plugin only returns False. But it logs first, while it is still handling the error."""

    @override
    def emit(self, record: logging.LogRecord) -> None:
        found = _found.get([])
        found += _causes(sys.exception())
        status = re.search(r"\berror=([1-5]\d\d)\b", record.getMessage())
        if status and record.levelno >= logging.WARNING:
            found.append(f"the service answered with HTTP status {status[1]}")


def _causes(error: BaseException | None) -> Iterator[str]:
    """Of the errors that led to this one, the first first."""
    if error is not None:
        yield from _causes(error.__context__)
        yield from (cause for kind, cause in _CAUSES if isinstance(error, kind))
        if isinstance(error, smtplib.SMTPResponseException):
            yield f"the service answered with SMTP code {int(error.smtp_code)}"
        elif isinstance(error, OSError) and error.errno and error.errno > 0:
            yield os.strerror(error.errno).lower()


def _describe(service: Any) -> dict[str, Any]:
    is_limited = service.overflow_mode in ("upstream", "truncate")  # else it splits or attaches
    offers_tls = service.protocol and service.secure_protocol
    return {
        "name": str(service.service_name),
        "length": service.body_maxlen if is_limited else 0,
        "in_bytes": service.maxlen_in_bytes,
        "one_line": service.body_max_line_count > 0,
        "targets": len(service),
        "in_clear": bool(offers_tls and service.password and not service.secure),
    }


def _send(service: Any, request: dict[str, Any]) -> dict[str, Any]:
    for limit in ("socket_connect_timeout", "socket_read_timeout"):
        if limit not in vars(service):  # else the URL has set it
            setattr(service, limit, request["timeout"] + 1)
    if service.overflow_mode == apprise.OverflowMode.UPSTREAM:  # Escaping makes a text longer.
        service.overflow_mode = apprise.OverflowMode.TRUNCATE
    _found.set(found := list[str]())
    # Told that it is text, Apprise escapes it for a service that takes HTML or Markdown. Not every
    # plugin does so if it is called directly.
    sent = apprise.Apprise(service, _ASSET).notify(
        title=request["title"],
        body=request["body"],
        notify_type=request["kind"],
        body_format=apprise.NotifyFormat.TEXT,
    )
    return {} if sent else {"fault": next(iter(found), "the service did not take the message")}


def _answer(request: dict[str, Any]) -> dict[str, Any]:
    url = request["url"]
    try:
        if (service := apprise.Apprise.instantiate(url, _ASSET)) is None:
            known = url.partition(":")[0].lower() in _PLUGINS
            return {"fault": _INVALID if known else _UNKNOWN}
        service.retry, service.optional = 0, False  # The gateway must hear of a failure, and retry.
        return _send(service, request) if "body" in request else _describe(service)
    except Exception as error:
        return {"fault": next(_causes(error), f"Apprise failed with {type(error).__name__}")}


def main() -> None:
    answers, turn = os.fdopen(os.dup(1), "w"), threading.Lock()
    os.dup2(2, 1)  # A plugin may print.

    def say(answer: dict[str, Any]) -> None:
        with turn:
            print(json.dumps(answer), file=answers, flush=True)

    def serve(request: dict[str, Any]) -> None:
        say({"id": request["id"], **_answer(request)})

    log = logging.getLogger("apprise")
    log.addHandler(_Witness())
    log.setLevel(logging.DEBUG)
    len(_PLUGINS)  # Loads the plugins, before any service's time is counted.
    say({"id": 0})
    for line in sys.stdin.buffer:
        threading.Thread(target=serve, args=(json.loads(line),), daemon=True).start()
    os._exit(0)  # The gateway has gone, however it ended. No thread may hold this process back.


if __name__ == "__main__":
    main()
