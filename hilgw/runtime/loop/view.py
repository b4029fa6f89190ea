"""What an operator is shown of a loop."""

import math
from collections.abc import Mapping
from typing import Any, Literal, TypedDict

import typing_extensions

from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.runtime.loop.reason import explain
from hilgw.runtime.loop.status import LoopStatus
from hilgw.runtime.sources.reading import refused
from hilgw.site.schema import Mode
from hilgw.tags.quality import Quality


class FarInput(typing_extensions.TypedDict):
    """An input from another PLC or a calculation, in the unit of that `source`."""

    source: str
    value: bool | int | float | None
    quality: Quality
    reason: str
    unit: str
    age: float | None


class LoopView(TypedDict):
    controller: str
    #: None for a master that has none.
    plc: str | None
    mode: Mode
    state: State
    reason: str
    #: Plant seconds since the controller's step that gave it. None if it tells of the present.
    reason_age: float | None
    #: The one in force, and whose it is: `own`, `loop:NAME`, `calc:NAME` or `PLC:TAG`.
    setpoint: float | None
    setpoint_source: str | None
    #: The loop's own, which is in force whenever nothing else sets it.
    own_setpoint: float | None
    #: In shadow under a master in shadow: what that would set. The proposed outputs rest on it.
    proposed_setpoint: float | None
    #: None where a value is bad.
    inputs: dict[str, bool | float | None]
    #: By role, those from another PLC or a calculation. `setpoint` is that of `setpoint_from`.
    far: dict[str, FarInput]
    #: What is written, or in shadow proposed.
    outputs: dict[str, float | None]
    #: What the PLC is using.
    active: dict[str, float | None]
    derived: dict[str, float]
    units: dict[str, str]
    limits: dict[str, tuple[float | None, float | None]]
    parameters: dict[str, Any]
    #: By key: the `value` set at run time, and what the `file` says.
    overrides: dict[str, dict[str, Any]]
    #: What became of manual outputs that were accepted and then dropped. Else empty.
    notice: str


#: `other` is a PLC that says it is under remote control, though not this gateway's. `slave`
#: is for a master whose slave has its set point from elsewhere.
Holder = Literal["controller", "operator", "plc", "slave", "other", "unknown"]


class LiveView(LoopView):
    """What the page needs besides."""

    holder: Holder
    #: Why, for each input that is bad.
    faults: dict[str, str]
    profiles: dict[str, list[float]]
    #: The latest command's `name` and `status`.
    command: dict[str, str] | None


def view_loop(loop: RunningLoop, now: float) -> LoopView:
    spec, configuration, status = loop.spec, loop.configuration, loop.status()
    inputs, outputs, decision = loop.shown_inputs(now), loop.signals.active_roles, status.decision
    bound, limits = spec.bound, spec.limits
    units = {name: bound[name].unit for name in (*inputs, *outputs)}
    if spec.roles.setpoint:
        units["setpoint"], limits["setpoint"] = spec.setpoint_unit, spec.setpoint_limits
    reason, reason_age = explain(loop, status, inputs, now)
    return {
        "controller": spec.controller_name,
        "plc": spec.plc if spec.has_plc else None,
        "mode": status.mode,
        "state": status.state,
        "reason": reason,
        "reason_age": reason_age,
        "setpoint": status.setpoint,
        "setpoint_source": status.setpoint_source if spec.roles.setpoint else None,
        "own_setpoint": configuration.setpoint,
        "proposed_setpoint": status.proposed_setpoint,
        "inputs": inputs,
        "far": _far(loop, inputs, status, now) if spec.far or spec.setpoint_from else {},
        "outputs": {name: status.outputs.get(name) for name in outputs},
        "active": {name: loop.signals.show(role, now) for name, role in outputs.items()},
        "derived": {k: float(v) for k, v in decision.derived.items()} if decision else {},
        "units": units,
        "limits": {name: (_finite(low), _finite(high)) for name, (low, high) in limits.items()},
        "parameters": configuration.parameters.model_dump(mode="json"),
        "overrides": configuration.overrides(),
        "notice": status.notice,
    }


def view_live(loop: RunningLoop, now: float, *, connected: bool) -> LiveView:
    view, status = view_loop(loop, now), loop.status()
    outcome = status.outcome
    # A controller that is not being called has fallen behind the plant.
    decision = None if status.blocker else status.decision
    profiles = decision.profiles if decision else {}
    return {
        **view,
        "derived": view["derived"] if decision else {},
        "holder": _holder(loop, status, now) if connected else "unknown",
        "faults": {
            role: loop.signals.first_bad([role], now) or status.failed_checks[role]
            for role, value in view["inputs"].items()
            if value is None
        },
        "profiles": {name: [*map(float, row)] for name, row in profiles.items()},
        "command": {"name": outcome.command.name, "status": outcome.status} if outcome else None,
    }


def _far(
    loop: RunningLoop, inputs: Mapping[str, object], status: LoopStatus, now: float
) -> dict[str, FarInput]:
    far: dict[str, FarInput] = {}
    for role, each in loop.spec.far.items():
        view = loop.signals.view(role, now)
        assert view is not None
        if view["value"] is not None and inputs.get(role, True) is None:
            view = refused(view, loop.signals.first_bad([role], now) or status.failed_checks[role])
        far[role] = {"source": each.label, **view}
    if (given := loop.spec.setpoint_from) and (view := loop.shown_setpoint_from(now)):
        far["setpoint"] = {"source": given.label, **view}
    return far


def _holder(loop: RunningLoop, status: LoopStatus, now: float) -> Holder:
    if status.state in (State.CONTROLLING, State.HOLDING):
        return "operator" if status.mode is Mode.MANUAL else "controller"
    if not loop.spec.supervised:
        return "plc" if loop.spec.has_plc else "slave"
    remote = loop.signals.read("remote", now)
    return "unknown" if remote is None else "other" if remote else "plc"


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None
