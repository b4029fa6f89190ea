"""Probes for a supervisor. They need no token, and so say nothing of the site."""

from fastapi import APIRouter
from pydantic import BaseModel

from hilgw.api.http.replies import Json
from hilgw.runtime.gateway import Gateway


class Health(BaseModel):
    ok: bool


def routes(gateway: Gateway) -> APIRouter:
    router = APIRouter(responses={503: {"model": Health}})

    @router.get("/healthz", response_model=Health)
    async def alive() -> Json:
        """Whether the scans are running, with or without a link."""
        return _answer(gateway.alive)

    @router.get("/readyz", response_model=Health)
    async def ready() -> Json:
        """Whether every PLC is connected."""
        return _answer(gateway.alive and all(s.connected for s in gateway.scanners.values()))

    return router


def _answer(ok: bool) -> Json:
    return Json(Health(ok=ok), 200 if ok else 503)
