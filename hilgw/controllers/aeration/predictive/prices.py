"""What the planner pays for energy and for effluent. Scales come from the plant's usual flow."""

from hilgw.controllers.aeration.parameters import AerationParameters
from hilgw.controllers.aeration.predictive.planner import Prices

#: In kWh for each kg that leaves, before the trim.
_AMMONIUM_PRICE, _NITRATE_PRICE = 39.0, 6.5
#: In kWh for each 1000 m3 of the usual flow: for being over either limit, and for a move.
_OVER_AMMONIUM, _OVER_NITROGEN, _MOVE_PRICE = 20.0, 20.0, 1.0
#: In mg/l: how far below its limit the plan keeps each. Total nitrogen has an organic part too.
_AMMONIUM_MARGIN, _NITROGEN_MARGIN = 0.6, 3.0
#: Rain that lasts dilutes the effluent below its limits, while more kilograms leave. So once a
#: day's flow is so many times the usual, each further multiple adds these shares to the two prices.
_WET, _WET_AMMONIUM, _WET_NITRATE = 1.2, 0.7, 2.5


def prices_for(
    settings: AerationParameters,
    usual_flow: float,
    daily_flow: float,
    price: float,
    setpoint: float,
) -> Prices:
    """`daily_flow` is that of about the last day, and `price` the trim's factor on ammonium."""
    size = max(usual_flow, 1e-3) / 1000
    wet = max(daily_flow / (1000 * size) - _WET, 0.0)
    # The trim was found on dry days. Much of what it took off the price comes back in rain.
    factor = price + _WET_AMMONIUM * wet + max(1 - price, 0.0) * min(2 * wet, 0.6)
    # With a mean near the limit, flatter peaks would mean more hours over it.
    crowded = min(max(4 * (setpoint / settings.ammonium_limit - 0.9), 0.0), 1.0)
    return Prices(
        air=24 * settings.blower_energy,
        recycle=settings.recycle_energy,
        ammonium=_AMMONIUM_PRICE * factor,
        nitrate=_NITRATE_PRICE * (1 + _WET_NITRATE * wet),
        over_ammonium=_OVER_AMMONIUM * size * (1 + 1.7 * crowded),
        over_nitrogen=_OVER_NITROGEN * size * min(max(price, 1.0), 3.0),
        ammonium_mark=max(settings.ammonium_limit - _AMMONIUM_MARGIN, settings.ammonium_limit / 2),
        nitrogen_mark=settings.nitrogen_limit - _NITROGEN_MARGIN,
        move=_MOVE_PRICE * size,
    )
