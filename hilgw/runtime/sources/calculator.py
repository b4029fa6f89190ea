"""Works out a site's calculations, and serves them as a process image serves tags."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from hilgw.runtime.plc.image import TagView
from hilgw.runtime.plc.plant_time import PlantTime
from hilgw.runtime.sources.calculation import Calculation, Lack
from hilgw.runtime.sources.far_image import FarImage
from hilgw.runtime.sources.plausibility import ROUNDING, Plausibility
from hilgw.runtime.sources.reading import Reading, refused
from hilgw.site.model import Calc, Site, Source
from hilgw.tags.quality import Quality, Status

#: Seconds between evaluations where no scan sets them off.
IDLE_PERIOD = 1.0
#: The most seconds for which a calculation waits for the first reading of its inputs.
_LONGEST_START = 30.0
#: In place of a PLC's name, for the calculations that read no tag.
_NO_PLC = ""


class _Intake:
    """Brings every input that is a tag of one PLC into the list of values, in one go."""

    def __init__(
        self, image: FarImage, names: Mapping[str, int], uses: Sequence[tuple[Calc, str]], at: int
    ) -> None:
        inputs = [calc.inputs[name] for calc, name in uses]
        self._image, self._place = image, slice(at, at + len(uses))
        self._indices = np.array([names[each.source.name] for each in inputs], np.intp)
        self._factor = np.array([each.conversion.factor for each in inputs])
        self._offset = np.array([each.conversion.offset for each in inputs])
        low, high = np.array([(c.checks[n].low, c.checks[n].high) for c, n in uses]).T
        self._low, self._high = low - abs(low) * ROUNDING, high + abs(high) * ROUNDING

    def fill(self, values: list[float], now: float) -> None:
        with np.errstate(over="ignore"):
            read = self._image.good_values(self._indices, now) * self._factor + self._offset
        read[(read < self._low) | (read > self._high) | np.isinf(read)] = np.nan
        values[self._place] = read.tolist()


@dataclass(slots=True)
class _Round:
    """What is worked out after one PLC's scan, in order."""

    longest_wait: float
    calculations: list[Calculation] = field(default_factory=list)
    #: The PLCs whose tags they read, and those whose plant time they go by.
    plcs: set[str] = field(default_factory=set)
    clocks: set[str] = field(default_factory=set)
    done_at: float = -math.inf


