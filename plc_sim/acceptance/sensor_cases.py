"""The standard cases of a loop's measurements: each way in which a sensor can lie."""

import math
from collections.abc import Awaitable, Callable, Iterator
from functools import partial

from hilgw.controllers.base import Role
from hilgw.files.validation import heading
from plc_sim.acceptance.loop_trial import LoopTrial
from plc_sim.acceptance.measurement import Measurement, tested_inputs
from plc_sim.acceptance.timing import Watch, span
from plc_sim.catalogue.declaration import Case
from plc_sim.plc.plant_side.station import MAINTENANCE, Station
from plc_sim.plc.plant_side.works import Works

_NOTICES = "The gateway notices"
#: A drift is made to leave the range in so many scans.
_DRIFT_SCANS = 20


def sensor_cases(works: Works, station: Station) -> Iterator[Case]:
    faults: dict[str, tuple[str, Callable[[Role, LoopTrial], Awaitable[None]]]] = {
        "NaN": ("The sensor gives no number.", _nan),
        "frozen": ("The sensor sticks at a believable value.", _frozen),
        "drifting": (
            "The sensor drifts out of its range. Within it, no drift can be seen.",
            _drift,
        ),
        "spiking": ("The sensor gives a wild reading for a moment.", _spike),
        "noisy": ("The sensor becomes very noisy.", _noise),
    }
    tested = tested_inputs(works, station.loop.name)
    for role in station.loop.roles.inputs:
        if role.name in tested:
            for name, (purpose, run) in faults.items():
                yield Case(f"sensor {name}: {role.name}", purpose, partial(run, role))
    if MAINTENANCE in station.loop.bound:
        yield Case("maintenance", "The probe is taken out and cleaned.", _maintenance)


def _unguarded(t: LoopTrial, role: Role, keys: str) -> None:
    where = heading("loop", t.name, "checks", role.name)
    if blur := Measurement(t.rig, t.name, role.name).blur:
        why = f"{blur}, so only a check on its tags would act in a known time"
        t.leave_untested(_NOTICES, f"{why}; set {keys} in [calc.NAME.checks], or use a scenario")
    t.leave_untested(_NOTICES, f"it would act on the false reading; set {keys} in {where}")


def _measurement(t: LoopTrial, role: Role) -> Measurement:
    found = Measurement(t.rig, t.name, role.name)
    if found.calculated:
        tags = ", ".join(map(str, found.sensors))
        t.remarks.append(f"The input is calculated, so the fault is put on {tags} at once.")
    return found


def _notices(t: LoopTrial, role: Role) -> Watch:
    if role.optional:
        return t.watch(lambda: t.rig.shown_input(t.name, role.name) is None)
    return t.watch(lambda: t.is_in("holding"), t.reason)


def _watch_outputs(t: LoopTrial) -> Callable[[], None]:
    """From now on. The result gives the verdict, for a loop that has any outputs."""
    held = dict(t.loop.status().outputs)
    still = t.watch(lambda: t.loop.status().outputs == held or not t.is_in("holding"))

    def judge() -> None:
        if t.station.outputs:
            measured = "yes, throughout" if still.unbroken else "they moved"
            t.judge("The gateway's outputs hold still while it holds", still.unbroken, measured)

    return judge


async def _is_caught(
    t: LoopTrial, role: Role, within: float, noticed: Watch | None = None, *, lasting: bool = True
) -> None:
    noticed = noticed or _notices(t, role)
    if role.optional:
        await t.becomes("The gateway sets the reading aside", noticed, within)
        await t.stays("The loop runs on without it", lambda: t.is_in("controlling"), t.watchdog)
        return
    await t.becomes("The gateway holds the loop", noticed, within)
    began = t.now("the hold began")
    await t.go_fast(1)
    if not lasting:
        return
    judge_stillness = _watch_outputs(t)
    released = await t.is_released(2 * t.spec.hold + t.moment, began)
    judge_stillness()
    if t.spec.supervised:
        await t.falls_back(t.moment, since=released)


async def _nan(role: Role, t: LoopTrial) -> None:
    measurement = _measurement(t, role)
    whole = [tag for tag in measurement.tags if not tag.type.is_float]
    noticed = measurement.notices_nan()
    if not noticed and any(tag.no_value is None for tag in whole):
        _unguarded(t, role, "min and max")
    if whole:
        stand_in = "greatest value" if whole[0].no_value is None else "no_value"
        t.remarks.append(f"An integer tag cannot hold NaN, so it shows its {stand_in}.")
    await t.take_control_and_move()
    await t.do("sensor-nan", "sensor gives NaN", signal=role.name)
    if noticed:
        await _is_caught(t, role, t.input_moment)
    else:
        expected = "The loop runs on with the calculation's substitute"
        await t.stays(expected, lambda: t.is_in("controlling"), t.input_moment + t.spec.hold)


async def _frozen(role: Role, t: LoopTrial) -> None:
    frozen = _measurement(t, role).checks.frozen
    if frozen is None:
        return _unguarded(t, role, "frozen")
    await t.take_control_and_move()
    speed = await t.go_fast(frozen / (20 * t.scan))
    await t.stays("A live sensor is believed", lambda: t.is_in("controlling"), 1.5 * frozen / speed)
    await t.do("sensor-frozen", "sensor sticks", signal=role.name)
    return await _is_caught(t, role, frozen / speed + t.input_moment)


