"""The plant behind a `pid` loop."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from hilgw.controllers.pid_law import Gain, Tuning
from hilgw.files.validation import heading
from hilgw.problems import InputError
from hilgw.settings import Duration, Number, PositiveDuration, Settings
from plc_sim.plants.first_order import FirstOrder
from plc_sim.processes import Assembly, Process, StepTest, regulates

if TYPE_CHECKING:
    from plc_sim.processes import Loop


class FirstOrderSettings(Settings):
    gain: Gain | None = None
    """Units of `pv` for each unit of `out`. The default, 1 / kp, proves nothing about tuning."""
    time_constant: PositiveDuration | None = None
    """The time constant of the lag. The default is the loop's `ti`, and at least ten periods."""
    dead_time: Duration = 0.0
    """How long `out` takes to be felt."""
    bias: Number | None = None
    """`pv` at rest when `out` is 0. The default is 0, or what brings the set point within reach."""
    initial: Number | None = None
    """`out` at the start, and under local control. The default leaves `pv` off its set point."""


def _guess_blocker(loop: "Loop") -> str:
    if isinstance(loop.parameters, Tuning):
        return ""
    return (
        "its controller has no kp and ti to choose a plant by; give its gain and time_constant in "
        f"{heading('emulate', loop.plc)}"
    )


def assemble(loop: "Loop", settings: FirstOrderSettings, _: Path) -> Assembly:
    bound = [role.name for role in loop.roles.inputs if role.name in loop.signals]
    if not (bound and loop.roles.outputs and loop.roles.setpoint) or loop.setpoint is None:
        raise InputError(f"loop {loop.name!r} needs an input, an output and a set point")
    pv = loop.signals.get(loop.roles.setpoint.name) or loop.signals[bound[0]]
    tuning, out = loop.parameters, loop.signals[loop.roles.outputs[0].name]
    if not isinstance(tuning, Tuning):
        if settings.gain is None or settings.time_constant is None:
            raise InputError(f"loop {loop.name!r}: {_guess_blocker(loop)}")
        # These only size the step test.
        tuning = Tuning.model_construct(kp=1 / settings.gain, ti=settings.time_constant)
    gain = settings.gain or 1 / tuning.kp
    low, high = out.limits
    if high - low > 1e9:  # no limits but those of its type
        low = max(low, 0.0) if high > 0 else high - 100
        high = min(high, low + max(100, 2 * abs(loop.setpoint / gain)))
    bias = settings.bias
    if bias is None:
        reachable = low < loop.setpoint / gain < high
        bias = 0.0 if reachable else loop.setpoint - gain * (low + high) / 2
    initial = settings.initial
    if initial is None:
        initial = low + 0.8 * (min(max((loop.setpoint - bias) / gain, low), high) - low)
    plant = FirstOrder(
        gain=gain,
        time_constant=settings.time_constant or max(tuning.ti, 10 * loop.period),
        dead_time=settings.dead_time,
        bias=bias,
        out=initial,
        units=(pv.unit, out.unit),
    )
    signals = {"pv": "pv", "out": "out"}
    if settings.gain is None:
        why = "the plant's gain is not declared in [emulate], so the emulator chose one to suit kp"
        return Assembly(plant=plant, signals=signals, step_test=why, notes=(why,))
    # The slowest mode of a PI loop on a lag is about ti (1 + K) / K.
    loop_gain = abs(tuning.kp * gain)
    slowest = tuning.ti * (1 + loop_gain) / loop_gain + plant.time_constant + plant.dead_time
    least_step = 0.05 * gain * (high - initial if high - initial > initial - low else low - initial)
    least_step = math.copysign(
        min(abs(least_step), 0.1 * abs(loop.setpoint) or math.inf), least_step
    )
    guessed = "the plant's time_constant is not declared in [emulate]"
    least, most = sorted(bias + gain * end for end in loop.limits[loop.roles.outputs[0].name])
    step_test = StepTest(
        "pv",
        8 * (slowest + loop.period),
        least_step,
        linear=True,
        tuning_blocker="" if settings.time_constant else guessed,
        reach=lambda: (least, most),
    )
    return Assembly(plant=plant, signals=signals, step_test=step_test)


class _PlantSettings(Settings):
    """With no loop to choose them by, the gain and the time constant must be given."""

    gain: Number
    time_constant: PositiveDuration
    dead_time: Duration = 0.0
    bias: Number = 0.0
    initial: Number = 0.0


def _plant(settings: _PlantSettings, _: Path) -> FirstOrder:
    return FirstOrder(
        gain=settings.gain,
        time_constant=settings.time_constant,
        dead_time=settings.dead_time,
        bias=settings.bias,
        out=settings.initial,
    )


PROCESS = Process(
    assemble=assemble,
    settings=FirstOrderSettings,
    controllers=["pid"],
    suits=regulates("out", by=["pv"]),
    guess_blocker=_guess_blocker,
    has_logic=False,
    plant=_plant,
    plant_settings=_PlantSettings,
)