class Calculator:
    """The gateway has it `refresh` after each PLC is read, and before that PLC's loops run.

    It then works out whatever depends on that PLC's tags, and whatever those loops use. So a loop
    never sees a result that is older, or better, than the tags behind it are at that moment.
    """

    def __init__(
        self,
        site: Site,
        images: Mapping[str, FarImage],
        times: Mapping[str, PlantTime],
        former: Self | None = None,
    ) -> None:
        """One that is to `take_over` from a `former` keeps each calculation on its plant time."""
        #: By name, the index of each calculation.
        self.index = {name: index for index, name in enumerate(site.calcs)}
        #: The names of those that have gone bad or good, or onto a substitute or off it. Whoever
        #: raises the alarms takes them out.
        self.news: set[str] = set()
        self._site, self._images, self._times = site, images, times
        self._intakes: dict[str, _Intake] = {}
        self._values: list[float] = []
        self._plcs = _plcs_behind(site)
        by_name: dict[str, Calculation] = {}
        slots, users = self._lay_out(), _users(site)
        for name, calc in site.calcs.items():
            clock = next(iter(self._plcs[name] or users.get(name) or site.plcs))
            if former and (old := former.named(name)) and old.clock in site.plcs:
                clock = old.clock if old.spec.inputs == calc.inputs else clock
            by_name[name] = Calculation(calc, self._values, slots[name], by_name, clock)
        self._calculations = list(by_name.values())
        self._rounds = self._plan(users)
        self._began = math.inf

    def take_over(self, former: Self, altered: Set[Source]) -> None:
        """`altered` has the tags and calculations that are other signals than they were."""
        for calculation in self._calculations:
            if old := former.named(calculation.spec.name):
                calculation.take_over(old, altered)
        for plc in self._rounds.keys() & former._rounds.keys():
            self._rounds[plc].done_at = former._rounds[plc].done_at

    def reading(self, source: Source) -> Reading:
        """Of a calculation, or of a tag as another PLC's loop may believe it."""
        if not source.plc:
            return Reading(self, self.index[source.name])
        index = self._site.plcs[source.plc].tags.index[source.name]
        return Reading(self._images[source.plc], index)

    def refresh(self, plc: str, now: float) -> None:
        if (turn := self._rounds.get(plc)) is None:
            return
        turn.done_at = now
        for name in turn.plcs:
            self._intakes[name].fill(self._values, now)
        times = {n: (self._times[n].steady(), self._times[n].time_of_week()) for n in turn.clocks}
        for calculation in turn.calculations:
            ready = calculation.started or self._start(calculation, now)
            if ready and calculation.evaluate(*times[calculation.clock]):
                self.news.add(calculation.spec.name)

    def catch_up(self, now: float) -> None:
        """Refresh what no scan has: a PLC may be slow to answer, or a schedule may read none."""
        for plc, turn in self._rounds.items():
            if now - turn.done_at >= turn.longest_wait:
                self.refresh(plc, now)

    def refreshed_after(self, plc: str) -> list[str]:
        """The names of the calculations that a scan of this PLC works out."""
        turn = self._rounds.get(plc)
        return [each.spec.name for each in turn.calculations] if turn else []

    def good(self, index: int, now: float) -> float | None:
        value = self._calculations[index].value
        return None if math.isnan(value) else value

    def shown(self, index: int) -> float | None:
        """The value, without the digits that only rounding made."""
        value = self._calculations[index].value
        return None if math.isnan(value) else float(f"{value:.7g}") if abs(value) < 1e7 else value

    def status(self, index: int, now: float) -> Status:
        """That of the tag at which a fault began."""
        calculation = self._calculations[index]
        if not math.isnan(calculation.value):
            return Status.GOOD
        return self._status_at(calculation.lack, now) if calculation.lack else Status.NOT_READ

    def reason(self, index: int, now: float) -> str:
        """Why it is bad, or on a substitute. Else nothing."""
        calculation = self._calculations[index]
        if calculation.lack:
            return self._explain(calculation.lack, calculation, now)
        if math.isnan(calculation.value):
            return "not worked out yet"
        if calculation.lacking is None:
            return ""
        lacks = [*map(calculation.origin, calculation.lacking)] or [Lack(calculation, "")]
        causes = "; ".join(dict.fromkeys(self._explain(each, calculation, now) for each in lacks))
        return f"running on a substitute: {causes}"

    def view(self, index: int, now: float) -> TagView:
        """Its `age` is that of the oldest scan that it rests on."""
        spec, value = self._calculations[index].spec, self.shown(index)
        own = (source for source in spec.sources if source.plc)
        tags = {*own, *self._plcs[spec.name].values()}
        ages = [self.reading(source).view(now)["age"] for source in tags]
        return {
            "value": value,
            "quality": Quality.BAD if value is None else Quality.GOOD,
            "reason": self.reason(index, now),
            "unit": spec.unit,
            "age": max((age for age in ages if age is not None), default=None),
        }

    def input_views(self, index: int, now: float) -> dict[str, TagView]:
        """Each input in its source's unit. One that has failed a check is bad."""
        calculation, views = self._calculations[index], {}
        for name, each in calculation.spec.inputs.items():
            views[name] = view = self.reading(each.source).view(now)
            if view["value"] is not None and name in (calculation.lacking or ()):
                views[name] = refused(
                    view, self._explain(Lack(calculation, name), calculation, now)
                )
        return views

    def is_substituted(self, index: int) -> bool:
        calculation = self._calculations[index]
        return calculation.lacking is not None and calculation.lack is None

    def passed_over(self, indices: Iterable[int]) -> list[tuple[str, tuple[str, ...] | None]]:
        """Those of these calculations that run on a substitute, each with what it lacks."""
        found = (self._calculations[index] for index in indices if self.is_substituted(index))
        return [(each.spec.name, each.lacking) for each in found]

    def named(self, name: str) -> Calculation | None:
        return self._calculations[self.index[name]] if name in self.index else None

    def _start(self, calculation: Calculation, now: float) -> bool:
        """Returns False while an input is neither read nor known to have failed.

        A substitute for it would reach a loop with no alarm, and a lag would long remember it.
        """
        self._began = min(self._began, now)
        unread = tuple(
            name
            for name, each in calculation.spec.inputs.items()
            if self.reading(each.source).status(now) is Status.NOT_READ
        )
        if unread and now - self._began < _LONGEST_START:
            calculation.wait_for(unread)
        else:
            calculation.started = True
        return calculation.started

    def _status_at(self, lack: Lack, now: float) -> Status:
        if not lack.name:
            return Status.NOT_FINITE
        source = lack.calculation.spec.inputs[lack.name].source
        status = self.reading(source).status(now) if source.plc else Status.GOOD
        return status if status.quality is Quality.BAD else Status.DEVICE_FAULT

    def _explain(self, lack: Lack, seen_from: Calculation, now: float) -> str:
        spec, name = lack.calculation.spec, lack.name
        whose = "" if lack.calculation is seen_from else f" of {Source('', spec.name)}"
        if not name:
            return f"the arithmetic{whose} gives no finite number, as in a division by zero"
        given = spec.inputs[name]
        reading, cause = self.reading(given.source), lack.calculation.failures.get(name, "")
        if (value := reading.good(now)) is None:
            cause = reading.reason(now) if given.source.plc else "it was bad"
        elif not cause:
            check = Plausibility(spec.checks[name], given.unit)
            cause = check.judge(given.conversion.apply(value), 0.0) or "it was bad"
        return f"input {name}{whose} ({given.source}) is not usable: {cause}"

    def _lay_out(self) -> dict[str, dict[str, int]]:
        """Give each input a place among the values, with those of one PLC side by side."""
        uses: dict[str, list[tuple[Calc, str]]] = {}
        slots = {name: dict.fromkeys(calc.inputs, 0) for name, calc in self._site.calcs.items()}
        for calc in self._site.calcs.values():
            for name, each in calc.inputs.items():
                uses.setdefault(each.source.plc, []).append((calc, name))
        for plc, its_uses in uses.items():
            if plc:
                names, at = self._site.plcs[plc].tags.index, len(self._values)
                self._intakes[plc] = _Intake(self._images[plc], names, its_uses, at)
            for calc, name in its_uses:
                slots[calc.name][name] = len(self._values)
                self._values.append(math.nan)
        return slots

    def _plan(self, users: Mapping[str, Iterable[str]]) -> dict[str, _Round]:
        wanted: dict[str, list[Source]] = {}
        for name, plcs in self._plcs.items():
            for plc in {*(plcs or [_NO_PLC]), *users.get(name, ())}:
                wanted.setdefault(plc, []).append(Source("", name))
        rounds = {}
        for plc in sorted(wanted):
            turn = rounds[plc] = _Round(1.5 * self._site.plcs[plc].scan if plc else 0.0)
            behind = self._site.behind(*wanted[plc])
            indices = sorted(self.index[source.name] for source in behind if not source.plc)
            turn.calculations = [self._calculations[index] for index in indices]
            turn.plcs = {source.plc for source in behind if source.plc}
            turn.clocks = {calculation.clock for calculation in turn.calculations}
        return rounds


def _plcs_behind(site: Site) -> dict[str, dict[str, Source]]:
    """For each calculation, the PLCs that it rests on, in order, each with one of those tags."""
    found: dict[str, dict[str, Source]] = {}
    for name, calc in site.calcs.items():
        found[name] = {}
        for source in calc.sources:
            found[name] |= {source.plc: source} if source.plc else found[source.name]
    return found


def _users(site: Site) -> dict[str, dict[str, None]]:
    """For each calculation that a loop rests on, the PLCs at whose scans those loops run."""
    users: dict[str, dict[str, None]] = {}
    for loop in site.loops.values():
        for source in site.behind(*loop.sources):
            if not source.plc:
                users.setdefault(source.name, {})[loop.plc] = None
    return users
