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
from hilgw.site.model import Loop, Site, Source
from hilgw.store.tokens import User

_DONE = {
    "cable-pull": "the cable was pulled",
    "cable-mend": "the cable was restored",
    "sensor-frozen": "the sensor of {} was frozen",
    "sensor-nan": "the sensor of {} was made to fail",
    "sensor-mend": "the sensor of {} was freed",
}


class Fault(Settings):
    do: Literal["cable-pull", "cable-mend", "sensor-frozen", "sensor-nan", "sensor-mend"]
    """The action, named as in `plc-sim fault`."""
    loop: str = Field(default_factory=absent)
    """For a role, its loop. Otherwise it stands for the loop's PLC."""
    plc: str = Field(default_factory=absent)
    """In place of `loop`, for a cable or a tag."""
    signal: str = Field(default_factory=absent)
    """For a sensor: the role of an input, a tag, or `PLC:TAG`."""


class Faults(BaseModel):
    """Those that were set through this route, and not mended through it."""

    #: The PLCs whose cables are out.
    cables: list[str] = []
    #: By loop, the inputs that are frozen.
    sensors: dict[str, list[str]] = {}
    #: The tags that are frozen, by name or as inputs, each as `PLC:TAG`.
    tags: list[str] = []
    #: Likewise, those that give no number.
    failed: list[str] = []

    def keep_to(self, site: Site) -> None:
        """Forget the faults of what a reload has removed."""

        def exists(text: str) -> bool:
            plc, _, tag = text.partition(":")
            return plc in site.plcs and tag in site.plcs[plc].tags.index

        self.cables = [plc for plc in self.cables if plc in site.plcs]
        self.tags, self.failed = [*filter(exists, self.tags)], [*filter(exists, self.failed)]
        self.sensors = {
            name: [role for role in roles if role in site.loops[name].checks]
            for name, roles in self.sensors.items()
            if name in site.loops
        }

    def note_sensors(self, tags: list[str], action: str) -> None:
        """A sensor has one fault at a time."""
        _note(self.tags, tags, mends=action != "sensor-frozen")
        _note(self.failed, tags, mends=action != "sensor-nan")


def routes(gateway: Gateway, access: Access, emulator: Announcement) -> APIRouter:
    router = APIRouter(prefix="/api/v1/faults")
    standing = Faults()
    gateway.on_reload.append(lambda: standing.keep_to(gateway.site))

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
        """Pull or restore an emulated cable, or spoil or mend an emulated sensor."""
        fault, site = await read_body(request, Fault), gateway.site
        loop = None if fault.loop is None else _loop(site, fault.loop)
        if loop and fault.plc is not None:
            raise InputError("plc: give either loop or plc")
        if fault.plc is not None and fault.plc not in site.plcs:
            raise not_found("PLC", fault.plc, site.plcs)
        plc, mends = loop.plc if loop else fault.plc, fault.do.endswith("mend")

        async def send(**keys: str) -> None:
            try:
                await act(emulator, {"do": fault.do, **keys})
            except OSError:
                raise HTTPException(502, "the emulator does not answer") from None

        if fault.do.startswith("cable"):
            if fault.signal is not None:
                raise InputError(f"signal: {fault.do} takes none")
            if plc is None:
                raise InputError(f"{fault.do} needs a loop or a plc")
            await send(plc=plc)
            _note(standing.cables, [plc], mends=mends)
            source, name = f"plc.{plc}", plc
        elif loop and fault.signal in loop.checks:
            await send(loop=loop.name, signal=fault.signal)
            _note(standing.sensors.setdefault(loop.name, []), [fault.signal], mends=mends)
            standing.note_sensors(_tags_behind(site, loop, fault.signal), fault.do)
            source, name = f"loop.{loop.name}", fault.signal
        else:
            tag = _tag(site, loop, plc, fault.signal)
            await send(plc=tag.plc, signal=str(tag))
            standing.note_sensors([str(tag)], fault.do)
            source, name = f"plc.{tag.plc}", tag.name
        for each, roles in standing.sensors.items():
            spec, frozen = site.loops.get(each), set(standing.tags)
            roles[:] = [r for r in roles if spec and frozen & set(_tags_behind(site, spec, r))]
        message = f"in the emulator, {_DONE[fault.do].format(name)}"
        gateway.journal.record("fault", source, message, user.name)
        return Json(standing)

    return router


def _loop(site: Site, name: str) -> Loop:
    if name not in site.loops:
        raise not_found("loop", name, site.loops)
    return site.loops[name]


def _tags_behind(site: Site, loop: Loop, role: str) -> list[str]:
    return [str(tag) for tag in site.tags_behind(loop.source_of(role))]


def _tag(site: Site, loop: Loop | None, plc: str | None, signal: str | None) -> Source:
    """Raises InputError."""
    head, _, rest = (signal or "").partition(":")
    homes = [plc] if plc else site.plcs
    found = [Source(each, signal) for each in homes if signal in site.plcs[each].tags.index]
    if len(found) > 1:
        raise InputError(f"signal: say which of {', '.join(map(str, found))}")
    if found:
        return found[0]
    if head in site.plcs and rest in site.plcs[head].tags.index:
        return Source(head, rest)
    wanted = f"one of {', '.join(loop.checks)}" if loop else "a tag, or a role of a given loop"
    raise InputError(f"signal: must be {wanted}")


def _note(standing: list[str], names: list[str], *, mends: bool) -> None:
    standing[:] = sorted({*standing} - {*names} if mends else {*standing, *names})
