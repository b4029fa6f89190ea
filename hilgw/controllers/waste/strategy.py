"""What a strategy is: one conversation with the plant in each hour's turn."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field

from hilgw.controllers.waste.model import Array, WastePlant


@dataclass(frozen=True, slots=True)
class Turn:
    hour: int
    #: For each container.
    levels: Array
    #: What arrived at the end of the hour before. None in the first turn after a reset.
    inflow: Array | None


@dataclass(frozen=True, slots=True)
class Batch:
    """With no volumes, the reactor stays idle."""

    reactor: int
    #: By reaction index. Each reaction was titrated in this turn.
    volumes: Mapping[int, float] = field(default_factory=dict)
    #: For the operator: the urgent container, the reactions and the additive.
    reason: str = ""


#: Yields the reactions to titrate in one round, and is sent their measured shares, as a row over
#: the substances for each. It may be dropped at any yield, and the same hour be asked again.
Conversation = Generator[tuple[int, ...], Array, Batch]


class Strategy(ABC):
    """A way to choose the batch of each hour.

    The `waste` controller and its benchmark call `decide` once in each turn, and answer the
    titrations that it asks for. When the plant is reset, they make a new instance.
    """

    def __init__(self, plant: WastePlant) -> None:
        self.plant = plant

    @abstractmethod
    def decide(self, turn: Turn) -> Conversation: ...
