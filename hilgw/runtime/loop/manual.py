"""The outputs that an operator has set."""

from collections.abc import Callable, Mapping, Set

from hilgw.problems import InputError, suggest
from hilgw.runtime.loop.signals import LoopSignals
from hilgw.settings import format_duration
from hilgw.site.model import Loop
from hilgw.site.schema import Mode
from hilgw.units import IDENTITY


class ManualOutputs:
    def __init__(self, loop: Loop, signals: LoopSignals, report: Callable[[str], None]) -> None:
        """`report` is told of outputs that were accepted, and then could not be sent."""
        self.values: dict[str, float] = {}
        #: The latest such report, until the operator next acts.
        self.notice = ""
        self._waiting: dict[str, float] = {}
        self._report = report
        self._signals = signals
        self._set_at = 0.0
        self.reload(loop)

    def reload(self, loop: Loop) -> None:
        self._limits, self._slaves = loop.limits, loop.slaves
        self._display, self._patience = loop.display, loop.hold
        for name, value in self.values.items():
            low, high = self._limits[name]
            self.values[name] = min(max(value, low), high)

    def check(self, outputs: Mapping[str, float], mode: Mode) -> None:
        """Raises InputError unless an operator may set these outputs."""
        faults = [] if mode is Mode.MANUAL else ["outputs: they can be set only in manual"]
        for name, value in outputs.items():
            if name not in self._limits:
                hint = suggest(name, self._limits)
                faults.append(f"outputs.{name}: there is no such output{hint}")
                continue
            low, high = self._limits[name]
            if not low <= value <= high:
                faults.append(
                    f"outputs.{name}: {value:g} is outside its limits, {low:g} to {high:g}"
                )
        if faults:
            raise InputError(*faults)
        for name, value in outputs.items():
            if name not in self._slaves:
                self._signals.write(name, value)

    def set(self, outputs: Mapping[str, float], now: float) -> None:
        self.values |= outputs
        self._waiting |= outputs
        self._set_at, self.notice = now, ""

    def take(self, *, but: Set[str]) -> dict[str, float]:
        """The values, for a loop that has control and is about to pass them on."""
        self._waiting = {name: value for name, value in self._waiting.items() if name in but}
        return {name: value for name, value in self.values.items() if name not in but}

    def wait_for_slaves(self, closed: Set[str], away: Set[str], now: float) -> None:
        """The slaves of the `closed` outputs take nothing now. Those `away` do not even hold.

        A value that such a slave has had ends, as it would with a release. One that it has not had
        yet waits for `hold`.
        """
        ended = away - self._waiting.keys()
        if now - self._set_at > self._patience:
            late = {name: self._waiting.pop(name) for name in sorted(closed & self._waiting.keys())}
            within = format_duration(self._patience)
            self._tell_dropped(late, f"the slave was not controlling in auto within {within}")
            ended |= late.keys()
        self.values = {name: value for name, value in self.values.items() if name not in ended}

    def wait(self, now: float) -> None:
        """The loop has no control. After `hold` they are too old to be what anyone expects."""
        if self.values and now - self._set_at > self._patience:
            self.give_up(f"the loop did not get control within {format_duration(self._patience)}")

    def give_up(self, cause: str) -> None:
        self._tell_dropped(self._waiting, cause)
        self.forget()

    def _spelt(self, name: str, value: float) -> str:
        """As the operator entered it on the page, if its tag has another unit than the role."""
        shown = self._display(name)
        return f"{name} = {f'{value:g}' if shown.conversion == IDENTITY else shown.text(value)}"

    def forget(self) -> None:
        self.values, self._waiting = {}, {}

    def _tell_dropped(self, values: Mapping[str, float], cause: str) -> None:
        if values:
            listed = ", ".join(self._spelt(name, value) for name, value in values.items())
            self.notice = f"the manual setting {listed} was dropped, because {cause}"
            self._report(self.notice)
