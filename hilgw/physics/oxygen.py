"""The oxygen balance of a fully mixed, aerated tank. Units: days, m3 and mg/l; rates in mg/l/h."""


def uptake_rate(
    *, do: float, do_slope: float, kla: float, saturation: float, dilution: float, inlet_do: float
) -> float:
    """What the sludge consumes: transfer plus net inflow, less what accumulates.

    `dilution` is the flow through the tank over its volume, and `do_slope` is in mg/l a day.
    """
    return (kla * (saturation - do) + dilution * (inlet_do - do) - do_slope) / 24


def respiration_rate(uptake: float, do: float, half_saturation: float) -> float:
    """What a fully aerated sample would consume: the uptake with its Monod limitation undone."""
    return uptake * (half_saturation + do) / do
