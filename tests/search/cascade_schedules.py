"""Which schedules of events are played on the cascades, and the search through them."""

import itertools
from dataclasses import dataclass

from tests.search.cascade_site import SHAPES
from tests.search.cascade_world import CascadeWorld, Event, events_of
from tests.search.schedules import play_all
from tests.search.world import Fault

#: Seconds from the start. With no event, the slave is about to get control at the first, and by
#: the second its master has moved its set point.
TAKE_OVER, RUNNING = 2.6, 4.4
#: Seconds between two events: one request, less than `hold`, and more than it takes to see that a
#: PLC has stopped and for `hold` to run out.
AT_ONCE, SOON, LATER = 0.03, 0.6, 1.9
#: The seconds that a run goes on after its last event, at most.
AFTERMATH = 4.0
#: What undoes an earlier event.
RECOVERIES = (Event.MENDED, Fault.AUTO, Event.MASTER_AUTO, Event.SECOND_AUTO)


@dataclass(frozen=True)
class Plan:
    """Every way to put one event at each of the moments."""

    shape: str
    moments: tuple[float, ...]
    #: Whether the last event is only ever one of the `RECOVERIES`.
    recovers: bool = False

    def schedules(self):
        events = events_of(self.shape)
        last = [each for each in events if each in RECOVERIES or not self.recovers]
        for chosen in itertools.product(*[events] * (len(self.moments) - 1), last):
            yield tuple(zip(self.moments, chosen, strict=True))

    def __str__(self):
        return f"{self.shape} at {', '.join(f'{moment:g}' for moment in self.moments)}"


def _after(start, *gaps):
    return tuple(itertools.accumulate(gaps, initial=start))


SINGLES = [Plan(shape, (start,)) for shape in SHAPES for start in (TAKE_OVER, RUNNING)]
#: What the tests play.
QUICK = [
    *SINGLES,
    *(Plan(shape, _after(RUNNING, LATER), recovers=True) for shape in SHAPES),
    Plan("plain", _after(RUNNING, SOON), recovers=True),
    Plan("mixed", _after(RUNNING, AT_ONCE), recovers=True),
]
#: What the benchmark plays.
DEEP = [
    *(Plan(shape, (TAKE_OVER + 0.17 * n,)) for shape in SHAPES for n in range(8)),
    *(Plan(shape, _after(RUNNING, SOON)) for shape in SHAPES),
    Plan("tree", _after(RUNNING, LATER)),
]


def search(plan, part=0, parts=1):
    """Play one of so many equal parts of its schedules."""
    chosen = itertools.islice(plan.schedules(), part, None, parts)
    worlds = (CascadeWorld(plan.shape, schedule, AFTERMATH) for schedule in chosen)
    return play_all(worlds, lambda world: describe(plan.shape, world.schedule))


def describe(shape, schedule):
    return f"{shape}: " + "; ".join(f"at {moment:g} s, {event}" for moment, event in schedule)
