"""The page of the respirometry benchmark."""

from collections.abc import Callable

import numpy as np

from hilgw.reports.page import Line, Page
from plc_sim.benchmarks.respirometry.figures import BAND, Load
from plc_sim.benchmarks.respirometry.lineup import UNCONTROLLED
from plc_sim.benchmarks.respirometry.result import SCORED_DAYS, SINES, STEP_DAYS, Result
from plc_sim.benchmarks.respirometry.weather import SWING
from plc_sim.plants.activated_sludge.evaluation import LIMITS
from plc_sim.processes.activated_sludge.respirometry import tables

_RATE = "Respiration rate, mg/l/h"


def respirometry_page(result: Result) -> Page:
    page = Page(f"Respirometry benchmark: the {result.study.plant.layout} plant")
    page.heading("Verdict")
    for line in tables.verdict(result):
        page.paragraph(line)
    page.heading("What was run")
    page.table(["Item", "Choice"], tables.setup(result), labels=2)
    compared = (
        [it.label, it.actuator.name, tables.settings(it.table)] for it in result.strategies.values()
    )
    page.table(["Strategy", "Moves", "Parameters"], compared, labels=3)
    for note in result.notes:
        page.paragraph(f"Note: {note}.")
    _open_loop(page, result)
    page.heading("Tuning")
    for line in tables.tuning(result):
        page.paragraph(line)
    _setpoint_steps(page, result)
    for weather in result.varying_load:
        _varying_load(page, result, weather)
    _frequency(page, result)
    _sweep(page, result)
    return page


def _open_loop(page: Page, result: Result) -> None:
    step, trace = result.open_loop, result.traces.open_loop
    page.heading("Test 1: open-loop step")
    page.paragraph(tables.open_loop(result))
    moving = np.abs(trace.rate - trace.rate[-1]) > 0.005 * abs(step.rate_change)
    shown = trace.day <= 1.2 * trace.day[moving][-1] + 0.1
    day = trace.day[shown]
    share = -np.expm1(-np.maximum(day - step.dead_time_d, 0) / step.time_constant_d)
    model = Line("First-order fit", day, trace.rate[0] + step.rate_change * share, True)
    page.plot("Response to the step", "Day", _RATE, [Line("Plant", day, trace.rate[shown]), model])


def _setpoint_steps(page: Page, result: Result) -> None:
    page.heading("Test 2: set-point step")
    page.paragraph(
        f"{result.tested.label}, at constant load from {result.steady_rate:.2f} mg/l/h. All "
        f"{STEP_DAYS} days are scored, with no warm-up and no noise. The rise is from 10 to 90 % "
        f"of the step, and the rate has settled within {100 * BAND:g} % of it. A dash means "
        "that it never did, or that there was no overshoot to decay."
    )
    _table(page, tables.setpoint_steps(result))
    runs = {f"To {it.setpoint[0]:g}": it for it in result.traces.setpoint_step}
    targets = [
        Line(f"Set point {it.setpoint[0]:g}", it.day, it.setpoint, True) for it in runs.values()
    ]
    rates = [Line(name, it.day, it.rate) for name, it in runs.items()]
    page.plot("Respiration rate", "Day", _RATE, rates + targets)
    outputs = [Line(name, it.day, it.output) for name, it in runs.items()]
    page.plot("Output", "Day", tables.titled(result.tested.actuator), outputs)


