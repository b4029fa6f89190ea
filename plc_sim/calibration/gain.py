"""`plc-sim gain`: what a law would have saved on a record, if the fitted plant can be trusted."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from hilgw.problems import RunError
from plc_sim.benchmarks.parallel import run_all
from plc_sim.calibration.advice import distrust
from plc_sim.calibration.fit import Advance, best_shifts, doubt_of
from plc_sim.calibration.operation import headroom
from plc_sim.calibration.question import LEAD_DAYS, Answer, Choice, Question
from plc_sim.calibration.replica import Replica
from plc_sim.calibration.unknowns import shifted, unknowns_of, with_places
from plc_sim.calibration.validation import Verdict, validate
from plc_sim.calibration.works import Works
from plc_sim.catalogue.registry import PROCESSES
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import Array

#: The range comes from so many other plants, which the record allows as well.
DRAWS = 16
#: The shares of the work that find the record's own load, and the doubt. The trials are the rest.
_LOAD_SHARE, _DOUBT_SHARE = 0.1, 0.05


@dataclass(frozen=True, slots=True)
class Estimate:
    """With its range of 95 %."""

    value: float
    low: float
    high: float

    def text(self, decimals: int, unit: str) -> str:
        value, low, high = (f"{it:z.{decimals}f}" for it in (self.value, self.low, self.high))
        return f"{value} {unit} ({low} to {high})"


@dataclass(frozen=True, slots=True, eq=False)
class Gain:
    works: Works
    plant: SludgeSettings
    replica: Replica
    #: What the replica predicts for the plant.
    modelled: dict[str, Array]
    choice: Choice
    held: range
    verdicts: dict[str, Verdict]
    #: On the fitted plant, and then on each of the others. There are none if it is not trusted.
    answers: Sequence[Answer] = ()

    @property
    def reason(self) -> str:
        """Why the saving is withheld, or nothing."""
        return distrust(self.verdicts, self.held)

    @property
    def has_air(self) -> bool:
        """Without it, the record says nothing of kWh."""
        replica = self.replica
        return "total_air" in replica.targets or set(replica.aerated) <= {*replica.metered}

    def saving(self, figure: str) -> Estimate:
        """In per cent of a figure, such as `energy`."""
        return self._estimate(figure, lambda before, after: 100 * (1 - after / before))

    def less(self, figure: str) -> Estimate:
        """In the figure's own unit."""
        return self._estimate(figure, lambda before, after: before - after)

    def with_law(self, figure: str) -> Estimate:
        return self._estimate(figure, lambda _, after: after)

    def _estimate(self, figure: str, of: Callable[[float, float], float]) -> Estimate:
        best, *others = (
            of(it.recorded.figures[figure], it.with_law.figures[figure]) for it in self.answers
        )
        scatter = math.sqrt(np.mean((np.array(others) - best) ** 2))
        margin = float(stdtrit(len(others), 0.975)) * scatter
        return Estimate(best, best - margin, best + margin)


def estimate_gain(works: Works, choice: Choice, advance: Advance = float) -> Gain:
    """The plant is judged anew, so that an edited file cannot keep its trust. Raises InputError."""
    (fitted, held), grid = works.split_as_fitted(), works.history.grid
    operated = works.operation(fitted)
    plant = works.plant(operated | headroom(works.plant(operated), grid))
    replica = Replica(plant, grid)
    modelled = replica.predict(plant)
    verdicts = validate(replica, modelled, fitted, held)
    judged = Gain(works, plant, replica, modelled, choice, held, verdicts)
    if judged.reason:
        return judged

    best = with_places(plant, replica)
    unknowns = unknowns_of(best, replica)
    if drift := [unknown for unknown in unknowns if unknown.drifts]:
        shifts = best_shifts(replica, best, drift, lambda share: advance(_LOAD_SHARE * share))
        best = shifted(best, drift, shifts)
    doubt = doubt_of(replica, best, unknowns, lambda share: advance(_DOUBT_SHARE * share))
    normal = np.random.default_rng(0).standard_normal((DRAWS, len(unknowns)))
    plants = [best, *(shifted(best, unknowns, doubt.spread @ each) for each in normal)]
    questions = [Question(replica.playback(each), replica.passes, choice) for each in plants]
    days = 2 * len(plants) * (LEAD_DAYS + grid.rows / ROWS_PER_DAY)
    per_day = (1 - _LOAD_SHARE - _DOUBT_SHARE) / days
    jobs = [partial(_ask, question) for question in questions]
    return replace(judged, answers=run_all(jobs, lambda count: advance(count * per_day)))


def _ask(question: Question, tick: Callable[[], object]) -> Answer:
    trial = PROCESSES.load("aeration").on_record
    if trial is None:
        raise RunError("the installed process 'aeration' cannot play a record")
    answer: Answer = trial(question, tick)
    return answer
