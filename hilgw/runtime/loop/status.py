"""All that a running loop tells of itself."""

from collections.abc import Mapping
from typing import NamedTuple

from hilgw.controllers.base import Decision, Outcome, Step
from hilgw.runtime.handover.states import State
from hilgw.site.schema import Mode


class Call(NamedTuple):
    """What a controller was told, and whether it was to track the plant, to act, or both."""

    step: Step
    tracks: bool
    acts: bool


class LoopStatus(NamedTuple):
    """A loop as its latest scan left it. Alarms, history, the page and REST all start from this.

    A text is empty while all is well. The mappings are the loop's own: read them, and copy what
    must outlast the scan.
    """

    mode: Mode
    state: State
    #: Why the handover is in that state.
    reason: str
    #: After a release it asks for control again by itself.
    resumes: bool
    #: Another gateway has been seen writing to this loop.
    rival: bool
    #: The loop has not yet made sure that no other gateway is writing to it.
    watching: bool
    #: Control was asked of the loop, and for too long it has not been able to seek it.
    overdue: bool
    #: The PLC's heartbeat stands still.
    plc_stopped: bool

    #: The set point in force, and whose it is: `own`, `loop:NAME`, `calc:NAME` or `PLC:TAG`.
    setpoint: float | None
    setpoint_source: str
    #: Why a source that should be in force has been passed over.
    setpoint_fault: str
    #: No source is within the `hold` that follows its failure.
    setpoint_settled: bool
    #: In shadow under a master in shadow: what that would set, and what the controller is told.
    proposed_setpoint: float | None
    #: Which slave kept a master's latest decision from being passed on whole.
    restraint: str
    #: By output, the limits to which the latest decision was held. A slave may narrow them.
    narrowed: Mapping[str, tuple[float, float]]

    #: By role, the inputs that are good and pass their checks.
    inputs: Mapping[str, float]
    #: By role, the check that an input has lately failed.
    failed_checks: Mapping[str, str]
    #: What keeps going bad and good again, unless that has an alarm of its own.
    flicker: str
    #: The PLC signals that an instrument is under maintenance.
    maintenance: bool
    #: Why the loop's signals cannot be given to the controller.
    signal_blocker: str

    #: What is wrong with the controller.
    fault: str
    #: The controller's latest call, and whether it is still at work on it.
    call: Call | None
    busy: bool
    #: The controller's latest decision, unless there has been a break since.
    decision: Decision | None
    #: The plant time since the controller's latest call.
    since_call: float
    #: What became of the controller's latest command.
    outcome: Outcome | None
    #: What the controller keeps across a restart, as JSON.
    snapshot: str

    #: What is written, or in shadow proposed. Empty while there is nothing to go by.
    outputs: Mapping[str, float]
    #: What became of manual outputs that were accepted and then dropped.
    notice: str

    @property
    def blocker(self) -> str:
        """Why the controller is not keeping up with the plant."""
        return self.signal_blocker or self.fault
