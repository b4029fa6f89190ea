"""The gateway's side of the handover. It is handed readings and the time, and gives orders."""

from collections.abc import Callable
from dataclasses import dataclass

from hilgw.runtime.handover.heartbeat_owner import HeartbeatOwner, Phase, Sighting
from hilgw.runtime.handover.states import TRANSITIONS, State, Trigger
from hilgw.settings import format_duration
from hilgw.site.schema import Mode


@dataclass(frozen=True, slots=True)
class Seen:
    """One scan's readings. A signal is None while it is bad; a cause is empty while all is well."""

    heartbeat: float | None = None
    request: float | None = None
    ready: float | None = None
    remote: float | None = None
    #: A reason to hold.
    bad_input: str = ""
    #: A reason to hold that does not use up `hold`.
    maintenance: str = ""
    #: A reason to let go: the maintenance has lasted too long.
    maintenance_overrun: str = ""
    #: A reason not to ask for control, though one may keep it.
    request_blocker: str = ""
    #: A reason to let go at once, and to stop the heartbeat while it lasts.
    failure: str = ""
    #: A reason to let go at once: an output does not hold what was written.
    tampering: str = ""
    #: A reason for a master to track, which is no fault: no slave would take its output.
    standby: str = ""


@dataclass(frozen=True, slots=True)
class Orders:
    """What to write in this scan, in this order. None is no write."""

    outputs: bool = False
    request: bool | None = None
    heartbeat: int | None = None


