"""The salt that the softener's controller uses, against a timer and a water meter."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from hilgw.controllers.base import Step
from hilgw.controllers.softener import Softener, SoftenerParameters
from hilgw.files.profile import Profile
from hilgw.physics.ion_exchange import CAPACITY, LEAKAGE, bypass_for
from hilgw.problems import InputError
from plc_sim.plants.direct_control import DirectControl
from plc_sim.plants.softener import (
    LIMIT,
    MOST_BYPASS,
    RESIN_VOLUME,
    SALT,
    SEQUENCE,
    Port,
    SoftenerPlant,
)

SETPOINT = 44.0
#: In %: that of the baselines, and of every run at its start.
_BYPASS = 15.0
#: The steps in which the baselines are set: minutes, and m3.
_TIMER_STEP, _METER_STEP = 15, 10
#: The port in each minute of a regeneration, and after it.
_PORTS = [*(port for port, minutes in SEQUENCE.items() for _ in range(minutes)), Port.REST]


@dataclass(frozen=True, slots=True)
class Score:
    salt_g_m3: float
    minutes_over: int
    peak: float
    mean: float
    regenerations: int
    #: The mean share of a bed's capacity that was used when it was regenerated.
    bed_used: float | None


@dataclass(frozen=True, slots=True)
class Run:
    setting: str
    score: Score
    #: For each minute.
    blend: list[float]
    salt: list[float]


class _Sequencer:
    """The PLC's sequence and totaliser, by the minute. It has none of the interlocks."""

    def __init__(self, plant: SoftenerPlant) -> None:
        self.plant = plant
        self.run, self.minutes, self.volume, self.flow, self.due = 1, 0, 0.0, 0.0, False

    def minute(self) -> None:
        plant = self.plant
        if self.due and (self.run == 1 or self.minutes >= len(_PORTS) - 1):
            plant.write(f"port_{self._spare}", Port.REST)
            plant.write(f"open_{self._spare}", 1)
            self.run, self.minutes, self.volume, self.due = self.run + 1, 0, 0.0, False
            plant.write(f"open_{self._spare}", 0)
        if self.run > 1 and self.minutes < len(_PORTS):
            plant.write(f"port_{self._spare}", _PORTS[self.minutes])
        plant.advance(60)
        self.flow = plant.read("treated_flow")
        self.minutes += 1
        self.volume += self.flow / 60

    @property
    def _spare(self) -> int:
        return 1 + self.run % 2


#: Called each minute. It may move the bypass, and says whether to regenerate.
Policy = Callable[[_Sequencer], bool]


def score(plant: SoftenerPlant, blend: list[float]) -> Score:
    """The unfinished run counts pro rata: against the mean run, or else against a whole bed."""
    bed_used = fmean(plant.spent) if plant.spent else None
    unfinished = sum(column.used for column in plant.columns if not column.in_regeneration)
    salt = SALT * (len(plant.spent) + unfinished / (bed_used or 1.0))
    over = sum(value > LIMIT for value in blend)
    per_m3 = 1000 * salt / plant.delivered
    return Score(per_m3, over, max(blend), fmean(blend), len(plant.spent), bed_used)


def adaptive(load: Profile, *, aged: bool = False, seed: int = 1) -> Run:
    plant = SoftenerPlant(load, bypass=_fixed_bypass(load), aged=aged, seed=seed)
    return _run(f"set point {SETPOINT:g} mg/l", load, plant, _controller())


def metered(load: Profile, volume: float, bypass: float, *, aged: bool = False) -> Run:
    plant = SoftenerPlant(load, bypass=bypass, aged=aged, seed=None)
    return _run(f"every {volume:g} m3, bypass {bypass:.3g} %", load, plant, _meter(volume))


def timer(load: Profile, minutes: float, bypass: float, *, aged: bool = False) -> Run:
    plant = SoftenerPlant(load, bypass=bypass, aged=aged, seed=None)
    return _run(f"every {minutes / 60:g} h, bypass {bypass:.3g} %", load, plant, _clock(minutes))


