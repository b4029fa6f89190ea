"""The planner's turn: plan, titrate what the plan needs, plan again, and check."""

from collections.abc import Generator, Mapping

import numpy as np

from hilgw.controllers.waste.heuristic import Heuristic
from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.planner.estimates import Estimates
from hilgw.controllers.waste.planner.formulation import Formulation
from hilgw.controllers.waste.planner.search import Plan, Search
from hilgw.controllers.waste.planner.solver import SolveError, Solver
from hilgw.controllers.waste.planner.urgency import by_importance, cause_of, hours_left
from hilgw.controllers.waste.precision import as_read, as_sent
from hilgw.controllers.waste.reasons import danger, describe
from hilgw.controllers.waste.safety import Need, Safety
from hilgw.controllers.waste.step import draws
from hilgw.controllers.waste.strategy import Batch, Conversation, Strategy, Turn
from hilgw.controllers.waste.titration import Titrations

_MONTH, _YEAR = 720, 8640
#: A measured share this close to the planned one leaves the plan as it is.
_SAME_SHARE = 1e-6

#: The volumes, and why.
_Choice = Generator[tuple[int, ...], Array, tuple[Mapping[int, float], str]]


class Planner(Strategy):
    """Plans weeks ahead for the least additive, and runs only the first batch of the plan.

    Args:
        plant: What is planned for.
        horizon: Hours to plan. By default a month, or two periods of the rarest bath up to a year.
        time_limit: Seconds for all the solves of one turn. After that the heuristic decides.
    """

    def __init__(
        self, plant: WastePlant, *, horizon: int | None = None, time_limit: float = 2.0
    ) -> None:
        super().__init__(plant)
        if horizon is None:
            horizon = min(max(_MONTH, 2 * max(c.period for c in plant.containers)), _YEAR)
        if horizon <= len(plant.reactors):
            raise ValueError(f"the horizon must exceed one cycle of the reactors, not {horizon} h")
        if not time_limit >= 0:
            raise ValueError(f"the time limit must be 0 s or more, not {time_limit:g}")
        self._time_limit = time_limit
        self._estimates = Estimates(plant)
        self._formulation = Formulation(plant, horizon)
        self._solver = Solver()
        self._safety = Safety(plant)
        self._heuristic = Heuristic(plant)
        #: Where the worst-case check must choose a batch, it takes the one with least additive.
        self._prices = np.repeat([0.0, -1.0], [len(plant.containers), len(plant.additives)])

    def decide(self, turn: Turn) -> Conversation:
        plant = self.plant
        inflow = None if turn.inflow is None else as_read(turn.inflow)
        turn = Turn(turn.hour, np.maximum(as_read(turn.levels), 0), inflow)
        self._estimates.observe(turn)
        need = self._safety.need(turn.hour, turn.levels)
        titrations = Titrations(plant, self._estimates.shares)
        titrations.reserved = self._safety.remedies(need)
        try:
            volumes, cause = yield from self._plan(turn.hour, need, titrations)
            note = ""
        except SolveError as error:
            volumes, cause = yield from self._fall_back(turn, titrations)
            note = f"the planner failed ({error}), so the heuristic decides; "
        safe = yield from self._safety.secure(need, titrations, volumes, self._prices)
        taken = draws(plant, titrations.measured, safe)
        if safe is not volumes or not need.is_met_by(taken):
            cause = danger(plant, need, taken)
        self._estimates.ordered(turn.levels, taken[: len(turn.levels)])
        return Batch(need.reactor, safe, describe(plant, note + cause, titrations.measured, safe))

    def _plan(self, hour: int, need: Need, titrations: Titrations) -> _Choice:
        plant, solver, measured = self.plant, self._solver, titrations.measured
        offered = plant.reactions_in(need.reactor)
        # A measurement stands for the whole horizon. If it stood only for this hour, its noise
        # would pass for a bargain.
        shares = self._estimates.shares.copy()
        search = Search(plant, solver, need.reactor, self._formulation.batch_row(need.reactor))
        solver.allow(self._time_limit)

        def replan() -> Plan:
            programme = self._formulation.programme(hour, need, self._estimates, shares)
            solver.load(programme, start=need.reactor)
            plan = search.best(offered, shares, need.levels * (1 - self._estimates.doubt))
            solver.keep_basis(need.reactor)
            return plan

        plan, hours = replan(), hours_left(plant, hour, need.levels)
        while plan.volumes.keys() - measured.keys():
            yield from titrations.order(by_importance(plant, hours, plan, offered))
            is_stale = any(abs(shares[i] - row).max() > _SAME_SHARE for i, row in measured.items())
            for i, row in measured.items():
                shares[i] = row
            if not titrations.rounds_left:
                offered = list(measured)
            if is_stale or plan.volumes.keys() - offered:
                plan = replan()
        volumes = as_sent(plan.volumes)
        return volumes, cause_of(plant, hours, draws(plant, measured, volumes))

    def _fall_back(self, turn: Turn, titrations: Titrations) -> _Choice:
        """The heuristic is given this turn's measurements, and new ones while rounds are left."""
        self._heuristic.estimates[:] = self._estimates.shares
        unusable = np.zeros(len(self.plant.substances))
        conversation = self._heuristic.decide(turn)
        try:
            wanted = next(conversation)
            while True:
                yield from titrations.order(wanted)
                rows = [titrations.measured.get(i, unusable) for i in wanted]
                wanted = conversation.send(np.array(rows))
        except StopIteration as answer:
            batch: Batch = answer.value
        return batch.volumes, batch.reason.rpartition(": ")[0]
