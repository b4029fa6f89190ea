"""A loop's numbers in one flat list, for MQTT and Prometheus alike."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hilgw.runtime.loop.view import LoopView


class Value(NamedTuple):
    #: As in the history: `setpoint`, `inputs.ROLE`, `outputs.ROLE`, `active.ROLE`, `derived.NAME`.
    name: str
    #: None if it is bad, or if there is none.
    number: float | None
    unit: str


def loop_values(view: LoopView) -> Iterator[Value]:
    units = view["units"]
    if "setpoint" in units:
        yield Value("setpoint", view["setpoint"], units["setpoint"])
    groups: dict[str, Mapping[str, float | None]] = {
        "inputs": view["inputs"],
        "outputs": view["outputs"],
        "active": view["active"],
        "derived": view["derived"],
    }
    for group, numbers in groups.items():
        for name, number in numbers.items():
            yield Value(
                f"{group}.{name}",
                float(number) if number is not None and math.isfinite(number) else None,
                "" if group == "derived" else units[name],
            )
