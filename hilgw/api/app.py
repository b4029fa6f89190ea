"""Puts the routes together."""

from collections.abc import Sequence

from fastapi import FastAPI, Request

from hilgw import __version__
from hilgw.api.http.access import Access, UnknownTokenError
from hilgw.api.http.replies import Json, Refusal
from hilgw.api.http.request_limits import RequestLimits
from hilgw.api.routes import (
    calcs,
    faults,
    health,
    identity,
    index,
    journal,
    loops,
    metrics,
    page,
    plcs,
    reload,
    search,
    site,
    stream,
)
from hilgw.api.routes import history as history_routes
from hilgw.problems import InputError
from hilgw.runtime.emulation import Announcement
from hilgw.runtime.gateway import Gateway
from hilgw.store.database import Database, StoreError
from hilgw.store.history import History


def create_app(
    gateway: Gateway,
    tokens: Sequence[Database],
    *,
    on_loopback: bool,
    history: History | None = None,
    emulator: Announcement | None = None,
    reloads: reload.Reloads | None = None,
) -> FastAPI:
    """A token from any of `tokens` is accepted. Call this before the scan starts: it is slow."""
    app = FastAPI(
        title="hilgw",
        version=__version__,
        openapi_url=None,  # which also drops the pages that load their scripts from the internet
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    access = Access(tokens, on_loopback=on_loopback, api=lambda: gateway.site.api)
    app.include_router(health.routes(gateway))
    app.include_router(identity.routes(access))
    for module in (plcs, loops, journal, metrics, stream, calcs, search):
        app.include_router(module.routes(gateway, access))
    app.include_router(page.routes())
    app.include_router(site.routes(gateway, access, faults=emulator is not None))
    if history:
        app.include_router(history_routes.routes(gateway, access, history))
    if emulator:
        app.include_router(faults.routes(gateway, access, emulator))
    if reloads:
        app.include_router(reload.routes(access, reloads))
    app.include_router(index.routes(gateway, access, app.openapi()))
    _answer_errors(app, access)
    app.add_middleware(RequestLimits, hosts=gateway.site.api.hosts)
    return app


def _answer_errors(app: FastAPI, access: Access) -> None:
    @app.exception_handler(InputError)
    async def refuse(request: Request, error: InputError) -> Json:
        return Json(Refusal(detail=str(error)), 422)

    @app.exception_handler(StoreError)
    async def apologise(request: Request, error: StoreError) -> Json:
        return Json(Refusal(detail=f"the state database cannot be read: {error}"), 503)

    @app.exception_handler(UnknownTokenError)
    async def turn_away(request: Request, error: UnknownTokenError) -> Json:
        answer = access.count_failure(request, error)
        return Json(Refusal(detail=answer.detail), answer.status_code, answer.headers)
