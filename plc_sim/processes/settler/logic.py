"""How the settler's function block is wired, and how its interlocks are tested."""

import math
from datetime import timedelta
from pathlib import Path

from plc_sim.catalogue.declaration import Input
from plc_sim.processes import Interlock, Logic, OfRole
from plc_sim.processes.settler.settings import Figures, SettlerSettings

#: The contacts that stop the pump.
_STOPS = {
    "pump_fault": "The underflow pump has a fault",
    "valve_closed": "The pump's suction valve is closed",
    "level_low": "The tank's level is low",
    "chest_full": "The stock chest is full",
}
READINGS = ("flow", "solids", "underflow", "pump_flow")
_ALARMS = ("stopped", "purging", "blocked", "turbid")
SWITCHES = {**_STOPS, "reset": "The operator resets the pump's trip"}


def pump_logic(settings: SettlerSettings, figures: Figures, flow: float, low: float) -> Logic:
    """`flow` is the feed at the start, and `low` the least that the pump may give."""
    signals = (*READINGS, "effluent", "blanket", *SWITCHES)
    inputs: dict[str, Input] = {_pin(name): name for name in signals}
    inputs |= {
        "Setpoint": "pump",
        "Ratio": figures.ratio,
        "FixedFlow": figures.fixed_flow,
        "PurgeFlow": figures.purge_flow,
        "MinFlow": max(low, 0.1 * figures.fixed_flow),
        "PurgeBlanket": figures.purge_blanket - 0.5,
        "PurgeUnderflow": figures.purge_underflow,
        "ClearBlanket": figures.clear_blanket + 0.5,
        "ClearUnderflow": figures.clear_underflow,
        "MaxEffluent": figures.max_effluent,
        "PurgeDelay": timedelta(seconds=settings.purge_delay),
        "TurbidDelay": timedelta(seconds=settings.turbid_delay),
        "FaultDelay": timedelta(seconds=settings.fault_delay),
    }
    outputs: dict[str | OfRole, str] = {"pump_run": "Run"}
    outputs |= {OfRole(role): role.title() for role in _ALARMS}
    trips = {_pin(name): what[0].lower() + what[1:] for name, what in _STOPS.items()}
    trips |= {
        "Stopped": "it has stopped the pump until reset is pressed",
        "Purging": (
            f"it is purging the tank, until the blanket is down to {figures.clear_blanket} layers "
            f"and the underflow below {figures.clear_underflow:g} mg/l"
        ),
        "Purging AND Deep": f"the blanket reached purge_blanket, {figures.purge_blanket} layers",
        "Purging AND Dense": (
            f"the underflow passed purge_underflow, {figures.purge_underflow:g} mg/l"
        ),
        "Blind.Q": "the feed meter or a solids probe has failed",
        "Outrun": "the pump was asked for more than is fed",
    }
    return Logic(
        file=Path(__file__).with_name("logic.st"),
        block="SettlerPump",
        inputs=inputs,
        fallbacks={"pump": "Fallback"},
        outputs=outputs,
        interlocks=_interlocks(settings, figures, flow, low),
        trips=trips,
    )


def _pin(signal: str) -> str:
    return signal.title().replace("_", "")


def _interlocks(
    settings: SettlerSettings, figures: Figures, flow: float, low: float
) -> tuple[Interlock, ...]:
    def case(
        name: str, cause: str, readings: dict[str, float], pump: tuple[float, float], delay: float
    ) -> Interlock:
        return Interlock(name, f"{cause}. The PLC takes over.", readings, {"pump": pump}, delay)

    stops = (
        Interlock(n.replace("_", " "), f"{what}. The PLC stops it.", {n: 1}, {"pump_run": (0, 0)})
        for n, what in _STOPS.items()
    )
    # Even a purge draws no more than is fed, and the feed moves meanwhile.
    purge = (min(figures.purge_flow, 0.8 * flow), math.inf)
    fixed = (figures.fixed_flow, figures.fixed_flow)
    more = 1.1 * flow
    share = (figures.ratio * more, figures.ratio * more)
    deep: dict[str, float] = {"blanket": figures.purge_blanket}
    dense = {"underflow": figures.purge_underflow * 13 / 12}
    blind = {"solids": math.nan, "flow": more}
    trickle = max(0.8 * figures.ratio * flow, 1.1 * low)
    slow, soon = settings.purge_delay, settings.fault_delay
    return (
        *stops,
        case("high blanket", f"The blanket fills {deep['blanket']} layers", deep, purge, slow),
        case("thick stock", "The underflow is too thick", dense, purge, slow),
        case("bad solids signal", "The feed's solids probe fails", blind, share, soon),
        case("bad flow meter", "The feed meter fails", {"flow": math.nan}, fixed, soon),
        case("low feed", "The pump draws more than is fed", {"flow": trickle}, (0, trickle), soon),
    )
