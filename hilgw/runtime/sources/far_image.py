"""A PLC's tags as calculations and the loops of other PLCs may believe them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hilgw.runtime.handover.liveness import UNSEEN, PlcHeartbeat
from hilgw.runtime.plc.image import ProcessImage, TagView
from hilgw.runtime.sources.reading import refused
from hilgw.tags.quality import Quality, Status


class FarImage:
    """The process image, which is good only while every heartbeat known for its PLC moves.

    A PLC in STOP goes on serving its last values, and nothing else gives that away.
    """

    def __init__(self, image: ProcessImage, heartbeats: Iterable[int], stale: float) -> None:
        #: Whether a heartbeat stands still, and whether all have been seen to move.
        self.stopped = False
        self._image = image
        self._heartbeats = {index: PlcHeartbeat(stale) for index in heartbeats}
        self.alive = not self._heartbeats

    def observe(self, now: float) -> None:
        """After each reading."""
        for index, heartbeat in self._heartbeats.items():
            heartbeat.observe(self._image.good(index, now), now)
        self._judge()

    def lose_link(self) -> None:
        for heartbeat in self._heartbeats.values():
            heartbeat.reset()
        self._judge()

    def good(self, index: int, now: float) -> float | None:
        return self._image.good(index, now) if self.alive else None

    def good_values(self, indices: NDArray[np.intp], now: float) -> NDArray[np.float64]:
        """NaN for each that is not good."""
        if self.alive:
            return self._image.good_values(indices, now)
        return np.full(len(indices), np.nan)

    def status(self, index: int, now: float) -> Status:
        if not self._is_doubted(index, now):
            return self._image.status(index, now)
        return Status.PLC_STOPPED if self.stopped else Status.NOT_READ

    def reason(self, index: int, now: float) -> str:
        if not self._is_doubted(index, now):
            return self._image.reason(index, now)
        return Status.PLC_STOPPED.reason if self.stopped else UNSEEN

    def view(self, index: int, now: float) -> TagView:
        view = self._image.view(index, now)
        return refused(view, self.reason(index, now)) if self._is_doubted(index, now) else view

    def _is_doubted(self, index: int, now: float) -> bool:
        """Whether the heartbeats alone speak against a value."""
        return not self.alive and self._image.status(index, now).quality is not Quality.BAD

    def _judge(self) -> None:
        self.stopped = any(each.stopped for each in self._heartbeats.values())
        self.alive = all(each.alive for each in self._heartbeats.values())
