"""What `hilgw tune` says, as tables and as a page."""

from collections.abc import Iterable

from hilgw.commissioning.tuning.advice import Advice
from hilgw.commissioning.tuning.step_file import Signal, StepFile
from hilgw.commissioning.tuning.step_fit import StepFit
from hilgw.commissioning.tuning.text import duration, site_lines, time_unit
from hilgw.reports.page import Line, Page
from hilgw.settings import format_duration

TITLES = {
    "lambda": "Lambda PI",
    "cohen_coon_pi": "Cohen-Coon PI",
    "cohen_coon_pid": "Cohen-Coon PID",
}


def unit_of(signal: Signal) -> str:
    return signal.unit or f"unit of {signal.name}"


def model_rows(data: StepFile, fit: StepFit) -> list[list[str]]:
    plant, unit = fit.plant, f"{unit_of(data.measurement)} per {unit_of(data.actuator)}"
    times = (
        ("Time constant", plant.time_constant, fit.time_constant_error),
        ("Dead time", plant.dead_time, fit.dead_time_error),
    )
    return [
        ["Model", "Fitted", "95% interval"],
        [f"Gain, {unit}", f"{plant.gain:.4g}", f"± {fit.gain_error:.2g}"],
        *([name, duration(time), f"± {duration(error, 2)}"] for name, time, error in times),
    ]


def margin_rows(advice: Advice) -> list[list[str]]:
    rows = [["Rule", "Gain margin", "Phase margin", "Peak sensitivity"]]
    for name, rule in advice.rules.items():
        if not isinstance(rule, str):
            m = rule.margins
            rows.append([TITLES[name], f"{m.gain:.3g}", f"{m.phase:.0f}°", f"{m.sensitivity:.2f}"])
    return rows


def basis(advice: Advice) -> str:
    period, closed_loop_time = format_duration(advice.period), duration(advice.closed_loop_time)
    return f"For a loop whose period is {period}, with a lambda of {closed_loop_time}."


def tuning_page(
    data: StepFile, result: tuple[StepFit, Advice] | None, remarks: Iterable[str]
) -> Page:
    """Without a result it shows the recording alone."""
    page = Page(f"Step test: {data.actuator.name} to {data.measurement.name}")
    for remark in remarks:
        page.paragraph(remark)
    measured, moved = data.measurement.series, data.actuator.series
    unit, size = time_unit(measured.times[-1] / 3)
    axis = f"Time, {unit}"
    lines = [Line("Measured", measured.times / size, measured.values)]
    if result:
        fit, advice = result
        header, *rows = model_rows(data, fit)
        page.table(header, rows)
        times = fit.measured.times / size
        lines = [Line("Measured", times, fit.measured.values), Line("Model", times, fit.modelled)]
    page.plot("Measurement", axis, unit_of(data.measurement), lines)
    edges = [*moved.times.repeat(2)[1:], max(moved.times[-1], measured.times[-1])]
    held = Line(data.actuator.name, [edge / size for edge in edges], moved.values.repeat(2))
    page.plot("Input", axis, unit_of(data.actuator), [held])
    if result:
        left = Line("Measured minus model", times, fit.measured.values - fit.modelled)
        page.plot("Residual", axis, unit_of(data.measurement), [left])
        page.heading("Settings")
        page.paragraph(basis(advice))
        settings = [
            [TITLES[name], f"Does not apply: {rule}"]
            if isinstance(rule, str)
            else [TITLES[name], site_lines(rule.settings).replace("\n", ", ")]
            for name, rule in advice.rules.items()
        ]
        page.table(["Rule", "Parameters"], settings, labels=2)
        header, *rows = margin_rows(advice)
        page.table(header, rows)
    return page
