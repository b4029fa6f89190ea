"""`hilgw design settler`."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.commands import settler_options as options
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportOption, write_report
from hilgw.cli.text import rounded, table
from hilgw.problems import InputError, Problem

if TYPE_CHECKING:
    from hilgw.reports.page import Page
    from hilgw.sizing.settler import Duty, Trial

_Rows = Sequence[Sequence[str]]

#: The areas of the sweep, as multiples of the least.
_SWEEP = (0.4, 0.5, 0.65, 0.8, 1.0, 1.25, 1.5, 2.0, 2.5)
_HAND = {
    "overflow": ("Overflow", "m3/d"),
    "pump": ("Underflow pump", "m3/d"),
    "load_kg": ("Solids load", "kg/d"),
    "velocity": ("Settling velocity", "m/d"),
    "flux": ("Limiting flux", "kg/(m2 d)"),
    "clarification_area": ("Area to clarify", "m2"),
    "thickening_area": ("Area to thicken", "m2"),
    "area": ("The larger of the two", "m2"),
    "depth": ("Depth for the detention time", "m"),
}


def settler(
    underflow: Annotated[float, typer.Option(help="Wanted solids of the underflow, g/m3.")],
    effluent: Annotated[float, typer.Option(help="The most solids in the effluent, g/m3.")],
    depth: Annotated[float, typer.Option(help="Of the simulated tank, m.")],
    flow: Annotated[float | None, typer.Option(help="A constant feed, m3/d.")] = None,
    solids: Annotated[float | None, typer.Option(help="Its solids, g/m3.")] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="CSV", help="A recorded feed: hour, flow, solids.")
    ] = None,
    area: Annotated[
        list[float] | None, typer.Option(help="An area for the sweep, m2. May be repeated.")
    ] = None,
    velocity: Annotated[float | None, typer.Option(help="Measured settling, m/d.")] = None,
    flux: Annotated[float | None, typer.Option(help="Measured limiting flux, kg/(m2 d).")] = None,
    detention: Annotated[float, typer.Option(help="For the hand design's depth, hours.")] = 2.0,
    settling: options.Preset = "published",
    velocity_law: options.Law = "takacs",
    v0: options.V0 = None,
    v_max: options.VMax = None,
    r_h: options.Rh = None,
    r_p: options.Rp = None,
    f_ns: options.Fns = None,
    n: options.N = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """The area of a gravity settler, by the solids-flux method and by simulation."""
    from hilgw.physics.thickener import Solids, read_load
    from hilgw.sizing import settler as sizing

    load = read_load(profile) if profile else None
    if load:
        warn(load.warnings)
        mean_flow, mean_solids = sizing.mean_load(load)
        if not mean_flow * mean_solids > 0:
            raise InputError(Problem("it brings no solids to settle", profile))
        flow, solids = (
            mean_flow if flow is None else flow,
            mean_solids if solids is None else solids,
        )
    elif flow is None or solids is None:
        raise InputError("give the feed: --flow and --solids, or --profile")
    streams = {"flow": flow, "solids": solids, "underflow": underflow, "effluent": effluent}
    duty = options.checked(
        sizing.Duty, **streams, depth=depth, velocity=velocity, flux=flux, detention=detention
    )
    law = {"velocity_law": velocity_law, "v0": v0, "v_max": v_max, "r_h": r_h, "r_p": r_p, "n": n}
    stock = options.checked(Solids, **law, f_ns=options.non_settleable(settling, f_ns))
    smallest = sizing.smallest_area(duty, load)
    if wrong := [each for each in area or () if not smallest <= each <= 1e8]:
        raise InputError(f"--area must be from {smallest:g} to 1e+08 m2, not {wrong[0]:g}")

    hand, least = sizing.hand_design(duty, stock), sizing.least_area(duty, stock, load)
    areas = area or (min(max(least.area * times, smallest), 1e8) for times in _SWEEP)
    sweep = []
    for each in sorted(set(areas)):
        try:
            sweep.append(sizing.simulate(duty, stock, each, load))
        except InputError as error:
            if area:
                raise
            warn([f"left out of the sweep: {error}"])
    warn(_warnings(duty, least, has_flux=hand.thickening_area is not None))

    steps = [["By hand", "", ""]]
    steps += [[text, rounded(getattr(hand, key)), unit] for key, (text, unit) in _HAND.items()]
    top, mean = ("Highest ", "Mean ") if load else ("", "")
    titles = ("area, m2", f"{top}effluent, g/m3", f"{mean}underflow, g/m3", f"{top}blanket, layers")
    trials = [[title.capitalize() for title in titles]]
    trials += [[rounded(value) for value in asdict(trial).values()] for trial in sweep]
    verdict = f"In simulation, {least.area:.4g} m2 is the least area for {effluent:g} g/m3."
    if report:
        write_report(_page(duty, sweep, verdict, steps, trials), report)
    if as_json:
        print_json({**asdict(least), "hand": asdict(hand), "sweep": list(map(asdict, sweep))})
    else:
        print(table(steps), table(trials), verdict, sep="\n\n")


def _warnings(duty: "Duty", least: "Trial", *, has_flux: bool) -> list[str]:
    from hilgw.physics.thickener import THICKEST

    warnings = {
        "the velocity law gives no limiting flux for this underflow, so the hand design leaves "
        "thickening out; give --flux": not has_flux,
        f"the model has no compression, so an underflow above {THICKEST:g} g/m3 is an "
        "extrapolation": duty.underflow > THICKEST,
        f"at the least area the blanket fills {least.blanket} layers of 10, which leaves nothing "
        "in reserve": least.blanket >= 5,
    }
    return [warning for warning, holds in warnings.items() if holds]


def _page(duty: "Duty", sweep: list["Trial"], verdict: str, steps: _Rows, trials: _Rows) -> "Page":
    from hilgw.reports.page import Line, Page

    page, areas = Page("Settler design"), [trial.area for trial in sweep]
    page.paragraph(f"For {duty.flow:g} m3/d of {duty.solids:g} g/m3, {duty.depth:g} m deep.")
    page.paragraph(verdict)
    page.table(steps[0], steps[1:])
    page.heading("By simulation")
    page.table(trials[0], trials[1:], labels=0)
    for stream in ("effluent", "underflow"):
        found = Line(stream, areas, [getattr(trial, stream) for trial in sweep])
        duty_line = Line("duty", areas, [getattr(duty, stream)] * len(areas), is_reference=True)
        page.plot(f"Solids in the {stream}", "Area, m2", "g/m3", [found, duty_line])
    return page
