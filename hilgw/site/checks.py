"""Gives each bound input its checks: those of the site file, over the defaults from its tag."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import partial

from hilgw.amounts import told_in_unit
from hilgw.controllers.base import Roles
from hilgw.problems import suggest
from hilgw.site.model import Bound, Checks
from hilgw.site.schema import ChecksTable, LoopTable

#: Takes the keys below the table of a loop or a calculation, and a message.
Report = Callable[[tuple[str, ...], str], None]

#: How far, as a part of its span, a healthy transmitter may read beyond either end.
_OVER_RANGE = 0.03
_NONE_GIVEN = ChecksTable()


def bind_checks(
    table: LoopTable,
    roles: Roles,
    signals: Mapping[str, Bound],
    setpoint: float | None,
    fault: Report,
) -> dict[str, Checks]:
    inputs = [role.name for role in roles.inputs]
    for name in table.checks:
        if name in inputs and name not in table.signals:
            fault(("checks", name), "this input has no tag to check")
    checks = input_checks(table.checks, inputs, signals, "controller", fault)
    for name, each in checks.items():
        is_given = name in table.checks and each.low < each.high
        if is_given and _is_controlled(name, roles) and not _within(setpoint, each):
            span = f"{each.low:g} to {each.high:g}"
            fault(("checks", name), f"the set point lies outside the range of good values, {span}")
    return checks


def input_checks(
    tables: Mapping[str, ChecksTable],
    inputs: Collection[str],
    signals: Mapping[str, Bound],
    owner: str,
    fault: Report,
) -> dict[str, Checks]:
    """For each of the `inputs` of a controller or a calculation that is among the `signals`."""
    for name, given in tables.items():
        if name not in inputs:
            fault(("checks", name), f"is no input of this {owner}{suggest(name, inputs)}")
        for key, needed in (("per", "rate"), ("frozen_band", "frozen")):
            if key in given.model_fields_set and getattr(given, needed) is None:
                fault(("checks", name, key), f"has no effect without {needed}")
    checks = {
        name: _checks(name, tables.get(name, _NONE_GIVEN), signals[name], fault)
        for name in inputs
        if name in signals
    }
    for name, each in checks.items():
        if name in tables and each.low >= each.high:
            span = f"{each.low:g} to {each.high:g}"
            fault(("checks", name), f"min must be below max, and they come to {span}")
    return checks


def _checks(name: str, table: ChecksTable, binding: Bound, fault: Report) -> Checks:
    def figure(key: str, *, difference: bool = False) -> float | None:
        tell = partial(fault, ("checks", name, key))
        return told_in_unit(getattr(table, key), binding.unit, tell, difference=difference)

    least, most = figure("min"), figure("max")
    low, high = binding.limits
    margin = _OVER_RANGE * (high - low)
    low, high = (low - margin, high + margin) if math.isfinite(margin) else (-math.inf, math.inf)
    return Checks(
        low=low if least is None else least,
        high=high if most is None else most,
        rate=figure("rate", difference=True),
        per=table.per,
        frozen=table.frozen,
        frozen_band=figure("frozen_band", difference=True) or 0.0,
    )


def _is_controlled(name: str, roles: Roles) -> bool:
    return roles.setpoint is not None and roles.setpoint.name == name


def _within(setpoint: float | None, checks: Checks) -> bool:
    return setpoint is None or checks.low <= setpoint <= checks.high
