"""The forecast: the observer's model, run on with a load and a pump rate held."""

from itertools import chain
from typing import Annotated

from pydantic import Field

from hilgw.controllers.base import Forecast
from hilgw.controllers.settler.observer import Observer, run
from hilgw.physics.thickener import MOST_LOADING, MOST_SOLIDS
from hilgw.problems import InputError
from hilgw.settings import NonNegative, Number, Settings

#: Of the model. They take about 20 ms, or 3 s while it is still being compiled.
_MOST_STEPS = 100_000
_UNITS = {"flow": "m3/d", "solids": "mg/l", "pump": "m3/d", "hours": "h"}
_UNITS |= {"underflow": "mg/l", "effluent": "mg/l", "blanket": "layers"}


class WhatIf(Settings):
    # A factory lets a key be left out, but not be null, which is how JavaScript writes NaN.
    flow: NonNegative = Field(default_factory=float)
    """The feed, m3/d. The default is the latest reading."""
    solids: Annotated[Number, Field(ge=0, le=MOST_SOLIDS)] = Field(default_factory=float)
    """Its solids, mg/l. The default is the latest reading."""
    pump: NonNegative = Field(default_factory=float)
    """The underflow pump, m3/d, at most `flow`. The default is its present rate."""
    hours: Annotated[Number, Field(gt=0, le=72)] = 6.0
    """How far to look, at most 72."""


def answer(observer: Observer, question: WhatIf) -> Forecast:
    """This uses the observer up. Raises InputError."""
    given = question.model_dump(exclude_unset=True, exclude={"hours"})
    held, model = observer.readings._replace(**given), observer.model
    if held.flow > (most := MOST_LOADING * model.tank.area):
        raise InputError(f"flow: must be at most {most:g} m3/d for this tank")
    if "pump" in given and held.pump > held.flow:
        raise InputError(f"pump: must be at most the feed, {held.flow:g} m3/d")
    if question.hours > (most := _MOST_STEPS * model.stable_step(held.flow, held.solids) / 3600):
        raise InputError(f"hours: must be at most {most:.3g} for so heavy a load")
    held = held._replace(pump=min(held.pump, held.flow))

    bias = observer.bias
    hours: list[float] = []
    series: dict[str, list[float]] = {"underflow": [], "effluent": [], "blanket": []}
    for seconds in chain([0.0], run(model, held, question.hours * 3600)):
        hours.append(seconds / 3600)
        series["underflow"].append(max(model.underflow + bias, 0.0))
        series["effluent"].append(model.effluent)
        series["blanket"].append(model.blanket)
    assumed = {"flow": held.flow, "solids": held.solids, "pump": held.pump, "hours": question.hours}
    return Forecast(hours, series, assumed, dict(_UNITS))