async def _drift(role: Role, t: LoopTrial) -> None:
    measurement = _measurement(t, role)
    checks = measurement.checks
    if _way_out(t, role, measurement) is None:
        return _unguarded(t, role, "min or max")
    await t.take_control_and_move()
    speed = await t.go_fast()
    distance, noticed = _way_out(t, role, measurement), _notices(t, role)
    await t.do(
        "sensor-drift",
        "sensor starts to drift",
        signal=role.name,
        value=distance,
        time=_DRIFT_SCANS * t.scan * speed,
    )

    def is_outside() -> bool:
        return not measurement.is_good()

    def which() -> str:
        what = "it left its range" if is_outside() else "the loop stopped first, with the reading"
        value = measurement.value()
        if not math.isfinite(value):
            return "the calculation turned bad"
        return f"{what} at {figure(value, 5)}"

    figure = t.spec.display(role.name).figure
    ends = (
        "" if measurement.calculated else f", {figure(checks.low, 5)} to {figure(checks.high, 5)}"
    )
    await t.becomes(
        f"The reading leaves its range{ends}, unless the loop stops first",
        t.watch(lambda: is_outside() or not t.is_in("controlling"), which),
        50 * _DRIFT_SCANS * t.scan,
    )
    return await _is_caught(t, role, t.input_moment, noticed)


async def _spike(role: Role, t: LoopTrial) -> None:
    measurement = _measurement(t, role)
    jump = _jump(t, role, measurement, 2)
    if jump is None and _way_out(t, role, measurement) is None:
        return _unguarded(t, role, "rate")
    await t.take_control_and_move()
    height = jump or 1.5 * (_way_out(t, role, measurement) or 0.0)
    seconds = 2 * t.input_moment / 3
    size = t.spec.display(role.name).size(height, 5)
    t.remarks.append(f"It is off by {size} for {span(seconds)}.")
    await t.do("sensor-spike", "spike", signal=role.name, value=height, time=seconds)
    await _is_caught(t, role, t.input_moment, lasting=False)
    if not role.optional:
        began, judge_stillness = t.now("the hold began"), _watch_outputs(t)
        ended = t.watch(
            lambda: t.is_in("controlling", "released"),
            lambda: "it went on" if t.is_in("controlling") else f"it let go ({t.reason()})",
        )
        expected = "The loop goes on, or lets go if its rate check outlasts the hold time"
        await t.becomes(expected, ended, t.spec.hold + 2 * t.input_moment, since=began)
        judge_stillness()
    return None


async def _noise(role: Role, t: LoopTrial) -> None:
    jump = _jump(t, role, _measurement(t, role), 10)
    if jump is None:
        return _unguarded(t, role, "rate")
    await t.take_control_and_move()
    deviation = abs(jump)
    t.remarks.append(f"The standard deviation is {t.spec.display(role.name).size(deviation, 5)}.")
    await t.do("sensor-noise", "noise starts", signal=role.name, value=deviation)
    return await _is_caught(t, role, 4 * t.input_moment)


async def _maintenance(t: LoopTrial) -> None:
    expected, flag = "The gateway holds the loop", MAINTENANCE
    if far := t.spec.far.get(MAINTENANCE):
        tap, flag = t.rig.emulator.works.sensor(far.source) if far.source.plc else None, far.label
        if not (tap and tap.name in tap.equipment.panel):
            t.leave_untested(expected, f"the test cannot set {flag}; judge it with a scenario")
    await t.take_control_and_move()
    await t.do("set", "maintenance begins", signal=flag, value=1)
    holds = t.watch(lambda: t.is_in("holding"), t.reason)
    await t.becomes(expected, holds, t.input_moment if far else t.moment)
    held = dict(t.loop.status().outputs)
    if tested_inputs(t.rig.emulator.works, t.name):
        await t.do("sensor-nan", "sensor gives NaN")
    seconds = min(t.spec.hold + 3 * t.moment, t.spec.maintenance_limit / 2)
    await t.stays(
        "It keeps control with its outputs still, whatever the probe reads",
        lambda: t.is_in("holding") and t.loop.status().outputs == held,
        seconds,
    )
    await t.do("sensor-mend", "probe back in")
    await t.do("set", "maintenance ends", signal=flag, value=0)
    await t.becomes("The loop goes on", lambda: t.is_in("controlling"), t.input_moment)


def _jump(t: LoopTrial, role: Role, measurement: Measurement, times: float) -> float | None:
    """An error of the instruments that is so many times what the rate check allows."""
    checks = measurement.checks
    if checks.rate is None:
        return None
    size = times * checks.rate * max(1.0, t.input_moment / checks.per)
    if measurement.voters or measurement.rate_is_of_tags:
        return size
    now = measurement.value()
    return measurement.offset_for(
        lambda value: abs(value - now) >= size, checked=False, lasting=True
    )


def _way_out(t: LoopTrial, role: Role, measurement: Measurement) -> float | None:
    """An error of the instruments that takes the input to the end of its range, if a tag can."""
    checks = measurement.checks
    if measurement.calculated:
        low, high = checks.low, checks.high
        return measurement.offset_for(
            lambda value: not low <= value <= high, checked=True, lasting=True
        )
    (tag,), apply = measurement.tags, t.spec.bound[role.name].conversion.apply
    ends = sorted(apply(raw * tag.scale + tag.offset) for raw in tag.type.range)
    limits = (x for x in (checks.high, checks.low) if math.isfinite(x) and ends[0] < x < ends[1])
    return next((limit - measurement.value() for limit in limits), None)
