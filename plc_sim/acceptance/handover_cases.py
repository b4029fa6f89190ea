"""The standard cases of the handover: taking control, and each way of losing it."""

import math
from collections.abc import Iterator
from functools import partial

from hilgw.controllers.pid_law import Tuning
from hilgw.runtime.liveness import next_count
from hilgw.site.schema import Mode
from plc_sim.acceptance.loop_trial import USER, Case, LoopTrial
from plc_sim.plc.processes import Interlock
from plc_sim.plc.station import Station

_FALLS_BACK = "The PLC returns to local control"
#: The gateway's longest pause between attempts to connect.
_RECONNECT = 2.0


def handover_cases(station: Station) -> Iterator[Case]:
    yield Case("shadow", "In shadow the gateway computes, and writes nothing.", _shadow)
    yield Case("take-over", "The gateway takes control without a bump.", _take_over)
    yield Case("override", "The operator at the PLC takes control back.", _override)
    yield Case("gateway stop", "The gateway is shut down in order.", _gateway_stop)
    yield Case("gateway loss", "The gateway dies, and the PLC's watchdog must act.", _gateway_loss)
    yield Case("gateway restart", "The gateway dies and is back at once.", _gateway_restart)
    yield Case("second gateway", "Another gateway is started for the loop.", _second_gateway)
    yield Case("link loss", "The cable is pulled, and put back.", partial(_link, "cable-pull"))
    yield Case(
        "half-open link", "The connection dies without closing.", partial(_link, "half-open")
    )
    yield Case("late reply", "One reply comes after its timeout.", partial(_reply, "late-reply"))
    yield Case("garbled reply", "One reply is nonsense.", partial(_reply, "garbled-reply"))
    yield Case("PLC stop", "The PLC's program stops while its tags are still served.", _plc_stop)
    yield Case("PLC restart", "The PLC loses power and starts again.", _plc_restart)
    yield Case("clamp", "A faulty gateway sends wild setpoints; the PLC must limit them.", _clamp)
    yield Case("old request", "The heartbeat returns with the request still high.", _old_request)
    for lock in station.process.logic.interlocks if station.process.logic else ():
        purpose = "An interlock trips, and takes control from the gateway."
        yield Case(f"interlock: {lock.name}", purpose, partial(_interlock, lock))


async def _shadow(t: LoopTrial) -> None:
    t.change("mode shadow", mode=Mode.SHADOW)
    await t.becomes("The controller gives a proposal", lambda: t.loop.decision, t.approach)
    seconds = t.watchdog + t.station.ready_after + 3 * t.moment
    await t.stays("Nothing is written", lambda: t.plc.memory.writes == 0, seconds)


async def _take_over(t: LoopTrial) -> None:
    before: dict[str, float] = {}

    def note_local_values(_: float) -> None:
        if not t.is_in("controlling") and (not t.remote or not before):
            before.update(t.actuators())

    t.plc.observers.append(note_local_values)
    await t.take_control()
    values = t.actuators()
    parameters = t.spec.parameters
    if isinstance(parameters, Tuning) and getattr(parameters, "law", "pid") == "pid":
        await t.becomes(
            "The controller takes its first step", lambda: t.loop.decision, t.spec.deadline
        )
        values = {
            r: max(v, t.loop.outputs[r], key=lambda x: abs(x - before[r]))
            for r, v in values.items()
        }
    for role, value in values.items():
        t.judge(
            f"{role} does not move, beyond rounding",
            abs(value - before[role]) <= t.tolerance(role, value),
            f"from {before[role]:.6g} to {value:.6g}",
        )
    await t.stays("The gateway keeps control", lambda: t.is_in("controlling"), 2 * t.watchdog)


async def _override(t: LoopTrial) -> None:
    t.require_handover(_FALLS_BACK)
    if not t.program_uses("permit"):
        t.leave_untested(_FALLS_BACK, "the program has no variable for the operator's permit")
    local = await t.take_control_and_move()
    await t.do("override", "operator takes over")
    await t.falls_back(t.moment, local)
    await t.is_released(t.moment)
    await t.do("permit", "operator permits again")
    await t.obeys_resume_policy()


