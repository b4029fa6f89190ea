"""A gravity settler on its own: its settings, and the state of its ten layers.

Flows are in m3/d, solids in g/m3 and time in seconds. numba is loaded by the first `Thickener`.
"""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StrictInt, model_validator

from hilgw.amounts import measured_in
from hilgw.files.profile import Profile, read_profile
from hilgw.problems import InputError
from hilgw.settings import Number, Settings

LAYERS = 10
DAY = 86400.0
#: Beyond these a load is no settler's: the feed per area in m/d, the feed, and its solids.
MOST_LOADING, MOST_FLOW, MOST_SOLIDS = 2000.0, 1e7, 100_000.0
#: The model has no compression, so a thicker underflow is an extrapolation.
THICKEST = 12_000.0
#: `f_ns` as Sorour prints it, and as fitted to the first run of his pilot tank.
NON_SETTLEABLE = {"published": 0.035, "pilot": 0.36}

VelocityLaw = Literal["takacs", "vesilind", "yoshioka"]


class Solids(Settings):
    """How the solids settle. The defaults are Sorour's, for white water."""

    velocity_law: VelocityLaw = "takacs"
    """`takacs`, `vesilind` or `yoshioka`."""
    v0: Annotated[Number, Field(gt=0, le=10_000)] = 139.2
    """The factor of any of the laws, m/d."""
    v_max: Annotated[Number, Field(gt=0, le=1000), measured_in("m/d")] = 122.4
    """The greatest settling velocity, m/d."""
    r_h: Annotated[Number, Field(gt=0, le=0.1)] = 0.0004
    """For `takacs`: hindered settling, m3/g."""
    r_p: Annotated[Number, Field(gt=0, le=1)] = 0.0024
    """For `takacs`: flocculant settling, m3/g. It must exceed `r_h`."""
    f_ns: Annotated[Number, Field(ge=0, lt=1)] = NON_SETTLEABLE["published"]
    """For `takacs`: the share of the feed's solids that cannot settle."""
    n: Annotated[Number, Field(gt=0, le=3)] = 0.4
    """For `vesilind` and `yoshioka`: the exponent, with solids in kg/m3.
    `yoshioka` needs more than 1."""

    @model_validator(mode="after")
    def _settles(self) -> Self:
        if self.velocity_law == "takacs" and self.r_p <= self.r_h:
            raise ValueError(f"r_p must exceed r_h, {self.r_h:g}, or nothing settles")
        if self.velocity_law == "yoshioka" and not ("v0" in self.model_fields_set and self.n > 1):
            raise ValueError("the yoshioka law needs your own v0, and an n of more than 1")
        return self


class Tank(Solids):
    area: Annotated[Number, Field(ge=0.001, le=1e8), measured_in("m2")]
    """The surface, m2."""
    depth: Annotated[Number, Field(ge=0.3, le=30), measured_in("m")]
    """The tank's depth, m."""
    feed_layer: Annotated[StrictInt, Field(ge=1, le=LAYERS)] = 5
    """Which of the ten layers takes the feed. The top one is 1."""
    threshold: Annotated[Number, Field(gt=0, le=MOST_SOLIDS), measured_in("g/m3")] = 3000.0
    """A layer with more solids than this, in g/m3, is part of the blanket."""


def read_load(path: Path) -> Profile:
    """A recorded feed. Raises InputError."""
    return read_profile(path, {"flow": (0, MOST_FLOW, "m3/d"), "solids": (0, MOST_SOLIDS, "g/m3")})


class Thickener:
    """The solids in each layer of a settler, and how they move with time.

    The emulated settler, the controller's observer and the design calculators all run this one
    model, by calling `advance` or `come_to_rest`.
    """

    def __init__(self, tank: Tank, layers: Iterable[float] = (), *, wait: bool = True) -> None:
        """Unless it may `wait` for the compiler, it runs as plain Python until that has done."""
        from hilgw.physics import settling
        from hilgw.physics.settling_kernel import euler

        if wait:
            euler.compile()
        else:
            euler.compile_in_background()
        self.tank = tank
        #: From the top. Change it in place only.
        self.layers = np.array(list(layers) or [0.0] * LAYERS, np.float64)
        self._law = settling.Law(getattr(settling, tank.velocity_law.upper()), tank.n)
        given = tank.model_dump(include=set(settling.Settler._fields))
        self._settler = settling.Settler(**given)
        self._euler, self._velocity = euler, settling.velocity
        self._rates, self._feed = np.zeros(LAYERS), np.zeros(1)

    @property
    def effluent(self) -> float:
        return self.layers.item(0)

    @property
    def underflow(self) -> float:
        return self.layers.item(-1)

    @property
    def blanket(self) -> int:
        """In layers."""
        return int(np.count_nonzero(self.layers > self.tank.threshold))

    def velocity(self, solids: float, feed_solids: float) -> float:
        """In m/d."""
        return float(self._velocity(self._settler, solids, feed_solids, self._law))

    def stable_step(self, flow: float, solids: float) -> float:
        tank, fastest = self.tank, self.tank.v_max
        if tank.velocity_law == "takacs":
            # Just above the non-settleable solids, a wave can outrun any particle.
            fastest = max(fastest, tank.f_ns * solids * tank.v0 * (tank.r_p - tank.r_h))
        return 0.4 * tank.depth / LAYERS / (fastest + flow / tank.area) * DAY

    def advance(
        self, flow: float, solids: float, pump: float, seconds: float, step: float = 60.0
    ) -> tuple[float, float]:
        """Returns the grams lost over the weir, and those recovered by the pump.

        The tank stays full, so the pump draws no more than is fed.
        """
        self._feed[0] = solids
        pump, step = min(max(pump, 0.0), flow), min(step, self.stable_step(flow, solids))
        fixed = (self._settler, self._law, self.layers, self._rates, self._feed)
        return self._euler.call(*fixed, flow, pump, seconds / DAY, step / DAY)

    def come_to_rest(self, flow: float, solids: float, pump: float) -> None:
        """Find the steady state. Raises InputError if the solids never balance."""
        self.layers[:] = solids
        span = 1000 * self.stable_step(flow, solids)
        fed = flow * solids * span / DAY
        for _ in range(2000):
            left = sum(self.advance(flow, solids, pump, span, math.inf))
            if abs(fed - left) <= 1e-6 * fed:
                return
        if not abs(fed - left) <= 1e-3 * fed:
            raise InputError(
                f"{self.tank.area:g} m2 find no steady state with {flow:g} m3/d of {solids:g} "
                f"g/m3 and the pump at {pump:g} m3/d"
            )
