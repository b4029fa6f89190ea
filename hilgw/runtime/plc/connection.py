"""A PLC's link with its process image: what the scan and the one-off commands have in common."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from functools import partial

from hilgw.clock import Clock
from hilgw.links.base import (
    Deadline,
    Link,
    LinkError,
    NoReplyError,
    Readings,
    RefusedError,
    Switch,
    WithdrawnError,
)
from hilgw.links.endpoint import Endpoint
from hilgw.links.factory import driver_of, open_link
from hilgw.links.served import ServedLink
from hilgw.runtime.plc.guard import Write, WriteGuard
from hilgw.runtime.plc.image import ProcessImage, present
from hilgw.runtime.plc.serving import terms_for
from hilgw.site.model import Plc, Site
from hilgw.tags.quality import Quality

LinkFactory = Callable[[Plc, Deadline], Link]


class WriteFailedError(Exception):
    """A write passed the guard and was not confirmed. The message says what is known of it."""


def network_link(plc: Plc, deadline: Deadline, clock: Clock | None = None) -> Link:
    return open_link(plc.device, plc.tags, deadline, clock=clock)


def place_of(plc: Plc) -> object:
    """What tells its device from every other."""
    return plc.device.endpoint, plc.device.listens, driver_of(plc.device).unit(plc.device)


def sharers(site: Site) -> dict[Endpoint, list[Plc]]:
    """The endpoints at which several PLCs use one connection."""
    behind: dict[Endpoint, list[Plc]] = {}
    for plc in site.plcs.values():
        if driver_of(plc.device).shares_connection and not plc.device.listens:
            behind.setdefault(plc.device.endpoint, []).append(plc)
    return {endpoint: plcs for endpoint, plcs in behind.items() if len(plcs) > 1}


def network_links(
    site: Site, clock: Clock, trace: Callable[[str, bool, bytes], None] | None = None
) -> LinkFactory:
    """Its links share a connection where their protocol does. `trace` is also told the PLC."""
    shared = {
        endpoint: driver_of(plcs[0].device).share_connection([plc.device for plc in plcs], clock)
        for endpoint, plcs in sharers(site).items()
    }

    def link(plc: Plc, deadline: Deadline) -> Link:
        tracer = partial(trace, plc.name) if trace else None
        opener = shared.get(plc.device.endpoint, open_link)
        return opener(plc.device, plc.tags, deadline, tracer, clock)

    return link


@dataclass(frozen=True, slots=True)
class Rewiring:
    """What a connection is to have after a reload."""

    site: Site
    plc: Plc
    image: ProcessImage
    guard: WriteGuard
    #: The new index of each tag that is the same, by its present one. None if no tag was edited.
    places: Mapping[int, int] | None
    #: Either a new link, or what the present one has prepared, or neither.
    link: Link | None
    switch: Switch | None


class Connection:
    """One PLC's link, together with its process image and its write guard.

    The scanner and the one-off commands read and write the PLC through it. It is where the timeout
    of a request is decided: the link makes each request inside `_open_exchange`, which allows it
    the PLC's `timeout` on the gateway's clock.
    """

    def __init__(
        self, site: Site, plc: Plc, clock: Clock, link_factory: LinkFactory = network_link
    ) -> None:
        self.site, self.plc = site, plc
        self._wanted: Callable[[], bool] | None = None
        self._clock = clock
        self._timeout = clock.timeouts(plc.timeout)
        self.link = self._new_link(site, plc, link_factory)
        self.image = ProcessImage(plc.tags, plc.stale)
        self.guard = WriteGuard(plc.tags, site.owners(plc.name))
        self._readings = Readings(len(plc.tags))
        #: By index, what a write has read back since the image was last refreshed.
        self._read_back: dict[int, bool | int | float] = {}

    def prepare(self, site: Site, plc: Plc, link_factory: LinkFactory, *, redial: bool) -> Rewiring:
        """For a reload, in a thread. The link stays if it can, unless it is told to `redial`."""
        link, switch, image, places = self.link, None, self.image, None
        if redial or [*plc.tags] != [*self.plc.tags]:
            image, places = ProcessImage(plc.tags, plc.stale), self.plc.tags.places_in(plc.tags)
        if place_of(plc) != place_of(self.plc):
            places = {}  # What one device has said is not true of another.
        if not redial and isinstance(link, ServedLink):
            terms = terms_for(site, plc, self._clock)
            if places is not None or terms != terms_for(self.site, self.plc, self._clock):
                same = {index: index for index in range(len(plc.tags))}
                switch = link.prepare_terms(terms, plc.tags, same if places is None else places)
                redial = switch is None
        elif not redial and places is not None:
            switch = link.prepare_tags(plc.tags, places)
            redial = switch is None
        guard = WriteGuard(plc.tags, site.owners(plc.name))
        fresh = self._new_link(site, plc, link_factory) if redial else None
        return Rewiring(site, plc, image, guard, places, fresh, switch)

    def reload(self, rewiring: Rewiring) -> None:
        """Only between scans, if the link or the tags change. A former link is left open."""
        self.site, self.plc, self.guard = rewiring.site, rewiring.plc, rewiring.guard
        if rewiring.places is not None:
            rewiring.image.take_over(self.image, rewiring.places)
            self._read_back.clear()
            self.image, self._readings = rewiring.image, Readings(len(self.plc.tags))
        if rewiring.link:
            self.link, self._timeout = rewiring.link, self._clock.timeouts(self.plc.timeout)
        if rewiring.switch:
            rewiring.switch()

    async def read(self) -> float:
        """Refresh the image, and return the time that its values carry."""
        began = self._clock.now()
        await self.link.read(self._readings)
        self.image.update(self._readings, began)
        self._read_back.clear()
        return began

    def latest(self, index: int) -> float | None:
        """A tag's value for people to read, even if it was written since the last scan."""
        scanned = self.image.view(index, self._clock.now())["value"]
        return None if scanned is None else self._read_back.get(index, scanned)

    async def send(self, writes: Sequence[Write], wanted: Callable[[], bool]) -> None:
        """One request. Raises LinkError, or WithdrawnError if at its turn it is not `wanted`."""
        self._wanted = wanted
        try:
            if len(writes) == 1:
                await self.link.write(writes[0].index, writes[0].raw)
            else:
                await self.link.write_group({write.index: write.raw for write in writes})
        finally:
            self._wanted = None

    async def write_and_verify(self, write: Write) -> bool | int | float:
        """Send once, read back, and return the value. Raises WriteFailedError."""
        tag = self.plc.tags[write.index]
        try:
            await self.link.write(write.index, write.raw)
        except RefusedError as error:
            raise WriteFailedError(f"the PLC refused the write to {tag.name!r}: {error}") from error
        except LinkError as error:
            unconfirmed = isinstance(error, NoReplyError)
            cause = "no reply confirmed the write" if unconfirmed else "the link failed"
            raise WriteFailedError(
                f"{cause} ({error}), so {tag.name!r} may or may not have changed; read it to see"
            ) from error
        try:
            raw, status = await self.link.read_one(write.index)
        except LinkError as error:
            raise WriteFailedError(
                f"{tag.name!r} was written but not read back: {error}"
            ) from error
        if status.quality is Quality.BAD:
            raise WriteFailedError(f"{tag.name!r} was written but not read back: {status.reason}")
        self._read_back[write.index] = present(tag, raw)
        if raw != write.raw:
            raise WriteFailedError(
                f"{tag.name!r} was written as {present(tag, write.raw)} but reads back as "
                f"{present(tag, raw)}; the PLC's program may have changed it"
            )
        return present(tag, raw)

    def _new_link(self, site: Site, plc: Plc, link_factory: LinkFactory) -> Link:
        link = link_factory(plc, self._open_exchange)
        if isinstance(link, ServedLink):
            link.agree(terms_for(site, plc, self._clock))
        return link

    def _open_exchange(self) -> AbstractAsyncContextManager[object]:
        """The `Deadline` of the link."""
        if self._wanted and not self._wanted():
            raise WithdrawnError
        return self._timeout()
