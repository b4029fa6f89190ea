"""The engine's memory and parameters for one plant, with its influent and its temperature."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from hilgw.physics.air import RATED_EFFICIENCY
from hilgw.physics.jit import bind
from hilgw.physics.settling import Settler
from hilgw.problems import InputError
from plc_sim.plants.activated_sludge import engine, temperature
from plc_sim.plants.activated_sludge.asm1 import Kinetics
from plc_sim.plants.activated_sludge.influent import Influent, constant_influent
from plc_sim.plants.activated_sludge.probes import Probes
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import FLOW, SECONDS_PER_DAY

_SHORTEST_STEP = 1.0 / SECONDS_PER_DAY
#: A temperature that changes is held for this many days at a time, at its value in their middle.
_TEMPERATURE_STEP = 1.0 / 96

#: Takes the day and the days to step through, and returns the longest stable step.
Stepper = Callable[[float, float], float]


class Core:
    def __init__(self, settings: SludgeSettings) -> None:
        count = len(settings.volumes)
        self.work = engine.Workspace(count)
        self.tanks = np.zeros(count, engine.TANK)
        self.loops = np.zeros(count + 1, engine.LOOP)
        self.flows = np.zeros(1, engine.FLOWS)
        self.probes = Probes(settings.probe)
        self.tanks["volume"] = settings.volumes

        self._settings = settings
        self._efficiency = np.array(settings.efficiency or [RATED_EFFICIENCY] * count)
        self._kinetics = Kinetics(**settings.kinetics.model_dump())
        self._settler = Settler(**settings.settler.model_dump())
        self._constants = engine.Constants(
            settings.oxygen_saturation,
            settings.tss_per_cod,
            settings.nitrate_loop.tank - 1 if settings.nitrate_loop else 0,
            settings.max_step / SECONDS_PER_DAY,
        )
        self._constant = constant_influent(settings)
        arguments = self.arguments(self._constant, temperature.REFERENCE)
        self._kernel = cast("partial[float]", bind(engine.advance, *arguments, floats=2)).func

    def at_rest(self, celsius: float) -> Stepper:
        """At constant influent, and with no probes. No loop may name one."""
        *arguments, probes = self.arguments(self._constant, celsius)
        return partial(self._kernel, *arguments, probes[:0])

    def held(self, influent: Influent, celsius: float) -> Stepper:
        """At one temperature. It is good until the next stepper is made."""
        return partial(self._kernel, *self.arguments(influent, celsius))

    def following(self, influent: Influent) -> Stepper:
        """At the influent's own temperature."""
        spell, step = -1, self.held(influent, influent.temperature_at(0.0))

        def advance(day: float, span: float) -> float:
            nonlocal spell, step
            while True:
                now = math.floor(day / _TEMPERATURE_STEP + 1e-7)
                if now != spell:
                    middle = (now + 0.5) * _TEMPERATURE_STEP
                    spell, step = now, self.held(influent, influent.temperature_at(middle))
                left = (now + 1) * _TEMPERATURE_STEP - day
                if span <= left + 1e-7 * _TEMPERATURE_STEP:
                    return step(day, span)
                step(day, left)
                day, span = day + left, span - left

        return advance

    def refuse_if_too_stiff(self, influent: Influent, celsius: float) -> None:
        """A unit slip in a volume or a flow would otherwise look like a hang."""
        flow = self._settings.flow
        peak = max(influent.table[:, FLOW].max(), flow)
        step = self.held(self._constant.scaled(peak / flow), celsius)(0.0, 0.0)
        if step < _SHORTEST_STEP:
            raise InputError(
                f"at its peak influent of {peak:g} m3/d the activated-sludge plant needs steps of "
                f"{step * SECONDS_PER_DAY:.2g} s, and the least is 1 s; check that volumes are in "
                "m3, flows in m3/d, the settler in m and rates per day"
            )

    def arguments(self, influent: Influent, celsius: float) -> tuple[Any, ...]:
        """Those of `engine.advance`, but for the day and the span."""
        transfer = temperature.transfer_factor(celsius)
        self.tanks["transfer"] = self._efficiency / RATED_EFFICIENCY * transfer
        rated, factors = self._kinetics, temperature.rate_factors(celsius)
        saturation = self._constants.oxygen_saturation * temperature.saturation_factor(celsius)
        return (
            rated._replace(**{name: getattr(rated, name) * by for name, by in factors.items()}),
            self._settler,
            self._constants._replace(oxygen_saturation=saturation),
            *(self.tanks, self.loops, self.flows, influent.days, influent.table),
            *(self.work.rows, self.work.banks, self.work.layers, self.probes.table),
        )
