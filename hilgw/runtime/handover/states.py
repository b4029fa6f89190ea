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
    OFF = "mode off"
    SHADOW = "mode shadow"
    ENGAGE = "mode manual or auto"
    READY = "PLC ready, all signals good"
    GRANTED = "PLC raises remote"
    NOT_GRANTED = "no answer within hold, or PLC no longer ready"
    INPUT_BAD = "bad input"
    INPUT_GOOD = "inputs good again, and no maintenance"
    MAINTENANCE = "maintenance, in auto"
    MAINTENANCE_OVERRUN = "maintenance for longer than maintenance_limit"
    HOLD_OVER = "bad input for longer than hold"
    DROPPED = "PLC drops remote"
    FAILED = "controller or write fails"
    CUT_OFF = "link lost, gateway restarted, or another gateway"
    RESUME = "resume = auto, and healthy for hold"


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
    ((State.RELEASED,), Trigger.RESUME, State.TRACKING),
)

TRANSITIONS = {(state, trigger): to for states, trigger, to in TABLE for state in states}
