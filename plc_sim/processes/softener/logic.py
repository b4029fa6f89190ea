"""How the softener's function block is wired, and how its interlocks are tested."""

from pathlib import Path

from plc_sim.catalogue.declaration import Input
from plc_sim.plants.softener import LIMIT, Port
from plc_sim.processes import Feed, Interlock, Logic, OfRole

BRINE_LOW, CLEAR_FAULT = "brine_low", "clear_fault"
#: In mg/l. Above it the PLC regenerates unasked.
MOST_OUTLET = 30.0

ANALYSERS = ("raw", "outlet", "blend")
#: In seconds: what the PLC takes for two results running.
_TWO_RESULTS = 360.0
_ON, _OFF = (1.0, 1.0), (0.0, 0.0)


def column_logic(local_bypass: float, local_volume: float, most_flow: float) -> Logic:
    inputs: dict[str, Input] = {role.title(): f"{role}_hardness" for role in ANALYSERS}
    outputs: dict[str | OfRole, str] = {"bypass_shut": "Shut"}
    for n in (1, 2):
        inputs |= {f"PortAt[{n}]": f"port_at_{n}", f"IsOpen[{n}]": f"is_open_{n}"}
        outputs |= {f"port_{n}": f"Port[{n}]", f"open_{n}": f"Open[{n}]"}
    inputs |= {
        "Flow": "treated_flow",
        "BrineLow": BRINE_LOW,
        "ClearFault": CLEAR_FAULT,
        "LocalBypass": "local_bypass",
        "LocalVolume": local_volume,
        "MostBlend": LIMIT,
        "MostOutlet": MOST_OUTLET,
        "MostFlow": most_flow,
        "Remote": Feed.REMOTE,
        "Order": Feed.ORDER,
        "ForRun": OfRole("for_run"),
        "Cycle": Feed.PLANT_CYCLE,
        "LinkCycle": Feed.LINK_CYCLE,
    }
    reports = "run run_volume run_time due hard_water valve_fault instrument_fault"
    outputs |= {OfRole(role): role.title().replace("_", "") for role in reports.split()}
    return Logic(
        file=Path(__file__).with_name("logic.st"),
        block="SoftenerColumns",
        inputs=inputs,
        fallbacks={"bypass": "Fallback"},
        outputs=outputs,
        interlocks=_interlocks(local_bypass),
    )


def _interlocks(local_bypass: float) -> tuple[Interlock, ...]:
    return (
        Interlock(
            "hard water",
            "Two results running show the blend over its limit. The PLC shuts the bypass.",
            {"blend_hardness": 1.2 * LIMIT},
            {"bypass_shut": _ON},
            delay=_TWO_RESULTS,
            takes_control=False,
        ),
        Interlock(
            "breakthrough",
            "Two results running show hardness after the column. The PLC regenerates it unasked.",
            {"outlet_hardness": 1.2 * MOST_OUTLET},
            {"open_2": _ON, "open_1": _OFF, "port_1": (Port.BACKWASH, Port.FAST_RINSE)},
            delay=600 + _TWO_RESULTS,
            takes_control=False,
        ),
        Interlock(
            "failed analyser",
            "An analyser's signal is lost. The PLC takes control back.",
            {"blend_hardness": -50.0},
            {"bypass": (local_bypass, local_bypass)},
            delay=_TWO_RESULTS,
        ),
        Interlock(
            "valve out of position",
            "The column in service shows its valve at brine. The PLC puts the other in its place.",
            {"port_at_1": float(Port.BRINE)},
            {"open_1": _OFF, "open_2": _ON},
            delay=30,
            takes_control=False,
        ),
    )
