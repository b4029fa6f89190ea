"""The cases of an injector tower that a single trip does not describe."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hilgw.controllers.injector import InjectorParameters
from plc_sim.processes import Case

if TYPE_CHECKING:
    from plc_sim.processes import LoopTrial


async def _foam(t: LoopTrial) -> None:
    expected = "The air rises no further"
    t.require_handover(expected, "high_foam")
    await t.take_control()
    await t.do("set", "high foam", signal="high_foam", value=1)
    await t.falls_back(t.moment)
    cap = t.actuators()["air"]
    cap += t.tolerance("air", cap)
    await t.stays(expected, lambda: t.actuators()["air"] <= cap, 2 * t.watchdog)


async def _order(t: LoopTrial) -> None:
    t.require_handover("The air stops first", "stop", "pump", "air_valve")
    await t.take_control()
    delay = t.figure("AirDelay")
    speed = await t.go_fast(delay / (10 * t.scan))
    gap, on = delay / speed, t.station.commanded
    await t.do("set", "stop", signal="stop", value=1)
    await t.becomes("The air valve shuts", lambda: not on["air_valve"], t.moment)
    await t.stays("The pump runs on", lambda: bool(on["pump"]), gap / 2)
    await t.becomes("The pump stops", lambda: not on["pump"], gap + t.moment)
    await t.run(2 * gap)
    await t.do("set", "start", signal="stop", value=0)
    await t.becomes("The pump starts", lambda: bool(on["pump"]), t.moment)
    await t.stays("The air waits for the liquid", lambda: not on["air_valve"], gap)
    await t.becomes("The air valve opens", lambda: bool(on["air_valve"]), 6 * gap)


async def _no_off_gas(t: LoopTrial) -> None:
    expected = "The liquid goes to its fixed flow"
    if "off_gas" not in t.station.sensors:
        t.leave_untested(expected, "the loop has no off-gas signal to lose")
    assert isinstance(t.spec.parameters, InjectorParameters)
    low, high = t.spec.limits["liquid"]
    fixed = {"liquid": min(max(t.spec.parameters.fixed_liquid, low), high)}
    await t.take_control()
    within = 900 / await t.go_fast() + t.moment
    flow = t.spec.display("liquid").figure(fixed["liquid"])
    await t.becomes(
        f"The optimiser moves the liquid over 5% from its fixed flow of {flow}",
        lambda: abs(t.actuators()["liquid"] / fixed["liquid"] - 1) > 0.05,
        within,
        t.describe_actuators,
    )
    await t.do("sensor-nan", "analyser fails", signal="off_gas")
    await t.becomes(expected, lambda: t.is_at(fixed), within, t.describe_actuators)
    await t.stays("The loop runs on", lambda: t.is_in("controlling"), t.watchdog)


CASES = (
    Case("interlock: high foam", "The PLC takes control back, and caps the air.", _foam),
    Case("stop and start", "The liquid stops after the air, and starts before it.", _order),
    Case(
        "no off-gas",
        "The analyser fails. The liquid flow is fixed, and the air loop goes on.",
        _no_off_gas,
        {"profile": "constant"},
    ),
)
