"""The predictive law's model: its tape against finite differences, and the planner on top of it."""

import numpy as np
import pytest

from hilgw.controllers.aeration import AerationParameters
from hilgw.controllers.aeration.feedback import Flows
from hilgw.controllers.aeration.predictive import estimator, model, planner
from hilgw.controllers.aeration.predictive.law import Predictive, compile_now
from hilgw.controllers.aeration.predictive.prices import prices_for

LANES = {
    "bsm1": {"volumes": [1000, 1000, 1333, 1333, 1333], "aerated": [3, 4, 5], "recycle": True},
    "one tank": {"volumes": [5000]},
    "anoxic in the middle": {"volumes": [1500, 1500, 1000, 1500], "aerated": [2, 4]},
}
FLOWS = Flows(20000.0, 18000.0, 30000.0)


@pytest.fixture(params=LANES, scope="module")
def law(request):
    """Some hours into an ordinary day."""
    compile_now()
    parameters = AerationParameters.model_validate(LANES[request.param] | {"max_air": 4000})
    law, tanks = Predictive(parameters), parameters.tanks
    inputs = {"ammonium": 3.0, "nitrate": 9.0} | {f"do_{n}": 1.4 for n in tanks}
    inputs |= {f"air_{n}": 3600 / len(tanks) for n in tanks}
    for step in range(40):
        law.observe(inputs, FLOWS, 300.0 * step, 300.0)
    return law


def test_the_tape_is_the_jacobian_of_a_step(law):
    lane, start = law.estimator.lane, law.estimator.state
    air = 1200.0 * (lane.kla_per_air > 0)
    tape = np.zeros((len(lane.targets), model.COLUMNS))

    def stepped(state):
        state = state.copy()
        model.step(lane, state, (20000.0, 18000.0), air, False, 5 / 1440, tape)
        return state

    scales = np.maximum(np.abs(start), 1.0)
    nudges = np.diag(1e-7 * scales)
    by_differences = np.array([stepped(start + n) - stepped(start - n) for n in nudges]).T / 2e-7
    stepped(start)
    by_tape = np.diag(scales)
    estimator._play(lane, tape, by_tape, np.zeros(len(start)))
    assert by_tape / scales[:, None] == pytest.approx(by_differences / scales[:, None], abs=0.02)


def test_the_gradient_of_a_plan_is_that_of_its_cost(law):
    lane, count, moves = law.estimator.lane, len(law.parameters.volumes), 6
    prices, bounds, inflow = (
        prices_for(law.parameters, 18000.0, 18000.0, 1.0, 2.0),
        law.bounds({}, 18000.0),
        law.inflow(moves),
    )
    plan = np.random.default_rng(1).uniform(0.6, 2.5, (moves, count + 1)) * bounds[planner.SCALE]
    tapes = np.zeros((len(inflow), len(lane.targets), model.COLUMNS))
    slopes, trace = np.zeros((len(inflow), count + 2)), np.zeros((len(inflow), 3))

    def cost(plan):
        state = law.estimator.state
        return planner._run(lane, prices, bounds, state, inflow, plan, (tapes, slopes, trace))

    gradient = np.zeros_like(plan)
    cost(plan)
    planner._gradient(lane, prices, inflow, tapes, slopes, gradient)
    for move in (0, 3, 5):
        for column in (*(n - 1 for n in law.parameters.tanks), count):
            nudge, scale = np.zeros_like(plan), bounds[planner.SCALE, column]
            nudge[move, column] = 1e-5 * scale
            expected = (cost(plan + nudge) - cost(plan - nudge)) / 2e-5
            assert gradient[move, column] * scale == pytest.approx(expected, rel=0.002, abs=0.1)
