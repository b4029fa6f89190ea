"""The cases that a loop's process adds, and what becomes of them if it has no plant of its own."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from plc_sim.acceptance.loop_trial import LoopTrial
from plc_sim.catalogue.declaration import Case
from plc_sim.plc.plant_side.station import Station


def process_cases(station: Station) -> Iterator[Case]:
    setup = station.setup
    choice = setup.choice or setup.passed_over
    required = {role.name for role in station.loop.roles.inputs if not role.optional}
    if setup.choice and not required & set(setup.fed_elsewhere):
        yield from setup.choice.cases
        return
    why = "it is written for a loop that has the process's plant to itself"
    run = partial(
        _untested, f"the loop has no plant, since {setup.no_plant}" if setup.no_plant else why
    )
    cases = [replace(case, run=run, settings={}) for case in (choice.cases if choice else ())]
    yield from cases
    if setup.no_plant and not cases and station.loop.setpoint is None:  # or else the step says so
        yield Case("process", "The loop does its job on its plant.", run)


async def _untested(why: str, t: LoopTrial) -> None:
    t.leave_untested("The loop does its job on its plant", why)
