"""Controller `waste`: carries a strategy's conversation over the wire, one command at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from hilgw.controllers.base import Command, CommandStatus, Controller, Decision, Roles, Step
from hilgw.controllers.waste.heuristic import Heuristic
from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.plant_file import read_plant
from hilgw.controllers.waste.roles import BATCH, IDLE, TITRATE, roles_for
from hilgw.controllers.waste.strategy import Batch, Conversation, Strategy, Turn
from hilgw.settings import Positive, Settings, offered, read_file


@dataclass(frozen=True, slots=True)
class PlantFile:
    name: str
    contents: WastePlant


def _plant_file(name: object, info: ValidationInfo) -> PlantFile:
    return PlantFile(str(name), read_file(name, info, read_plant))


class WasteParameters(Settings):
    model_config = offered(fixed=["plant"], strategy={"heuristic": ["retitrate_above"]})

    plant: Annotated[
        PlantFile,
        PlainValidator(_plant_file),
        PlainSerializer(lambda file: file.name, return_type=str),
        WithJsonSchema({"type": "string"}),
    ]
    """The plant file, relative to the site file."""
    strategy: Literal["planner", "heuristic"] = "planner"
    """`planner` or `heuristic`. A change starts the new strategy afresh."""
    retitrate_above: Positive | None = None
    """For the heuristic: titrate more when a share is further than this from its estimate."""


class Waste(Controller[WasteParameters]):
    """Decides each hour which wastes the free reactor mixes. It has commands and no outputs.

    A `Strategy` makes the decision. This class sends the titrations that the strategy asks for to
    the PLC, gives it the results, and then sends its batch.
    """

    Parameters = WasteParameters
    # A turn takes up to nine scans, and an emulator may run as fast as one scan to a period.
    longest_period = 360.0

    def __init__(self, parameters: WasteParameters) -> None:
        super().__init__(parameters)
        self._plant = parameters.plant.contents
        self._strategy: Strategy | None = None
        self._resets: float | None = None
        #: The hour and the count of resets of the latest turn that was begun.
        self._turn: tuple[float, float] | None = None
        self._conversation: Conversation | None = None
        self._asked: tuple[int, ...] = ()
        self._sent: Command | None = None
        self._reason = "waiting for the next turn"
        self._derived: dict[str, float] = {}
        #: For each reactor, the litres of each substance in its latest batch.
        self._recipes: dict[str, list[float]] = {}
        self._new_strategy()  # loads the planner now, and not in the middle of a turn

    @classmethod
    def roles(cls, parameters: WasteParameters) -> Roles:
        return roles_for(parameters.plant.contents)

    @classmethod
    def layout(cls, parameters: WasteParameters) -> dict[str, Any]:
        plant = parameters.plant.contents
        return {
            "containers": [{"id": c.id, "capacity": c.capacity} for c in plant.containers],
            "additives": list(plant.additives),
            "reactors": [{"id": r.id, "capacity": r.most, "turn": r.first} for r in plant.reactors],
            "high_level": plant.high_level_fraction,
        }

    def retune(self, parameters: WasteParameters) -> None:
        super().retune(parameters)
        self._strategy = None

    def track(self, step: Step) -> None:
        """The PLC closes a turn when it starts its batch, so an open one is safe to begin again."""
        self._turn = self._conversation = self._sent = None
        self._reason, self._recipes = "waiting for the next turn", {}

    def step(self, step: Step) -> Decision:
        inputs, command = step.inputs, None
        turn = (inputs["hour"], inputs["resets"])
        busy = step.outcome is not None and step.outcome.status is CommandStatus.SENT
        if not step.commands_allowed:
            if turn != self._turn and inputs["hour"] >= 0:
                self._rehearse(turn, inputs)
        elif turn == self._turn:
            command = self._go_on(step)
        elif inputs["turn_open"] and not busy:
            self._begin(turn, inputs)
            command = self._ask(None)
        self._sent = command or self._sent
        reason = (
            f"the PLC has stopped the inflow; {self._reason}"
            if inputs.get("shutdown")
            else self._reason
        )
        return Decision({}, reason, command, self._derived, self._recipes)

    def _new_strategy(self) -> Strategy:
        if self.parameters.strategy == "heuristic":
            return Heuristic(self._plant, retitrate_above=self.parameters.retitrate_above)
        from hilgw.controllers.waste.planner import Planner

        return Planner(self._plant)

    def _begin(self, turn: tuple[float, float], inputs: Mapping[str, float]) -> None:
        ids = [container.id for container in self._plant.containers]
        inflow = _readings(inputs, [f"inflow_{name}" for name in ids])
        if self._strategy is None or inputs["resets"] != self._resets:
            self._strategy, self._resets, inflow = self._new_strategy(), inputs["resets"], None
        levels = _readings(inputs, [f"level_{name}" for name in ids])
        assert levels is not None
        self._turn, self._sent = turn, None
        self._conversation = self._strategy.decide(Turn(int(turn[0]), levels, inflow))

    def _rehearse(self, turn: tuple[float, float], inputs: Mapping[str, float]) -> None:
        """In shadow nothing can be titrated, so the file's shares stand in."""
        self._begin(turn, inputs)
        self._ask(None)
        while self._conversation:
            self._ask(self._plant.shares[list(self._asked)])

    def _go_on(self, step: Step) -> Command | None:
        outcome = step.outcome
        if outcome is None or outcome.command is not self._sent:
            return None
        if outcome.status in (CommandStatus.SENT, CommandStatus.ACCEPTED):
            return None
        self._sent = None
        if outcome.status is not CommandStatus.DONE:
            return self._give_up(f"the outcome of the {outcome.command.name} was: {outcome.status}")
        if self._conversation is None:
            return None
        measured = np.zeros((len(self._asked), len(self._plant.substances)))
        for slot, reaction in enumerate(self._asked):
            (used,) = self._plant.shares[reaction].nonzero()
            shares = _readings(step.inputs, [f"share_{slot + 1}_{k + 1}" for k in range(len(used))])
            if shares is None or shares.min() <= 0 or abs(shares.sum() - 1) > 0.02:
                return self._give_up("the analyser gave no shares that add up to 1")
            measured[slot, used] = shares
        return self._ask(measured)

    def _give_up(self, cause: str) -> Command | None:
        self._conversation = None
        self._reason = f"{cause}; this turn is left to the PLC's own rule"
        return None

    def _ask(self, measured: Array | None) -> Command:
        """Take the conversation to its next command."""
        conversation = self._conversation
        assert conversation is not None
        assert self._turn is not None
        arguments = {"for_hour": self._turn[0], "for_resets": self._turn[1]}
        try:
            self._asked = next(conversation) if measured is None else conversation.send(measured)
        except StopIteration as end:
            batch: Batch = end.value
            return self._conclude(batch, arguments)
        arguments |= {f"reaction_{slot}": i + 1 for slot, i in enumerate(self._asked, 1)}
        return Command(TITRATE, arguments)

    def _conclude(self, batch: Batch, arguments: dict[str, float]) -> Command:
        self._conversation, self._reason = None, batch.reason
        bought = self._plant.additive_shares
        self._derived = {
            "batch": sum(batch.volumes.values()),
            "additive": sum(bought[i] * volume for i, volume in batch.volumes.items()),
        }
        recipe = np.array([*batch.volumes.values()]) @ self._plant.shares[[*batch.volumes]]
        self._recipes = self._recipes | {self._plant.reactors[batch.reactor].id: recipe.tolist()}
        for slot, (reaction, volume) in enumerate(batch.volumes.items(), 1):
            arguments |= {f"reaction_{slot}": reaction + 1, f"volume_{slot}": volume}
        return Command(BATCH if batch.volumes else IDLE, arguments)


def _readings(inputs: Mapping[str, float], roles: list[str]) -> Array | None:
    """To the seven digits that a float32 has, so that its rounding breaks no tie."""
    if not all(role in inputs for role in roles):
        return None
    return np.array([max(0.0, float(f"{inputs[role]:.7g}")) for role in roles])
