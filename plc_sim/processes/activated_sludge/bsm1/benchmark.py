"""BSM1's protocol: steady state, 14 dry days, then 14 of a weather, of which 7 are scored."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass

from hilgw.problems import InputError
from plc_sim.plants.activated_sludge import SludgeSettings
from plc_sim.plants.activated_sludge.evaluation import LIMITS, SCORED_DAYS, Score, record
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.states import SECONDS_PER_DAY, Array
from plc_sim.processes.activated_sludge.bsm1.published import published
from plc_sim.processes.activated_sludge.bsm1.weather import DAYS, Weather

CONTROLS = {
    "open_loop": "Open loop: fixed aeration and flows",
    "closed_loop": "Closed loop: oxygen at 2 in tank 5 and nitrate at 1 in tank 2, ideal sensors",
}
PROTOCOL = (
    f"Each run starts from the steady state, and has {DAYS:g} dry days and then {DAYS:g} of its "
    f"weather. The last {SCORED_DAYS:g} are scored, from samples every 15 minutes."
)

#: The label and the decimals of each figure that a table shows.
_ROWS = {
    "EQI": ("EQI, kg/d", 0),
    "AE": ("Aeration, kWh/d", 0),
    "PE": ("Pumping, kWh/d", 1),
    "wasted_solids": ("Wasted solids, kg/d", 0),
} | {
    f"{name}{figure}": (label, decimals)
    for name, limit in LIMITS.items()
    for figure, label, decimals in (
        ("", f"{name} mean, g/m3", 2),
        ("_percentile_95", f"{name} 95th percentile", 2),
        ("_days_over", f"{name} days over {limit:g}", 2),
        ("_occasions", f"{name} occasions", 0),
    )
}


@dataclass(frozen=True, slots=True)
class Run:
    control: str
    weather: str
    #: Where the weather came from.
    source: str
    score: Score
    #: The samples that were scored.
    series: dict[str, Array]
    #: By the names of `figures`. Empty unless the run was on the IWA's files.
    published: dict[str, float]

    def figures(self) -> dict[str, float]:
        figures = self.score.means | {"wasted_solids": self.score.wasted_solids}
        for name, violation in self.score.violations.items():
            figures |= {f"{name}_{key}": value for key, value in asdict(violation).items()}
        return figures


def evaluate(weathers: Mapping[str, Weather]) -> Iterator[Run]:
    """A run for each control and weather. Raises InputError."""
    dry = weathers["dry"]
    for control in CONTROLS:
        settings = SludgeSettings(layout="bsm1", closed_loop=control == "closed_loop")
        steady = ActivatedSludge(settings).steady
        for name, weather in weathers.items():
            plant = ActivatedSludge(settings, steady=steady)
            plant.set_influent(dry.influent)
            plant.advance(DAYS * SECONDS_PER_DAY)
            plant.set_influent(weather.influent)
            scorer = record(plant, DAYS)
            score = scorer.score()
            if not all(map(math.isfinite, score.means.values())):
                raise InputError(f"{weather.source}: the model diverged; check the units")
            known = published(control, name) if dry.is_iwa and weather.is_iwa else {}
            yield Run(control, name, weather.source, score, scorer.series(), known)


def table(runs: Sequence[Run]) -> list[list[str]]:
    """A column for each run, then one of published figures where there are any."""
    columns: list[tuple[str, Mapping[str, float]]] = []
    for run in runs:
        columns.append((run.weather.title(), run.figures()))
        if run.published:
            columns.append(("published", run.published))
    rows = [["", *(heading for heading, _ in columns)]]
    for key, (label, decimals) in _ROWS.items():
        rows.append([label, *(f"{c[key]:.{decimals}f}" if key in c else "" for _, c in columns)])
    return rows


def summary(runs: Sequence[Run]) -> str:
    sources = dict.fromkeys(run.source for run in runs)
    text = f"{PROTOCOL} Weather: {', '.join(sources)}."
    if not any(run.published for run in runs):
        return f"{text} Published results hold only for the IWA's files, so none are shown."
    return (
        f"{text} Published figures are from Alex et al. (2008), whose closed loop has noisy, "
        "lagging sensors."
    )
