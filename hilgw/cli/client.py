"""A client of a running gateway's API."""

import http.client
import json
import urllib.request
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from hilgw.cli.arguments import site_file
from hilgw.cli.listener import local_url
from hilgw.cli.output import CommandError
from hilgw.problems import InputError, Problem

#: In seconds. A change is answered only once it is on disk.
_PATIENCE = 30.0


class Client:
    def __init__(self, site: Path, url: str | None, token: str | None) -> None:
        self._url = _site_url(site) if url is None else _checked(url)
        self._headers = {"Content-Type": "application/json"}
        if token := (token or "").strip():
            if not (token.isascii() and token.isprintable()):
                raise InputError("the token holds characters that no token has")
            self._headers["Authorization"] = f"Bearer {token}"
        # These handlers alone follow no proxy or redirect, so the token goes nowhere else.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler())

    def loops(self) -> dict[str, Any]:
        loops = self._ask("GET", "/api/v1/loops")
        if not all(isinstance(loop, dict) and "mode" in loop for loop in loops.values()):
            raise CommandError(f"what answers at {self._url} is not a gateway")
        return loops

    def set_mode(self, loop: str, mode: str) -> dict[str, Any]:
        name = quote(loop, safe="", errors="replace")
        return self._ask("PATCH", f"/api/v1/loops/{name}", {"mode": mode})

    def _ask(self, method: str, path: str, body: object = None) -> dict[str, Any]:
        """Raises InputError if the request was at fault, and otherwise CommandError."""
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self._url + path, data, self._headers, method=method)
        try:
            with self._opener.open(request, timeout=_PATIENCE) as response:
                status, answer = response.status, json.load(response)
        except OSError as error:
            cause = getattr(error, "reason", error)
            cause = (getattr(cause, "strerror", None) or str(cause)).lower()
            raise CommandError(
                f"no gateway answers at {self._url} ({cause}); is it running? --url names another"
            ) from None
        except (ValueError, http.client.HTTPException):
            status, answer = 0, None
        if not isinstance(answer, dict) or (status != 200 and "detail" not in answer):
            raise CommandError(f"what answers at {self._url} is not a gateway")
        if status == 200:
            return answer
        if status == 401 and "Authorization" not in self._headers:
            raise CommandError(
                "this needs a token: give --token or set HILGW_TOKEN; `hilgw token add` makes one"
            )
        raise (InputError if status in (404, 422) else CommandError)(str(answer["detail"]))


def _site_url(site: Path) -> str:
    """From `[api]` alone, so that loops can be released while the rest of the file is faulty."""
    from hilgw.files.toml import TomlFile
    from hilgw.site.schema import ApiTable, parse_listen

    file = TomlFile.read(site_file(site))
    problems: list[Problem] = []
    api = file.validate(ApiTable, ("api",), problems, file.data.get("api", {}))
    if api is None:
        raise InputError(*problems)
    host, port = parse_listen(api.listen)
    if port == 0:
        raise InputError("the site file leaves the API's port open, so give --url")
    return local_url(host, port)


def _checked(url: str) -> str:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound:
        raise InputError(f"--url: {url!r} is not a URL such as http://127.0.0.1:8080")
    return url.rstrip("/")
