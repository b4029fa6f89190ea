"""A PLC's tags as calculations and the loops of other PLCs may believe them."""

from collections.abc import Iterable, Mapping
from typing import Self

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
        #: Those that a reload has brought, until they are first seen to move.
        self._new: set[int] = set()
        self.alive = not self._heartbeats

    def take_over(self, former: Self, places: Mapping[int, int] | None) -> None:
        """`places` leads from the indices there to those here. With None, they are the same."""
        self._new = set(self._heartbeats) if former.alive else set()
        for old, heartbeat in former._heartbeats.items():
            if (new := old if places is None else places.get(old, -1)) in self._heartbeats:
                heartbeat.stale, self._heartbeats[new] = self._heartbeats[new].stale, heartbeat
                if old not in former._new:
                    self._new.discard(new)
        self._judge()

    def observe(self, now: float) -> None:
        """After each reading."""
        for index, heartbeat in self._heartbeats.items():
            heartbeat.observe(self._image.good(index, now), now)
        self._judge()

    def lose_link(self) -> None:
        for heartbeat in self._heartbeats.values():
            heartbeat.reset()
        self._new.clear()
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
        """A new heartbeat must not cast doubt on a PLC that was known to run."""
        known, new = list(self._heartbeats.values()), self._new
        if new:
            new -= {index for index in new if self._heartbeats[index].alive}
            known = [each for index, each in self._heartbeats.items() if index not in new]
        self.stopped = any(each.stopped for each in known or self._heartbeats.values())
        self.alive = not self.stopped and all(each.alive for each in known)
