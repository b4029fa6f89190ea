"""A user's own copy of a process's block, which may hold some figures as literals of its own."""

import contextlib
from datetime import timedelta

from plc_sim.plc.plant_side.field import Field
from plc_sim.st import Source
from plc_sim.st.parser import parse
from plc_sim.st.source import Refusal


def fit_to_own_blocks(field: Field, own: list[Source]) -> None:
    """Withhold each constant for which the user's block has no input, and say so."""
    pins: dict[str, set[str]] = {}
    for source in own:
        with contextlib.suppress(Refusal):  # The compiler reports it.
            pins |= {u.name.key: {d.name.key for d in u.declarations} for u in parse(source.text)}
    for name, station in field.stations.items():
        logic = station.assembly.logic
        if logic is None or (known := pins.get(logic.block.upper())) is None:
            continue
        withheld = [
            pin
            for pin, value in logic.inputs.items()
            if isinstance(value, float | timedelta) and pin.partition("[")[0].upper() not in known
        ]
        if withheld:
            station.withheld = frozenset(withheld)
            field.omissions.append(
                f"loop {name!r}: your {logic.block} has no input {', '.join(withheld)}, so it "
                "keeps its own figures; the test goes by those in [emulate]"
            )
