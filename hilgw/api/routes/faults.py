"""Faults in the gateway's own emulator, to see what it does about them."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Request
from pydantic import BaseModel, Field

from hilgw.api.http.access import Access
from hilgw.api.http.replies import Json, not_found, refusals
from hilgw.api.http.requests import absent, describe_body, read_body
from hilgw.problems import InputError
from hilgw.runtime.emulation import Announcement, act
from hilgw.runtime.gateway import Gateway
from hilgw.settings import Settings
from hilgw.store.tokens import User

_DONE = {
    "cable-pull": "the cable was pulled",
    "cable-mend": "the cable was restored",
    "sensor-frozen": "the sensor of {} was frozen",
    "sensor-mend": "the sensor of {} was freed",
}


class Fault(Settings):
    do: Literal["cable-pull", "cable-mend", "sensor-frozen", "sensor-mend"]
    """The action, named as in `plc-sim fault`."""
    loop: str
    """For the cable, any loop of the PLC."""
    signal: str = Field(default_factory=absent)
    """For a sensor: the role of an input."""


class Faults(BaseModel):
    """Those that were set through this route, and not mended through it."""

    #: The PLCs whose cables are out.
    cables: list[str] = []
    #: By loop, the inputs that are frozen.
    sensors: dict[str, list[str]] = {}


def routes(gateway: Gateway, access: Access, emulator: Announcement) -> APIRouter:
    router = APIRouter(prefix="/api/v1/faults")
    standing = Faults()

    @router.get(
        "", dependencies=[Depends(access.reader)], response_model=Faults, responses=refusals()
    )
    async def list_faults() -> Json:
        """The faults that stand in the emulator."""
        return Json(standing)

    @router.post(
        "",
        response_model=Faults,
        responses=refusals(403, 404, 413, 422, 502),
        openapi_extra=describe_body(Fault),
    )
    async def set_fault(request: Request, user: Annotated[User, Depends(access.operator)]) -> Json:
        """Pull or restore an emulated cable, or freeze or free an emulated sensor."""
        fault = await read_body(request, Fault)
        if (loop := gateway.site.loops.get(fault.loop)) is None:
            raise not_found("loop", fault.loop, gateway.site.loops)
        on_cable = fault.do.startswith("cable")
        if on_cable and fault.signal is not None:
            raise InputError(f"signal: {fault.do} takes none")
        if not on_cable and fault.signal not in loop.checks:
            raise InputError(f"signal: must be one of {', '.join(loop.checks)}")
        try:
            await act(emulator, fault.model_dump(exclude_none=True))
        except OSError:
            raise HTTPException(502, "the emulator does not answer") from None
        names = standing.cables if on_cable else standing.sensors.setdefault(loop.name, [])
        name = loop.plc if on_cable else fault.signal
        names[:] = sorted({*names} - {name} if fault.do.endswith("mend") else {*names, name})
        source = f"plc.{loop.plc}" if on_cable else f"loop.{loop.name}"
        message = f"in the emulator, {_DONE[fault.do].format(name)}"
        gateway.journal.record("fault", source, message, user.name)
        return Json(standing)

    return router
