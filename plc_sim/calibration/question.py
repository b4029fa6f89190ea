"""What `plc-sim gain` asks of the process that knows the controller, and what it is told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from plc_sim.plants.activated_sludge.replay import Playback
from plc_sim.plants.activated_sludge.states import Array

#: Before the record, its first week is played at least so many days, in which a law settles in.
LEAD_DAYS = 21


@dataclass(frozen=True, slots=True, kw_only=True)
class Choice:
    """How the controller is set up."""

    law: str = "cascade"
    #: For ammonium, in mg/l. By default it is a little below what the works has achieved.
    setpoint: float | None = None
    #: Whether the controller may also set the internal recycle.
    recycle: bool = True
    min_oxygen: float | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Question:
    playback: Playback
    #: How often the first week is played to find the state that the plant starts from.
    passes: int
    choice: Choice


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    """One control over the whole record."""

    #: As `plc-sim benchmark aeration` gives them.
    figures: Mapping[str, float]
    #: The mean of each row of the record: `blower_power`, `S_NH`, `TN` and each `do_N`.
    series: Mapping[str, Array]


@dataclass(frozen=True, slots=True, eq=False)
class Answer:
    recorded: Outcome
    with_law: Outcome
    setpoint: float | None
    #: The names of the effluent's figures that the law makes worse.
    worse: Sequence[str]
    sets_recycle: bool
