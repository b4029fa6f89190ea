"""The keys of the tower."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from hilgw.controllers.injector import Exponent, TowerSize
from hilgw.physics.injector import Sorption, Tower
from hilgw.settings import NonNegative, Number, Positive, Settings
from plc_sim.plants import tower as model
from plc_sim.plants.settings import Delay

BUILT_IN = ("reference", "constant")


class _BrothSettings(Settings):
    profile: str = "reference"
    """`reference`, `constant`, or a CSV file with `hour`, `demand` (kg/h) and `alpha`."""
    mismatch: StrictBool = False
    """The plant's sorption exponent is 1/3, not 0.15."""
    exponent: Exponent | None = None
    """Any other sorption exponent for the plant."""
    volume: Annotated[Number, Field(ge=1, le=1e7)] | None = None
    """The volume of the liquid, m3. The default is 13,600 for 72 injectors."""
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    """The seed of the instruments' noise."""

    @model_validator(mode="after")
    def _one_exponent(self) -> Self:
        if self.mismatch and self.exponent is not None:
            raise ValueError("mismatch is an exponent of 1/3; give either it or exponent")
        return self

    @property
    def sorption(self) -> Sorption:
        if self.exponent is not None:
            return model.sorption_with(self.exponent)
        return model.MISMATCHED if self.mismatch else Sorption()

    def plant(self, tower: Tower, do: float, folder: Path) -> model.TowerPlant:
        if self.profile in BUILT_IN:
            load = model.reference_day(tower.injectors, constant=self.profile == "constant")
        else:
            load = model.read_load(folder / self.profile)
        return model.TowerPlant(
            tower, self.sorption, load, volume=self.volume, do=do, seed=self.seed
        )


class TowerPlantSettings(_BrothSettings, TowerSize):
    """With no loop to take it from, the tower is given here."""

    do: NonNegative = 2.0
    """The dissolved oxygen at the start, mg/l."""


class TowerSettings(_BrothSettings):
    max_pressure: Positive | None = None
    """The compressor trips above this, bar gauge. The default is the static head plus 0.7."""
    safe_air: Positive | None = None
    """The air under local control, Nm3/h. The default is 7000 for 72 injectors."""
    safe_liquid: Positive | None = None
    """The liquid under local control, m3/h. The default is 950 for 72 injectors."""
    min_liquid: Positive | None = None
    """The air waits until this much liquid flows, m3/h. The default is 500 for 72 injectors."""
    min_do: Positive | None = None
    """Below this oxygen the PLC takes control back, mg/l. The default is a quarter of the set
    point, and at most 0.5."""
    clear_do: Positive | None = None
    """It keeps control until the oxygen is above this, mg/l. The default is two thirds of the way
    from `min_do` to the set point, and at most 1 above `min_do`."""
    max_do: Positive | None = None
    """A reading above this is a failed probe, mg/l. The default is twice the set point, and at
    least 25."""
    do_delay: Delay = 60.0
    """How long the oxygen must be low, or its probe bad, before the PLC acts."""
    air_delay: Delay = 10.0
    """The time between the pump and the air, at a start and at a stop."""
