"""The history of a running gateway: the latest in memory, on its way to the file."""

import itertools
from collections.abc import Container, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from time import monotonic as real_time
from typing import Any, NamedTuple

from hilgw.store.history.archive import Archive
from hilgw.store.history.channel import Channel
from hilgw.store.history.points import Draft, Points
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import HOUR, Series, Source

#: Seconds between calls of `flush`.
FLUSH_EVERY = 5.0
#: With no stamp for this many milliseconds, the gateway was suspended or its clock set forward.
_SILENCE = 3000 * FLUSH_EVERY
#: A stretch is finished early once it has `_STRETCH` points, or `_EACH` for each series if that is
#: more. Finishing visits every series, so a site with many of them must not do it more often.
_STRETCH, _EACH = 50_000, 40
#: The points that may wait for the file.
_BACKLOG = 1_000_000
#: Seconds of real time after which a write that has not returned is a fault.
_STALLED = 60.0
_SLOW_DISK = "the disk is not keeping up"


class _Job(NamedTuple):
    fault: Future[str]
    #: The stretches that start before this are in it.
    before: int
    began: float


class History:
    """Collects the values of loops and tags, and has them written without holding up a scan.

    The recorder gets a `Channel` for each series, takes a `stamp` for each scan, and calls `flush`
    every few seconds. That hands what is new to the `Archive`, on a thread of its own. The API gets
    a `reader` for trends and exports.

    Use it from one thread. Only `open` and `close` wait for the disk.
    """

    def __init__(self, archive: Archive | None = None) -> None:
        """With no archive, it holds only what fits in memory."""
        #: Why the file cannot be written, or nothing.
        self.fault = ""
        #: The latest stamp, in milliseconds since 1970.
        self.now = 0
        self._archive = archive
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="history")
        self._job: _Job | None = None
        self._channels: dict[Series, Channel] = {}
        self._series: dict[int, Series] = {}
        self._of_source: dict[Source, dict[int, Series]] = {}
        self._numbers = itertools.count()
        #: These are forgotten when the present stretch ends.
        self._ended: set[Series] = set()
        #: What the channels have kept since the last flush: numbers, and words.
        self._kept: dict[bool, list[Any]] = {False: [], True: []}
        #: What they kept before that, in the present stretch.
        self._batches: list[Points] = []
        self._finished: list[Draft] = []
        self._start = 0
        self._stamped_at = 0.0
        self._lost = 0

    def open(self) -> None:
        """Take up after what the file holds. A failure shows in `fault`, and is tried again."""
        if self._archive:
            self.fault = self._archive.write()
            self.now = self._archive.until

    def close(self) -> None:
        self._thread.shutdown()
        self._collect()
        if self._archive:
            self._finish(self.now + 1, self.now + 1)
            for draft in self._finished:
                self.fault = self._archive.write([draft.stretch()])
                if self.fault:
                    break
            self._archive.close()

    def channel(self, series: Series) -> Channel:
        if series not in self._channels:
            number = next(self._numbers)
            self._series[number] = self._of_source.setdefault(series.source, {})[number] = series
            self._channels[series] = Channel(number, self._kept[series.words])
        self._ended.discard(series)
        return self._channels[series]

    def end(self, source: Source, time: int, but: Container[Channel] = ()) -> None:
        """A reload has taken these series away. Their last values must not go on holding."""
        for series in self._of_source.get(source, {}).values():
            if (channel := self._channels[series]) not in but:
                channel.put(time, None)
                self._ended.add(series)

    def stamp(self, utc: float, monotonic: float) -> int:
        """The time under which to record now, later than any before it.

        While the wall clock is behind what is recorded, stamps go on at half speed.
        """
        last, time = self.now, round(utc * 1000)
        if time <= last:
            passed = monotonic - self._stamped_at if self._start else 0.0
            time = last + max(1, int(passed * 500))
        self.now, self._stamped_at = time, monotonic
        if not self._start or time - last > _SILENCE:
            self._finish(last + 1, time)
        elif time // HOUR != last // HOUR:
            self._finish(time // HOUR * HOUR, time // HOUR * HOUR)
        return time

    def flush(self) -> None:
        """Hand what is new to the writer, unless that is still busy."""
        self._collect()
        self._gather()
        most = max(_STRETCH, _EACH * len(self._series))
        most = min(most, self._archive.most_points if self._archive else most)
        if sum(len(batch.times) for batch in self._batches) > most and (self.now + 1) % HOUR:
            self.now += 1
            self._finish(self.now, self.now)
        if self._archive and not self._job:
            # Few at a time, so that catching up makes no large transaction.
            batch, behind = [draft.stretch() for draft in self._finished[:2]], self._finished[2:]
            news = None
            if self._start and not behind:
                self._gather()
                news = self._draft(self._series.copy(), self._channels.values())
            work = self._thread.submit(self._archive.write, batch, news)
            self._job = _Job(work, behind[0].start if behind else self._start, real_time())

    def notes(self) -> list[str]:
        """What has been dropped or lost since the last call."""
        waiting = self._archive.notes if self._archive else None
        notes = [waiting.popleft() for _ in range(len(waiting))] if waiting else []
        if self._lost and self._archive and not self.fault:
            notes.append(f"{self._lost / 60_000:.0f} min of history were lost for want of a disk")
            self._lost = 0
        return notes

    def reader(self, *sources: Source) -> Reader:
        """Of the history as it is now. Another thread may use it."""
        drafts = self._finished.copy()
        if self._start:
            own = {n: s for source in sources for n, s in self._of_source.get(source, {}).items()}
            channels = (self._channels[series] for series in own.values())
            drafts.append(self._draft(own if sources else self._series.copy(), channels))
        recent = [draft.stretch(sources) for draft in drafts]
        if archive := self._archive:
            return Reader(archive.path, sources, recent, archive.in_place)
        return Reader(None, sources, recent)

    def _collect(self) -> None:
        if (job := self._job) and job.fault.done():
            self._job = None
            error = job.fault.exception()
            self.fault = f"internal error: {error!r}" if error else job.fault.result()
            if not self.fault:
                self._finished = [each for each in self._finished if each.start >= job.before]
        elif job and real_time() - job.began > _STALLED:
            self.fault = self.fault or _SLOW_DISK

    def _gather(self) -> None:
        """Turn what the channels have kept into columns."""
        self._batches += self._loose()
        for kept in self._kept.values():
            kept.clear()

    def _loose(self) -> list[Points]:
        return [Points.of(kept, words=words) for words, kept in self._kept.items() if kept]

    def _draft(self, series: dict[int, Series], channels: Iterable[Channel]) -> Draft:
        """The present stretch, with the intervals that those channels have under way."""
        unsettled: list[Any] = []
        for channel in channels:
            channel.peek(unsettled)
        tail = [*self._loose(), Points.of(unsettled, words=False)]
        return Draft(self._start, self.now + 1, series, self._batches.copy(), tail)

    def _forget_ended(self) -> None:
        ended, self._ended = self._ended, set()
        for number, series in [each for each in self._series.items() if each[1] in ended]:
            del self._series[number], self._channels[series], self._of_source[series.source][number]
            if not self._of_source[series.source]:
                del self._of_source[series.source]

    def _finish(self, until: int, start: int) -> None:
        """End the present stretch, and begin the next."""
        for channel in self._channels.values():
            channel.close()
        self._gather()
        if 0 < self._start < until:
            self._finished.append(Draft(self._start, until, self._series.copy(), self._batches))
        self._start, self._batches = start, []
        self._forget_ended()
        for channel in self._channels.values():
            channel.carry(start)
        while len(self._finished) > 1 and sum(draft.size for draft in self._finished) > _BACKLOG:
            oldest = self._finished.pop(0)
            self._lost += oldest.until - oldest.start
            self.fault = self.fault or _SLOW_DISK
