"""What an operator is shown of a loop."""

import math
from typing import Any, Literal, TypedDict

from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.site.schema import Mode


class LoopView(TypedDict):
    controller: str
    plc: str
    mode: Mode
    state: State
    reason: str
    setpoint: float | None
    #: None where a value is bad.
    inputs: dict[str, bool | float | None]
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


#: `other` is a PLC that says it is under remote control, though not this gateway's.
Holder = Literal["controller", "operator", "plc", "other", "unknown"]


class LiveView(LoopView):
    """What the page needs besides."""

    holder: Holder
    #: Why, for each input that is bad.
    faults: dict[str, str]
    profiles: dict[str, list[float]]
    #: The latest command's `name` and `status`.
    command: dict[str, str] | None


def view_loop(loop: RunningLoop, now: float) -> LoopView:
    spec, configuration = loop.spec, loop.configuration
    inputs, outputs, decision = (
        loop.inputs.show(now),
        loop.wiring.active_roles,
        loop.decision,
    )
    units = {name: spec.signals[name].unit for name in (*inputs, *outputs)}
    limits = {name: spec.signals[name].limits for name in outputs}
    if spec.roles.setpoint:
        units["setpoint"], limits["setpoint"] = spec.setpoint_unit, spec.setpoint_limits
    return {
        "controller": spec.controller_name,
        "plc": spec.plc,
        "mode": loop.handover.mode,
        "state": loop.handover.state,
        "reason": _reason(loop),
        "setpoint": configuration.setpoint,
        "inputs": inputs,
        "outputs": {name: loop.outputs.get(name) for name in outputs},
        "active": {name: loop.wiring.show(role, now) for name, role in outputs.items()},
        "derived": {k: float(v) for k, v in decision.derived.items()} if decision else {},
        "units": units,
        "limits": {name: (_finite(low), _finite(high)) for name, (low, high) in limits.items()},
        "parameters": configuration.parameters.model_dump(mode="json"),
        "overrides": configuration.overrides(),
        "notice": loop.manual.notice,
    }


def view_live(loop: RunningLoop, now: float, *, connected: bool) -> LiveView:
    view, outcome = view_loop(loop, now), loop.caller.commands.outcome
    # A controller that is not being called has fallen behind the plant.
    decision = None if loop.judge.impediment or loop.stepper.fault else loop.decision
    profiles = decision.profiles if decision else {}
    return {
        **view,
        "derived": view["derived"] if decision else {},
        "holder": _holder(loop, now) if connected else "unknown",
        "faults": {
            role: loop.wiring.first_bad([role], now) or loop.inputs.alarms[role]
            for role, value in view["inputs"].items()
            if value is None
        },
        "profiles": {name: [*map(float, row)] for name, row in profiles.items()},
        "command": {"name": outcome.command.name, "status": outcome.status} if outcome else None,
    }


def _holder(loop: RunningLoop, now: float) -> Holder:
    if loop.handover.state in (State.CONTROLLING, State.HOLDING):
        return "operator" if loop.handover.mode is Mode.MANUAL else "controller"
    if not loop.spec.supervised:
        return "plc"
    remote = loop.wiring.read("remote", now)
    return "unknown" if remote is None else "other" if remote else "plc"


def _reason(loop: RunningLoop) -> str:
    handover, decision = loop.handover, loop.decision
    said = decision.reason if decision else ""
    if handover.mode is Mode.SHADOW:
        detail = loop.judge.impediment or loop.stepper.fault or said
        return f"{handover.reason}; {detail}" if detail else handover.reason
    if handover.state is State.CONTROLLING:
        return (
            "the operator sets the outputs"
            if handover.mode is Mode.MANUAL
            else said or handover.reason
        )
    if handover.state is State.RELEASED:
        if loop.spec.resume_automatically:
            return f"{handover.reason}; it will ask again when all is well"
        return f"{handover.reason}; set the mode again to resume"
    return handover.reason


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None
