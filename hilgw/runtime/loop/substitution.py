"""Keeps a controller from acting on the jump of an input that goes onto a substitute, or off it."""

from collections.abc import Callable

#: A probe that comes and goes at every step must not keep the controller from ever acting.
_MOST_IN_A_ROW = 2


class Substitution:
    def __init__(self, substitutes: Callable[[], object]) -> None:
        self.substitutes = substitutes
        self._seen = substitutes()
        self._in_a_row = 0

    def must_track(self) -> bool:
        """Asked once before each call of the controller."""
        before, self._seen = self._seen, self.substitutes()
        tracks = before != self._seen and self._in_a_row < _MOST_IN_A_ROW
        self._in_a_row = self._in_a_row + 1 if tracks else 0
        return tracks
