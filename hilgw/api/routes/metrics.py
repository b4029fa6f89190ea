"""Prometheus metrics."""

from fastapi import APIRouter, Depends, Response

from hilgw.api.http.access import Access
from hilgw.api.http.replies import refusals
from hilgw.monitoring.prometheus import CONTENT_TYPE, Metrics
from hilgw.runtime.gateway import Gateway


def routes(gateway: Gateway, access: Access) -> APIRouter:
    router = APIRouter(dependencies=[Depends(access.reader)], responses=refusals())
    figures = Metrics(gateway)
    text = {"content": {"text/plain": {"schema": {"type": "string"}}}}

    @router.get("/metrics", response_class=Response, responses={200: text})
    async def metrics() -> Response:
        """The gateway's figures, in Prometheus's text format."""
        return Response(await figures.text(), media_type=CONTENT_TYPE)

    return router
