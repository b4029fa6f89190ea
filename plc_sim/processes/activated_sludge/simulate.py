"""`plc-sim simulate activated-sludge`: run the plant on its own, with no PLC and no gateway."""

import math
import time
from dataclasses import asdict
from typing import Annotated, Any, get_args

import typer

from hilgw.cli.console import print_table
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.problems import InputError, RunError, suggest
from plc_sim.plants.activated_sludge import SludgeSettings, load_influent
from plc_sim.plants.activated_sludge.evaluation import SCORED_DAYS, Score, record
from plc_sim.plants.activated_sludge.influent import GENERATED
from plc_sim.plants.activated_sludge.influent_columns import parse_columns
from plc_sim.plants.activated_sludge.settings import Layout
from plc_sim.plants.activated_sludge.states import STATES

_LAYOUTS: tuple[Layout, ...] = get_args(Layout)
_DEFAULT_DAYS, _MOST_DAYS = 14.0, 36500.0
_UNITS = {"S_ALK": "mol/m3", "EQI": "kg/d", "AE": "kWh/d", "PE": "kWh/d"}


def simulate(
    layout: Annotated[str, typer.Option(metavar="|".join(_LAYOUTS), help="The plant.")] = "carbon",
    steady: Annotated[
        bool, typer.Option("--steady", help="Find the steady state at constant influent.")
    ] = False,
    influent: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="An IWA or CSV file, which repeats; or week, rain-week or storm-week.",
        ),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="KEY=NAME",
            help="The file's name for t, Q, a state, COD or temperature, with its unit if the "
            'file does not say, such as "Q=FT101 [m3/h]". May be repeated.',
        ),
    ] = None,
    scale: Annotated[
        float | None,
        typer.Option("--influent-scale", metavar="FACTOR", help="A factor on the influent's flow."),
    ] = None,
    days: Annotated[
        float | None, typer.Option(help=f"How long to run it.  [default: {_DEFAULT_DAYS:g}]")
    ] = None,
    closed_loop: Annotated[
        bool, typer.Option("--closed-loop", help="Switch on BSM1's oxygen and nitrate loops.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Tanks and settler from their steady state, with effluent means of the last 7 days."""
    _check(layout, steady, influent, days, closed_loop)
    keys = {"layout": layout, "closed_loop": closed_loop, "influent": influent or "constant"}
    settings = SludgeSettings.model_validate(keys | _influent_keys(influent, columns or [], scale))
    warn(f"{influent}: {note}" for note in load_influent(settings).notes)
    days = 0.0 if steady else days or _DEFAULT_DAYS

    from plc_sim.plants.activated_sludge.plant import ActivatedSludge
    from plc_sim.plants.activated_sludge.steady import forget

    plant = ActivatedSludge(settings)
    started = time.process_time()
    if steady:
        forget()
        plant.reset()  # once more, so that the time holds no compilation
    score = record(plant, days).score()
    means = score.means
    cpu_seconds = time.process_time() - started
    if not all(map(math.isfinite, means.values())):
        raise RunError("the model diverged; check the influent's units")

    names = (*STATES, "TSS")
    tanks = [dict(zip(names, row, strict=True)) for row in plant.concentrations().tolist()]
    if as_json:
        result = {"tanks": tanks, "means": means, "cpu_seconds": cpu_seconds}
        if not steady:
            result["wasted_solids"] = score.wasted_solids
            result["violations"] = {name: asdict(over) for name, over in score.violations.items()}
        print_json(result)
        return
    if steady:
        print(f"{layout}: the steady state at constant influent")
    else:
        scored = min(days, SCORED_DAYS)
        print(f"{layout}: tanks at day {days:g}, effluent as means from day {days - scored:g}")
    _print_table(tanks, means)
    if not steady:
        _print_limits(score)
    print(f"Stepping took {cpu_seconds:.3f} s of CPU.")


def _check(
    layout: str, steady: bool, influent: str | None, days: float | None, closed_loop: bool
) -> None:
    problems = []
    if layout not in _LAYOUTS:
        problems.append(f"--layout: there is no {layout!r}{suggest(layout, _LAYOUTS)}")
    elif closed_loop and layout != "bsm1":
        problems.append("--closed-loop is for --layout bsm1; the others always run their loops")
    if steady == bool(influent):
        problems.append("give either --steady, or --influent FILE with --days N")
    elif steady and days is not None:
        problems.append("--days goes with --influent, not with --steady")
    if days is not None and not 0 < days <= _MOST_DAYS:
        problems.append(f"--days must be above 0 and at most {_MOST_DAYS:g}, not {days:g}")
    if problems:
        raise InputError(*problems)


def _influent_keys(influent: str | None, columns: list[str], scale: float | None) -> dict[str, Any]:
    if columns and (influent is None or influent in GENERATED):
        raise InputError("--column goes with --influent FILE")
    if scale is not None and not (influent and 0 < scale < math.inf):
        raise InputError("--influent-scale goes with --influent, and must be above 0")
    try:
        return {"influent_columns": parse_columns(columns), "influent_scale": scale}
    except ValueError as error:
        raise InputError(f"--column: {error}") from None


def _print_table(tanks: list[dict[str, float]], means: dict[str, float]) -> None:
    headings = [*(f"tank {i + 1}" for i in range(len(tanks))), "effluent"]
    print(f"\n{'':13}" + "".join(f"{heading:>11}" for heading in headings))
    for name in means:
        cells = (
            f"{column[name]:11.3f}" if name in column else " " * 11 for column in (*tanks, means)
        )
        print(f"{name:6}{_UNITS.get(name, 'g/m3'):7}" + "".join(cells))
    print()


def _print_limits(score: Score) -> None:
    rows = [["BSM1's limits, g/m3", "% of time over", "Occasions", "95th percentile", "Peak"]]
    for name, over in score.violations.items():
        figures = (f"{over.percent_over:.1f}", str(over.occasions), f"{over.percentile_95:.2f}")
        rows.append([f"{over.limit:g} for {name}", *figures, f"{over.peak:.2f}"])
    print_table(rows)
    print(f"\nWasted solids are {score.wasted_solids:.0f} kg/d.")
