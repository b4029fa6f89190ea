"""The analyser's budget and results in one turn."""

from collections.abc import Generator, Iterable

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.precision import as_read


class Titrations:
    """Orders the titrations of one turn for a strategy, within the rounds that are allowed.

    The `estimates`, as reactions by substances, outlive the turn and are updated in place.
    """

    def __init__(self, plant: WastePlant, estimates: Array) -> None:
        self.estimates = estimates
        #: This turn's shares, by reaction.
        self.measured: dict[int, Array] = {}
        self.rounds_left = plant.analyser.max_rounds
        #: Reactions that the turn may come to need. Rounds leave them room.
        self.reserved: list[int] = []
        #: The largest gap between a measured share and its estimate.
        self.surprise = 0.0
        self._analyser = plant.analyser

    def order(self, wanted: Iterable[int]) -> Generator[tuple[int, ...], Array, bool]:
        """One round, of the first reactions that are not yet measured. False if there was none."""
        size, update = self._analyser.per_round, self._analyser.update
        reserved = [i for i in self.reserved if i not in self.measured]
        due = reserved[: max(len(reserved) - size * (self.rounds_left - 1), 0)]
        chosen = tuple(i for i in dict.fromkeys([*due, *wanted]) if i not in self.measured)[:size]
        if not chosen or not self.rounds_left:
            return False
        rows = as_read((yield chosen))
        self.rounds_left -= 1
        for i, row in zip(chosen, rows, strict=True):
            # The analyser's word is used only if it names the substances of the reaction.
            if ((row > 0) == (self.estimates[i] > 0)).all() and abs(row.sum() - 1) < 0.01:
                self.measured[i] = row
                self.surprise = max(self.surprise, float(abs(row - self.estimates[i]).max()))
                self.estimates[i] += update * (row - self.estimates[i])
        return True
