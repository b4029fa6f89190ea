"""One calculation while the gateway runs: its latest value, and which inputs it lacked."""

import math
from collections.abc import Mapping, Set
from typing import NamedTuple, Self

from hilgw.calc.evaluation import BAD, Evaluator
from hilgw.runtime.sources.plausibility import Plausibility
from hilgw.site.model import Calc, Source


class Lack(NamedTuple):
    """Where a bad value began: at an input of a calculation or, with no `name`, in its result."""

    calculation: "Calculation"
    name: str


class Calculation:
    """The calculator puts its tags into `values`, at `slots`, and then has it `evaluate`."""

    def __init__(
        self,
        spec: Calc,
        values: list[float],
        slots: Mapping[str, int],
        earlier: Mapping[str, "Calculation"],
        clock: str,
    ) -> None:
        """`clock` is the PLC whose plant time it goes by."""
        self.spec = spec
        self.clock = clock
        #: Whether it has been worked out yet.
        self.started = False
        #: NaN while it is bad.
        self.value = BAD
        #: The inputs that were bad, if it is bad itself or has passed over one. Else None.
        #: It is empty if the fault lay in the arithmetic.
        self.lacking: tuple[str, ...] | None = None
        #: Why it is bad. None while it is good, and before the calculator first looks at it.
        self.lack: Lack | None = None
        #: By input, the latest check that it failed, of those that are made here.
        self.failures: dict[str, str] = {}
        #: By input, the calculations that it uses.
        self.upstream = {
            name: earlier[each.source.name]
            for name, each in spec.inputs.items()
            if not each.source.plc
        }
        self._values, self._slots = values, slots
        self._evaluator = spec.expression and Evaluator(spec.expression, values, slots)
        # The calculator checks the range of all tags at once, and leaves the rest to this.
        self._checks = {
            name: Plausibility(checks, spec.inputs[name].unit)
            for name, checks in spec.checks.items()
            if name in self.upstream or checks.rate or checks.frozen
        }
        self._time: float | None = None

    def take_over(self, former: Self, altered: Set[Source]) -> None:
        """Go on from the calculation of this name before a reload, as far as it is the same."""
        spec, old = self.spec, former.spec
        same = {
            name
            for name, each in spec.inputs.items()
            if each == old.inputs.get(name) and each.source not in altered
        }
        if self.clock == former.clock:
            if self._evaluator and former._evaluator:
                self._evaluator.take_over(former._evaluator, same)
            for name in same & self._checks.keys() & former._checks.keys():
                self._checks[name].take_over(former._checks[name])
            self._time = former._time
        if (spec.unit, spec.inputs.keys()) == (old.unit, old.inputs.keys()):
            self.started = former.started and same == spec.inputs.keys()
            self.value, self.lacking, self.failures = former.value, former.lacking, former.failures
            self.lack = former.lack and self._trace(self.lacking or ())

    def wait_for(self, unread: tuple[str, ...]) -> None:
        """It stays bad, because these inputs are yet to be read for the first time."""
        self.value, self.lacking, self.lack = BAD, unread, self._trace(unread)

    def evaluate(self, time: float, time_of_week: float) -> bool:
        """Returns whether it has gone bad or good, or lacks other inputs than before."""
        if self._checks:
            self._check_inputs(time)
        if evaluator := self._evaluator:
            value, substituted = evaluator.evaluate(time), evaluator.substituted
        else:
            assert self.spec.schedule
            value, substituted = self.spec.schedule.value(time_of_week), False
        was_bad, is_bad = math.isnan(self.value), math.isnan(value)
        lacked, self.value = self.lacking, value
        if is_bad or substituted:
            values = self._values
            self.lacking = tuple(k for k, slot in self._slots.items() if math.isnan(values[slot]))
            self.lack = self._trace(self.lacking) if is_bad else None
        else:
            self.lacking = self.lack = None
        return was_bad != is_bad or lacked != self.lacking

    def origin(self, name: str) -> Lack:
        """Where the fault of a bad input began."""
        upstream = self.upstream.get(name)
        return (upstream and upstream.lack) or Lack(self, name)

    def _trace(self, lacking: tuple[str, ...]) -> Lack:
        return self.origin(lacking[0]) if lacking else Lack(self, "")

    def _check_inputs(self, time: float) -> None:
        elapsed, self._time = 0.0 if self._time is None else time - self._time, time
        for name, check in self._checks.items():
            slot, upstream = self._slots[name], self.upstream.get(name)
            value = self._values[slot]
            if upstream:
                value = self.spec.inputs[name].conversion.apply(upstream.value)
            self.failures[name] = check.judge(None if math.isnan(value) else value, elapsed)
            self._values[slot] = BAD if self.failures[name] else value
