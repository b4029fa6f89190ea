"""The tables of a plant file that tie it to the works' own record: `[history]` and `[fit]`."""

from typing import Annotated

from pydantic import Field

from hilgw.settings import Number, Positive, Settings
from plc_sim.plants.activated_sludge.influent_columns import NamedColumn

_OF_THE_PLANT = {
    "influent_flow": "m3/d",
    "influent_ammonium": "mg/l",
    "influent_cod": "mg/l",
    "temperature": "degC",
    "wastage": "m3/d",
    "return_sludge": "m3/d",
    "internal_recycle": "m3/d",
    "total_air": "Nm3/h",
    "blower_power": "kW",
    "effluent_ammonium": "mg/l",
    "effluent_nitrate": "mg/l",
}
_OF_A_TANK = {"air": "Nm3/h", "do": "mg/l", "ammonium": "mg/l", "nitrate": "mg/l", "mlss": "mg/l"}


def recordable(tanks: int) -> dict[str, str]:
    """The signals that `[history]` may name besides `time`, each with its unit."""
    return _OF_THE_PLANT | {
        f"{name}_{tank}": unit for name, unit in _OF_A_TANK.items() for tank in range(1, tanks + 1)
    }


class Source(NamedColumn):
    """Where the record has one signal. The column's name alone will do."""

    scale: Positive = 1.0
    """A factor, such as 3 for the air of one lane of three."""


MOST_WAVES = 12
_Term = Annotated[Number, Field(ge=-5, le=5)]


class Pattern(Settings):
    """How the logarithm of one of the influent's concentrations varies."""

    waves: Annotated[tuple[_Term, ...], Field(max_length=2 * MOST_WAVES)] = ()
    """The cosine and the sine of 24 hours from midnight, then those of 12 hours, of 8 and so on."""
    follows: _Term = 0.0
    """With the logarithm of the dry flow, or of the influent's ammonium if that is recorded."""
    flush: _Term = 0.0
    """At 0 rain only dilutes, and at 1 it brings as much as the same sewage would."""


class Fit(Settings):
    """What `plc-sim calibrate` found that is not a key of the plant itself."""

    start: str = Field(alias="from")
    """The first time that was fitted."""
    until: str
    """The time from which the record was held out."""
    cod: Pattern = Pattern()
    nitrogen: Pattern = Pattern()
    storage: Annotated[Positive, Field(le=1000)] = 1.0
    """The hours of dry flow that the sewers and the primary tanks hold, which rain pushes out."""
    ammonium_factor: Positive = 1.0
    """The influent's ammonium over the reading of its probe."""
    cod_factor: Positive = 1.0
    """The influent's COD over the reading of its probe."""


UNFITTED = Fit.model_validate({"from": "", "until": ""})
