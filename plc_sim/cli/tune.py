"""`plc-sim tune`."""

import math
import textwrap
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.arguments import SiteArgument, open_site
from hilgw.cli.console import print_table, progress
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.text import printable
from hilgw.files.validation import heading
from hilgw.problems import InputError, RunError

if TYPE_CHECKING:
    from plc_sim.benchmarks.tuner import Candidate, Tuned
    from plc_sim.benchmarks.tuning_trial import TuningTrial
    from plc_sim.catalogue.declaration import Retuning


def tune(
    site: SiteArgument,
    loop: Annotated[
        str | None, typer.Argument(metavar="[LOOP]", help="Default: every loop that can be tuned.")
    ] = None,
    max_travel: Annotated[
        float | None,
        typer.Option(help="The most that the output may move in an hour, in its unit."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fine-tune kp and ti, or the aeration cascade, on the emulated plant. No file is changed."""
    from hilgw.commissioning.tuning.text import duration
    from plc_sim.benchmarks.process_tuner import process_with_tuner, retune
    from plc_sim.benchmarks.tuner import MOST_TRIALS, fine_tune
    from plc_sim.benchmarks.tuning_trial import NotTunableError, TuningTrial

    if max_travel is not None and not 0 < max_travel < math.inf:
        raise InputError("--max-travel must be above 0")
    loaded = open_site(site)
    names = [loaded.loop(loop).name] if loop else list(loaded.loops)
    if max_travel and len(names) > 1:
        raise InputError("--max-travel is in the unit of one loop's output, so name the loop")
    records, skipped = {}, {}
    for name in names:
        try:
            if process := process_with_tuner(loaded.loops[name]):
                if max_travel:
                    raise NotTunableError("its tuner does not take --max-travel")
                with progress(f"Tuning {name}", 1) as tell:
                    found = retune(loaded, loaded.loops[name], process, tell)
                records[name] = dict(found.record)
                warn(f"loop {name!r}: {warning}" for warning in found.warnings)
                if not as_json:
                    _print_retuning(name, found)
                continue
            with progress(f"Tuning {name}", MOST_TRIALS) as advance:
                trial = TuningTrial(loaded, name)
                tuned = fine_tune(trial, max_travel, advance)
        except NotTunableError as error:
            skipped[name] = str(error)
            continue
        records[name] = {
            "before": _record(tuned.before),
            "after": _record(tuned.after),
            "max_travel": tuned.max_travel,
            "duration": trial.duration,
            "model": asdict(trial.model),
        }
        if trial.period > trial.loop.period:
            warn([f"loop {name!r} was tried at a period of {duration(trial.period)}, to save time"])
        warn(trial.sign_warnings())
        if not as_json:
            _print(trial, tuned)
    causes = [f"loop {name!r} cannot be tuned: {why}" for name, why in skipped.items()]
    if not records:
        raise RunError("\n".join(causes) or "the site has no loops")
    warn(causes)
    if as_json:
        print_json({"loops": records, "skipped": skipped})


def _record(each: "Candidate") -> dict[str, object]:
    sensitivity = each.margins.sensitivity if each.margins.stable else None
    return asdict(each.settings) | asdict(each.score) | {"sensitivity": sensitivity}


def _print_retuning(loop: str, found: "Retuning") -> None:
    print(textwrap.fill(printable(f"{loop}: {found.summary}"), 96), end="\n\n")
    print_table(found.table)
    if not found.parameters:
        print("\nKeep the present tuning: nothing was found that is clearly better.\n")
        return
    lines = (f"{name} = {value!r}" for name, value in found.parameters.items())
    print("", heading("loop", loop, "parameters"), *lines, "", sep="\n")


def _print(trial: "TuningTrial", tuned: "Tuned") -> None:
    from hilgw.commissioning.tuning.text import duration, site_lines, time_unit
    from plc_sim.benchmarks.tuner import MOST_SENSITIVITY

    loop, both = trial.loop, (tuned.before, tuned.after)
    unit, size = time_unit(trial.duration)
    travel = f"Travel, {loop.signals[trial.role].unit or 'units'} an hour"
    peaks = (f"{c.margins.sensitivity:.2f}" if c.margins.stable else "unstable" for c in both)
    legs = ", ".join(f"{setpoint:.4g}" for setpoint in trial.setpoints[:3])
    print(printable(f"{loop.name}: set points {legs}, then an upset; {duration(trial.duration)}\n"))
    print_table(
        [
            ["", "Before", "After", "Limit"],
            ["kp", *(f"{c.settings.kp:g}" for c in both), ""],
            ["ti", *(duration(c.settings.ti) for c in both), ""],
            [f"ISE, error² × {unit}", *(f"{c.score.ise / size:.4g}" for c in both), ""],
            [travel, *(f"{c.score.travel:.4g}" for c in both), f"{tuned.max_travel:.4g}"],
            ["Peak sensitivity", *peaks, f"{MOST_SENSITIVITY:.2f}"],
        ]
    )
    if tuned.after is tuned.before:
        print("\nKeep the present tuning: nothing within the limits is 2% better.\n")
        return
    if tuned.after.score.ise > tuned.before.score.ise:
        print("\nThe present tuning has the lower ISE, but breaks a limit.")
    print(f"\n{heading('loop', loop.name, 'parameters')}\n{site_lines(tuned.after.settings)}\n")
