"""A loop's measurements: which of them to believe, and whether they are under maintenance."""

from hilgw.runtime.loop.signals import LoopSignals
from hilgw.runtime.sources.plausibility import Plausibility
from hilgw.site.model import Loop


class Inputs:
    def __init__(self, loop: Loop, signals: LoopSignals) -> None:
        #: The latest scan's values that are good and pass their checks, by role.
        self.values: dict[str, float] = {}
        #: The plant time for which `maintenance` has been high. None while it is low.
        self.maintained_for: float | None = None
        #: For each role its latest failed check, until none has failed for `hold`; else nothing.
        self.alarms = dict.fromkeys(loop.checks, "")
        self._signals = signals
        self._required = [role.name for role in loop.roles.inputs if not role.optional]
        self._checks: dict[str, Plausibility] = {}
        self._failures: dict[str, str] = {}
        self._in_doubt_at: dict[str, float] = {}
        self.reload(loop)

    def reload(self, loop: Loop) -> None:
        self._loop, bound = loop, loop.bound
        for role, checks in loop.checks.items():
            check = Plausibility(checks, bound[role].unit)
            if role in self._checks:
                check.take_over(self._checks[role])
            self._checks[role] = check

    def scan(self, now: float, elapsed: float) -> None:
        """`elapsed` is in plant time."""
        self._follow_maintenance(now, elapsed)
        self.values, self._failures = {}, {}
        for role, check in self._checks.items():
            value = self._signals.read(role, now)
            if self.maintained_for is None and (cause := check.judge(value, elapsed)):
                self._failures[role] = self.alarms[role] = self._signals.unusable(role, cause)
            elif value is not None:
                self.values[role] = value
            if role not in self.values:
                self._in_doubt_at[role] = now
            elif self.alarms[role] and now - self._in_doubt_at[role] >= self._loop.hold:
                self.alarms[role] = ""

    def lose_track(self) -> None:
        for check in self._checks.values():
            check.lose_track()

    def first_bad(self, now: float) -> str:
        """What is wrong with the first input that the controller cannot do without, or nothing."""
        for role in self._required:
            if role not in self.values:
                return self._failures.get(role) or self._signals.first_bad([role], now)
        return ""

    def show(self, now: float) -> dict[str, float | None]:
        return {
            role: None if role in self._failures else self._signals.show(role, now)
            for role in self._checks
        }

    def _follow_maintenance(self, now: float, elapsed: float) -> None:
        """A flag that cannot be read is taken to be as it was."""
        flag = self._signals.read("maintenance", now)
        if flag == 0:
            self.maintained_for = None
        elif self.maintained_for is not None:
            self.maintained_for += elapsed
        elif flag:
            self.maintained_for = 0.0
            for check in self._checks.values():
                check.restart()
