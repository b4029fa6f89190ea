"""The cases of a lane under `aeration` that a single trip does not describe."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hilgw.controllers.aeration import AerationParameters
from hilgw.controllers.aeration.fallback import needs
from plc_sim.processes import Case

if TYPE_CHECKING:
    from plc_sim.processes import LoopTrial

_HOUR = 3600.0
#: In mg/l: how near to its set point a tank's oxygen must come.
_HELD = 0.3
_CALM = {"influent": "constant"}


def _parameters(t: LoopTrial) -> AerationParameters:
    assert isinstance(t.spec.parameters, AerationParameters)
    return t.spec.parameters


def _setpoints(t: LoopTrial) -> dict[int, float]:
    return {tank: t.read(f"oxygen_{tank}") for tank in _parameters(t).tanks}


def _describe(t: LoopTrial) -> str:
    return ", ".join(
        f"tank {tank} has {t.plant.read(f'do_{tank}'):.2f} for {setpoint:.2f} mg/l"
        for tank, setpoint in _setpoints(t).items()
    )


def _holds(t: LoopTrial) -> bool:
    """A blower at a limit can do no more."""
    for i, (tank, setpoint) in enumerate(_setpoints(t).items(), 1):
        error, air = t.plant.read(f"do_{tank}") - setpoint, t.station.commanded[f"air_{tank}"]
        limit = t.figure(f"{'Min' if error > 0 else 'Max'}Air[{i}]")
        if abs(error) > _HELD and abs(air - limit) > 0.01 * limit:
            return False
    return True


def _stands_in(t: LoopTrial) -> bool | None:
    decision = t.loop.status().decision
    return bool(decision.derived["fallback"]) if decision else None


def _reason(t: LoopTrial) -> str:
    decision = t.loop.status().decision
    return decision.reason if decision else t.reason()


async def _oxygen_loops(t: LoopTrial) -> None:
    blowers = (f"air_{tank}" for tank in _parameters(t).tanks)
    t.require_handover("The PLC holds the oxygen", *blowers)
    local = _setpoints(t)
    await t.take_control()
    hour = _HOUR / await t.go_fast()
    await t.run(2 * hour)
    expected = "Each tank's oxygen follows the gateway's set point"
    await t.becomes(expected, lambda: _holds(t), hour, lambda: _describe(t))
    await t.kill_gateway()
    await t.falls_back(t.watchdog + t.moment)
    await t.becomes(
        "Each tank's oxygen goes to the fallback set point",
        lambda: _setpoints(t) == local and _holds(t),
        2 * hour,
        lambda: _describe(t),
    )


async def _more_flow(t: LoopTrial) -> None:
    expected = "The oxygen set points rise"
    if "flow" not in t.station.sensors:
        t.leave_untested(expected, "the loop has no flow signal from its own plant")
    await t.take_control()
    hour = _HOUR / await t.go_fast()
    await t.run(6 * hour)
    before = sum(_setpoints(t).values())
    t.mark("half as much water again arrives")
    lane = t.plant
    lane.set_influent(lane.influent.scaled(1.5))  # type: ignore[attr-defined]
    rise = 0.2 * len(_setpoints(t))
    await t.becomes(
        f"{expected}, by 0.2 mg/l on average",
        lambda: sum(_setpoints(t).values()) > before + rise,
        3 * hour,
        lambda: _describe(t),
    )


async def _failed_probe(t: LoopTrial) -> None:
    expected, parameters = "A simpler law stands in", _parameters(t)
    wanted = needs(parameters, parameters.law)
    if lacking := [role for role in wanted if role not in t.station.sensors]:
        t.leave_untested(expected, f"law {parameters.law!r} has no {lacking[0]} from its own plant")
    role = "ammonium" if "ammonium" in wanted else "flow"
    await t.take_control()
    hour = _HOUR / await t.go_fast()
    await t.run(3 * hour)
    await t.do("sensor-nan", f"{role} fails", signal=role)
    least = dict(t.loop.status().outputs)

    def stands_in() -> bool:
        if _stands_in(t) is False:
            least.update(t.loop.status().outputs)
        return bool(_stands_in(t))

    await t.becomes(expected, stands_in, hour, lambda: _reason(t))
    t.judge("The reason names the probe", f"no good {role}" in _reason(t), _reason(t))
    await t.run(t.moment)
    await t.stays(
        "The loop keeps control, and no set point falls",
        lambda: (
            t.is_in("controlling")
            and all(x >= least[f"oxygen_{n}"] - 0.01 for n, x in _setpoints(t).items())
        ),
        4 * hour,
    )
    await t.do("sensor-mend", "probe mended")
    await t.becomes(
        "The chosen law comes back", lambda: _stands_in(t) is False, 2 * hour, lambda: _reason(t)
    )


CASES = (
    Case(
        "oxygen loops",
        "The PLC holds the oxygen at the gateway's set points, and at its own without the gateway.",
        _oxygen_loops,
        _CALM,
    ),
    Case("more flow", "The controller gives more oxygen for more load.", _more_flow, _CALM),
    Case("failed probe", "A simpler law stands in, and gives no less oxygen.", _failed_probe),
)
