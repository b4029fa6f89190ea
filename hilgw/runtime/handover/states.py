"""The states of a loop, and the one table of how it may move between them."""

from enum import StrEnum


class State(StrEnum):
    """What is happening, where a mode is what was asked for."""

    IDLE = "idle"
    TRACKING = "tracking"
    REQUESTING = "requesting"
    CONTROLLING = "controlling"
    HOLDING = "holding"
    RELEASED = "released"

    @property
    def asks(self) -> bool:
        """Whether `request` is high and the outputs are written."""
        return self in _ASKING


class Trigger(StrEnum):
    OFF = "the mode is set to off"
    SHADOW = "the mode is set to shadow"
    ENGAGE = "the mode is set to manual or auto"
    READY = "the PLC is ready, and all signals are good"
    GRANTED = "the PLC raises `remote`"
    NOT_GRANTED = "the PLC does not answer within `hold`, or stops being ready"
    INPUT_BAD = "an input is bad"
    INPUT_GOOD = "the inputs are good again, and there is no maintenance"
    MAINTENANCE = "the PLC signals maintenance, in auto; or a master's slave holds"
    MAINTENANCE_OVERRUN = "maintenance outlasts `maintenance_limit`"
    HOLD_OVER = "a bad input outlasts `hold`"
    DROPPED = "the PLC drops `remote`"
    FAILED = "the controller or a write fails"
    CUT_OFF = "the link is lost, the gateway restarts, or another gateway writes"
    STANDBY = "a master has no slave that is controlling in auto"
    RESUME = "`resume` is auto, and all has been well for `hold`"


_ASKING = (State.REQUESTING, State.CONTROLLING, State.HOLDING)

#: From any of these states, on this trigger, to that state. Nothing else moves a loop.
TABLE: tuple[tuple[tuple[State, ...], Trigger, State], ...] = (
    (tuple(State), Trigger.OFF, State.IDLE),
    (tuple(State), Trigger.SHADOW, State.TRACKING),
    ((State.IDLE, State.TRACKING, State.RELEASED), Trigger.ENGAGE, State.TRACKING),
    ((State.TRACKING,), Trigger.READY, State.REQUESTING),
    ((State.REQUESTING,), Trigger.GRANTED, State.CONTROLLING),
    ((State.REQUESTING,), Trigger.NOT_GRANTED, State.RELEASED),
    ((State.REQUESTING,), Trigger.INPUT_BAD, State.RELEASED),
    ((State.CONTROLLING, State.HOLDING), Trigger.INPUT_BAD, State.HOLDING),
    ((State.REQUESTING,), Trigger.MAINTENANCE, State.TRACKING),
    ((State.CONTROLLING, State.HOLDING), Trigger.MAINTENANCE, State.HOLDING),
    ((State.HOLDING,), Trigger.INPUT_GOOD, State.CONTROLLING),
    ((State.HOLDING,), Trigger.HOLD_OVER, State.RELEASED),
    ((State.HOLDING,), Trigger.MAINTENANCE_OVERRUN, State.RELEASED),
    ((State.CONTROLLING, State.HOLDING), Trigger.DROPPED, State.RELEASED),
    ((State.TRACKING, *_ASKING), Trigger.FAILED, State.RELEASED),
    ((State.TRACKING, *_ASKING), Trigger.CUT_OFF, State.RELEASED),
    (_ASKING, Trigger.STANDBY, State.TRACKING),
    ((State.RELEASED,), Trigger.RESUME, State.TRACKING),
)

TRANSITIONS = {(state, trigger): to for states, trigger, to in TABLE for state in states}