async def _gateway_stop(t: LoopTrial) -> None:
    t.require_handover(_FALLS_BACK)
    local = await t.take_control_and_move()
    t.mark("gateway shuts down")
    await t.rig.stop_gateway()
    await t.falls_back(t.moment, local)


async def _kill(t: LoopTrial) -> dict[str, float]:
    t.require_handover(_FALLS_BACK)
    local = await t.take_control_and_move()
    t.mark("gateway dies")
    await t.rig.kill_gateway()
    return local


async def _gateway_loss(t: LoopTrial) -> None:
    local = await _kill(t)
    await t.falls_back(t.watchdog + 2 * t.plc.cycle_time, local)


async def _gateway_restart(t: LoopTrial) -> None:
    await _kill(t)
    t.rig.restart_gateway()
    await t.falls_back(t.watchdog + 2 * t.plc.cycle_time)
    await t.is_released(t.moment)
    await t.obeys_resume_policy()


async def _second_gateway(t: LoopTrial) -> None:
    t.require_handover("The second gateway stays out")
    await t.take_control()
    t.mark("second gateway")
    second = t.rig.add_gateway()
    for name in second.loops:
        second.change(name, USER, mode=Mode.AUTO if name == t.name else Mode.OFF)
    scanner = second.scanners[t.spec.plc]
    await t.stays(
        "The second gateway writes nothing",
        lambda: scanner.view()["writes"] == 0,
        2 * t.watchdog + t.station.ready_after + 3 * t.moment,
    )
    raised = [alarm.message for alarm in second.journal.alarms()]
    t.judge("The second gateway alarms", raised, raised[0] if raised else "no alarm")


async def _reconnects(t: LoopTrial) -> None:
    scanner, plc = t.rig.gateway.scanners[t.spec.plc], t.plc.spec
    within = plc.stale + 3 * plc.timeout + _RECONNECT + 10 * t.moment
    await t.becomes("The gateway connects again, unaided", lambda: scanner.connected, within)


async def _link(fault: str, t: LoopTrial) -> None:
    t.require_handover(_FALLS_BACK)
    await t.take_control_and_move()
    await t.do(fault, "cable pulled" if fault == "cable-pull" else "connection dies")
    await t.falls_back(t.watchdog + 2 * t.plc.cycle_time)
    await t.is_released(t.plc.spec.stale + t.plc.spec.timeout + t.moment)
    if fault == "cable-pull":
        await t.rig.run(t.watchdog)
        await t.do("cable-mend", "cable back in")
    await _reconnects(t)
    await t.obeys_resume_policy()


async def _reply(fault: str, t: LoopTrial) -> None:
    t.require_handover("Both ends agree on who is in control")
    await t.take_control()
    late = {"time": t.plc.spec.timeout + t.scan / 2} if fault == "late-reply" else {}
    await t.do(fault, fault.replace("-", " "), **late)
    await t.rig.run(t.plc.spec.timeout + t.watchdog + t.moment)
    await _reconnects(t)
    t.judge(
        "Either the gateway still controls, or the PLC is local and the gateway has alarmed",
        t.is_in("controlling") if t.remote else t.is_in("released") and t.alarmed(),
        t.situation(),
    )


async def _plc_stop(t: LoopTrial) -> None:
    t.require_handover("The gateway notices")
    await t.take_control()
    await t.do("plc-stop", "PLC stops")
    await t.becomes(
        "The gateway stops controlling on the frozen values",
        lambda: t.is_in("holding", "released"),
        t.plc.spec.stale + t.moment,
    )
    await t.do("plc-start", "PLC runs")
    await t.falls_back(t.moment)
    await t.is_released(t.plc.spec.stale + t.moment)
    await t.obeys_resume_policy()