def _varying_load(page: Page, result: Result, weather: str) -> None:
    traces = result.traces.varying_load[weather]
    tested, actuator = next(iter(traces.values())), result.tested.actuator
    window = tested.last(SCORED_DAYS)
    day = tested.day[window]
    page.heading(f"Test 3: varying load, {weather} weather")
    page.paragraph(
        f"Set point {result.setpoint:g} mg/l/h; days {day[0]:.0f} to {day[-1]:.0f} are scored. "
        "Effluent means are weighted by flow, and the limits are those of BSM1."
    )
    _table(page, tables.varying_load(result, weather))
    runs = {result.label(key): trace for key, trace in traces.items()}
    rates = [Line(label, day, it.rate[window]) for label, it in runs.items()]
    target = Line("Set point", day, tested.setpoint[window], True)
    page.plot("Respiration rate", "Day", _RATE, [*rates, target])
    if weather == "dry" and not result.study.respirometer.perfect:
        days = tested.last(2)
        lines = [
            Line(name, tested.day[days], values[days])
            for name, values in (("True", tested.rate), ("Respirometer", tested.reading))
        ]
        page.plot("What the controller saw", "Day", _RATE, lines)
    outputs = [
        Line(label, day, it.output[window]) for label, it in runs.items() if it.actuator == actuator
    ]
    page.plot("Output", "Day", tables.titled(actuator), outputs)
    if weather == "dry":
        solids = [Line(label, it.day, it.mlss) for label, it in runs.items()]
        page.plot("Sludge in the measured tank, warm-up included", "Day", "MLSS, mg/l", solids)
    for key, name in (("S_NH", "ammonium"), ("TSS", "suspended solids")):
        lines = [Line(label, day, it.effluent[key]) for label, it in runs.items()]
        limit = Line("Limit", day[[0, -1]], [LIMITS[key]] * 2, True)
        page.plot(f"Effluent {name}", "Day", f"{name.capitalize()}, mg/l", [*lines, limit])


def _frequency(page: Page, result: Result) -> None:
    points = result.frequency
    warm_up, scored = (", ".join(map(str, days)) for days in zip(*SINES.values(), strict=True))
    page.heading("Test 4: frequency response")
    page.paragraph(
        f"The influent flow swings by {100 * SWING:g} % as a sine, and the set point is the steady "
        f"{result.steady_rate:.2f} mg/l/h. The warm-ups last {warm_up} days, and {scored} days are "
        "scored. The ratio is the rate's relative amplitude over that of the flow."
    )
    _table(page, tables.frequency(result))
    periods = [it.period_d for it in points]
    lines = [
        Line(result.tested.label, periods, [it.amplitude_on for it in points]),
        Line("No control", periods, [it.amplitude_off for it in points]),
    ]
    page.plot("Amplitude of the rate", "Period, d", "Amplitude, mg/l/h", lines)


def _sweep(page: Page, result: Result) -> None:
    prices = result.study.prices
    sweeps = {result.tested.label: result.sweep, result.label("on_off"): result.sweep_on_off}
    page.heading("Test 5: set-point sweep")
    disposal = (
        f"Wasted solids cost {prices.sludge:g} a tonne."
        if prices.sludge
        else "Sludge disposal has no price here, so heavy wasting looks cheaper than it is."
    )
    page.paragraph(
        f"Dry weather, scored as in test 3. The cost is a yearly fine of {prices.fine:g} for each "
        f"kg/d of pollution units (organic weight {prices.organic_weight:g}, nutrient weight "
        f"{prices.nutrient_weight:g}), and aeration at {prices.electricity:g} a kWh. {disposal}"
    )
    for label, loads in sweeps.items():
        page.paragraph(f"{label}:")
        _table(page, tables.sweep(loads))
    x, alone = [it.setpoint for it in result.sweep], result.varying_load["dry"][UNCONTROLLED]

    def plot(caption: str, unit: str, value: Callable[[Load], float]) -> None:
        lines = [
            Line(label, x, map(value, loads), is_points=len(x) == 1)
            for label, loads in sweeps.items()
        ]
        lines.append(Line("No control", x, [value(alone)] * len(x), True, len(x) == 1))
        page.plot(caption, "Set point, mg/l/h", unit, lines)

    plot("Cost", "Thousands a year", lambda it: it.cost / 1000)
    plot("Wasted solids", "kg/d", lambda it: it.wasted_kg_d)
    plot("Mean effluent ammonium", "mg/l", lambda it: it.effluent["S_NH"].mean)


def _table(page: Page, rows: tables.Rows) -> None:
    page.table(rows[0], rows[1:])
