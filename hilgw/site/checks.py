"""Gives each bound input its checks: those of the site file, over the defaults from its tag."""

import math
from collections.abc import Mapping

from hilgw.controllers.base import Roles
from hilgw.problems import suggest
from hilgw.site.binding import Report
from hilgw.site.model import Binding, Checks
from hilgw.site.schema import ChecksTable, LoopTable

#: How far, as a part of its span, a healthy transmitter may read beyond either end.
_OVER_RANGE = 0.03


def bind_checks(
    table: LoopTable, roles: Roles, signals: Mapping[str, Binding], fault: Report
) -> dict[str, Checks]:
    inputs = [role.name for role in roles.inputs]
    for name, given in table.checks.items():
        if name not in inputs:
            fault(("checks", name), f"is no input of this controller{suggest(name, inputs)}")
        elif name not in table.signals:
            fault(("checks", name), "this input has no tag to check")
        for key, needed in (("per", "rate"), ("frozen_band", "frozen")):
            if key in given.model_fields_set and getattr(given, needed) is None:
                fault(("checks", name, key), f"has no effect without {needed}")
    checks = {
        name: _checks(table.checks.get(name, ChecksTable()), signals[name])
        for name in inputs
        if name in signals
    }
    for name, each in checks.items():
        if name not in table.checks:
            continue
        span = f"{each.low:g} to {each.high:g}"
        if each.low >= each.high:
            fault(("checks", name), f"min must be below max, and they come to {span}")
        elif _is_controlled(name, roles) and not _within(table.setpoint, each):
            fault(("checks", name), f"the set point lies outside the range of good values, {span}")
    return checks


def _checks(table: ChecksTable, binding: Binding) -> Checks:
    low, high = binding.limits
    margin = _OVER_RANGE * (high - low)
    low, high = (low - margin, high + margin) if math.isfinite(margin) else (-math.inf, math.inf)
    return Checks(
        low=low if table.min is None else table.min,
        high=high if table.max is None else table.max,
        rate=table.rate,
        per=table.per,
        frozen=table.frozen,
        frozen_band=table.frozen_band,
    )


def _is_controlled(name: str, roles: Roles) -> bool:
    return roles.setpoint is not None and roles.setpoint.name == name


def _within(setpoint: float | None, checks: Checks) -> bool:
    return setpoint is None or checks.low <= setpoint <= checks.high
