"""The mixing model of Burkard, Pferschy and Rudolf. Volumes are litres, and times are hours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Drift:
    """How the strength of the arriving waste varies. Only a simulated plant may look at it."""

    amplitude: float = 0.0
    period: float = 1.0
    phase: float = 0.0


@dataclass(frozen=True, slots=True)
class Container:
    id: str
    capacity: float
    activation: float
    initial: float
    #: At most `inflow` arrives at the end of each hour t with t mod `period` = `first`.
    inflow: float
    period: int
    first: int
    drift: Drift = Drift()
    description: str = ""


@dataclass(frozen=True, slots=True)
class Reactor:
    id: str
    least: float
    most: float
    #: Its turn is each hour t with t mod the number of reactors = `first`.
    first: int


@dataclass(frozen=True, slots=True)
class Reaction:
    id: str
    #: An index into the reactors.
    reactor: int
    #: For each substance: its share of the volume, and the least amount that can be dosed.
    shares: tuple[float, ...]
    minimum_amounts: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Analyser:
    per_round: int = 3
    max_rounds: int = 2
    #: The weight of a measurement in the new estimate.
    update: float = 0.2
    #: Only a simulated plant may look at these two.
    noise: float = 0.0
    noise_key: str = ""


@dataclass(frozen=True, slots=True)
class Weights:
    additive: float = -1000.0
    normal: float = 1.0
    urgent_base: float = 100.0
    urgent_floor: float = 15.0


@dataclass(frozen=True)
class WastePlant:
    """The containers, reactors and reactions of a plant, as `read_plant` returns them.

    Strategies and the emulated plant all work from it, and refer to its parts by position, so the
    order of each tuple matters. The substances are the containers followed by the additives.
    """

    name: str
    containers: tuple[Container, ...]
    additives: tuple[str, ...]
    reactors: tuple[Reactor, ...]
    reactions: tuple[Reaction, ...]
    analyser: Analyser = Analyser()
    weights: Weights = Weights()
    high_level_fraction: float = 0.9
    #: Seconds that the PLC waits for the gateway's next word in a turn.
    reply_timeout: float = 60.0

    @cached_property
    def substances(self) -> tuple[str, ...]:
        return (*(container.id for container in self.containers), *self.additives)

    @cached_property
    def shares(self) -> Array:
        """The file's shares, as reactions by substances."""
        return _frozen([reaction.shares for reaction in self.reactions])

    @cached_property
    def additive_shares(self) -> Array:
        """For each reaction, the share of its volume that is bought additive."""
        return _frozen(self.shares[:, len(self.containers) :].sum(axis=1))

    @cached_property
    def least_volumes(self) -> Array:
        """For each reaction, the least volume that gives every substance its minimum amount."""
        return _frozen(
            [
                max(
                    m / r
                    for m, r in zip(reaction.minimum_amounts, reaction.shares, strict=True)
                    if r
                )
                for reaction in self.reactions
            ]
        )

    @cached_property
    def capacities(self) -> Array:
        return _frozen([container.capacity for container in self.containers])

    @cached_property
    def homes(self) -> tuple[dict[int, int], ...]:
        """For each reactor, the containers at home in it, each with its first reaction there.

        A container is at home where a reaction has it as its only waste.
        """
        homes: list[dict[int, int]] = [{} for _ in self.reactors]
        for i, reaction in enumerate(self.reactions):
            wastes = np.flatnonzero(reaction.shares[: len(self.containers)])
            if len(wastes) == 1:
                homes[reaction.reactor].setdefault(int(wastes[0]), i)
        return tuple(dict(sorted(home.items())) for home in homes)

    def reactions_in(self, reactor: int) -> list[int]:
        return [i for i, reaction in enumerate(self.reactions) if reaction.reactor == reactor]

    def reactor_at(self, hour: int) -> int:
        turn = hour % len(self.reactors)
        return next(i for i, reactor in enumerate(self.reactors) if reactor.first == turn)

    def most_inflow(self, hour: int) -> Array:
        """For each container, the most that can arrive at the end of this hour."""
        return np.array([c.inflow * (hour % c.period == c.first) for c in self.containers], float)


def _frozen(values: object) -> Array:
    array = np.array(values, np.float64)
    array.flags.writeable = False
    return array
