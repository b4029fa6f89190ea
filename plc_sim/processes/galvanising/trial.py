"""The steps that the cases of a waste loop have in common."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from hilgw.controllers.waste.roles import COMMANDS
from hilgw.controllers.waste.strategy import Turn
from hilgw.runtime.handover.liveness import next_count
from plc_sim.plants.galvanising.plant import HOUR, GalvanisingPlant
from plc_sim.plants.galvanising.process import Galvanising
from plc_sim.processes.galvanising.baseline import Manual

if TYPE_CHECKING:
    from plc_sim.acceptance.results import Mark
    from plc_sim.processes import LoopTrial

#: No case waits for more plant time than this many hours.
_MONTH = 720


class WasteTrial:
    def __init__(self, trial: LoopTrial) -> None:
        assert isinstance(trial.plant, GalvanisingPlant)
        self.t, self.plant = trial, trial.plant
        self.process, self.model = self.plant.process, self.plant.process.plant

    @property
    def inflow_stopped(self) -> bool:
        return not self.plant.read("inlet_open")

    def hours(self, count: float) -> float:
        """As link time, at the present speed."""
        return count * HOUR / self.t.speed

    def tally(self) -> str:
        process = self.process
        return (
            f"by hour {process.hour}: batches {process.batches}, rejected {process.rejected}, "
            f"overflows {process.overflows}, additive {process.additive:.0f} l"
            + ("; the inflow is stopped" if self.inflow_stopped else "")
        )

    async def go_fast(self) -> None:
        """As fast as lets the gateway have every titration of a turn."""
        words = self.model.analyser.max_rounds + 1
        free = HOUR - words * self.plant.analyser_time - self.plant.batch_time
        await self.t.go_fast(free / (words * (self.t.moment + self.t.scan)))

    def first_hour(self, what: str, condition: Callable[[Galvanising], object]) -> int:
        """When this would first be true if nothing were treated."""
        process = copy.deepcopy(self.process)
        while not condition(process):
            if process.hour > _MONTH:
                self.t.leave_untested(what, "a month's inflow is too little to bring that about")
            process.end_hour()
        return process.hour

    def first_own_hour(self) -> int:
        return self.first_hour("The PLC's own rule runs a batch", own_batch)

    async def turn_opens(self, hour: int) -> Mark:
        return await self.t.becomes(
            f"The turn of hour {hour} opens",
            lambda: self.t.tag("hour") == hour and self.t.tag("turn_open"),
            self.hours(hour + 1 - self.plant.read("hour")),
            self.tally,
        )

    async def replace_gateway(self) -> None:
        """Take control, and hand it to a faulty gateway that does nothing but beat."""
        t = self.t
        await t.take_control()
        index = t.spec.signals["heartbeat"].index
        t.mark("faulty gateway")
        await t.rig.kill_gateway()
        t.recorders[t.name].impostor = True
        t.plc.observers.append(lambda _: t.plc.memory.set(index, next_count(t.tag("heartbeat"))))

    async def send(self, command: str, arguments: Mapping[str, float]) -> str:
        """Send a command in place of the gateway, and return the PLC's answer."""
        number = next_count(self.t.tag("ack_number"))
        values = {role.name: 0.0 for role in self.t.spec.roles.arguments}
        values |= {"for_hour": self.t.tag("hour"), "for_resets": self.t.tag("resets"), **arguments}
        values |= {"command": COMMANDS.index(command) + 1, "command_number": number}
        values["command_boot"] = self.t.tag("plc_boot")
        t = self.t
        await t.impersonate(values, t.moment, lambda: t.answer_to(number) in ("refused", "done"))
        return t.answer_to(number) or "not answered"


def own_batch(process: Galvanising) -> Mapping[int, float]:
    """What the PLC's own rule is to run in this hour."""
    conversation = Manual(process.plant).decide(Turn(process.hour, process.levels, None))
    try:
        asked = next(conversation)
        while True:
            asked = conversation.send(process.plant.shares[list(asked)])
    except StopIteration as end:
        volumes: Mapping[int, float] = end.value.volumes
        return volumes
