"""Waste strategies side by side, on a trace or on the paper's three patterns of inflow."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hilgw.controllers.waste.heuristic import Heuristic, ReactorChoice
from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.strategy import Strategy
from plc_sim.plants.galvanising.inflow import generate_inflow
from plc_sim.processes.galvanising.baseline import Manual
from plc_sim.processes.galvanising.benchmark import Score, bound, score

MONTH = 720
#: The least share of the most inflow.
_PATTERNS = {"worst case": 1.0, "75-100 %": 0.75, "50-100 %": 0.5}
_PAPERS_MONTHS = (1, 2, 3, 6, 9, 12)


@dataclass(frozen=True, slots=True)
class Figures:
    """Of a run's first `hours`. There is no factor where the bound is zero or does not exist."""

    inflow: str
    controller: str
    hours: int
    additive_l: float
    lower_bound_l: float | None
    factor: float | None
    overflows: int
    rejected: int
    decision_ms_p50: float
    decision_ms_p99: float


@dataclass(frozen=True, slots=True)
class Case:
    plant: WastePlant
    inflow_name: str
    inflow: Array
    controller: str
    drift: bool
    #: The heuristic's keyword arguments.
    options: Mapping[str, object] = field(default_factory=dict)

    def __call__(self, on_hour: Callable[[], object]) -> "Run":
        any_reactor = self.options.get("reactor_choice") == ReactorChoice.WEIGHTED
        strategy = _strategy_type(self.controller)(self.plant, **self.options)
        result = score(
            self.plant, self.inflow, strategy, self.drift, any_reactor=any_reactor, on_hour=on_hour
        )
        return Run(self, result)


@dataclass(frozen=True, slots=True)
class Run:
    case: Case
    score: Score

    def figures(self, hours: int) -> Figures:
        """No strategy knows when its run ends, so a shorter run is the start of a longer one."""
        case, result = self.case, self.score
        additive = float(result.additives[hours - 1].sum())
        least = bound(case.plant, case.inflow[:hours], case.drift)
        median, tail = np.percentile(1000 * result.decision_seconds[:hours], [50, 99])
        return Figures(
            inflow=case.inflow_name,
            controller=case.controller,
            hours=hours,
            additive_l=additive,
            lower_bound_l=least,
            factor=additive / least if least else None,
            overflows=int(result.overflows_by_hour[hours - 1]),
            rejected=int(result.rejected_by_hour[hours - 1]),
            decision_ms_p50=float(median),
            decision_ms_p99=float(tail),
        )


def patterns(plant: WastePlant, months: int, seed: int) -> dict[str, Array]:
    hours = months * MONTH
    return {name: generate_inflow(plant, hours, share, seed) for name, share in _PATTERNS.items()}


def periods(months: int) -> list[int]:
    """In hours: those of the paper's table that are shorter, and the whole."""
    return [MONTH * m for m in (*(m for m in _PAPERS_MONTHS if m < months), months)]


def table(figures: Sequence[Figures]) -> list[list[str]]:
    """A header, then a row for each inflow and period with the controllers side by side."""
    in_months = all(f.hours % MONTH == 0 for f in figures)
    header = ["Inflow", "Months" if in_months else "Hours", "Bound, l"]
    for controller in dict.fromkeys(f.controller for f in figures):
        header += [f"{controller.capitalize()}, l", "Factor"]
    rows: dict[tuple[str, int], list[str]] = {}
    for f in figures:
        least = "none" if f.lower_bound_l is None else f"{f.lower_bound_l:.0f}"
        period = f.hours // MONTH if in_months else f.hours
        factor = "-" if f.factor is None else f"{f.factor:.3f}"
        row = rows.setdefault((f.inflow, f.hours), [f.inflow, str(period), least])
        row += [f"{f.additive_l:.0f}", factor + ("*" if f.overflows or f.rejected else "")]
    return [header, *rows.values()]


def footnotes(figures: Sequence[Figures]) -> list[str]:
    """What went wrong in each run that the table marks."""
    whole = {(f.controller, f.inflow): f for f in figures}.values()
    return [
        f"* {f.controller}, {f.inflow}: overflows {f.overflows}, rejected batches {f.rejected}."
        for f in whole
        if f.overflows or f.rejected
    ]


def _strategy_type(controller: str) -> Callable[..., Strategy]:
    if controller == "planner":
        from hilgw.controllers.waste.planner import Planner

        return Planner
    return {"manual": Manual, "heuristic": Heuristic}[controller]
