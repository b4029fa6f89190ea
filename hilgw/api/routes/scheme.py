"""Who feeds whom, as the answers of the API name it."""

from typing import Literal

from pydantic import BaseModel

from hilgw.site import model
from hilgw.site.model import Binding, Bound, Loop, Site, Slave

#: The page is kept up to date on the calculations that loops use, and on others up to this count.
_MOST_LIVE = 300


class Source(BaseModel):
    """A tag, a calculation or a loop."""

    kind: Literal["tag", "calc", "loop"]
    #: Empty unless it is a tag.
    plc: str
    name: str


def named(source: model.Source) -> Source:
    return Source(kind="tag" if source.plc else "calc", plc=source.plc, name=source.name)


def bound_to(loop: Loop, bound: Bound) -> Source:
    if isinstance(bound, Slave):
        return Source(kind="loop", plc="", name=bound.loop)
    if isinstance(bound, Binding):
        return named(model.Source(loop.plc, bound.tag.name))
    return named(bound.source)


def users_of_calcs(site: Site) -> dict[str, list[Source]]:
    """By calculation, the loops and calculations that read it."""
    return {
        name: [
            Source(kind="loop" if isinstance(user, Loop) else "calc", plc="", name=user.name)
            for user in users
        ]
        for name, users in site.calc_users().items()
    }


def live_calcs(site: Site) -> list[str]:
    """Those of the stream and the diagram. Whatever one of them uses is among them."""
    chosen = set(site.calcs_of_loops())
    for name in site.calcs:  # each comes after those that it uses
        if len(chosen) < _MOST_LIVE:
            chosen.add(name)
    return [name for name in site.calcs if name in chosen]
