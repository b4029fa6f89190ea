"""The `[calc.NAME]` tables of a site file."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated

from pydantic import BeforeValidator, Field

from hilgw.amounts import Amount, Quantity, told_in_unit
from hilgw.calc.expression import (
    Expression,
    ExpressionError,
    choices_of,
    inputs_of,
    name_fault,
    parse,
)
from hilgw.calc.schedule import Schedule, Window
from hilgw.files.validation import Keys
from hilgw.settings import Settings
from hilgw.site.checks import input_checks
from hilgw.site.circles import ordered, spelt_out
from hilgw.site.model import Calc, FarInput
from hilgw.site.schema import ChecksTable
from hilgw.site.sources import Sources
from hilgw.units import IDENTITY, UnitError, conversion

MOST_CALCS = 20_000

#: Takes the keys below `calc`, and a message.
_Report = Callable[[Keys, str], None]


class InputTable(Settings):
    signal: str
    """`PLC:TAG` or `calc:NAME`."""
    unit: str = ""
    """The unit that the expression wants it in. The default is its own."""


def _as_table(value: object) -> object:
    return {"signal": value} if isinstance(value, str) else value


InputTerm = Annotated[InputTable, BeforeValidator(_as_table)]


class CalcTable(Settings):
    expression: str | None = None
    """How the value follows from the inputs."""
    inputs: Annotated[dict[str, InputTerm], Field(max_length=100)] = Field(default_factory=dict)
    """The signal for each name in the expression: `"PLC:TAG"`, `"calc:NAME"`, or a table with
    that as `signal` and the `unit` to convert it to."""
    checks: dict[str, ChecksTable] = Field(default_factory=dict)
    """Checks on the inputs, as a loop has them, with a table for each name."""
    schedule: Annotated[list[Window], Field(max_length=1000)] | None = None
    """In place of `expression`: windows of time, each with its value."""
    default: Quantity | None = None
    """The value of a schedule while no window is open."""
    unit: str = ""
    """The unit of the value. It is not worked out from the inputs."""
    min: Quantity | None = None
    """The low end of its range, as a tag has one. That of a vote is its inputs' by default."""
    max: Quantity | None = None
    """The high end of its range."""
    description: str = ""
    """What it is, for the page and for SCADA."""


def build_calcs(
    tables: Mapping[str, CalcTable],
    sources: Sources,
    into: dict[str, Calc],
    fault: _Report,
    warn: _Report,
) -> None:
    """Put each sound one `into` the calculations that `sources` knows, after those it uses."""
    needs = {
        name: {
            source.name: key
            for key, each in table.inputs.items()
            if (source := sources.split(each.signal)) and not source.plc
        }
        for name, table in tables.items()
    }
    order, circles = ordered(needs)
    for circle in circles:
        keys = (circle[0], "inputs", needs[circle[0]][circle[1]])
        fault(keys, f"the calculations feed each other in a circle: {spelt_out(circle)}")
    for name in order:
        if calc := _Builder(name, tables[name], sources, fault, warn).build():
            into[name] = calc


class _Builder:
    def __init__(
        self, name: str, table: CalcTable, sources: Sources, fault: _Report, warn: _Report
    ) -> None:
        self._name, self._table, self._sources = name, table, sources
        self._report, self._warn = fault, warn
        self._sound = True

    def build(self) -> Calc | None:
        table, schedule, expression = self._table, None, None
        inputs = {name: bound for name in table.inputs if (bound := self._input(name))}
        if (table.expression is None) == (table.schedule is None):
            self._fault((), "needs either an expression or a schedule")
        elif table.schedule is not None:
            schedule = self._schedule(table.schedule)
        elif table.expression is not None:
            expression = self._expression(table.expression)
        checks = input_checks(table.checks, table.inputs, inputs, "calculation", self._fault)
        if not self._sound or len(inputs) < len(table.inputs):
            return None
        low, high = self._passed_on(expression, inputs) if expression else (-math.inf, math.inf)
        low = low if table.min is None else self._figure(("min",), table.min, low)
        high = high if table.max is None else self._figure(("max",), table.max, high)
        if low >= high:
            self._fault(("min",), f"must be below max, and they come to {low:g} and {high:g}")
        used = set(inputs_of(expression.root)) if expression else set()
        return Calc(
            name=self._name,
            unit=table.unit,
            description=table.description,
            limits=(low, high),
            inputs={name: each for name, each in inputs.items() if name in used},
            checks={name: each for name, each in checks.items() if name in used},
            expression=expression,
            schedule=schedule,
        )

    def _fault(self, keys: Keys, message: str) -> None:
        self._sound = False
        self._report((self._name, *keys), message)

    def _figure(self, keys: Keys, given: float | Amount, instead: float = 0.0) -> float:
        value = told_in_unit(given, self._table.unit, partial(self._fault, keys))
        return instead if value is None else value

    def _input(self, name: str) -> FarInput | None:
        given, fault = self._table.inputs[name], partial(self._fault, ("inputs", name))
        if cause := name_fault(name):
            fault(cause)
        source = self._sources.find(given.signal, "", fault)
        warn = partial(self._warn, (self._name, "inputs", name))
        return source and self._sources.bind(source, given.unit, fault, warn)

    def _schedule(self, windows: list[Window]) -> Schedule | None:
        if self._table.inputs:
            self._fault(("inputs",), "a schedule has none; use it as an input of an expression")
        if self._table.default is None:
            self._fault(("schedule",), "needs a default, for the times that no window covers")
            return None
        converted = [
            each.model_copy(update={"value": self._figure(("schedule", n, "value"), each.value)})
            for n, each in enumerate(windows)
        ]
        return Schedule(converted, self._figure(("default",), self._table.default))

    def _expression(self, text: str) -> Expression | None:
        if self._table.default is not None:
            self._fault(("default",), "is for a schedule; in an expression, use first_good(x, 0)")
        try:
            expression = parse(text, self._table.inputs)
        except ExpressionError as error:
            self._fault(("expression",), str(error))
            return None
        used = set(inputs_of(expression.root))
        for name in (name for name in self._table.inputs if name not in used):
            self._warn((self._name, "inputs", name), "the expression does not use it")
        return expression

    def _passed_on(
        self, expression: Expression, inputs: Mapping[str, FarInput]
    ) -> tuple[float, float]:
        """The range of a value that only chooses or averages its inputs, which must match it."""
        choices = choices_of(expression.root) or []
        names = [choice for choice in dict.fromkeys(choices) if isinstance(choice, str)]
        if not names:
            return -math.inf, math.inf
        unit = self._table.unit or inputs[names[0]].unit
        for name in names:
            if _differ(inputs[name].unit, unit):
                self._warn(
                    (self._name, "inputs", name),
                    f"is in {inputs[name].unit}, and is passed on as {unit}; convert it with "
                    f'{{ signal = "{inputs[name].source}", unit = "{unit}" }}',
                )
        ends = [end for c in choices for end in (inputs[c].limits if isinstance(c, str) else [c])]
        return min(ends), max(ends)


def _differ(one: str, other: str) -> bool:
    """Whether two units measure the same thing on different scales."""
    try:
        return bool(one and other) and one != other and conversion(one, other) != IDENTITY
    except UnitError:
        return False
