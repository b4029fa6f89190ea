"""The results of `calibrate` and `gain` as JSON, and as the words and tables that people read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from plc_sim.calibration import advice
from plc_sim.calibration.calibration import Calibration
from plc_sim.calibration.conditions import conditions
from plc_sim.calibration.gain import Estimate, Gain
from plc_sim.calibration.history import History
from plc_sim.calibration.validation import Score, Verdict
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY


@dataclass(frozen=True, slots=True)
class Finding:
    """The answer, which comes first."""

    text: str


@dataclass(frozen=True, slots=True)
class Points:
    heading: str
    sentences: list[str]


#: Besides these there are paragraphs, and tables whose first row is the header.
Block = Finding | Points | str | list[list[str]]

_TRIAL = "Only a trial on alternate days, with `hilgw report`, shows what a real works saves."
_ROWS = {
    "energy": ("Energy, kWh/d", 0),
    "aeration_energy": ("  for aeration", 0),
    "pumping_energy": ("  for pumping", 0),
    "mixing_energy": ("  for mixing", 0),
    "ammonium": ("Ammonium, mean, mg/l", 2),
    "ammonium_p95": ("Ammonium, 95th percentile", 2),
    "EQI": ("Effluent quality index, kg/d", 0),
}


def calibration_json(result: Calibration) -> dict[str, Any]:
    reason, history = advice.distrust(result.verdicts, result.held), result.works.history
    fitted = [figure for figure in result.figures if figure.unknown.is_fitted]
    return {
        "efficiency": result.plant.efficiency,
        "parameters": {it.unknown.name: it.value for it in fitted},
        "ranges": {it.unknown.name: [it.low, it.high] for it in fitted},
        "unidentified": [it.unknown.name for it in result.figures if not advice.is_identified(it)],
        "validation": {name: verdict.as_json() for name, verdict in result.verdicts.items()},
        "trusted": not reason,
        "reason": reason or None,
        "measure": advice.to_measure(result.plant, result.replica, has_failed=bool(reason)),
        "from": history.time_of(result.fitted.start),
        "until": history.time_of(result.fitted.stop),
        "to": history.time_of(history.grid.rows),
    }


def calibration_blocks(result: Calibration) -> Iterator[Block]:
    reason, history = advice.distrust(result.verdicts, result.held), result.works.history
    if reason:
        yield Finding(f"The fit FAILS validation, so `plc-sim gain` will give no saving: {reason}.")
    else:
        yield Finding("The fit passes validation, so `plc-sim gain` can estimate a saving from it.")
    yield f"The plant was fitted to {history.span(result.fitted)}."
    yield from _validation(history, result.held, result.verdicts)
    rows = [["Figure", "Before", "Fitted", "95 % range", "Identified"]]
    for it in (figure for figure in result.figures if figure.unknown.is_fitted):
        figures = f"{it.before:.3g}", f"{it.value:.3g}", f"{it.low:.3g} to {it.high:.3g}"
        seen = "yes" if advice.is_identified(it) else "no"
        rows.append([f"{it.unknown.name}: {it.unknown.what}", *figures, seen])
    yield rows
    yield Points("Taken from the record, or assumed", advice.assumed(result))
    yield Points("What the record cannot identify", advice.unidentified(result))
    if wanted := advice.to_measure(result.plant, result.replica, has_failed=bool(reason)):
        yield Points("What to measure", wanted)


def gain_json(gain: Gain) -> dict[str, Any]:
    estimates: dict[str, Estimate | None]
    estimates = dict.fromkeys(("energy_saving", "air_saving", "kwh_per_day", "ammonium"))
    more: dict[str, Any] = dict.fromkeys(("setpoint", "worse", "recorded", "with_law"))
    if not gain.reason:
        best = gain.answers[0]
        estimates = {
            "energy_saving": gain.saving("energy"),
            "air_saving": gain.saving("aeration_energy"),
            "kwh_per_day": gain.less("energy") if gain.has_air else None,
            "ammonium": gain.with_law("ammonium"),
        }
        more = {"setpoint": best.setpoint, "worse": best.worse}
        more |= {"recorded": best.recorded.figures, "with_law": best.with_law.figures}
    return {
        **{name: it and it.value for name, it in estimates.items()},
        "ranges": {name: it and [it.low, it.high] for name, it in estimates.items()},
        "reason": gain.reason or None,
        "law": gain.choice.law,
        "days": gain.replica.grid.rows / ROWS_PER_DAY,
        **more,
        "validation": {name: verdict.as_json() for name, verdict in gain.verdicts.items()},
        "measure": advice.to_measure(gain.plant, gain.replica, has_failed=bool(gain.reason)),
    }


def gain_blocks(gain: Gain) -> Iterator[Block]:
    if gain.reason:
        yield Finding(f"No saving is given, because the fit fails validation: {gain.reason}.")
    else:
        yield from _saving(gain)
    yield from _validation(gain.works.history, gain.held, gain.verdicts)
    if wanted := advice.to_measure(gain.plant, gain.replica, has_failed=bool(gain.reason)):
        yield Points("What to measure", wanted)
    yield _TRIAL


def _saving(gain: Gain) -> Iterator[Block]:
    best, law, energy = gain.answers[0], gain.choice.law, gain.saving("energy")
    said = f"On the model, {law} would have saved {energy.text(1, '%')} of the energy"
    said += f", or {gain.less('energy').text(0, 'kWh a day')}." if gain.has_air else "."
    if energy.low <= 0:
        said += (
            " It would have taken more." if energy.high < 0 else " That may be no saving at all."
        )
    if best.worse:
        said += f" But the effluent would have been WORSE in {', '.join(best.worse)}."
    if best.setpoint and any("ammonium" in name for name in best.worse):
        said += " A lower --setpoint trades some of the saving for less ammonium."
    yield Finding(said)
    rows = [["", "As recorded", f"With {law}"]]
    for key, (label, decimals) in _ROWS.items():
        if gain.has_air or not key.endswith("energy"):
            both = (it.figures[key] for it in (best.recorded, best.with_law))
            rows.append([label, *(f"{value:.{decimals}f}" for value in both)])
    yield rows
    yield from conditions(gain)


def _validation(history: History, held: range, verdicts: Mapping[str, Verdict]) -> Iterator[Block]:
    if not held:
        yield "No days are held out. Use more of the record, or calibrate with an earlier --until."
        return
    yield (
        f"The fit was judged on {history.span(held)}, which were held out. The table has each "
        "RMS error, with its R² in brackets. The mean and the regression have learnt from the "
        "days that were fitted."
    )
    rows = [["", "Model", "Mean", "Regression", "Trusted"]]
    for name, it in verdicts.items():
        scores = map(_score, (it.model, it.mean, it.regression))
        trusted = "yes" if not it.fault else "no" if it.model else "not judged"
        rows.append([f"{name.capitalize()}, {it.unit}", *scores, trusted])
    yield rows
    if verdicts["nitrate"].model and verdicts["nitrate"].fault:
        yield (
            "Nitrate follows changes of the load that no model can foresee, so it does not decide "
            "whether a saving is given. Do not rely on this model for total nitrogen."
        )


def _score(score: Score | None) -> str:
    if score is None:
        return "-"
    return f"{score.rmse:.{0 if score.rmse >= 100 else 2}f} ({max(score.r2, -99):z.2f})"
