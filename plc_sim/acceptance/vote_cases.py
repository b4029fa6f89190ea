"""The standard case of each vote behind a loop: its voters fail in turn, and then too many."""

from collections.abc import Iterator
from functools import partial

from hilgw.calc.expression import Node, Operation, inputs_of
from hilgw.site.model import Calc, Loop, Site, Source
from plc_sim.acceptance.broken_tags import obstacle, outage_of, outlook_of
from plc_sim.acceptance.bumps import USUAL_STEPS
from plc_sim.acceptance.lost_inputs import require_good, suffer
from plc_sim.acceptance.outlook import votes_in
from plc_sim.acceptance.works_trial import WorksTrial
from plc_sim.catalogue.declaration import Case


def vote_cases(site: Site, loop: Loop) -> Iterator[Case]:
    behind = site.behind(*loop.sources)
    for calc in (site.calcs[source.name] for source in behind if not source.plc):
        if any(_voters(site, calc, vote) for vote in _votes(calc)):
            purpose = f"Each voter of {calc.definition} fails in turn, and then too many at once."
            yield Case(f"voter fails: {calc.name}", purpose, partial(_voters_fail, calc))


def _votes(calc: Calc) -> list[Operation]:
    return list(votes_in(calc.expression.root)) if calc.expression else []


def _tags(site: Site, calc: Calc, voter: Node) -> list[Source]:
    sources = (calc.inputs[name].source for name in inputs_of(voter))
    return [source for source in site.behind(*sources) if source.plc]


def _voters(site: Site, calc: Calc, vote: Operation) -> list[Node]:
    """Those that can fail, as a constant or a schedule cannot."""
    return [each for each in vote.operands if _tags(site, calc, each)]


def _enough(t: WorksTrial, calc: Calc, node: Node, groups: list[list[Source]]) -> list[Source]:
    """The tags of the first so many groups, without which that part is bad. Or else of all."""
    tags: list[Source] = []
    for group in groups:
        if outlook_of(t, tags).survives(calc, node):
            tags += (tag for tag in group if tag not in tags)
    return tags


async def _voters_fail(calc: Calc, t: WorksTrial) -> None:
    rounds: list[list[Source]] = []
    for vote in _votes(calc):
        singly = []
        for voter in _voters(t.site, calc, vote):
            tags = _tags(t.site, calc, voter)
            obstacles = {tag: obstacle(t, tag) for tag in tags}
            if chosen := _enough(t, calc, voter, [[tag] for tag in tags if not obstacles[tag]]):
                singly.append(chosen)
            else:
                t.skip("The loop does without each voter", obstacles[tags[0]])
        rounds += [*singly, _enough(t, calc, vote, singly)]
    outages = []
    for tags in {frozenset(each): each for each in rounds if each}.values():
        outage = outage_of(t, tags)
        if hit := [n for n in t.cascade[1:] if outage.outlook.stoppers(t.site.loops[n])]:
            names = ", ".join(map(str, tags))
            t.remarks.append(f"The loss of {names} stops loop {hit[0]}, so it is tried there.")
        else:
            outages.append(outage)
    if not outages:
        t.leave_untested("The loop does without each voter", "no voter can be made to fail alone")
    for outage in outages:
        await require_good(t, outage.outlook)
    await t.start()
    for outage in sorted(outages, key=lambda each: bool(each.outlook.stoppers(t.spec))):
        await suffer(t, outage)
        if outage.outlook.stoppers(t.spec):
            await t.steps(t.name, USUAL_STEPS)
        t.forget_alarms()
