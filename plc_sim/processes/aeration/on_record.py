"""A law beside what a works really did, both on the model that was fitted to its record."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hilgw.controllers.aeration import AerationParameters
from hilgw.controllers.aeration.averages import DAY, DryWeek, Usual
from hilgw.problems import InputError
from plc_sim.calibration.question import LEAD_DAYS, Answer, Outcome, Question
from plc_sim.plants.activated_sludge.influent import Influent
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY, Playback, warm_state
from plc_sim.plants.activated_sludge.states import Array
from plc_sim.plants.settings import validated
from plc_sim.processes.aeration.benchmark import RULE, blocker, worse
from plc_sim.processes.aeration.lane import with_noisy_sensors
from plc_sim.processes.aeration.trial import Lane, Run, run_default, run_law, setpoint_below


def law_beside_record(question: Question, tick: Callable[[], object]) -> Answer:
    """`tick` is called after each day of each of the two. Raises InputError."""
    playback, choice = question.playback, question.choice
    if cause := blocker(playback.plant):
        raise InputError(cause)
    lane = replace(_lane(playback), start=warm_state(playback, question.passes))
    given: dict[str, object] = {} if choice.recycle else {"recycle": False}
    given |= {} if choice.min_oxygen is None else {"min_oxygen": choice.min_oxygen}
    lane = replace(lane, parameters=given)
    parameters = validated(AerationParameters, lane.table(choice.law))
    recorded = run_default(lane, tick)
    before = _outcome(recorded, playback.rows)
    setpoint = choice.setpoint or setpoint_below(_dry_ammonium(lane, before))
    lagging = replace(lane, plant=with_noisy_sensors(lane.plant, seed=0, noise=0.0))
    with_law = run_law(lagging, choice.law, setpoint, tick)
    after = _outcome(with_law, playback.rows)
    names = [RULE[key][0] for key in worse(after.figures, before.figures)]
    return Answer(before, after, with_law.setpoint, names, parameters.recycle)


def _lane(playback: Playback) -> Lane:
    """The record, after some passes of its first week that are not scored."""
    week, influent = playback.first_week, playback.influent
    lead = [np.arange(week)] * math.ceil(LEAD_DAYS * ROWS_PER_DAY / week)
    rows = np.concatenate([*lead, np.arange(playback.rows + 1)])
    assert influent.temperature is not None
    days = np.arange(len(rows)) / ROWS_PER_DAY
    return Lane(
        playback.plant,
        Influent(days, influent.table[rows], temperature=influent.temperature[rows]),
        scored_days=playback.rows / ROWS_PER_DAY,
        script={name: values[rows[:-1]] for name, values in playback.actuators.items()},
    )


def _outcome(run: Run, rows: int) -> Outcome:
    days = run.series["day"]
    row = np.minimum(((days - days[0]) * ROWS_PER_DAY + 1e-6).astype(int), rows - 1)
    counts, kept = np.bincount(row), ("blower_power", "effluent_flow", "S_NH", "TN")
    series: dict[str, Array] = {
        name: np.bincount(row, values) / counts
        for name, values in run.series.items()
        if name in kept or name.startswith("do_")
    }
    return Outcome(run.figures(), series)


def _dry_ammonium(lane: Lane, outcome: Outcome) -> float:
    """What the last tank's probe read on the dry days, as the controller itself would count it."""
    usual, week, weeks = Usual(), DryWeek(), []
    flows, ammonium = (outcome.series[name].tolist() for name in ("effluent_flow", "S_NH"))
    for flow, value in zip(flows, ammonium, strict=True):
        usual.add(flow, DAY / ROWS_PER_DAY)
        if week.add(usual, (flow, value, 0.0), DAY / ROWS_PER_DAY) and (means := week.means()):
            weeks.append(means[0])
    true = float(np.mean(weeks[min(6, len(weeks) - 1) :])) if weeks else outcome.figures["ammonium"]
    probe = lane.plant.probe.get(f"ammonium_{len(lane.plant.volumes)}")
    return max(probe.gain * true + probe.offset if probe else true, 0.05)
