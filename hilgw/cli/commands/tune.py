"""`hilgw tune`."""

import math
from dataclasses import asdict, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from hilgw.cli.arguments import StateOption, open_site
from hilgw.cli.history import EmulatedFlag
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportOption, make_folder, write_report
from hilgw.cli.text import printable, table
from hilgw.problems import InputError, RunError

if TYPE_CHECKING:
    from hilgw.commissioning.tuning.advice import Advice
    from hilgw.commissioning.tuning.step_file import Signal, StepFile
    from hilgw.commissioning.tuning.step_fit import StepFit
    from hilgw.files.record.stamps import DateOrder
    from hilgw.site.model import Bound, Loop


class Dates(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


def tune(
    file: Annotated[
        Path, typer.Argument(help="A step test in CSV or xlsx, or a site whose history holds one.")
    ],
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The time.")] = None,
    actuator: Annotated[
        str | None, typer.Option("--input", metavar="COLUMN", help="What was stepped.")
    ] = None,
    measurement: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="What responded.")
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of times that are numbers, such as min.")
    ] = None,
    dates: Annotated[Dates | None, typer.Option(help="The order in 01/02/2025.")] = None,
    interval: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="From row to row, for a file with no time column."),
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="Where the test begins. In a history, a day before --to."
        ),
    ] = None,
    until: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Where the test ends.")
    ] = None,
    period: Annotated[
        str | None, typer.Option(metavar="TIME", help="The loop's period, such as 5s.")
    ] = None,
    closed_loop_time: Annotated[
        str | None,
        typer.Option("--lambda", metavar="TIME", help="The time constant wanted of the loop."),
    ] = None,
    site: Annotated[
        Path | None,
        typer.Option("--site", metavar="SITE", help="Take the period and the units from a loop."),
    ] = None,
    loop: Annotated[
        str | None, typer.Option(metavar="NAME", help="That loop, if the site has several.")
    ] = None,
    emulated: EmulatedFlag = False,
    state: StateOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a model to a recorded step test, and give PID settings for the site file."""
    from hilgw.commissioning.records import is_history, site_file_of
    from hilgw.commissioning.tuning.advice import advise
    from hilgw.commissioning.tuning.report import tuning_page
    from hilgw.commissioning.tuning.step_file import read_step_file
    from hilgw.commissioning.tuning.step_fit import PoorDataError, fit_step

    seconds, wanted = _duration("--period", period), _duration("--lambda", closed_loop_time)
    if interval and (time or time_unit):
        raise InputError("--interval takes the place of --time and --time-unit")
    if loop or not (actuator and measurement):  # two tags can be fitted without a loop
        site = site or site_file_of(file)
    spec = _loop(site, loop) if site or not is_history(file) else None
    data = read_step_file(
        file,
        time=time,
        actuator=actuator,
        measurement=measurement,
        time_unit=time_unit,
        dates=cast("DateOrder | None", dates and dates.value),
        interval=_duration("--interval", interval),
        span=(since, until),
        state=state,
        emulated=emulated,
        roles=_roles(spec, loop),
    )
    make_folder(report)
    warn(data.warnings)
    if spec:
        data, seconds = _in_units_of(spec, data), seconds or spec.period
    try:
        fit = fit_step(data.actuator.series, data.measurement.series)
    except PoorDataError as error:
        if report:
            write_report(tuning_page(data, None, [f"No model: {error}."]), report)
        signals = f"input {data.actuator.name!r}, measurement {data.measurement.name!r}"
        raise RunError(f"{file} ({signals}): {error}") from None
    warn(fit.warnings)
    advice = advise(
        fit, seconds, wanted, getattr(spec and spec.parameters, "derivative_filter", 10)
    )
    warnings = [*map(str, data.warnings), *fit.warnings]
    if report:
        write_report(tuning_page(data, (fit, advice), (f"Note: {w}." for w in warnings)), report)
    if all(isinstance(rule, str) for rule in advice.rules.values()):
        cause = f"no rule gives settings. Lambda: {advice.rules['lambda']}; give a longer --lambda"
        raise RunError(cause)
    if as_json:
        print_json(_record(data, fit, advice) | {"warnings": warnings})
    else:
        _print(data, fit, advice, spec.name if spec else "NAME", period_known=bool(seconds))


def _duration(option: str, text: str | None) -> float | None:
    from hilgw.settings import parse_duration

    try:
        seconds = None if text is None else parse_duration(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if seconds is not None and not 1e-3 <= seconds <= 366 * 86400:
        raise InputError(f"{option}: must be from 1ms to 366d")
    return seconds


def _loop(path: Path | None, name: str | None) -> "Loop | None":
    from hilgw.controllers.pid_law import Tuning

    if path is None:
        if name:
            raise InputError("--loop needs --site")
        return None
    site = open_site(path)
    if name is None and len(site.loops) != 1:
        raise InputError(f"--site needs --loop, one of: {', '.join(site.loops) or 'it has none'}")
    loop = site.loop(name or next(iter(site.loops)))
    if not (isinstance(loop.parameters, Tuning) and loop.roles.setpoint and loop.roles.outputs):
        raise InputError(f"loop {loop.name!r} has no kp, ti and td to set")
    return loop


def _roles(spec: "Loop | None", name: str | None) -> tuple[str, str]:
    """What the history calls the loop's output and its measurement."""
    if spec is None or spec.roles.setpoint is None:
        return (f"{name}:out", f"{name}:pv") if name else ("out", "pv")
    return f"{spec.name}:{spec.roles.outputs[0].name}", f"{spec.name}:{spec.roles.setpoint.name}"


