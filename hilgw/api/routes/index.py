"""What the API says of itself: `/`, the OpenAPI document, and the page that shows it."""

from typing import Any

from fastapi import APIRouter, Depends, Request, Response

from hilgw import __version__
from hilgw.api.http.access import Access, Bearer
from hilgw.api.http.replies import Json, encode
from hilgw.api.routes import page
from hilgw.runtime.gateway import Gateway


def routes(gateway: Gateway, access: Access, document: dict[str, Any]) -> APIRouter:
    """`document` describes all the other routes."""
    router = APIRouter(include_in_schema=False)
    paths, encoded = document["paths"], encode(document)
    listed = [f"{method.upper()} {path}" for path in paths for method in paths[path]]
    listed += ["GET /openapi.json", "GET /docs"]

    @router.get("/")
    async def index(request: Request, bearer: Bearer) -> Response:
        if shown := page.for_browser(request):
            return shown
        await access.reader(request, bearer)
        return Json({"site": gateway.site.name, "version": __version__, "routes": listed})

    @router.get("/openapi.json", dependencies=[Depends(access.reader)])
    async def openapi() -> Json:
        return Json(encoded)

    @router.get("/docs")
    async def docs(request: Request) -> Response:
        return page.for_docs(request)

    return router
