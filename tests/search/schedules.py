"""Every way to put some faults on the requests of two scans, and the search through them."""

import itertools
import logging
from collections import Counter
from dataclasses import dataclass, field
from functools import cache, partial

from tests.search.world import FATES, Fault, World


@dataclass(frozen=True)
class Scene:
    """It begins with the scan that first writes `tag` as other than 0, and lasts two scans."""

    tag: str
    resume: str
    #: The seconds that the run goes on after its last fault.
    aftermath: float


SCENES = {
    "take-over": Scene("request", "operator", 3.2),
    "command": Scene("command_number", "auto", 4.0),
}


@dataclass
class Findings:
    schedules: int = 0
    #: By promise: how many schedules broke it, and the first that did.
    counts: Counter = field(default_factory=Counter)
    examples: dict = field(default_factory=dict)

    def add(self, other):
        self.schedules += other.schedules
        self.counts += other.counts
        self.examples = other.examples | self.examples


@cache
def window(name):
    """The numbers of the requests that faults are put on, from a run with none."""
    scene = SCENES[name]
    world = World(scene.resume, (), 6.0)
    world.play()
    first = next(i for i, (tag, raw) in enumerate(world.requests) if tag == scene.tag and raw)
    reads = [i for i, (tag, _) in enumerate(world.requests) if tag is None]
    start = max(i for i in reads if i < first)
    return range(start, reads[reads.index(start) + 2])


def schedules(name, faults):
    """Those with exactly so many faults. Several may strike one request, which has one fate."""
    singles = itertools.product(window(name), Fault)
    for schedule in itertools.combinations(singles, faults):
        fated = [number for number, fault in schedule if fault in FATES]
        if len(fated) == len(set(fated)):
            yield schedule


def search(name, faults, part=0, parts=1):
    """Play one of so many equal parts of the schedules."""
    scene, chosen = SCENES[name], itertools.islice(schedules(name, faults), part, None, parts)
    worlds = (World(scene.resume, schedule, scene.aftermath) for schedule in chosen)
    return play_all(worlds, partial(describe, name))


def play_all(worlds, describe):
    findings = Findings()
    logging.disable(logging.ERROR)
    try:
        for world in worlds:
            findings.schedules += 1
            for promise in world.play():
                findings.counts[promise] += 1
                findings.examples.setdefault(promise, describe(world))
    finally:
        logging.disable(logging.NOTSET)
    return findings


def describe(name, world):
    start = window(name).start
    steps = (
        f"at request {number - start} ({world.requests[number][0] or 'read'}), {fault}"
        for number, fault in world.schedule
    )
    return f"{name}: {'; '.join(steps)}"
