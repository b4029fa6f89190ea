"""The standard cases of a loop's measurements: each way in which a sensor can lie."""

import math
from collections.abc import Awaitable, Callable, Iterator
from functools import partial

from hilgw.controllers.base import Role
from plc_sim.acceptance.loop_trial import LoopTrial
from plc_sim.acceptance.timing import Watch, span
from plc_sim.catalogue.declaration import Case
from plc_sim.plc.station import MAINTENANCE, Station

_NOTICES = "The gateway notices"
#: A drift is made to leave the range in so many scans.
_DRIFT_SCANS = 20


def sensor_cases(station: Station) -> Iterator[Case]:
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
    for role in station.loop.roles.inputs:
        if role.name in station.tested_sensors:
            for name, (purpose, run) in faults.items():
                yield Case(f"sensor {name}: {role.name}", purpose, partial(run, role))
    if MAINTENANCE in station.loop.signals:
        yield Case("maintenance", "The probe is taken out and cleaned.", _maintenance)


def _unguarded(t: LoopTrial, role: Role, keys: str) -> None:
    where = f"[loop.{t.name}.checks.{role.name}]"
    t.leave_untested(_NOTICES, f"it would act on the false reading; set {keys} in {where}")


def _notices(t: LoopTrial, role: Role) -> Watch:
    if role.optional:
        return t.watch(lambda: t.rig.loop(t.name)["inputs"][role.name] is None)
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
    binding, checks = t.spec.signals[role.name], t.spec.checks[role.name]
    tag = binding.tag
    shown = binding.conversion.apply(tag.type.range[1] * tag.scale + tag.offset)
    if not (
        tag.type.is_float or tag.no_value is not None or not checks.low <= shown <= checks.high
    ):
        _unguarded(t, role, "min and max")
    if not tag.type.is_float:
        stand_in = "greatest value" if tag.no_value is None else "no_value"
        t.remarks.append(f"An integer tag cannot hold NaN, so it shows its {stand_in}.")
    await t.take_control_and_move()
    await t.do("sensor-nan", "sensor gives NaN", signal=role.name)
    await _is_caught(t, role, t.moment)


async def _frozen(role: Role, t: LoopTrial) -> None:
    frozen = t.spec.checks[role.name].frozen
    if frozen is None:
        return _unguarded(t, role, "frozen")
    await t.take_control_and_move()
    speed = await t.go_fast(frozen / (20 * t.scan))
    await t.stays("A live sensor is believed", lambda: t.is_in("controlling"), 1.5 * frozen / speed)
    await t.do("sensor-frozen", "sensor sticks", signal=role.name)
    return await _is_caught(t, role, frozen / speed + t.moment)


async def _drift(role: Role, t: LoopTrial) -> None:
    checks = t.spec.checks[role.name]
    limit = _limit_in_reach(t, role)
    if limit is None:
        return _unguarded(t, role, "min or max")
    await t.take_control_and_move()
    speed, signal = await t.go_fast(), t.station.assembly.signals[role.name]
    distance, noticed = limit - t.station.read(signal), _notices(t, role)
    await t.do(
        "sensor-drift",
        "sensor starts to drift",
        signal=role.name,
        value=distance,
        time=_DRIFT_SCANS * t.scan * speed,
    )

    def is_outside() -> bool:
        return not checks.low <= t.station.read(signal) <= checks.high

    def which() -> str:
        what = "it left its range" if is_outside() else "the loop stopped first, with the reading"
        return f"{what} at {t.station.read(signal):.5g}"

    await t.becomes(
        f"The reading leaves its range, {checks.low:.5g} to {checks.high:.5g}, unless the loop "
        "stops first",
        t.watch(lambda: is_outside() or not t.is_in("controlling"), which),
        50 * _DRIFT_SCANS * t.scan,
    )
    return await _is_caught(t, role, t.moment, noticed)


async def _spike(role: Role, t: LoopTrial) -> None:
    checks, limit = t.spec.checks[role.name], _limit_in_reach(t, role)
    if checks.rate is None and limit is None:
        return _unguarded(t, role, "rate")
    await t.take_control_and_move()
    reading = t.station.read(t.station.assembly.signals[role.name])
    if checks.rate is not None:
        height = 2 * checks.rate * max(1.0, t.moment / checks.per)
    else:
        assert limit is not None
        height = 1.5 * (limit - reading)
    seconds = 2 * t.moment / 3
    t.remarks.append(f"It is off by {height:.5g} for {span(seconds)}.")
    await t.do("sensor-spike", "spike", signal=role.name, value=height, time=seconds)
    await _is_caught(t, role, t.moment, lasting=False)
    if not role.optional:
        began, judge_stillness = t.now("the hold began"), _watch_outputs(t)
        ended = t.watch(
            lambda: t.is_in("controlling", "released"),
            lambda: "it went on" if t.is_in("controlling") else f"it let go ({t.reason()})",
        )
        expected = "The loop goes on, or lets go if its rate check outlasts the hold time"
        await t.becomes(expected, ended, t.spec.hold + 2 * t.moment, since=began)
        judge_stillness()
    return None


async def _noise(role: Role, t: LoopTrial) -> None:
    checks = t.spec.checks[role.name]
    if checks.rate is None:
        return _unguarded(t, role, "rate")
    await t.take_control_and_move()
    deviation = 10 * checks.rate * max(1.0, t.moment / checks.per)
    t.remarks.append(f"The standard deviation is {deviation:.5g}.")
    await t.do("sensor-noise", "noise starts", signal=role.name, value=deviation)
    return await _is_caught(t, role, 4 * t.moment)


async def _maintenance(t: LoopTrial) -> None:
    await t.take_control_and_move()
    await t.do("set", "maintenance begins", signal=MAINTENANCE, value=1)
    holds = t.watch(lambda: t.is_in("holding"), t.reason)
    await t.becomes("The gateway holds the loop", holds, t.moment)
    held = dict(t.loop.status().outputs)
    await t.do("sensor-nan", "sensor gives NaN")
    seconds = min(t.spec.hold + 3 * t.moment, t.spec.maintenance_limit / 2)
    await t.stays(
        "It keeps control with its outputs still, whatever the probe reads",
        lambda: t.is_in("holding") and t.loop.status().outputs == held,
        seconds,
    )
    await t.do("sensor-mend", "probe back in")
    await t.do("set", "maintenance ends", signal=MAINTENANCE, value=0)
    await t.becomes("The loop goes on", lambda: t.is_in("controlling"), t.moment)


def _limit_in_reach(t: LoopTrial, role: Role) -> float | None:
    """A limit of the range that the tag's type lets a reading pass."""
    binding, checks = t.spec.signals[role.name], t.spec.checks[role.name]
    tag = binding.tag
    ends = sorted(binding.conversion.apply(raw * tag.scale + tag.offset) for raw in tag.type.range)
    limits = (checks.high, checks.low)
    return next((x for x in limits if math.isfinite(x) and ends[0] < x < ends[1]), None)
