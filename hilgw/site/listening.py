"""What a site must meet where the PLC is the client."""

from collections.abc import Iterable

from hilgw.files.toml import TomlFile
from hilgw.links.served_memory import blank
from hilgw.problems import Problem
from hilgw.site.model import Loop, Plc


def check_served(
    plc: Plc,
    loops: Iterable[Loop],
    file: TomlFile,
    problems: list[Problem],
    warnings: list[Problem],
) -> None:
    """Adds to the last two."""
    if all(tag.writable for tag in plc.tags):
        cause = "has no tag for the PLC to write, so the gateway could not tell that it is there"
        problems.append(file.problem(("plc", plc.name, "tags"), cause))
    owned: set[int] = set()
    for loop in (loop for loop in loops if loop.plc == plc.name):
        owned |= {binding.index for binding in loop.signals.values() if binding.written}
        if loop.unsupervised:
            cause = "is not possible with listen: only a handover tells the PLC when a value counts"
            problems.append(file.problem(("loop", loop.name, "unsupervised"), cause))
        for role, binding in loop.signals.items():
            if binding.tag.writable and not binding.written and _from_the_plc(loop, role):
                cause = f"{binding.tag.name!r} is rw, so with listen the PLC cannot write it"
                problems.append(file.problem(("loop", loop.name, "signals", role), cause))
    for index, tag in enumerate(plc.tags):
        if tag.writable and index not in owned and blank(tag) is None:
            cause = (
                f"tag {tag.name!r} has no no_value to serve in place of a 0 that the PLC would "
                "believe; until it is set, a read that includes it is refused"
            )
            warnings.append(Problem(cause, plc.tags.file, tag.line))


def _from_the_plc(loop: Loop, role: str) -> bool:
    """Of a role that the loop does not write. An input may be a value that an operator sets."""
    return all(role != each.name for each in loop.roles.inputs)
