"""What the site file says must become of calculations and loops when some tags are bad.

It follows from the form of each expression alone, so it does not share a fault of the gateway's.
"""

from collections.abc import Callable, Iterator

from hilgw.calc.expression import Node, Operation
from hilgw.site.model import Calc, Loop, Site, Source

VOTES = ("median", "mean", "first_good")


def votes_in(node: Node) -> Iterator[Operation]:
    if isinstance(node, Operation):
        if node.name in VOTES:
            yield node
        for operand in node.operands:
            yield from votes_in(operand)


def cascade_of(site: Site, loop: str) -> list[str]:
    """The loop and every loop under it, each master before its slaves."""
    names = [loop]
    for name in names:
        names += (slave.loop for slave in site.loops[name].slaves.values())
    return names


class Outlook:
    def __init__(self, site: Site, is_lost: Callable[[Source], bool]) -> None:
        """`is_lost` is asked of tags."""
        self._is_lost = is_lost
        self._bad: set[str] = set()
        #: The calculations that stay good by passing over something bad.
        self.substituted: list[str] = []
        for name, calc in site.calcs.items():
            if calc.expression is None:
                continue
            if not self.survives(calc, calc.expression.root):
                self._bad.add(name)
            elif any(self._passes_over(calc, vote) for vote in votes_in(calc.expression.root)):
                self.substituted.append(name)

    def is_bad(self, source: Source) -> bool:
        return self._is_lost(source) if source.plc else source.name in self._bad

    def survives(self, calc: Calc, node: Node) -> bool:
        """Whether this part of the calculation's expression stays good."""
        if not isinstance(node, Operation):
            return not (isinstance(node, str) and self.is_bad(calc.inputs[node].source))
        good = [self.survives(calc, operand) for operand in node.operands]
        if node.name == "first_good":
            return any(good)
        return 2 * sum(good) >= len(good) if node.name in VOTES else all(good)

    def bad_inputs(self, loop: Loop) -> list[str]:
        own = [role for role in loop.signals if role in loop.checks]
        return [role for role in (*own, *loop.far) if self.is_bad(loop.source_of(role))]

    def stoppers(self, loop: Loop) -> list[str]:
        """The bad inputs that the loop cannot do without."""
        optional = {role.name for role in loop.roles.inputs if role.optional}
        return [role for role in self.bad_inputs(loop) if role not in optional]

    def loses_setpoint(self, loop: Loop) -> bool:
        return loop.setpoint_from is not None and self.is_bad(loop.setpoint_from.source)

    def _passes_over(self, calc: Calc, vote: Operation) -> bool:
        needed = vote.operands[:1] if vote.name == "first_good" else vote.operands
        return self.survives(calc, vote) and not all(self.survives(calc, each) for each in needed)