def compare(load: Profile, *, aged: bool = False, seed: int = 1) -> dict[str, Run]:
    """The baselines are set with hindsight of this load, on new resin. Raises InputError."""
    hours = np.arange(round(load.length * 60)) / 60
    flow, hardness = load.at("flow", hours), load.at("hardness", hours)
    if flow.sum() / 60 < 1:
        raise InputError("the profile must deliver at least 1 m3")
    bypass = _fixed_bypass(load)
    # No longer setting is worth trying than one that exhausts the average bed, with some to spare.
    treated = flow / 60 * (1 - bypass / 100)
    beds = max(float(treated @ hardness) / 1000 / (1.25 * CAPACITY * RESIN_VOLUME), 1.0)
    minutes = _longest(load, bypass, _clock, _TIMER_STEP, len(hours) / beds)
    volume = _longest(load, bypass, _meter, _METER_STEP, float(treated.sum()) / beds)
    return {
        "timer": timer(load, minutes, bypass, aged=aged),
        "metered": metered(load, volume, bypass, aged=aged),
        "adaptive": adaptive(load, aged=aged, seed=seed),
    }


def table(runs: dict[str, Run]) -> list[list[str]]:
    rows = [["", "Salt, g/m3", "Minutes over", "Peak, mg/l", "Mean, mg/l", "Beds", "Bed used"]]
    for name, run in runs.items():
        s = run.score
        used = "-" if s.bed_used is None else f"{s.bed_used:.0%}"
        figures = f"{s.salt_g_m3:.0f} {s.minutes_over} {s.peak:.1f} {s.mean:.1f} {s.regenerations}"
        rows.append([name, *figures.split(), used])
    return rows


def footnotes(runs: dict[str, Run]) -> list[str]:
    notes = [f"{name}: {run.setting}" for name, run in runs.items()]
    if any(run.score.regenerations < 3 for run in runs.values()):
        notes.append("The profile holds too few regenerations to compare the salt well.")
    if runs["metered"].score.mean < 0.7 * SETPOINT:
        notes.append(
            f"The baselines bypass at most {_BYPASS:g} %. Water this soft would allow more, so "
            "part of the saving needs no controller."
        )
    if all(run.score.minutes_over > 0.05 * len(run.blend) for run in runs.values()):
        notes.append("Nothing keeps the limit: this load may be more than the plant can soften.")
    return notes


def _fixed_bypass(load: Profile) -> float:
    """Less than the usual, if that would miss the set point on the hardest water."""
    hardest = max(float(load.columns["hardness"].max()), SETPOINT)
    return min(max(100 * bypass_for(SETPOINT, hardest, LEAKAGE * hardest), 0.0), _BYPASS)


def _longest(
    load: Profile, bypass: float, policy: Callable[[float], Policy], step: int, most: float
) -> int:
    """The longest setting that keeps the limit; if none does, the shortest."""
    count = math.ceil(most / step)
    while count > 1:
        plant = SoftenerPlant(load, bypass=bypass, seed=None)
        if all(blend <= LIMIT for blend in _minutes(load, plant, policy(count * step))):
            break
        count -= 1 + count // 100
    return count * step


def _clock(minutes: float) -> Policy:
    return lambda plc: plc.minutes >= minutes


def _meter(volume: float) -> Policy:
    return lambda plc: plc.volume >= volume


def _controller() -> Policy:
    control = DirectControl(Softener, SoftenerParameters(resin_volume=RESIN_VOLUME))
    limits = {"bypass": (0.0, MOST_BYPASS)}

    def act(plc: _Sequencer) -> bool:
        plant = plc.plant
        inputs = {role: plant.read(f"{role}_hardness") for role in ("raw", "outlet", "blend")}
        inputs |= {"flow": plc.flow, "run": plc.run, "due": plc.due}
        inputs |= {"run_volume": plc.volume, "run_time": 60.0 * plc.minutes}
        step = Step(
            inputs=inputs,
            active={"bypass": plant.read("bypass")},
            limits=limits,
            setpoint=SETPOINT,
            elapsed=60.0,
        )
        if not (decision := control.act(step)):
            return False
        plant.write("bypass", decision.outputs["bypass"])
        return decision.command is not None

    return act


def _minutes(load: Profile, plant: SoftenerPlant, policy: Policy) -> Iterator[float]:
    """The blend as each minute begins, before anything can answer a change of the load."""
    plc = _Sequencer(plant)
    for _ in range(round(load.length * 60)):
        yield plant.read("true_blend")
        plc.due |= policy(plc)
        plc.minute()


def _run(setting: str, load: Profile, plant: SoftenerPlant, policy: Policy) -> Run:
    blend, salt = [], []
    for value in _minutes(load, plant, policy):
        blend.append(value)
        salt.append(plant.salt)
    return Run(setting, score(plant, blend), blend, salt)
