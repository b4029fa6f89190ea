"""The functions of an expression that remember: `lag` and `average`. Times are plant seconds."""

import math
from collections import deque

#: A moving average keeps its window in this many pieces, whatever its length.
_PIECES = 200


class Lag:
    """A first-order lag, which starts at its first good value."""

    def __init__(self, time_constant: float) -> None:
        self._time_constant = time_constant
        self._value = self._time = math.nan

    def follow(self, value: float, time: float) -> float:
        if not math.isfinite(value):
            return math.nan
        if math.isfinite(self._value):
            share = -math.expm1(-(time - self._time) / self._time_constant)
            value = self._value + share * (value - self._value)
        self._value, self._time = value, time
        return value


class Average:
    """The mean over the last `window`, or over as much of it as had a good value."""

    def __init__(self, window: float) -> None:
        self._window = window
        #: The start and end of each closed piece, its integral, and its time with a good value.
        self._pieces: deque[tuple[float, float, float, float]] = deque()
        self._closed_integral = self._closed_time = 0.0
        self._integral = self._good_time = 0.0
        self._opened = self._time = math.nan
        self._was_good = False

    def follow(self, value: float, time: float) -> float:
        good = math.isfinite(value)
        if math.isnan(self._opened):
            self._opened = time
        elif good and self._was_good:
            self._integral += value * (time - self._time)
            self._good_time += time - self._time
        self._time, self._was_good = time, good
        since, pieces = time - self._window, self._pieces
        if time - self._opened >= self._window / _PIECES:
            self._close_piece(since)
        if not good:
            return math.nan
        integral = self._closed_integral + self._integral
        good_time = self._closed_time + self._good_time
        for start, end, its_integral, its_time in pieces:  # Take off what has left the window.
            if start >= since:
                break
            gone = min(1.0, (since - start) / (end - start))
            integral, good_time = integral - gone * its_integral, good_time - gone * its_time
        return integral / good_time if good_time > 1e-9 * self._window else value

    def _close_piece(self, since: float) -> None:
        pieces = self._pieces
        pieces.append((self._opened, self._time, self._integral, self._good_time))
        self._opened, self._integral, self._good_time = self._time, 0.0, 0.0
        while pieces[0][1] <= since:
            pieces.popleft()
        # Summed anew, or one huge value would leave its rounding error behind for ever.
        _, _, integrals, good_times = zip(*pieces, strict=True)
        self._closed_integral, self._closed_time = sum(integrals), sum(good_times)