class Handover:
    """The state machine by which one loop asks the PLC for control, keeps it, and lets it go.

    At each scan the loop tells it what was `Seen`, and the outbox asks for its `orders`. It moves
    only along the table in `states.py`. This is where `hold` runs out, for an input that stays
    bad and for a request that the PLC does not answer.
    """

    def __init__(
        self,
        owner: HeartbeatOwner | None,
        hold: float,
        resume_automatically: bool,
        on_change: Callable[[State, str], None],
        giver: str = "the PLC",
    ) -> None:
        """A loop with no handover signals has no heartbeat `owner`, and grants its own requests.

        `giver` is what the reasons call whoever the loop takes control from.
        """
        self.mode = Mode.OFF
        self.state = State.IDLE
        self.reason = "the loop is off"
        #: Another gateway was seen, and we stay out.
        self.rival = False
        #: Control was asked of the loop, and for too long it has not been able to seek it.
        self.overdue = False
        self._owner = owner
        self.reload(hold, resume_automatically)
        #: Whatever `resume` says, it asks for control again only once its mode is set.
        self._needs_operator = False
        self._on_change = on_change
        self._giver = giver
        self._since: float | None = None
        #: Time with bad input, less time with good, since control was taken.
        self._bad_time = 0.0
        #: How the time since the last scan counts towards that: 1, -1, or 0 in maintenance.
        self._badness = 0
        self._updated = 0.0
        self._failing = False
        self._raised = False

    def reload(self, hold: float, resume_automatically: bool) -> None:
        self._hold, self._resume_automatically = hold, resume_automatically

    @property
    def resumes(self) -> bool:
        """Whether it would ask for control again by itself, after a release."""
        return self._resume_automatically and not self._needs_operator

    @property
    def raised(self) -> bool:
        """Whether `request` may be high by our doing."""
        return self._raised

    def await_operator(self, cause: str) -> None:
        self.fail(cause)
        self._needs_operator = True

    def set_mode(self, mode: Mode, why_off: str = "the loop is off") -> None:
        self.mode, self.rival, self.overdue, self._needs_operator = mode, False, False, False
        if self.state is State.TRACKING:
            self._since = None
        if mode.engaged:
            self._fire(Trigger.ENGAGE, f"waiting for {self._giver}")
            return
        if self._owner:
            self._owner.give_up()
        if mode is Mode.OFF:
            self._fire(Trigger.OFF, why_off)
        else:
            self._fire(Trigger.SHADOW, "in shadow: nothing is written")

    def cut_off(self, cause: str) -> None:
        """The link is lost, or this gateway is new. Nothing is written until after a watch."""
        self._raised, self._since = False, None
        if self._owner:
            self._owner.forget()
        if self.mode.engaged:
            self._fire(Trigger.CUT_OFF, cause)

    def stand_by(self, cause: str) -> None:
        """A master tracks, and takes control again by itself."""
        if self.mode.engaged and self.state is not State.RELEASED:
            self._fire(Trigger.STANDBY, cause)
            self.reason, self._since, self.overdue = cause, None, False

    @property
    def paused(self) -> bool:
        """Whether the loop holds though nothing is wrong with it."""
        return self.state is State.HOLDING and not self._badness

    def fail(self, cause: str) -> None:
        if self.mode.engaged:
            self._fire(Trigger.FAILED, cause)
            self._since = None

    def update(self, seen: Seen, now: float) -> None:
        if self._owner:
            self._watch(self._owner, seen, now)
        self._failing = bool(seen.failure)
        elapsed, self._updated = now - self._updated, now
        if not self.mode.engaged:
            return
        if seen.failure:
            self.fail(seen.failure)
        elif seen.tampering and not (seen.remote == 0 and self.state is not State.REQUESTING):
            self.fail(seen.tampering)  # a PLC that has dropped out may well overwrite them
        elif seen.standby and self.state is not State.RELEASED:
            self.stand_by(seen.standby)
        elif self.state is State.TRACKING:
            self._seek(seen, now)
        elif self.state is State.REQUESTING:
            self._await_grant(seen, now)
        elif self.state is State.RELEASED:
            self._await_resume(seen, now)
        else:
            self._keep(seen, elapsed)

    def orders(self) -> Orders:
        owner = self._owner
        if owner is None:
            return Orders(outputs=self.state.asks)
        if owner.phase is Phase.WATCHING:
            # A request left high would keep the PLC on our last outputs for as long as anyone
            # beats. So it is cleared even when we are otherwise silent.
            return Orders(request=False if self._raised else None)
        if owner.phase is Phase.CLEARING or self._failing:
            return Orders(request=False)
        self._raised |= self.state.asks
        return Orders(self.state.asks, self.state.asks, owner.next_beat())

    def request_cleared(self) -> None:
        self._raised = False

    def _watch(self, owner: HeartbeatOwner, seen: Seen, now: float) -> None:
        if seen.heartbeat is None:
            owner.forget()
            if self.state.asks:
                self.fail(seen.bad_input)
            return
        sighting = owner.observe(seen.heartbeat, now)
        if not self.mode.engaged:
            return
        if sighting:
            self.rival |= sighting is Sighting.RIVAL
            # After so long a silence the PLC has dropped our request. What is there is theirs.
            self._raised &= not (self.rival and owner.lapsed(now))
            self._fire(Trigger.CUT_OFF, sighting)
        if self.resumes or not self.rival:
            owner.pursue(now, cleared=seen.request == 0 and seen.remote == 0)
            self.rival &= owner.phase is Phase.WATCHING

    def _blocker(self, seen: Seen) -> str:
        """Why control cannot be asked for now, or nothing."""
        if cause := seen.bad_input or seen.maintenance:
            return cause
        if self._owner is None:
            return seen.request_blocker
        if self._owner.phase is not Phase.HELD:
            return self._owner.phase
        if seen.request or seen.remote:
            return Phase.CLEARING
        return seen.request_blocker if seen.ready else "waiting for the PLC to be ready"

    def _seek(self, seen: Seen, now: float) -> None:
        if blocker := self._blocker(seen):
            self.reason = blocker
            self.overdue = self._outlasted_hold(now, self._owner.watchdog if self._owner else 0)
        else:
            self._fire(Trigger.READY, f"asking {self._giver} for control")
            self._since = now

    def _await_grant(self, seen: Seen, now: float) -> None:
        if seen.bad_input:
            self._fire(Trigger.INPUT_BAD, f"the request was withdrawn: {seen.bad_input}")
        elif seen.maintenance:
            self._fire(Trigger.MAINTENANCE, seen.maintenance)
        elif seen.remote or self._owner is None:
            self._fire(Trigger.GRANTED, "the gateway is in control")
            self._bad_time, self._badness = 0.0, 0
        elif not seen.ready:
            self._fire(Trigger.NOT_GRANTED, "the PLC stopped being ready before it gave control")
        elif self._outlasted_hold(now):
            within = format_duration(self._hold)
            self._fire(Trigger.NOT_GRANTED, f"the PLC did not answer the request within {within}")

    def _keep(self, seen: Seen, elapsed: float) -> None:
        # Good time only pays bad time off, so an input that is mostly bad cannot hold for ever.
        self._bad_time = max(0.0, self._bad_time + self._badness * elapsed)
        self._badness = 1 if seen.bad_input else 0 if seen.maintenance else -1
        if seen.remote == 0:
            self._fire(Trigger.DROPPED, "the PLC took back control")
        elif seen.bad_input:
            self._fire(Trigger.INPUT_BAD, seen.bad_input)
            if self._bad_time >= self._hold - 1e-9:
                for_how_long = format_duration(self._hold)
                self._fire(Trigger.HOLD_OVER, f"for {for_how_long}, {seen.bad_input}")
        elif seen.maintenance:
            self._fire(Trigger.MAINTENANCE, seen.maintenance)
            if seen.maintenance_overrun:
                self._fire(Trigger.MAINTENANCE_OVERRUN, seen.maintenance_overrun)
        else:
            self._fire(Trigger.INPUT_GOOD, "the gateway is in control")

    def _await_resume(self, seen: Seen, now: float) -> None:
        if not self.resumes or self._blocker(seen):
            self._since = None
        elif self._outlasted_hold(now):
            self._fire(Trigger.RESUME, "the signals are healthy again")

    def _outlasted_hold(self, now: float, extra: float = 0.0) -> bool:
        """Starts the timer if it is not running. Each change of state stops it."""
        if self._since is None:
            self._since = now
        return now - self._since >= self._hold + extra - 1e-9

    def _fire(self, trigger: Trigger, reason: str) -> None:
        state = TRANSITIONS.get((self.state, trigger))
        if state is None:
            return
        self.reason = reason
        if state is not self.state:
            self.state, self._since, self.overdue = state, None, False
            self._on_change(state, reason)
