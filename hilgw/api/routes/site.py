"""What changes only with a reload: the page is laid out from it."""

import math
from typing import Any

from fastapi import APIRouter, Depends
from pydantic import BaseModel, PydanticUserError

from hilgw import __version__
from hilgw.api.http.access import Access
from hilgw.api.http.replies import Json, encode, refusals
from hilgw.api.routes.derived import Derived
from hilgw.api.routes.scheme import Source, bound_to, live_calcs, named
from hilgw.controllers.base import Role
from hilgw.runtime.gateway import Gateway
from hilgw.settings import format_duration
from hilgw.site.display import Display
from hilgw.site.model import Binding, Bound, Calc, Loop, Site, Slave
from hilgw.site.schema import Mode

#: In hours. Those that are shorter than the site's `longest_shelf` are offered, and that itself.
_SHELF_TIMES = (0.25, 1, 2, 4, 8, 24, 168)


class Signal(BaseModel):
    #: What to call it: where a role may be any quantity, its source knows better.
    title: str
    description: str
    unit: str
    kind: str
    #: For a flag: the priority of the alarm that it raises.
    alarm: str | None
    #: As the site file spells what it is bound to.
    tag: str | None
    source: Source | None
    #: The values that are plausible for an input, or allowed for an output.
    range: tuple[float | None, float | None]
    #: The seconds of plant time after which an input that stands still is bad, if it is checked.
    frozen: float | None


class Shown(BaseModel):
    """The unit of a role's tag. In the role's unit, a value is this one × `factor` + `offset`."""

    unit: str
    factor: float
    offset: float


class LoopOutline(BaseModel):
    controller: str
    #: None for a master that has none.
    plc: str | None
    #: What overrides its set point: a loop, and below that a signal.
    master: str | None
    setpoint_from: Source | None
    #: Those that it may be put in.
    modes: list[Mode]
    #: The input or derived value that the set point is for.
    controlled: str | None
    inputs: dict[str, Signal]
    outputs: dict[str, Signal]
    derived: dict[str, Signal]
    #: For each input and output, and for `setpoint`.
    shown: dict[str, Shown]
    #: The JSON schema of the controller's parameters.
    parameters: dict[str, Any]
    #: The site file's limits on them, by name. A duration's are in seconds.
    parameter_limits: dict[str, tuple[float | None, float | None]]
    layout: dict[str, Any]


class CalcOutline(BaseModel):
    #: Its expression or schedule.
    definition: str
    unit: str
    inputs: dict[str, Source]
    #: Those of the inputs' sources.
    units: dict[str, str]
    #: For the inputs that are checked for standing still, as in a loop's signal.
    frozen: dict[str, float]


class Outline(BaseModel):
    name: str
    version: str
    #: New at each reload, and at each start, which may also turn a rehearsal into a live run.
    run: str
    loops: dict[str, LoopOutline]
    #: Those that are in the stream, and how many the site has.
    calcs: dict[str, CalcOutline]
    calc_count: int
    #: Whether `/api/v1/faults` exists.
    faults: bool
    #: The durations to choose from when shelving an alarm.
    shelf_times: list[str]


def routes(gateway: Gateway, access: Access, *, faults: bool) -> APIRouter:
    router = APIRouter(prefix="/api/v1", dependencies=[Depends(access.reader)])

    def describe(site: Site, run: str) -> bytes:
        outline = Outline(
            name=site.name,
            version=__version__,
            run=run,
            loops={name: _outline(site, loop) for name, loop in site.loops.items()},
            calcs={name: _calc_outline(site, site.calcs[name]) for name in live_calcs(site)},
            calc_count=len(site.calcs),
            faults=faults,
            shelf_times=_shelf_times(site.alarms.longest_shelf),
        )
        return encode(outline)

    body = Derived(gateway, describe)

    @router.get("/site", response_model=Outline, responses=refusals())
    async def get_site() -> Json:
        """Each loop's signals, modes and parameters, as they are declared."""
        return Json(await body.get())

    return router


def _shelf_times(longest: float) -> list[str]:
    shorter = [3600 * hours for hours in _SHELF_TIMES if 3600 * hours < longest]
    return [format_duration(seconds) for seconds in (*shorter, longest)]


def _calc_outline(site: Site, calc: Calc) -> CalcOutline:
    return CalcOutline(
        definition=calc.definition,
        unit=calc.unit,
        inputs={name: named(each.source) for name, each in calc.inputs.items()},
        units={name: site.unit_of(each.source) for name, each in calc.inputs.items()},
        frozen={name: each.frozen for name, each in calc.checks.items() if each.frozen},
    )


def _outline(site: Site, loop: Loop) -> LoopOutline:
    roles, limits = loop.roles, loop.limits
    modes = [Mode.OFF, Mode.SHADOW]
    if loop.may_write:
        modes += [Mode.MANUAL, Mode.AUTO] if roles.outputs else [Mode.AUTO]
    try:
        schema = loop.controller.Parameters.model_json_schema()
    except PydanticUserError:  # a third party's own type; the page then goes by the values
        schema = {}
    return LoopOutline(
        controller=loop.controller_name,
        plc=loop.plc if loop.has_plc else None,
        master=loop.master or None,
        setpoint_from=named(loop.setpoint_from.source) if loop.setpoint_from else None,
        modes=modes,
        controlled=roles.setpoint.name if roles.setpoint else None,
        inputs={
            role.name: _signal(site, role, loop, (checks.low, checks.high))
            for role in roles.inputs
            if (checks := loop.checks.get(role.name))
        },
        outputs={role.name: _signal(site, role, loop, limits[role.name]) for role in roles.outputs},
        derived={
            role.name: _signal(site, role, None, (-math.inf, math.inf)) for role in roles.derived
        },
        shown={name: _shown(loop.display(name)) for name in (*loop.checks, *limits, "setpoint")},
        parameters=schema,
        parameter_limits={name: _finite(span) for name, span in loop.parameter_limits.items()},
        layout=loop.controller.layout(loop.parameters),
    )


def _shown(shown: Display) -> Shown:
    return Shown(unit=shown.unit, factor=shown.conversion.factor, offset=shown.conversion.offset)


def _signal(site: Site, role: Role, loop: Loop | None, span: tuple[float, float]) -> Signal:
    binding = loop.bound[role.name] if loop else None
    checks = loop.checks.get(role.name) if loop else None
    return Signal(
        title=_title(site, role, binding) or role.description,
        description=role.description,
        unit=binding.unit if binding else role.unit,
        kind=role.kind,
        alarm=role.alarm,
        tag=binding.label if binding else None,
        source=bound_to(loop, binding) if loop and binding else None,
        range=_finite(span),
        frozen=checks.frozen if checks else None,
    )


def _finite(span: tuple[float, float]) -> tuple[float | None, float | None]:
    low, high = (limit if math.isfinite(limit) else None for limit in span)
    return low, high


def _title(site: Site, role: Role, bound: Bound | None) -> str:
    if isinstance(bound, Slave):
        return f"Set point of {bound.loop}"
    if bound is None or role.unit or role.kind != "number":
        return ""
    if isinstance(bound, Binding):
        return bound.tag.description
    source = bound.source
    return site.tag(source).description if source.plc else site.calcs[source.name].description
