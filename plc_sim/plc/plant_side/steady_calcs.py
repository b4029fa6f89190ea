"""What calculations come to while their tags stand still, worked out without a gateway."""

import math
from collections.abc import Callable, Mapping

from hilgw.calc.evaluation import Evaluator
from hilgw.site.model import Calc, Site, Source


def calcs_behind(site: Site, source: Source) -> list[Calc]:
    """In order of evaluation, so that the source itself is the last."""
    behind = set(site.behind(source))
    return [calc for name, calc in site.calcs.items() if Source("", name) in behind]


def steady_value(
    calcs: list[Calc],
    tags: Mapping[Source, float],
    is_checked: Callable[[Source], object] = lambda _: True,
) -> float:
    """That of the last calculation, or NaN if it is bad. A schedule has its default.

    `is_checked` says which inputs are bad outside their ranges.
    """
    values, result = dict(tags), math.nan
    for calc in calcs:
        inputs = []
        for name, far in calc.inputs.items():
            value, checks = far.conversion.apply(values[far.source]), calc.checks[name]
            good = not is_checked(far.source) or checks.low <= value <= checks.high
            inputs.append(value if good else math.nan)
        if calc.expression:
            slots = {name: place for place, name in enumerate(calc.inputs)}
            result = Evaluator(calc.expression, inputs, slots).evaluate(0.0)
        else:
            result = calc.schedule.default if calc.schedule else math.nan
        values[Source("", calc.name)] = result
    return result
