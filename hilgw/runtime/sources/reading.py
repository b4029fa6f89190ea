"""One interface for reading a tag of any PLC, or a calculation."""

from typing import NamedTuple, Protocol

from hilgw.runtime.plc.image import TagView
from hilgw.tags.quality import Quality, Status


class Image(Protocol):
    """Values by index: the tags of one PLC, or the calculations."""

    def good(self, index: int, now: float) -> float | None: ...

    def status(self, index: int, now: float) -> Status: ...

    def reason(self, index: int, now: float) -> str: ...

    def view(self, index: int, now: float) -> TagView: ...


class Reading(NamedTuple):
    """One value of an image, in its own unit."""

    image: Image
    place: int

    def good(self, now: float) -> float | None:
        return self.image.good(self.place, now)

    def status(self, now: float) -> Status:
        return self.image.status(self.place, now)

    def reason(self, now: float) -> str:
        return self.image.reason(self.place, now)

    def view(self, now: float) -> TagView:
        return self.image.view(self.place, now)


def refused(view: TagView, reason: str) -> TagView:
    """A value that its source calls good, as it is to a user whose check it fails."""
    return {**view, "value": None, "quality": Quality.BAD, "reason": reason}
