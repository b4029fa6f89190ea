"""A client of a running gateway's API."""

import http.client
import json
import ssl
import urllib.request
from pathlib import Path
from typing import Any
from urllib.error import URLError
from urllib.parse import quote, urlsplit

from hilgw.cli.arguments import site_file
from hilgw.files.toml import TomlFile
from hilgw.problems import InputError, Problem, RunError
from hilgw.service.listener import local_url
from hilgw.site.api import ApiTable, parse_listen, read_api

#: In seconds. A change is answered only once it is on disk.
_PATIENCE = 30.0
#: A reload reads the whole site, and waits for the PLCs to take back the loops that it ends.
_RELOAD_PATIENCE = 900.0


class Client:
    """Talks to a running gateway for `hilgw loop` and `hilgw reload`.

    It finds the gateway's address and certificate in the site file, unless a URL is given.
    """

    def __init__(self, site: Path, url: str | None, token: str | None) -> None:
        self._url, tls = _from_site(site) if url is None else _from_option(site, _checked(url))
        self._headers = {"Content-Type": "application/json"}
        if token := (token or "").strip():
            if not (token.isascii() and token.isprintable()):
                raise InputError("the token holds characters that no token has")
            self._headers["Authorization"] = f"Bearer {token}"
        # These handlers alone follow no proxy or redirect, so the token goes nowhere else.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        if tls:
            self._opener.add_handler(urllib.request.HTTPSHandler(context=tls))

    def loops(self) -> dict[str, Any]:
        loops = self._ask("GET", "/api/v1/loops")
        if not all(isinstance(loop, dict) and "mode" in loop for loop in loops.values()):
            raise RunError(f"what answers at {self._url} is not a gateway")
        return loops

    def set_mode(self, loop: str, mode: str) -> dict[str, Any]:
        name = quote(loop, safe="", errors="replace")
        return self._ask("PATCH", f"/api/v1/loops/{name}", {"mode": mode})

    def reload(self, *, dry_run: bool) -> dict[str, Any]:
        outcome = self._ask("POST", "/api/v1/reload", {"dry_run": dry_run}, _RELOAD_PATIENCE)
        if "effects" not in outcome:
            raise RunError(f"what answers at {self._url} is not a gateway")
        return outcome

    def _ask(
        self, method: str, path: str, body: object = None, patience: float = _PATIENCE
    ) -> dict[str, Any]:
        """Raises InputError if the request was at fault, and otherwise RunError."""
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self._url + path, data, self._headers, method=method)
        try:
            with self._opener.open(request, timeout=patience) as response:
                status, answer = response.status, json.load(response)
        except OSError as error:
            raise RunError(self._unreachable(error)) from None
        except (ValueError, http.client.HTTPException):
            status, answer = 0, None
        if not isinstance(answer, dict) or (status != 200 and "detail" not in answer):
            raise RunError(f"what answers at {self._url} is not a gateway")
        if status == 200:
            return answer
        if status == 401 and "Authorization" not in self._headers:
            raise RunError(
                "this needs a token: give --token or set HILGW_TOKEN; `hilgw token add` makes one"
            )
        if faults := answer.get("errors"):
            raise InputError(*map(Problem.from_json, faults))
        raise (InputError if status in (404, 422) else RunError)(str(answer["detail"]))

    def _unreachable(self, error: OSError) -> str:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            return (
                f"the certificate at {self._url} is not trusted ({cause.verify_message.strip('.')})"
                ", so nothing was sent; it should be the one that [api] certificate names"
            )
        if isinstance(cause, ssl.SSLError):
            return f"what answers at {self._url} does not speak TLS 1.2 or later"
        text = (getattr(cause, "strerror", None) or str(cause)).lower()
        if isinstance(cause, ConnectionResetError) and self._url.startswith("http:"):
            return f"{self._url} hung up ({text}); if it has TLS, its URL begins with https"
        return f"no gateway answers at {self._url} ({text}); is it running? --url names another"


def _from_site(site: Path) -> tuple[str, ssl.SSLContext | None]:
    """From `[api]` alone, so that loops can be released while the rest of the file is faulty."""
    api, certificate = _read(site)
    host, port = parse_listen(api.listen)
    if port == 0:
        raise InputError("the site file leaves the API's port open, so give --url")
    url = local_url(host, port, tls=bool(certificate))
    return url, _trusting(certificate, pinned=True) if certificate else None


def _from_option(site: Path, url: str) -> tuple[str, ssl.SSLContext | None]:
    if urlsplit(url).scheme != "https":
        return url, None
    try:
        return url, _trusting(_read(site)[1], pinned=False)
    except InputError:  # the gateway may be another site's
        return url, _trusting(None, pinned=False)


def _read(site: Path) -> tuple[ApiTable, Path | None]:
    file = TomlFile.read(site_file(site))
    api = read_api(file)
    return api, file.path.parent / api.certificate if api.certificate else None


def _trusting(certificate: Path | None, *, pinned: bool) -> ssl.SSLContext:
    from hilgw.links.pki.certificates import CertificateError
    from hilgw.links.pki.tls import client_context

    try:
        return client_context(certificate, pinned=pinned)
    except CertificateError as error:
        raise InputError(str(error)) from None


def _checked(url: str) -> str:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound:
        raise InputError(f"--url: {url!r} is not a URL such as http://127.0.0.1:8080")
    return url.rstrip("/")
