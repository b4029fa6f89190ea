"""The standard case of a loop's control performance."""

import math
from collections.abc import Iterator
from functools import partial

from hilgw.amounts import Amount, in_unit
from hilgw.controllers.pid_law import Tuning
from hilgw.files.validation import heading
from hilgw.site.model import Loop
from plc_sim.acceptance.loop_trial import LoopTrial
from plc_sim.acceptance.measurement import Measurement
from plc_sim.acceptance.step_target import nearby_target
from plc_sim.acceptance.subject_trial import SubjectTrial
from plc_sim.acceptance.timing import span
from plc_sim.acceptance.works_trial import WorksTrial
from plc_sim.catalogue.declaration import Case, StepTest
from plc_sim.plc.plant_side.bare_loop import named_plant_step
from plc_sim.plc.plant_side.settings import master_settings
from plc_sim.plc.plant_side.station import Station

_REACHES = "The loop reaches its set point"
#: Settled is within this share of the step, for this share of the time allowed.
_BAND, _DWELL = 0.05, 0.125
#: A step below this share of the process's own is too small to judge by.
_LEAST = 0.05


def step_cases(station: Station) -> Iterator[Case]:
    test = station.assembly.step_test
    if test is None or station.loop.setpoint is None:
        return
    calm = test.settings if isinstance(test, StepTest) else {}
    yield Case(
        "set-point step", "The loop brings the plant from rest to its set point.", _step, calm
    )


def master_step_cases(loop: Loop) -> Iterator[Case]:
    if not loop.has_plc and loop.setpoint is not None:
        purpose = "The cascade brings the plant from rest to the master's set point."
        yield Case("set-point step", purpose, _master_step)


async def _step(t: LoopTrial) -> None:
    test = t.station.assembly.step_test
    if not isinstance(test, StepTest):
        t.leave_untested(_REACHES, str(test))
    await _judge_step(
        t, test, t.station.settle_time or test.settle_time, t.station.setup.block.step_to
    )


async def _master_step(t: WorksTrial) -> None:
    spec, stations = t.spec, filter(None, map(t.rig.emulator.works.station, t.cascade))
    if all(station.setup.no_plant for station in stations):
        t.leave_untested(_REACHES, "no loop under it has a plant")
    settings = master_settings(t.site, spec)
    test = named_plant_step(spec, settings.settle_time)
    if not isinstance(test, StepTest):
        t.leave_untested(_REACHES, test)
    await _judge_step(t, test, test.settle_time, settings.step_to)


def _target(
    t: SubjectTrial, test: StepTest, start: float, chosen: float | Amount | None
) -> tuple[float, str]:
    """With what to add if the loop does not get there."""
    spec, shown = t.spec, t.spec.display("setpoint")
    assert spec.setpoint is not None
    key = f"step_to in {heading('emulate', spec.plc, 'loop', spec.name)}"
    reach, advice = test.reach() if test.reach else None, ""
    target = spec.setpoint if chosen is None else in_unit(chosen, spec.setpoint_unit)
    if chosen is None and abs(target - start) < abs(test.least_step):
        target = nearby_target(start, test, spec.setpoint_limits, reach)
        advice = "" if reach else f"; if the plant cannot reach this target, give {key}"
    if abs(target - start) <= _LEAST * abs(test.least_step):
        why = "there is no room for a step" if chosen is None else "step_to is no step"
        t.leave_untested(_REACHES, f"{why} from {shown.text(start, 5)}; give another {key}")
    if reach and not reach[0] <= target <= reach[1]:
        ends = f"{shown.figure(reach[0], 4)} to {shown.text(reach[1], 4)}"
        t.remarks.append(f"The target is beyond the plant's safe reach, which is about {ends}.")
        advice = f"; the plant's safe reach is about {ends}, so change the set point or give {key}"
    return target, advice


async def _judge_step(
    t: SubjectTrial, test: StepTest, allowed: float, chosen: float | Amount | None
) -> None:
    spec = t.spec
    integrates = not isinstance(spec.parameters, Tuning) or spec.parameters.ti > 0
    low, high = spec.setpoint_limits

    if test.signal:
        measured = partial(t.rig.station(t.name).true_value, test.signal)
    else:
        assert spec.roles.setpoint is not None
        measurement = Measurement(t.rig, t.name, spec.roles.setpoint.name)
        measured = partial(measurement.true_value)
        if measurement.blur:  # only the gateway knows its value
            t.remarks.append(f"The gateway's value stands for the true one, as {measurement.blur}.")
            await t.run(t.approach)
        if not math.isfinite(measured()):
            t.judge("The loop's measurement is good", False, t.situation())
            return
    start = measured()
    target, advice = _target(t, test, start, chosen)
    t.change("set point at rest", setpoint=min(max(start, low), high))
    await t.take_control()
    speed = await t.go_fast()
    shown = spec.display("setpoint")
    t.change(f"set point {shown.figure(target, 5)}", setpoint=target)

    clock, size = t.plc.field.clock, abs(target - start)
    began = since = clock.time
    # Without integral action an offset remains, so the band is around wherever it comes to rest.
    centre = target if integrates else start
    band = _BAND if integrates else _BAND / 10
    overshoot = 0.0

    def decided() -> bool:
        nonlocal since, centre, overshoot
        value = measured()
        overshoot = max(overshoot, (value - target) / (target - start or 1.0))
        if abs(value - centre) > band * size:
            since, centre = clock.time, target if integrates else value
        lost = not t.is_in("controlling") or abs(value - target) > 3 * size
        return lost or since - began > allowed or clock.time - since >= _DWELL * allowed

    await t.run(2 * allowed / speed, decided)
    settled = clock.time - since >= _DWELL * allowed and abs(measured() - target) < size
    goal = "at" if integrates else "nearer to"
    outcome = f"it is at {shown.figure(measured(), 5)} after {span(clock.time - began)}"
    outcome += " of plant time"
    went_away = not overshoot and (measured() - start) / (target - start) < -_BAND
    if went_away and isinstance(spec.parameters, Tuning):
        advice += "; it went the wrong way, so check the sign of kp"
    if settled:
        outcome = (
            f"after {span(since - began)} of plant time, with {overshoot:.0%} overshoot; it ends "
            f"at {shown.figure(measured(), 5)}"
        )
    elif abs(measured() - target) > 3 * size:
        outcome += f", over three times the step away, so the case ends; {t.situation()}{advice}"
    else:
        outcome += f", with {overshoot:.0%} overshoot so far; {t.situation()}{advice}"
    t.judge(
        f"From {shown.figure(start, 5)}, the true value settles {goal} "
        f"{shown.text(target, 5)} in {span(allowed)} of plant time, counted "
        f"from {t.cause.text}, and stays within {100 * band:g}% of the step for "
        f"{span(_DWELL * allowed)}",
        settled,
        outcome,
    )
