"""The operator's page: the files in `static`, and plotly from its installed package."""

import base64
import hashlib
import re
from functools import cache
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse

from hilgw.api.http.compression import Gzipped
from hilgw.reports.offline import plotly_path

_STATIC = Path(__file__).parents[1] / "static"
# Not from `mimetypes`, which on Windows believes the registry.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}


def routes() -> APIRouter:
    """Its static files, which say nothing of the site and so need no token."""
    router = APIRouter(prefix="/page", include_in_schema=False)
    files, plotly = _files(), plotly_path()
    built, gzipped = plotly.stat(), Gzipped(plotly)
    common = _headers() | {"Vary": "Accept-Encoding"}

    @router.get("/plotly.js")
    async def get_plotly(request: Request) -> Response:
        version = f"{built.st_size}-{built.st_mtime_ns}"
        if _weight(request.headers.get("accept-encoding", ""), "gzip"):
            headers = common | {"ETag": f'"{version}-gzip"'}
            return _unchanged(request, headers) or Response(
                await gzipped.content(), 200, headers | {"Content-Encoding": "gzip"}, _TYPES[".js"]
            )
        headers = common | {"ETag": f'"{version}"'}
        return _unchanged(request, headers) or FileResponse(plotly, 200, headers, _TYPES[".js"])

    @router.get("/{name:path}")
    async def get_file(name: str, request: Request) -> Response:
        if name not in files:
            raise HTTPException(404, "the page has no such file")
        return _serve(request, name)

    return router


def for_browser(request: Request) -> Response | None:
    """The page, if the request prefers HTML."""
    accept = request.headers.get("accept", "")
    html = _weight(accept, "text/html")
    return _serve(request, "index.html") if html > _weight(accept, "application/json") else None


def for_docs(request: Request) -> Response:
    """The page of the API. It fetches the OpenAPI document itself, with a token if need be."""
    return _serve(request, "docs/index.html")


def _weight(accept: str, media_type: str) -> float:
    """What an Accept header gives a type by name."""
    for entry in accept.lower().split(","):
        name, _, options = entry.partition(";")
        if name.strip() == media_type:
            given = re.search(r"\bq=([01](?:\.\d*)?)", options)
            return float(given[1]) if given else 1.0
    return 0.0


@cache
def _headers() -> dict[str, str]:
    # Plotly makes two style elements: an empty one that it adds rules to, and one for its maps.
    sheets = [b"", *re.findall(rb"textContent=`(\.maplibregl[^`]*)`", plotly_path().read_bytes())]
    digests = (base64.b64encode(hashlib.sha256(sheet).digest()).decode() for sheet in sheets)
    styles = " ".join(f"'sha256-{digest}'" for digest in digests)
    return {
        "Content-Security-Policy": (
            f"default-src 'none'; script-src 'self'; style-src 'self' {styles}; img-src 'self'; "
            "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        ),
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "no-referrer",
        "Cache-Control": "no-cache",
        "Vary": "Accept",
    }


@cache
def _files() -> dict[str, tuple[bytes, str]]:
    """Each one's content and ETag. They are read once, so an upgrade cannot mix two versions."""
    paths = (path for path in _STATIC.rglob("*") if path.suffix in _TYPES)
    contents = {path.relative_to(_STATIC).as_posix(): path.read_bytes() for path in paths}
    return {k: (v, f'"{hashlib.sha256(v).hexdigest()[:20]}"') for k, v in contents.items()}


def _serve(request: Request, name: str) -> Response:
    content, etag = _files()[name]
    headers = _headers() | {"ETag": etag}
    return _unchanged(request, headers) or Response(
        content, 200, headers, _TYPES[Path(name).suffix]
    )


def _unchanged(request: Request, headers: dict[str, str]) -> Response | None:
    cached = request.headers.get("if-none-match") == headers["ETag"]
    return Response(status_code=304, headers=headers) if cached else None
