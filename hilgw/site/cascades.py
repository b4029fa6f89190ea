"""Which loop sets the set point of which, before any of them is built."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from hilgw.files.validation import Keys
from hilgw.site.circles import ordered, spelt_out
from hilgw.site.schema import LoopTable
from hilgw.site.sources import Sources

_PREFIX = "loop:"


@dataclass(frozen=True, slots=True)
class Cascades:
    #: Every loop, with each slave before its master.
    order: list[str]
    #: By slave.
    masters: Mapping[str, str]


def slave_named(text: str, own_plc: str | None, sources: Sources) -> str | None:
    """The loop in `loop:NAME`. A tag or a PLC that happens to be spelt so comes first."""
    named = text.startswith(_PREFIX) and not (own_plc and sources.split(text, own_plc))
    return text.removeprefix(_PREFIX) if named else None


def find_cascades(
    tables: Mapping[str, LoopTable], sources: Sources, fault: Callable[[Keys, str], None]
) -> Cascades:
    """`fault` takes the keys below `loop`."""
    masters: dict[str, str] = {}
    slaves: dict[str, dict[str, str]] = {name: {} for name in tables}
    for name, table in tables.items():
        for role, text in table.signals.items():
            if (slave := slave_named(text, table.plc, sources)) not in tables or slave is None:
                continue
            if slave in masters:
                cause = f"loop {slave!r} has a master already, loop {masters[slave]!r}"
                fault((name, "signals", role), f"{cause}; a slave can have only one")
            masters.setdefault(slave, name)
            slaves[name].setdefault(slave, role)
    order, circles = ordered(slaves)
    for circle in circles:
        keys = (circle[0], "signals", slaves[circle[0]][circle[1]])
        fault(keys, f"the loops set each other's set points in a circle: {spelt_out(circle)}")
    return Cascades(order, masters)