def _in_units_of(loop: "Loop", data: "StepFile") -> "StepFile":
    """A controller works in the units of its roles, and a historian in those of the tags."""
    assert loop.roles.setpoint is not None
    out, pv = loop.bound[loop.roles.outputs[0].name], loop.bound.get(loop.roles.setpoint.name)
    return replace(
        data,
        actuator=_converted(data.actuator, out, out.unit),
        measurement=_converted(data.measurement, pv, loop.setpoint_unit),
    )


def _converted(signal: "Signal", bound: "Bound | None", unit: str) -> "Signal":
    from hilgw.units import UnitError, conversion

    recorded = signal.unit or (bound.display.unit if bound else "")
    if not (recorded and unit):
        return signal
    if not signal.unit and recorded != unit:
        warn([f"{signal.name!r} has no unit, and is taken to be in {recorded}, as its tag is"])
    try:
        convert = conversion(recorded, unit)
    except UnitError as error:
        raise InputError(f"{signal.name!r} does not suit the loop: {error}") from None
    values = convert.apply(signal.series.values)
    return replace(signal, unit=unit, series=replace(signal.series, values=values))


def _record(data: "StepFile", fit: "StepFit", advice: "Advice") -> dict[str, object]:
    rules: dict[str, object] = {}
    for name, rule in advice.rules.items():
        if isinstance(rule, str):
            rules[name] = {"applies": False, "reason": rule}
        else:
            margins = {k: None if math.isinf(v) else v for k, v in asdict(rule.margins).items()}
            rules[name] = {"applies": True, **asdict(rule.settings), "margins": margins}
    return {
        "input": {"name": data.actuator.name, "unit": data.actuator.unit},
        "measurement": {"name": data.measurement.name, "unit": data.measurement.unit},
        **asdict(fit.plant),
        "uncertainty": {
            "gain": fit.gain_error,
            "time_constant": fit.time_constant_error,
            "dead_time": fit.dead_time_error,
        },
        "noise": fit.noise,
        "period": advice.period,
        "lambda": advice.closed_loop_time,
        "rules": rules,
    }


def _print(
    data: "StepFile", fit: "StepFit", advice: "Advice", loop: str, period_known: bool
) -> None:
    from hilgw.commissioning.tuning import report
    from hilgw.commissioning.tuning.text import site_lines
    from hilgw.files.validation import heading

    signals = f"Input {data.actuator.name}, measurement {data.measurement.name}"
    unit = f"{report.unit_of(data.actuator)} per {report.unit_of(data.measurement)}"
    assumed = "" if period_known else " If its period is longer, give --period."
    parts = [
        printable(f"{signals}: {len(fit.modelled)} samples, with noise of {fit.noise:.2g}."),
        table(report.model_rows(data, fit)),
        report.basis(advice) + assumed,
        table(report.margin_rows(advice)),
        printable(
            f"Put one of these under {heading('loop', loop, 'parameters')}. kp is in {unit}."
        ),
    ]
    for name, rule in advice.rules.items():
        title = report.TITLES[name]
        if isinstance(rule, str):
            parts.append(f"# {title} does not apply: {rule}.")
        else:
            remark = ": aggressive, with little margin" if rule.margins.sensitivity > 2 else ""
            parts.append(f"# {title}{remark}\n{site_lines(rule.settings)}")
    print(*parts, sep="\n\n")
