"""The outputs that an operator has set."""

from collections.abc import Callable, Mapping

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
        self._limits = loop.limits
        self._slaves = loop.slaves
        self._display = loop.display
        self._patience = loop.hold
        self._signals = signals
        self._set_at = 0.0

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

    def take(self) -> dict[str, float]:
        """The values, for a loop that has control and is about to write them."""
        self._waiting = {}
        return self.values

    def wait(self, now: float) -> None:
        """The loop has no control. After `hold` they are too old to be what anyone expects."""
        if self.values and now - self._set_at > self._patience:
            self.give_up(f"the loop did not get control within {format_duration(self._patience)}")

    def give_up(self, cause: str) -> None:
        if self._waiting:
            listed = ", ".join(self._spelt(name, value) for name, value in self._waiting.items())
            self.notice = f"the manual setting {listed} was dropped, because {cause}"
            self._report(self.notice)
        self.forget()

    def _spelt(self, name: str, value: float) -> str:
        """As the operator entered it on the page, if its tag has another unit than the role."""
        shown = self._display(name)
        return f"{name} = {f'{value:g}' if shown.conversion == IDENTITY else shown.text(value)}"

    def forget(self) -> None:
        self.values, self._waiting = {}, {}
