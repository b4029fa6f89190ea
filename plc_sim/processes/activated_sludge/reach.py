"""The respiration rates at which a loop's wastage can hold the plant without harming it."""

from collections.abc import Iterator

from hilgw.controllers.respiration import RespirationParameters
from hilgw.problems import InputError
from hilgw.site.model import Loop
from plc_sim.plants.activated_sludge.evaluation import LIMITS
from plc_sim.plants.activated_sludge.metered import MeteredSludge
from plc_sim.plants.activated_sludge.settings import MeteredSettings

#: The wastage is tried at these multiples of its usual value, on the way down and on the way up.
_LESS, _MORE = (0.8, 0.6, 0.4, 0.2, 0.0), (1.1, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0)


def rates_in_reach(loop: Loop, calm: MeteredSettings, least_mlss: float) -> tuple[float, float]:
    """From steady states at constant influent.

    Each way ends where the rate turns back, since one sign of gain cannot lead a loop past that.
    It also ends at the loop's limits, at the thin-sludge trip, and where nitrification is lost.
    """
    start, tank = MeteredSludge(calm), calm.tank or len(calm.volumes)
    signal, ammonium = f"respiration_{tank}", f"ammonium_{start.tanks}"
    most_ammonium, least_age = max(LIMITS["S_NH"], 2 * start.truth(ammonium)), 0.0
    if isinstance(given := loop.parameters, RespirationParameters):
        most_ammonium = given.max_ammonium or most_ammonium
        least_age = given.min_sludge_age or least_age
    low, high = loop.limits.get("wastage", (0.0, calm.max_wastage))

    def rates(multiples: tuple[float, ...]) -> Iterator[float]:
        flows = (each * (calm.wastage or calm.max_wastage / 10) for each in multiples)
        last, way = start.truth(signal), 0.0
        for flow in dict.fromkeys(min(max(x, low, 0.0), high, calm.max_wastage) for x in flows):
            try:
                plant = MeteredSludge(calm.model_copy(update={"wastage": flow}))
            except InputError:  # the model cannot be run at such a flow
                return
            harmed = (
                plant.truth(ammonium) > most_ammonium
                or plant.truth("sludge_age") < least_age
                or plant.truth(f"mlss_{tank}") < least_mlss
            )
            change = plant.truth(signal) - last
            if change * way < 0 or (harmed and flow > calm.wastage):
                return
            last, way = last + change, way or change
            yield last

    found = [start.truth(signal), *rates(_LESS), *rates(_MORE)]
    return min(found), max(found)
