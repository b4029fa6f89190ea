"""The right to write a loop's tags: watch the heartbeat, clear the request, and only then beat."""

from enum import StrEnum

from hilgw.runtime.handover.liveness import ReadBack, next_count


class Phase(StrEnum):
    """Each with what an operator is told of it."""

    WATCHING = "watching for another gateway's heartbeat"
    CLEARING = "waiting for the PLC to be in local control"
    BEATING = "waiting to read back the gateway's heartbeat"
    HELD = ""


class Sighting(StrEnum):
    """What a reading of the heartbeat showed, when it was not our own."""

    RIVAL = "another gateway is writing this loop's heartbeat"
    WIPED = "the PLC cleared the heartbeat, as it does when it restarts"
    IGNORED = "the heartbeat does not read back as written"


class HeartbeatOwner:
    """Makes sure that this gateway is the only one that writes a loop's heartbeat.

    The handover asks for control only in the phase `HELD`. To get there, the heartbeat must have
    stood still for one watchdog time, and must then read back as this gateway wrote it.
    """

    def __init__(self, watchdog: float, lag: float, first_beat: int) -> None:
        """`first_beat` is to be random, or two gateways that start together would look like one."""
        self.phase = Phase.WATCHING
        self.watchdog = watchdog
        self._read_back = ReadBack(lag)
        self._beat = first_beat
        self._seen: float | None = None
        self._quiet_since = self._beaten_at = 0.0

    def forget(self) -> None:
        """The heartbeat is out of sight, so the watch must start again."""
        self.phase, self._seen = Phase.WATCHING, None

    def observe(self, heartbeat: float, now: float) -> Sighting | None:
        previous, self._seen = self._seen, heartbeat
        if previous is not None and self._read_back.explains(heartbeat, now):
            if self.phase is Phase.BEATING and heartbeat != previous:
                self.phase = Phase.HELD
            return None
        self.phase, self._quiet_since = Phase.WATCHING, now
        self._read_back.reset(heartbeat)
        if previous is None:
            return None
        if heartbeat == previous:
            return Sighting.IGNORED
        return Sighting.RIVAL if heartbeat else Sighting.WIPED

    def pursue(self, now: float, *, cleared: bool) -> None:
        """Move on if it is safe. `cleared`: request and remote were both read low."""
        if self.phase is Phase.WATCHING:
            if self._seen is not None and now - self._quiet_since >= self.watchdog:
                self.phase = Phase.CLEARING
        elif self.phase is Phase.CLEARING and cleared:
            self.phase = Phase.BEATING

    def give_up(self) -> None:
        self.phase = Phase.WATCHING

    def next_beat(self) -> int:
        self._beat = next_count(self._beat)
        if self._beat == self._seen:
            self._beat = next_count(self._beat)
        return self._beat

    def beat_sent(self, now: float, *, confirmed: bool) -> None:
        self._beaten_at = now
        self._read_back.sent(self._beat, now, confirmed=confirmed)

    def lapsed(self, now: float) -> bool:
        return now - self._beaten_at >= self.watchdog
