"""The report of the waste benchmark."""

from collections.abc import Sequence

import numpy as np

from hilgw.reports.page import Line, Page
from plc_sim.processes.galvanising.benchmark import bound
from plc_sim.processes.galvanising.study import Figures, Run, footnotes, table

_BOUND_POINTS = 60


def waste_page(runs: Sequence[Run], figures: Sequence[Figures]) -> Page:
    """`runs` share a plant, and whether it drifts."""
    first = runs[0].case
    page = Page(f"Waste benchmark: {first.plant.name}")
    page.paragraph(
        "The litres of additive that each controller bought on a simulated plant. The bound is "
        "what it would take if all waste were there at once and tanks and reactors had no limit. "
        "The factor is additive over bound, and counts only for a run with no overflow and no "
        "rejected batch."
    )
    page.paragraph(
        "The wastes drift in strength, and titrations are noisy."
        if first.drift
        else "The true and the measured shares are those of the plant file."
    )
    if options := {key: value for run in runs for key, value in run.case.options.items()}:
        chosen = ", ".join(f"{key.replace('_', ' ')}: {value}" for key, value in options.items())
        page.paragraph(f"Options of the heuristic: {chosen}.")
    header, *rows = table(figures)
    page.table(header, rows)
    for note in footnotes(figures):
        page.paragraph(note)
    for name in dict.fromkeys(run.case.inflow_name for run in runs):
        page.heading(f"Inflow: {name}")
        group = [run for run in runs if run.case.inflow_name == name]
        _totals(page, group)
        _additive_plot(page, group)
        _level_plots(page, group)
    return page


def _totals(page: Page, runs: Sequence[Run]) -> None:
    additives = [f"{name}, l" for name in runs[0].case.plant.additives]
    page.table(
        ["Controller", *additives, "Batches", "Spilled, l", "Decision p99, ms"],
        [
            [
                run.case.controller,
                *(f"{litres:.0f}" for litres in run.score.additives[-1]),
                str(run.score.batches),
                f"{run.score.spilled:.0f}",
                f"{1000 * np.percentile(run.score.decision_seconds, 99):.1f}",
            ]
            for run in runs
        ],
    )


def _additive_plot(page: Page, runs: Sequence[Run]) -> None:
    case = runs[0].case
    days = np.arange(1, len(case.inflow) + 1) / 24
    ends = np.unique(np.linspace(1, len(days), _BOUND_POINTS).astype(int))
    bounds = np.array([bound(case.plant, case.inflow[:end], case.drift) for end in ends], float)
    lines = [Line(run.case.controller, days, run.score.additives.sum(axis=1)) for run in runs]
    lines.append(Line("lower bound", days[ends - 1], bounds, is_reference=True))
    page.plot("Additive so far", "Days", "Litres", lines)


def _level_plots(page: Page, runs: Sequence[Run]) -> None:
    case = runs[0].case
    days = np.arange(1, len(case.inflow) + 1) / 24
    for j, container in enumerate(case.plant.containers):
        lines = [Line(run.case.controller, days, run.score.levels[:, j]) for run in runs]
        lines.append(Line("capacity", (0, days[-1]), [container.capacity] * 2, is_reference=True))
        page.plot(f"Level of {container.id}, at the end of each hour", "Days", "Litres", lines)