async def _plc_restart(t: LoopTrial) -> None:
    t.require_handover("The PLC starts in local control")
    await t.take_control_and_move()
    await t.do("plc-restart", "power cut", time=t.watchdog)
    await t.is_released(t.plc.spec.stale + t.plc.spec.timeout + t.moment)
    await t.becomes(
        "The PLC starts in local control",
        lambda: t.plc.running and not t.remote,
        t.watchdog + t.moment,
    )
    await _reconnects(t)
    await t.obeys_resume_policy()


async def _beat(t: LoopTrial, scans: int, raw_outputs: dict[str, float]) -> bool:
    """Write as a gateway with no guard would. Returns whether the PLC was ever remote."""
    t.recorders[t.name].impostor = True
    memory, signals, remote = t.plc.memory, t.spec.signals, False
    for _ in range(scans):
        beat = next_count(memory.raw[signals["heartbeat"].index])
        for role, raw in {**raw_outputs, "request": 1, "heartbeat": beat}.items():
            memory.set(signals[role].index, raw)
        await t.rig.run(t.scan)
        remote |= t.remote
    return remote


async def _clamp(t: LoopTrial) -> None:
    expected = "The PLC keeps each output within its limits"
    t.require_handover(expected)
    outputs = t.station.outputs
    if open_ended := [role for role, o in outputs.items() if math.isinf(o.high - o.low)]:
        t.leave_untested(expected, f"give the tag of {open_ended[0]} a min and a max")
    await t.take_control()
    await t.rig.kill_gateway()
    stroke = max((o.high - o.low) / o.slew for o in outputs.values())
    speed = await t.go_fast(stroke / (10 * t.scan))
    scans = math.ceil(1.5 * stroke / speed / t.scan) + 3
    for label, side in (("far too high", 1.0), ("NaN", math.nan), ("far too low", -1.0)):
        raws = {}
        for role, output in outputs.items():
            binding = t.spec.signals[role]
            wild = (output.low + output.high) / 2 + side * 2 * (output.high - output.low)
            if binding.tag.type.is_float or wild == wild:
                raws[role] = (
                    binding.conversion.invert(wild) - binding.tag.offset
                ) / binding.tag.scale
        t.mark(f"setpoint {label}")
        await _beat(t, scans, raws)
        now = t.actuators()
        t.judge(
            f"{expected} when sent a setpoint that is {label}",
            all(
                o.low - t.tolerance(r, o.low) <= now[r] <= o.high + t.tolerance(r, o.high)
                for r, o in outputs.items()
            ),
            ", ".join(f"{role} is {value:.5g}" for role, value in now.items()),
        )


async def _old_request(t: LoopTrial) -> None:
    await _kill(t)
    await t.falls_back(t.watchdog + 2 * t.plc.cycle_time)
    t.mark("heartbeat, request still high")
    granted = await _beat(t, math.ceil((t.station.ready_after + t.watchdog) / t.scan), {})
    t.judge("The PLC grants no request that it has not seen low", not granted, t.situation())


async def _interlock(lock: Interlock, t: LoopTrial) -> None:
    t.require_handover(_FALLS_BACK)
    if not t.program_uses(lock.signal):
        t.leave_untested(_FALLS_BACK, f"the program has no variable for {lock.signal}")
    await t.take_control()
    speed = await t.go_fast(lock.delay / (10 * t.scan)) if lock.delay else 1.0
    await t.do("sensor-frozen", lock.name, signal=lock.signal, value=lock.value)
    stopped = {role: t.station.outputs[role].low for role in lock.stops}
    await t.falls_back(lock.delay / speed + t.moment, stopped, "its low limit")
    await t.go_fast(1)
    await t.is_released(t.moment)
    await t.rig.run(3 * t.moment)
    t.change("mode auto", mode=Mode.AUTO)
    await t.stays("The PLC stays local while tripped", lambda: not t.remote, 2 * t.watchdog)
