"""The keys of the settler, and the defaults that follow from the site."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from hilgw.files.profile import Profile
from hilgw.physics.thickener import LAYERS, MOST_FLOW, MOST_SOLIDS, Tank, read_load
from hilgw.problems import InputError
from hilgw.settings import NonNegative, Number, Positive, Settings
from hilgw.sizing.settler import mean_load
from plc_sim.plants.settings import Delay
from plc_sim.plants.settler import FLOW, SOLIDS, UNDERFLOW, held, reference_load


class FeedSettings(Settings):
    profile: str = "reference"
    """The feed: `reference`, or a CSV file of `hour,flow,solids`. It repeats."""
    steady: StrictBool = False
    """The feed stays as in the profile's first row."""
    mismatch: StrictBool = False
    """The solids settle worse than the loop's parameters say."""
    noise: StrictBool = True
    """Whether the sensors are noisy."""
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    """The seed of that noise."""

    def load(self, folder: Path) -> Profile:
        load = reference_load() if self.profile == "reference" else read_load(folder / self.profile)
        return held(load) if self.steady else load


class SettlerPlantSettings(FeedSettings, Tank):
    """With no loop to take it from, the tank is given here."""

    flow: Annotated[Number, Field(gt=0, le=MOST_FLOW)] | None = None
    """A constant feed in place of the profile, m3/d."""
    solids: Annotated[Number, Field(ge=0, le=MOST_SOLIDS)] | None = None
    """The solids of that feed, mg/l."""
    pump: NonNegative | None = None
    """The pump's flow at the start, m3/d. The default thickens the feed to 7000 mg/l or twofold."""

    @model_validator(mode="after")
    def _one_feed(self) -> Self:
        if (self.flow is None) != (self.solids is None):
            raise ValueError("a constant feed needs both flow and solids")
        if self.flow is not None and "profile" in self.model_fields_set:
            raise ValueError("give either profile, or flow and solids")
        return self


class SettlerSettings(FeedSettings):
    ratio: Annotated[Number, Field(gt=0, le=1)] | None = None
    """Under local control, the pump's share of the feed. The default is 0.115 for the reference
    feed, and for your own a little less than its solids over the set point."""
    fixed_flow: Positive | None = None
    """The pump's flow while the feed meter is bad, m3/d. The default is 1550, in proportion to
    the pump's usual flow."""
    purge_flow: Positive | None = None
    """The pump's least flow while the blanket is high or the stock too thick, m3/d. The default
    is 2500, in the same proportion."""
    purge_underflow: Positive | None = None
    """A purge starts above this underflow, mg/l. The default is 12/7 of the set point, within the
    range of the tag, and at least 12,000."""
    clear_underflow: Positive | None = None
    """A purge does not end above this underflow, mg/l. The default is 40 % of the way from the
    set point to `purge_underflow`, and at least 3/4 of that."""
    purge_blanket: Annotated[StrictInt, Field(ge=1, le=LAYERS)] | None = None
    """A purge starts when the blanket fills so many layers. The default is those below the feed."""
    clear_blanket: Annotated[StrictInt, Field(ge=0, lt=LAYERS)] | None = None
    """A purge does not end while it fills more. The default is half of `purge_blanket`."""
    max_effluent: Positive | None = None
    """Above this the effluent is turbid, mg/l. The default is 250, in proportion to the feed's
    solids."""
    purge_delay: Delay = 600.0
    """How long the blanket must be high, or the stock too thick, before a purge."""
    turbid_delay: Delay = 600.0
    """How long the effluent must be turbid before its alarm."""
    fault_delay: Delay = 60.0
    """How long a bad reading, a blocked line or a draining tank is put up with."""


@dataclass(frozen=True, slots=True)
class Figures:
    """The keys of `SettlerSettings` whose defaults follow the site."""

    ratio: float
    fixed_flow: float
    purge_flow: float
    purge_underflow: float
    clear_underflow: float
    purge_blanket: int
    clear_blanket: int
    max_effluent: float
    #: The mean feed, in m3/d and mg/l.
    flow: float
    solids: float


def figures_for(
    given: SettlerSettings, tank: Tank, load: Profile, setpoint: float, readable: float
) -> Figures:
    """The defaults are those of the reference plant, scaled to this one. Raises InputError.

    `load` is the whole profile, and `readable` the most that the underflow's tag can show.
    """
    flow, solids, usual = FLOW, SOLIDS, 0.115
    if given.profile != "reference" and all(mean := mean_load(load)):
        flow, solids = mean
        usual = min(usual * solids / SOLIDS * UNDERFLOW / setpoint, 1.0)
    ratio = given.ratio or usual
    scale = (usual if given.profile == "reference" else ratio) * flow / (0.115 * FLOW)

    thickest = 12_000 * setpoint / UNDERFLOW
    if readable > setpoint:
        thickest = min(thickest, setpoint + 0.8 * (readable - setpoint))
    thickest = given.purge_underflow or max(round(thickest), 12_000.0)
    thin = given.clear_underflow or max(setpoint + 0.4 * (thickest - setpoint), 0.75 * thickest)
    deep = given.purge_blanket or max(LAYERS - tank.feed_layer, 1)
    shallow = deep // 2 if given.clear_blanket is None else given.clear_blanket
    if thickest <= setpoint:
        raise InputError(f"purge_underflow: must be above the set point, {setpoint:g} mg/l")
    if thin > thickest:
        raise InputError(f"clear_underflow: must be at most purge_underflow, {thickest:g} mg/l")
    if shallow >= deep:
        raise InputError(f"clear_blanket: must be below purge_blanket, {deep}")
    return Figures(
        ratio=ratio,
        fixed_flow=given.fixed_flow or _rounded(1550 * scale),
        purge_flow=given.purge_flow or _rounded(2500 * scale),
        purge_underflow=float(thickest),
        clear_underflow=thin,
        purge_blanket=deep,
        clear_blanket=shallow,
        max_effluent=given.max_effluent or _rounded(250 * solids / SOLIDS),
        flow=flow,
        solids=solids,
    )


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
