"""Declared things: units, their variables, and arrays."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from plc_sim.st.datatypes import Elementary, Scalar
from plc_sim.st.source import Position
from plc_sim.st.syntax import Definition

PARAMETER_SECTIONS = ("VAR_INPUT", "VAR_IN_OUT", "VAR_OUTPUT")


@dataclass(frozen=True, slots=True)
class Array:
    """Stored as one flat list, last index fastest. `bounds` is empty for ARRAY[*]."""

    element: "Elementary | Unit"
    rank: int
    bounds: tuple[tuple[int, int], ...]

    def __str__(self) -> str:
        dimensions = [f"{low}..{high}" for low, high in self.bounds] or ["*"] * self.rank
        return f"ARRAY[{', '.join(dimensions)}] OF {self.element}"

    @property
    def length(self) -> int:
        return math.prod(high - low + 1 for low, high in self.bounds)


@dataclass(slots=True, eq=False)
class Symbol:
    """A variable. Its `slot` is its name in Python, and owes nothing to its name in the text."""

    name: str
    at: Position
    section: str
    qualifier: str | None
    type: "DataType"
    slot: str
    is_local: bool  # It lives for one call, so in a Python local rather than in the instance.
    initial: tuple[tuple[int, Scalar], ...] = ()  # Runs of a count and a value.
    presets: dict[str, Scalar] = field(default_factory=dict)  # Of an instance, by slot.
    assigned: bool = False

    @property
    def code(self) -> str:
        return self.slot if self.is_local else f"s.{self.slot}"

    @property
    def constant(self) -> bool:
        return self.qualifier == "CONSTANT"


@dataclass(slots=True, eq=False)
class Unit:
    """A PROGRAM, FUNCTION_BLOCK or FUNCTION. A function block is also the type of its instances."""

    definition: Definition
    path: Path
    code: str
    is_standard: bool
    symbols: dict[str, Symbol] = field(default_factory=dict)
    refused: set[str] = field(default_factory=set)  # Variables with a faulty declaration.
    uses: dict["Unit", Position] = field(default_factory=dict)
    declared: Collection[str] = ()  # Every variable, even one that has no symbol yet.
    # The rest is set by `finish`.
    parameters: list[Symbol] = field(default_factory=list)
    inputs: list[Symbol] = field(default_factory=list)  # With the VAR_IN_OUT.
    in_outs: list[Symbol] = field(default_factory=list)
    returned: list[Symbol] = field(default_factory=list)  # A function's result, then its outputs.

    def __str__(self) -> str:
        return self.definition.name.text

    @property
    def kind(self) -> str:
        return self.definition.kind

    @property
    def result(self) -> Symbol | None:
        return self.symbols.get(self.definition.name.key) if self.definition.result else None

    def finish(self) -> None:
        """Once every variable has its symbol."""
        self.symbols = {key: self.symbols[key] for key in self.declared if key in self.symbols}
        self.parameters = [s for s in self.symbols.values() if s.section in PARAMETER_SECTIONS]
        self.inputs = [s for s in self.parameters if s.section != "VAR_OUTPUT"]
        self.in_outs = [s for s in self.parameters if s.section == "VAR_IN_OUT"]
        copied = [
            symbol
            for symbol in self.parameters
            if symbol.section == "VAR_OUTPUT"
            or (symbol.section == "VAR_IN_OUT" and isinstance(symbol.type, Elementary))
        ]
        self.returned = [self.result, *copied] if self.result else copied

    def borrows(self, symbol: Symbol) -> bool:
        """Whether the variable belongs to the caller. A program has none."""
        return symbol.section == "VAR_IN_OUT" and self.kind != "PROGRAM"


DataType: TypeAlias = Elementary | Array | Unit


def element_of(datatype: DataType) -> Elementary | Unit:
    return datatype.element if isinstance(datatype, Array) else datatype


def is_open(datatype: DataType) -> bool:
    """Whether it is an ARRAY[*]. The bounds then travel beside it, in its slot plus "b"."""
    return isinstance(datatype, Array) and not datatype.bounds
