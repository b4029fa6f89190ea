"""What an estimated saving rests on, for whoever is to quote it."""

from collections.abc import Iterator

import numpy as np

from plc_sim.calibration.gain import Gain
from plc_sim.plants.activated_sludge.evaluation import PUMPING

#: In mg/l.
_LOW_AMMONIUM = 1.0
#: Air outside what the works has had is mentioned from this share of the time.
_OFTEN = 0.02


def conditions(gain: Gain) -> Iterator[str]:
    yield from _air(gain)
    yield from _setpoint(gain)
    if gain.answers[0].sets_recycle:
        less = gain.less("pumping_energy").value
        yield (
            f"It also sets the internal recycle, and so takes {abs(less):.0f} kWh a day "
            f"{'less' if less > 0 else 'more'} for pumping, at {PUMPING['internal_recycle']:g} kWh "
            "for each m3. That needs a pump of variable speed, and rests on the model's nitrate. "
            "Use --keep-recycle to see the saving without it."
        )
    whole = gain.works.history.span(range(gain.replica.grid.rows))
    yield (
        f"Both columns are the model's, over {whole}. Each range of 95 % comes from "
        f"{len(gain.answers) - 1} other plants that the record allows as well. It does not cover "
        "what the model lacks, such as the blowers' changing efficiency, or sludge that settles "
        "badly at low oxygen."
    )


def _air(gain: Gain) -> Iterator[str]:
    best = gain.answers[0]
    said = [f"It saves {gain.saving('aeration_energy').text(1, '%')} of the air."]
    before, after = (it.series["blower_power"] for it in (best.recorded, best.with_law))
    if (share := np.mean(after < 0.97 * np.quantile(before, 0.002))) > _OFTEN:
        said.append(
            f"For {share:.0%} of the time it gives less air than the works has ever had. If your "
            "blowers cannot turn down so far, give `min_air`, and expect a smaller saving."
        )
    if not gain.has_air:
        said.append("The record lacks the air of some tanks, so it says nothing of kWh.")
    elif "blower_energy" not in gain.plant.model_fields_set:
        said.append(
            f"The blowers are taken to need {gain.plant.blower_energy:.3g} kWh for each Nm3. Give "
            "your own figure as `blower_energy`, or record `blower_power`."
        )
    yield " ".join(said)


def _setpoint(gain: Gain) -> Iterator[str]:
    best, is_cascade = gain.answers[0], gain.choice.law == "cascade"
    if not best.setpoint:
        return
    said = f"Its set point for ammonium is {best.setpoint:.2f} mg/l."
    if is_cascade and best.with_law.figures["ammonium"] < 0.6 * best.setpoint:
        said += " The cascade stays below it, as its trim only adds oxygen. Try --law predictive."
    elif best.setpoint < _LOW_AMMONIUM and not (gain.choice.setpoint or best.worse):
        said += (
            " So little ammonium takes much air. If your consent leaves room, try a higher "
            f"--setpoint{', best with --law predictive' if is_cascade else ''}."
        )
    yield said
