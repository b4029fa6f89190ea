"""The predictive law as a whole: it estimates at each call, and plans every quarter of an hour."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hilgw.controllers.aeration.averages import DAY
from hilgw.controllers.aeration.feedback import Flows
from hilgw.controllers.aeration.parameters import AerationParameters
from hilgw.controllers.aeration.predictive import estimator, model, planner
from hilgw.controllers.aeration.predictive.calibration import Calibration
from hilgw.controllers.aeration.predictive.estimator import Estimator
from hilgw.controllers.aeration.predictive.model import Array
from hilgw.controllers.aeration.predictive.outlook import Outlook
from hilgw.controllers.aeration.predictive.planner import MOVE, MOVES, STEPS, TRACED
from hilgw.controllers.aeration.predictive.prices import prices_for
from hilgw.controllers.base import Step
from hilgw.controllers.lag import lagged

#: A change of the recycle by this share of the usual flow costs as much as one of 1 mg/l of oxygen.
_RECYCLE_MOVE = 0.35
#: The tries for a plan that follows on from the last one, and for a new one.
_TRIES, _FIRST_TRIES = 6, 30
#: The share of a move by which set points are sent early, since the oxygen takes time to follow.
_LEAD = 0.4
#: After so many seconds without readings, the water in the model is guessed anew.
_LONGEST_GAP = 3600.0
#: In mg/l: the most by which one reading counts as differing from the model.
_ODD_READING = 3.0
#: The model is lost once it has differed by so many mg/l from the probe, for about so many seconds.
_LOST, _PATIENCE = 1.5, 7200.0


def compile_now() -> None:
    """For a caller that can wait. Otherwise the law runs as plain Python for some seconds."""
    estimator.update.compile()
    planner.improve.compile()


class Predictive:
    def __init__(self, parameters: AerationParameters) -> None:
        estimator.update.compile_in_background()
        planner.improve.compile_in_background()
        self.parameters = parameters
        self.estimator, self.outlook = Estimator(parameters), Outlook()
        #: A row for each move: the oxygen of each tank, and the recycle.
        self.plan = np.zeros((MOVES, len(parameters.volumes) + 1))
        #: What the plan should give, with the columns `TRACED`.
        self.trace = np.zeros((MOVES * STEPS, len(TRACED)))
        self.flows, self._calibration = Flows(0.0, 0.0, 0.0), Calibration()
        self._unseen = self._plan_age = math.inf
        self._daily_flow = self._misfit = 0.0
        self._explanation: tuple[str, dict[str, list[float]]] = "", {}

    @property
    def drift(self) -> float:
        """By how much the ammonium probe reads higher than it did."""
        return float(self.estimator.state[model.OFFSET]) - self._calibration.bias

    def ammonium(self, reading: float, seconds: float, *, in_control: bool) -> float:
        """What the probe in the last tank would read with no noise and no drift."""
        modelled, flow = float(self.estimator.state[model.ANALYSERS]), self.flows.influent
        difference = min(max(reading - modelled, -_ODD_READING), _ODD_READING)
        self._calibration.learn(difference, flow, seconds, in_control=in_control)
        return max(modelled + self._calibration.bias, 0.0)

    def observe(self, inputs: Mapping[str, float], flows: Flows, time: float, gap: float) -> bool:
        """False if the model was lost, as after a false reading. It then learns the plant anew."""
        unseen, self._unseen, self.flows = self._unseen + gap, 0.0, flows
        self._plan_age += gap
        self._daily_flow = lagged(self._daily_flow or flows.influent, flows.influent, gap, DAY)
        if unseen > _LONGEST_GAP:
            self.estimator.start(inputs, flows)
            unseen = 0.0
        sound = not unseen or self.estimator.advance(inputs, flows, unseen)
        if sound:
            expected = max(float(self.estimator.state[[model.ANALYSERS, model.OFFSET]].sum()), 0.0)
            error = min(abs(inputs["ammonium"] - expected), _ODD_READING)
            self._misfit = lagged(self._misfit, error, unseen, _PATIENCE)
        if lost := not sound or self._misfit > _LOST:
            self.estimator, self._misfit = Estimator(self.parameters), 0.0
            self.estimator.start(inputs, flows)
        nitrogen, cod = self.estimator.state[model.FEED_NITROGEN : model.FEED_COD + 1].tolist()
        self.outlook.observe(time, unseen, (flows.influent, nitrogen, cod), self.parameters.trickle)
        return not lost

    def miss(self, gap: float) -> None:
        """The readings of these seconds are not to be had."""
        self._unseen += gap
        self._plan_age += gap

    def decide(self, step: Step, setpoint: float, usual_flow: float, price: float) -> list[float]:
        """The oxygen of each tank, and the recycle. `price` is a factor on that of ammonium."""
        if self._plan_age > MOVE - step.elapsed / 2 - 1e-6:
            bounds = self.bounds(step.limits, usual_flow)
            before = self.in_force(step.active)
            is_new = self._plan_age >= MOVES * MOVE
            if is_new:
                self.plan[:] = before
            else:
                later = np.arange(MOVES) + round(self._plan_age / MOVE)
                self.plan[:] = self.plan[np.minimum(later, MOVES - 1)]
            self.plan[:] = self.plan.clip(bounds[planner.LOW], bounds[planner.HIGH])
            prices = prices_for(self.parameters, usual_flow, self._daily_flow, price, setpoint)
            planner.improve.call(
                *(self.estimator.lane, prices, bounds, self.estimator.state),
                *(self.inflow(MOVES), before, self.plan, self.trace),
                _FIRST_TRIES if is_new else _TRIES,
            )
            self._plan_age, self._explanation = 0.0, self._explain()
        ahead = min(self._plan_age / MOVE + _LEAD, 1.0)
        move: list[float] = (self.plan[0] + ahead * (self.plan[1] - self.plan[0])).tolist()
        return move

    def explained(self) -> tuple[str, dict[str, list[float]]]:
        """The latest plan, as a reason and as profiles with a figure for each move."""
        return self._explanation

    def simulate(self, held: Array, inflow: Array) -> Array:
        """The trace of one move that is held throughout."""
        plan, trace = np.tile(held, (len(inflow) // STEPS, 1)), np.zeros((len(inflow), len(TRACED)))
        lane, state = self.estimator.lane, self.estimator.state
        prices, bounds = prices_for(self.parameters, 1.0, 1.0, 1.0, 1.0), self.bounds({}, 1.0)
        planner.improve.call(lane, prices, bounds, state, inflow, held, plan, trace, 0)
        return self._as_read(trace)

    def inflow(self, moves: int) -> Array:
        ahead = self.outlook.ahead((np.arange(moves * STEPS) + 0.5) * (MOVE / STEPS))
        return np.column_stack([ahead, np.full(len(ahead), self.flows.returned)])

    def in_force(self, active: Mapping[str, float]) -> Array:
        tanks = range(1, len(self.parameters.volumes) + 1)
        return np.array([*(active.get(f"oxygen_{n}", 0.0) for n in tanks), self.flows.recycle])

    def bounds(self, limits: Mapping[str, tuple[float, float]], usual_flow: float) -> Array:
        settings = self.parameters
        wanted = settings.lowest("predictive"), settings.max_oxygen
        columns = [(0.0, 0.0, 1.0, 0.0, 1.0)] * len(settings.volumes)
        for i, tank in enumerate(settings.tanks):
            low, high = limits.get(f"oxygen_{tank}", wanted)
            low, high = (min(max(each, low), high, settings.saturation - 1) for each in wanted)
            least = settings.min_air[i] if settings.min_air else 0.0
            most = settings.max_air[i] if settings.max_air else 1e12
            columns[tank - 1] = low, high, 1.0, least, most
        low, high = limits.get("recycle", (self.flows.recycle,) * 2)
        columns.append((max(low, 0.0), high, _RECYCLE_MOVE * max(usual_flow, 1e-3), 0.0, 0.0))
        return np.array(columns).T.copy()

    def retune(self, parameters: AerationParameters) -> None:
        if parameters.efficiency != self.parameters.efficiency:  # it is learnt as a factor on this
            transfer = self.estimator.state[model.TANKS + model.TRANSFER :: model.PER_TANK]
            transfer *= self.parameters.efficiency / parameters.efficiency
        self.parameters, self.estimator.lane = parameters, model.lane_of(parameters)
        # The next call plans again, from what is left of this plan.
        self._plan_age = max(self._plan_age, MOVE)

    def stored(self) -> dict[str, Any]:
        return {
            "estimator": self.estimator.stored(),
            "outlook": self.outlook.stored(),
            "calibration": asdict(self._calibration),
            "flows": [self.flows.influent, self.flows.returned, self.flows.recycle],
        }

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.estimator.restore(stored["estimator"])
        self.outlook.restore(stored["outlook"])
        self.flows, self._calibration = (
            Flows(*stored["flows"]),
            Calibration(**stored["calibration"]),
        )

    def _as_read(self, trace: Array) -> Array:
        """With its ammonium in the terms of the probe."""
        bias = [self._calibration.bias * (name == "ammonium") for name in TRACED]
        return np.maximum(trace + bias, 0.0)

    def _explain(self) -> tuple[str, dict[str, list[float]]]:
        ammonium = self._as_read(self.trace)[STEPS - 1 :: STEPS, TRACED.index("ammonium")].tolist()
        profiles = {f"oxygen_{n}": self.plan[:, n - 1].tolist() for n in self.parameters.tanks}
        peak = max(ammonium)
        hours = (ammonium.index(peak) + 1) * MOVE / 3600
        reason = f"by the plan, effluent ammonium peaks at {peak:.1f} mg/l in {hours:g} h"
        return reason, profiles | {"ammonium": ammonium}
