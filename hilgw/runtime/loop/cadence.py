"""When a controller is next called, and whether it must first track the plant. In plant time."""


class Cadence:
    def __init__(self, period: float) -> None:
        #: Whether the controller's state follows from its last step, so that it need not track.
        self.unbroken = False
        self.since_call = 0.0
        self._period = period
        self._until_due = self._kept_waiting = 0.0

    def set_period(self, period: float) -> None:
        if period != self._period:
            self._period, self._until_due = period, min(self._until_due, period)

    def advance(self, elapsed: float, *, postpone: bool) -> None:
        """With `postpone`, the next step comes no nearer."""
        self.since_call += elapsed
        if not postpone:
            self._until_due -= elapsed

    def wait(self, elapsed: float) -> bool:
        """The controller cannot be called now. Returns whether that has become a break.

        A glitch only puts a step off. Were it a break, glitches that came more often than steps
        would keep the controller from ever acting.
        """
        self._kept_waiting += elapsed
        return self._kept_waiting > self._period

    def end_wait(self) -> None:
        self._kept_waiting = 0.0

    def due(self, slack: float) -> bool:
        return self._until_due <= slack

    def call(self, *, acts: bool) -> bool:
        """Count a call that is made now. Returns whether the controller must track in it."""
        tracks = not (acts and self.unbroken)
        self.unbroken, self.since_call = acts, 0.0
        if tracks:
            self._until_due = self._period
        elif self._until_due < self._period / 2:  # else an outcome brought it forward
            self._until_due = max(self._until_due, -self._period / 2) + self._period
        return tracks

    def restart(self) -> None:
        self.unbroken, self._until_due = False, 0.0
