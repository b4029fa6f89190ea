"""Why a loop is as it is, in one sentence for an operator."""

import re
from collections.abc import Iterator, Mapping

from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.runtime.loop.status import LoopStatus
from hilgw.site.model import Loop
from hilgw.site.schema import Mode

#: A cause of release that `SignalReader.unusable` has worded.
_BAD_SIGNAL = re.compile(r"(?:for [^,]+, |the request was withdrawn: )?(.+?) is not usable: ")


def explain(
    loop: RunningLoop, status: LoopStatus, inputs: Mapping[str, float | None], now: float
) -> tuple[str, float | None]:
    """The reason and, if the controller gave it, its age in plant seconds."""
    if status.mode is Mode.SHADOW:
        if status.blocker:
            return f"{status.reason}; {status.blocker}", None
        said, age = _decided(loop.spec, status, inputs)
        return f"{status.reason}; {said}" if said else status.reason, age
    if status.state is State.CONTROLLING:
        if status.mode is Mode.MANUAL:
            return "the operator sets the outputs", None
        said, age = _decided(loop.spec, status, inputs)
        return said or status.reason, age
    return _released(loop, status, now) if status.state is State.RELEASED else status.reason, None


def _decided(
    loop: Loop, status: LoopStatus, inputs: Mapping[str, float | None]
) -> tuple[str, float | None]:
    if not (status.decision and status.call):
        return "", None
    said = status.decision.reason
    parts = (said, status.restraint, *_doing_without(loop, inputs, said))
    # A slow controller may be at work on its next call already.
    age = status.since_call + (status.call.step.elapsed if status.busy else 0.0)
    return "; ".join(filter(None, parts)), round(age, 3) if said else None


def _doing_without(loop: Loop, inputs: Mapping[str, float | None], said: str) -> Iterator[str]:
    """The optional measurements that are bad, unless the controller has spoken of them."""
    lost = [
        f"{role.name} ({loop.bound[role.name].label})"
        for role in loop.roles.inputs
        if role.optional and role.kind == "number" and inputs.get(role.name, 0.0) is None
        if not re.search(rf"\b(no good|without|without the) {re.escape(role.name)}\b", said)
    ]
    if lost:
        yield f"it runs without {', '.join(lost)}"


def _released(loop: RunningLoop, status: LoopStatus, now: float) -> str:
    """The handover keeps the cause of a release, which may have passed since."""
    automatic = status.resumes
    advice = "it will ask again when all is well" if automatic else "set the mode again to resume"
    bad = _BAD_SIGNAL.match(status.reason)
    if status.rival or (status.blocker and (not bad or status.blocker.startswith(bad[1]))):
        return f"{status.reason}; {advice}"
    cause = f"it was released because {f'{bad[1]} was bad' if bad else status.reason}"
    if status.blocker:
        return f"{cause}; now {status.blocker}; {advice}"
    if loop.spec.supervised and not loop.signals.read("ready", now):
        return f"{cause}; the PLC is not ready; {advice}"
    return f"{cause}; {advice if automatic else 'it can be resumed now, by setting the mode again'}"
