"""What joins a loop to the rest of its site, apart from its own PLC."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from hilgw.runtime.loop.setpoint import Setpoint
from hilgw.runtime.sources.calculator import Calculator
from hilgw.runtime.sources.reading import Reading
from hilgw.site.model import Site


class Ties(NamedTuple):
    setpoint: Setpoint
    #: By role, its far inputs and the set points of its slaves.
    far: Mapping[str, Reading]
    slaves: Mapping[str, Setpoint]
    #: Its result changes when a calculation behind the loop goes onto a substitute, or off it.
    substitutes: Callable[[], object] = list


def tie_loops(site: Site, calculator: Calculator) -> dict[str, Ties]:
    """By loop, with each master ahead of its slaves, as they are to run in a scan."""
    reading, loops = calculator.reading, site.loops
    setpoints = {
        name: Setpoint(loop, reading(loop.setpoint_from.source) if loop.setpoint_from else None)
        for name, loop in loops.items()
    }
    order = [loop for loop in loops.values() if loop.master not in loops]
    for loop in order:
        order += (loops[slave.loop] for slave in loop.slaves.values())
    return {
        loop.name: Ties(
            setpoints[loop.name],
            {role: reading(each.source) for role, each in loop.far.items()},
            {role: setpoints[each.loop] for role, each in loop.slaves.items()},
            partial(
                calculator.passed_over,
                [calculator.index[s.name] for s in site.behind(*loop.sources) if not s.plc],
            ),
        )
        for loop in order
    }
