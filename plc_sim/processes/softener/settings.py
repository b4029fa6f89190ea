"""The keys of the softener."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, StrictBool, StrictInt

from hilgw.files.profile import Profile
from hilgw.physics.ion_exchange import CAPACITY
from hilgw.problems import InputError
from hilgw.settings import NonNegative, Positive, Settings
from plc_sim.plants import softener
from plc_sim.plants.settings import Delay
from plc_sim.plants.softener import MOST_BYPASS, RESIN_VOLUME, SEQUENCE, Port, SoftenerPlant

BUILT_IN = ("week", "constant")

_Bypass = Annotated[NonNegative, Field(le=MOST_BYPASS)]


class _WaterSettings(Settings):
    profile: str = "week"
    """`week`, `constant`, or a CSV file of `hour`, `flow` and `hardness`. It repeats."""
    mismatch: StrictBool = False
    """The resin has aged: it takes up 47 kg/m3 for each 55 of its capacity."""
    noise: StrictBool = True
    """Whether the analysers and the flow meter have their noise."""
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    """The seed of that noise."""
    brine_time: Delay = 60.0 * SEQUENCE[Port.BRINE]
    """How long a regeneration draws brine."""

    def load(self, folder: Path, resin_volume: float) -> Profile:
        """A built-in demand is in proportion to the resin. Raises InputError."""
        if self.profile == "week":
            return softener.reference_week(resin_volume)
        if self.profile == "constant":
            return softener.constant_load(softener.DEMAND * resin_volume / RESIN_VOLUME)
        if not (path := folder / self.profile).is_file():
            raise InputError(f"profile is not week or constant, and there is no file {str(path)!r}")
        return softener.read_load(path)

    def plant(
        self, load: Profile, bypass: float, resin_volume: float, capacity: float
    ) -> SoftenerPlant:
        return SoftenerPlant(
            load,
            bypass=bypass,
            aged=self.mismatch,
            seed=self.seed if self.noise else None,
            resin_volume=resin_volume,
            capacity=capacity,
            brine_time=self.brine_time,
        )


class SoftenerPlantSettings(_WaterSettings):
    resin_volume: Positive = RESIN_VOLUME
    """The volume of resin in one column, m3."""
    capacity: Positive = CAPACITY
    """The hardness that a m3 of resin takes up, kg."""
    bypass: _Bypass = 10.0
    """The bypass at the start, in %."""


class SoftenerSettings(_WaterSettings):
    backwash_time: Delay = 60.0 * SEQUENCE[Port.BACKWASH]
    """How long a regeneration's backwash lasts."""
    slow_rinse_time: Delay = 60.0 * SEQUENCE[Port.SLOW_RINSE]
    """How long its slow rinse lasts."""
    fast_rinse_time: Delay = 60.0 * SEQUENCE[Port.FAST_RINSE]
    """How long its fast rinse lasts."""
    resin_volume: Positive | None = None
    """The resin in one emulated column, m3. The default is the loop's parameter."""
    resin_capacity: Positive | None = None
    """The hardness that a m3 of it takes up, kg. The default is the loop's `capacity`."""
    local_bypass: _Bypass | None = None
    """The bypass under local control, in %. The default is 10, or less if the hardest water would
    then take the blend over `max_blend`."""
    local_volume: Positive | None = None
    """Under local control the PLC regenerates after so many m3. The default is 300 for a bed that
    takes up 110 kg, and less for water harder than the built-in profiles'."""
    max_blend: Positive | None = None
    """Above this the PLC shuts the bypass, mg/l. The default is 50/44 of the set point, and at
    least 50."""
    max_outlet: Positive | None = None
    """Above this after the column the PLC regenerates unasked, mg/l. The default is three times
    the loop's `breakthrough`, and at least 30."""
    max_hardness: Positive = 2500.0
    """A reading above this is a failed analyser, mg/l."""
    confirm_time: Delay | None = None
    """A reading that lasts so long is on two results running. The default is 0.6 of the loop's
    `analyser_lag`, and at least 6 min."""
    shut_time: Delay = 1800.0
    """How long the blend must be good before the bypass opens again."""
    valve_time: Delay = 30.0
    """How long a valve may take to reach its position."""
