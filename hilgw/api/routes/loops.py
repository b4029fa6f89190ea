"""The loops: what they are doing, and what operators ask of them."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request
from pydantic import BaseModel, Field

from hilgw.api.http.access import Access
from hilgw.api.http.replies import Json, mapping_of, model_of, not_found, refusals
from hilgw.api.http.requests import absent, describe_body, read_body
from hilgw.api.routes.storing import until_stored
from hilgw.controllers.base import Forecast
from hilgw.problems import InputError
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.loop.hosting.host import ControllerError
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.runtime.loop.status import LoopStatus
from hilgw.runtime.loop.view import LoopView
from hilgw.settings import Number, Settings
from hilgw.site.schema import Mode
from hilgw.store.tokens import User

#: For a route that is no GET, so that the page at /docs does not mark it as a change.
_CHANGES_NOTHING = {"x-changes": False}
#: Its keys are the controller's own.
_QUESTION = {
    "requestBody": {
        "required": True,
        "content": {"application/json": {"schema": {"type": "object"}}},
    }
}


class Change(Settings):
    mode: Mode = Field(default_factory=absent)
    """Setting it, even to the present one, lets a released loop ask for control again."""
    setpoint: Number = Field(default_factory=absent)
    """In the unit of the controller's measurement."""
    parameters: dict[str, Any] = Field(default_factory=absent)
    """As the site file spells them. Null puts one back to the file's value. With
    `[api] tuning = "engineer"`, they need an engineer's token."""
    outputs: dict[str, Number] = Field(default_factory=absent)
    """By role, in manual only."""


class Trial(Settings):
    parameters: dict[str, Any]
    """As for a change of the loop."""


class Verdict(BaseModel):
    #: Why the change would be refused. Empty if it would be made.
    faults: list[str]


def routes(gateway: Gateway, access: Access) -> APIRouter:
    router = APIRouter(prefix="/api/v1/loops")
    reading = [Depends(access.reader)]
    forecasting = asyncio.Lock()  # one at a time, so that readers can take one core at most

    def find(loop: str) -> RunningLoop:
        if loop not in gateway.loops:
            raise not_found("loop", loop, gateway.loops)
        return gateway.loops[loop]

    @router.get("", dependencies=reading, response_model=mapping_of(LoopView), responses=refusals())
    async def list_loops() -> Json:
        """Every loop, by name."""
        now = gateway.clock.now()
        return Json({name: gateway.view(name, now) for name in gateway.loops})

    @router.get(
        "/{loop}", dependencies=reading, response_model=model_of(LoopView), responses=refusals(404)
    )
    async def get_loop(loop: str) -> Json:
        """One loop."""
        return Json(gateway.view(find(loop).spec.name, gateway.clock.now()))

    @router.patch(
        "/{loop}",
        response_model=model_of(LoopView),
        responses=refusals(403, 404, 413, 422, 507),
        openapi_extra=describe_body(Change),
    )
    async def change_loop(
        loop: str, request: Request, user: Annotated[User, Depends(access.operator)]
    ) -> Json:
        """Change a loop, wholly or not at all. The answer comes once the change is on disk."""
        find(loop)
        change = await read_body(request, Change)
        if "parameters" in change.model_fields_set:
            access.check_tuner(user)
        await until_stored(gateway.change(loop, user.name, **dict(change)))
        return Json(gateway.view(find(loop).spec.name, gateway.clock.now()))

    @router.post(
        "/{loop}/check",
        dependencies=[Depends(access.tuner)],
        response_model=Verdict,
        responses=refusals(403, 404, 413, 422),
        openapi_extra=describe_body(Trial) | _CHANGES_NOTHING,
    )
    async def check_parameters(loop: str, request: Request) -> Json:
        """Say whether the loop would take these parameters. This changes nothing."""
        trial = await read_body(request, Trial)
        changes = {f"parameters.{name}": value for name, value in trial.parameters.items()}
        try:
            find(loop).configuration.changed(changes)
        except InputError as error:
            return Json(Verdict(faults=[*map(str, error.problems)]))
        return Json(Verdict(faults=[]))

    @router.post(
        "/{loop}/forecast",
        dependencies=reading,
        response_model=model_of(Forecast),
        responses=refusals(404, 409, 413, 422),
        openapi_extra=_QUESTION | _CHANGES_NOTHING,
    )
    async def forecast(loop: str, request: Request) -> Json:
        """Ask the controller's model what would happen. This changes nothing."""
        running = find(loop)
        controller = running.spec.controller
        if controller.WhatIf is None:
            name = running.spec.controller_name
            raise HTTPException(404, f"loop {loop!r} has no forecast: {name!r} makes none")
        question = await read_body(request, controller.WhatIf)
        async with forecasting:
            if cause := _forecast_blocker(running.status()):
                raise HTTPException(409, f"loop {loop!r} has no state to forecast from: {cause}")
            try:
                return Json(await running.forecast(question))
            except ControllerError as error:
                raise HTTPException(409, f"loop {loop!r} made no forecast: {error}") from None

    return router


def _forecast_blocker(status: LoopStatus) -> str:
    """A controller that is not being called has fallen behind the plant."""
    if status.mode is Mode.OFF:
        return "it is off"
    return status.blocker or ("" if status.snapshot else "its controller has not run yet")
