"""A baseline that never pairs wastes. It tests a simulator, and is far worse than an operator."""

import numpy as np

from hilgw.controllers.waste.reasons import describe
from hilgw.controllers.waste.strategy import Batch, Conversation, Strategy, Turn


class Manual(Strategy):
    """Treats the fullest container down to its activation level, with additives alone."""

    def decide(self, turn: Turn) -> Conversation:
        plant, index = self.plant, self.plant.reactor_at(turn.hour)
        reactor, homes = plant.reactors[index], plant.homes[index]
        fullness = turn.levels / plant.capacities
        for j in sorted(homes, key=lambda j: -fullness[j]):
            i, container = homes[j], plant.containers[j]
            spare = turn.levels[j] - container.activation
            volume = float(np.minimum(reactor.most, spare / plant.shares[i, j]))
            if volume > 0 and volume >= max(reactor.least, plant.least_volumes[i]):
                measured = yield (i,)
                cause = f"{container.id} is {100 * fullness[j]:.0f} % full"
                volumes = {i: volume}
                return Batch(index, volumes, describe(plant, cause, {i: measured[0]}, volumes))
        return Batch(index, {}, "no container holds a batch above its activation level: idle")
