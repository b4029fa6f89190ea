"""The respirometry benchmark in words and tables, for the terminal and the page alike."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from hilgw.settings import format_duration
from plc_sim.benchmarks.respirometry.figures import Load
from plc_sim.benchmarks.respirometry.lineup import UNCONTROLLED
from plc_sim.benchmarks.respirometry.result import (
    LOAD_DAYS,
    OPEN_LOOP_DAYS,
    SCORED_DAYS,
    Result,
)
from plc_sim.benchmarks.respirometry.strategy import Actuator
from plc_sim.benchmarks.respirometry.tuning import TRIAL_DAYS
from plc_sim.benchmarks.respirometry.verdict import EFFLUENT_NAMES

#: The first row is the header.
Rows = list[list[str]]

_GENERATED = {"week": "the generated week", "storm-week": "the generated storm week"}


def setup(result: Result) -> list[list[str]]:
    study, tested, meter = result.study, result.tested, result.study.respirometer
    actuator = tested.actuator
    dry, storm = (_GENERATED.get(name, name) for name in (study.plant.influent, study.storm))
    changed = meter.model_dump(mode="json", exclude_defaults=True)
    return [
        ["Plant", f"{study.plant.layout}, from its steady state under its own loops"],
        [
            "Measured",
            f"respiration rate in tank {study.measured_tank}: steady at "
            f"{result.steady_rate:.2f} mg/l/h, set point {result.setpoint:g}",
        ],
        ["Respirometer", "perfect" if meter.perfect else settings(changed)],
        [
            "Manipulated",
            f"{actuator.name}: {actuator.show(actuator.nominal)} without control, "
            f"from {actuator.low:g} to {actuator.show(actuator.high)}",
        ],
        ["Control mode", f"{result.controller} in auto, every {format_duration(study.period)}"],
        ["Tuning used", f"{result.tuning}: {settings(tested.table)}"],
        ["Influent", f"dry: {dry}; storm: {LOAD_DAYS // 2} dry days, then {storm}"],
        [
            "Window",
            f"under varying load, {LOAD_DAYS - SCORED_DAYS} days of warm-up, then "
            f"{SCORED_DAYS} days scored every 15 minutes",
        ],
    ]


def settings(table: Mapping[str, Any]) -> str:
    """As they are written in a site file."""
    pairs = (
        f"{name} = {f'{value:g}' if isinstance(value, float) else json.dumps(value, default=str)}"
        for name, value in table.items()
    )
    return ", ".join(pairs) or "the controller's defaults"


def verdict(result: Result) -> list[str]:
    if result.verdict:
        opening = f"{result.tested.label}: a bad strategy on this plant."
        return [opening, *(finding.text for finding in result.verdict)]
    tested, *_, alone = result.varying_load["dry"].values()
    return [
        f"{result.tested.label}: no fault was found. In dry weather its ISE is "
        f"{figure(tested.ise)} against {figure(alone.ise)} without control, it costs "
        f"{tested.cost:,.0f} a year against {alone.cost:,.0f}, and it wastes "
        f"{tested.wasted_kg_d:.0f} kg of solids a day against {alone.wasted_kg_d:.0f}."
    ]


def open_loop(result: Result) -> str:
    step, actuator = result.open_loop, result.tested.actuator
    per = f" per {actuator.unit}" if actuator.unit else ""
    return (
        f"At constant load, the {actuator.name} steps from {step.output_from:g} to "
        f"{actuator.show(step.output_to)}. In {OPEN_LOOP_DAYS} days the rate moves by "
        f"{step.rate_change:+.3g} mg/l/h: gain {step.gain:+.3g} mg/l/h{per}, time constant "
        f"{step.time_constant_d:.3g} d, dead time {step.dead_time_d:.2f} d."
    )


def tuning(result: Result) -> list[str]:
    guess, search = result.first_guess, result.search
    lines = [f"First guess for a PI, by {guess.rule}: {settings(guess.parameters)}."]
    if search:
        edge = f" The search stopped at a factor of 8 in {' and '.join(search.at_edge)}."
        lines.append(
            f"Found in {search.runs} runs of {TRIAL_DAYS} dry days with set-point changes: "
            f"{settings(search.found.parameters)}. The ISE went from {figure(search.start.ise)} to "
            f"{figure(search.found.ise)}. The output travels {search.found.travel_per_day:.1f} "
            f"ranges a day ({search.max_travel:g} allowed), and is at a limit for "
            f"{search.found.at_limit_percent:.0f} % of the time "
            f"({search.max_at_limit_percent:.0f} % allowed)." + (edge if search.at_edge else "")
        )
    return [*lines, f"The tests use the {result.tuning} tuning: {settings(result.tested.table)}."]


def setpoint_steps(result: Result) -> Rows:
    steps, name = result.setpoint_step, titled(result.tested.actuator)
    rows: dict[str, list[float | None]] = {
        "ISE": [it.ise for it in steps],
        "Largest deviation, mg/l/h": [it.largest_deviation for it in steps],
        "Overshoot, %": [it.overshoot_percent for it in steps],
        "Decay ratio": [it.decay_ratio for it in steps],
        "Rise time, d": [it.rise_time_d for it in steps],
        "Settling time, d": [it.settling_time_d for it in steps],
        "Final rate, mg/l/h": [it.final_rate for it in steps],
        f"{name}: peak": [it.output_peak for it in steps],
        f"{name}: final": [it.final_output for it in steps],
        "Overshoot of the output, %": [it.output_overshoot_percent for it in steps],
        "Final effluent ammonium, mg/l": [it.final_ammonium for it in steps],
    }
    return _table(["Step to, mg/l/h", *(f"{it.setpoint:g}" for it in steps)], rows)


def varying_load(result: Result, weather: str) -> Rows:
    loads = result.varying_load[weather]
    actuators = [result.strategies.get(key, result.tested).actuator for key in loads]
    rows = _loads([f"{weather.capitalize()} weather", *map(result.label, loads)], loads.values())
    outputs = map(Actuator.show, actuators, (it.mean_output for it in loads.values()))
    rows.insert(5, ["Mean output", *outputs])
    limited = next(row for row in rows if row[0].startswith("Output at a limit"))
    limited[1 + list(loads).index(UNCONTROLLED)] = "-"
    return rows


def frequency(result: Result) -> Rows:
    points = result.frequency
    rows = {
        "Amplitude, loop off, mg/l/h": [it.amplitude_off for it in points],
        "Amplitude, loop on, mg/l/h": [it.amplitude_on for it in points],
        "Amplitude ratio, loop off": [it.amplitude_ratio_off for it in points],
        "Amplitude ratio, loop on": [it.amplitude_ratio_on for it in points],
    }
    return _table(["Period, d", *(f"{it.period_d:g}" for it in points)], rows)


def sweep(loads: list[Load]) -> Rows:
    return _loads(["Set point, mg/l/h", *(f"{it.setpoint:g}" for it in loads)], loads)


def titled(actuator: Actuator) -> str:
    return ", ".join(filter(None, (actuator.name.capitalize(), actuator.unit)))


def figure(value: float | None) -> str:
    """Three digits, or all of a larger whole number."""
    if value is None:
        return "-"
    return f"{value:.0f}" if abs(value) >= 99.95 else f"{round(value, 4):.3g}"


def _loads(header: list[str], given: Iterable[Load]) -> Rows:
    loads = list(given)
    rows = {
        "Mean rate, mg/l/h": [it.mean_rate for it in loads],
        "Lowest rate": [it.min_rate for it in loads],
        "Highest rate": [it.max_rate for it in loads],
        "ISE": [it.ise for it in loads],
        "Output at a limit, % of time": [it.at_limit_percent for it in loads],
        "Travel, ranges a day": [it.travel_per_day for it in loads],
        "MLSS, mg/l": [it.mean_mlss for it in loads],
        "EQI, kg/d": [it.eqi for it in loads],
        "Aeration, kWh/d": [it.aeration_kwh_d for it in loads],
        "Cost, thousands a year": [it.cost / 1000 for it in loads],
        "Wasted solids, kg/d": [it.wasted_kg_d for it in loads],
    }
    table = _table(header, rows)
    table.append(["Effluent: mean, mg/l (time over)", *[""] * len(loads)])
    for key, name in EFFLUENT_NAMES.items():
        kept = [it.effluent[key] for it in loads]
        cells = (f"{it.mean:.1f} ({it.percent_over:.0f} %)" for it in kept)
        table.append([f"{name[0].upper()}{name[1:]}, limit {kept[0].limit:g}", *cells])
    return table


def _table(header: list[str], rows: Mapping[str, Iterable[float | None]]) -> Rows:
    return [header, *([name, *map(figure, values)] for name, values in rows.items())]
