"""What each loop is set to after a reload, and how that is told to people.

A reload never gives the plant to a controller that does not have it. Only an operator does.
"""

from dataclasses import replace
from typing import NamedTuple

from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.runtime.loop_store import Restored
from hilgw.runtime.reload.comparison import Fate
from hilgw.site.model import Loop
from hilgw.site.schema import Mode

_EFFECTS = {
    Fate.REJUDGED: "the edit may make its inputs good",
    Fate.RETUNED: "it takes its new settings as it runs",
    Fate.RECALCULATED: "the edit changes a calculation that it reads, which causes no bump",
    Fate.RELINKED: "it starts again on a new link to its PLC",
    Fate.REBOUND: "it starts again with its new signals or controller",
    Fate.REMOVED: "it stops",
}


class Succession(NamedTuple):
    configuration: Configuration
    #: Sentences about the loop.
    effects: list[str]


def newcomer(restored: Restored) -> Succession:
    """A loop that is added, given what it would be set to at a start."""
    wanted = restored.configuration
    mode = _allowed(wanted.mode, Mode.SHADOW, may_go_manual=False)
    effects = [f"it starts with the mode {mode}", *restored.notes, *_withheld(wanted.mode, mode)]
    return Succession(replace(wanted, mode=mode, awaits_operator=False), effects)


def leaver(*, in_control: bool) -> str:
    return _effect(Fate.REMOVED, in_control)


def successor(loop: RunningLoop, spec: Loop, fate: Fate, *, in_control: bool) -> Succession:
    """A loop that stays. `in_control` tells of the time before any handing back."""
    present = loop.configuration
    if fate is Fate.SAME or (fate is Fate.REJUDGED and not loop.lacks_control):
        return Succession(replace(present, loop=spec), [])
    wanted, ended = Configuration.from_file(spec).restored(
        present.overrides(), present.loop.controller_name
    )
    if (
        not fate.builds
        and wanted.parameters.model_dump_json() == present.parameters.model_dump_json()
    ):
        wanted = replace(wanted, parameters=present.parameters)  # so that it is not retuned
    fits = spec.may_write and (present.mode is not Mode.MANUAL or bool(spec.roles.outputs))
    mode = _allowed(
        wanted.mode,
        present.mode if fits or not present.mode.engaged else Mode.SHADOW,
        may_go_manual=in_control and not fate.builds,
    )
    effects = [_effect(fate, in_control), *ended, *_withheld(wanted.mode, mode)]
    if mode is not present.mode:
        effects.append(f"its mode goes from {present.mode} to {mode}")
    if None not in (old := present.setpoint, new := wanted.setpoint) and old != new:
        unit = spec.unit_of("setpoint")
        effects.append(f"its own set point goes from {old:g} to {new:g} {unit}".rstrip())
    if fate.builds:
        resumes = in_control and fate is Fate.RELINKED and spec.resume_automatically
        needs_operator = mode.engaged and not resumes
    else:
        needs_operator = mode.engaged and loop.lacks_control
        effects += _clamps(loop, spec) if in_control and mode.engaged else ()
    if needs_operator:
        effects.append("it is released until an operator sets its mode")
    return Succession(replace(wanted, mode=mode, awaits_operator=needs_operator), effects)


def _allowed(wanted: Mode, present: Mode, *, may_go_manual: bool) -> Mode:
    lets_go = not wanted.engaged or (wanted is Mode.MANUAL and may_go_manual)
    return wanted if lets_go else present


def _withheld(wanted: Mode, mode: Mode) -> list[str]:
    return [] if wanted is mode else [f"it goes to {wanted} only when an operator sets that"]


def _effect(fate: Fate, in_control: bool) -> str:
    if in_control and fate.retires:
        return f"it is handed back to the PLC, and then {_EFFECTS[fate]}"
    return _EFFECTS[fate]


def _clamps(loop: RunningLoop, spec: Loop) -> list[str]:
    effects = []
    for role, value in loop.status().outputs.items():
        (low, high), shown = spec.limits[role], spec.display(role).text
        if not low <= value <= high:
            limit = low if value < low else high
            effects.append(f"{role} moves from {shown(value)} to its new limit, {shown(limit)}")
    return effects
