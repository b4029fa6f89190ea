"""The forecast: the predictive law's model, run on with the set points held."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from hilgw.controllers.aeration.parameters import AerationParameters
from hilgw.controllers.base import Forecast
from hilgw.problems import InputError
from hilgw.settings import Number, Settings

_Factor = Annotated[Number, Field(ge=0.1, le=10)]
_UNITS = {"oxygen": "mg/l", "recycle": "m3/d", "flow_factor": "", "load_factor": "", "hours": "h"}
_UNITS |= {"ammonium": "mg/l", "nitrate": "mg/l", "air": "Nm3/h", "flow": "m3/d"}


class WhatIf(Settings):
    # A factory lets a key be left out, but not be null, which is how JavaScript writes NaN.
    oxygen: Annotated[Number, Field(ge=0.1, le=10)] = Field(default_factory=float)
    """The set point of every aerated tank, mg/l. By default each keeps the one that it has."""
    recycle: Annotated[Number, Field(ge=0, le=1e8)] = Field(default_factory=float)
    """The internal recycle, m3/d. The default is its present flow."""
    flow_factor: _Factor = 1.0
    """A factor on the flow that is expected. The load stays the same, as in rain."""
    load_factor: _Factor = 1.0
    """A factor on the loads of nitrogen and COD that are expected."""
    hours: Annotated[Number, Field(gt=0, le=72)] = 12.0
    """How far to look, at most 72."""


def answer(parameters: AerationParameters, snapshot: Mapping[str, Any], asked: WhatIf) -> Forecast:
    """Raises InputError."""
    if snapshot["fallback"]["law"] != "predictive" or parameters.law != "predictive":
        raise InputError(
            "only the predictive law has a model to forecast with, and it is not in use"
        )
    if asked.oxygen > (most := parameters.saturation - 1):
        raise InputError(f"oxygen: must be at most {most:g} mg/l, which is 1 below saturation")
    from hilgw.controllers.aeration.predictive.law import Predictive  # loads numba
    from hilgw.controllers.aeration.predictive.planner import MOVE, STEPS, TRACED

    model = Predictive(parameters)
    model.restore(snapshot["model"])
    held, aerated = model.in_force(snapshot["active"]), [tank - 1 for tank in parameters.tanks]
    held[aerated] = asked.oxygen or held[aerated].clip(0.0, most)
    if "recycle" in asked.model_fields_set:
        held[-1] = asked.recycle
    inflow = model.inflow(math.ceil(asked.hours * 3600 / MOVE))
    inflow[:, 0] *= asked.flow_factor
    inflow[:, 1:3] *= asked.load_factor / asked.flow_factor
    series = dict(zip(TRACED, model.simulate(held, inflow).T.tolist(), strict=True))
    hours = [(step + 1) * MOVE / STEPS / 3600 for step in range(len(inflow))]
    assumed = asked.model_dump() | {"oxygen": float(held[aerated].mean()), "recycle": held[-1]}
    assumed = {name: float(value) for name, value in assumed.items()}
    return Forecast(hours, series | {"flow": inflow[:, 0].tolist()}, assumed, dict(_UNITS))
