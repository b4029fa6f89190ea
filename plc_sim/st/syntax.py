"""The syntax tree. Trees are cached and shared, so nothing changes one."""

from dataclasses import dataclass
from typing import TypeAlias

from plc_sim.st.datatypes import Elementary, Scalar
from plc_sim.st.source import Position


@dataclass(frozen=True, eq=False)
class Node:
    at: Position


@dataclass(frozen=True, eq=False)
class Name(Node):
    text: str

    @property
    def key(self) -> str:
        return self.text.upper()


@dataclass(frozen=True, eq=False)
class Literal(Node):
    type: Elementary
    value: Scalar


@dataclass(frozen=True, eq=False)
class Subscript(Node):
    indices: tuple["Expression", ...]


@dataclass(frozen=True, eq=False)
class Bit(Node):
    number: int


@dataclass(frozen=True, eq=False)
class Access(Node):
    """A variable, or a part of one: `valves[i].status.3`."""

    name: Name
    selectors: tuple[Name | Subscript | Bit, ...]


@dataclass(frozen=True, eq=False)
class Unary(Node):
    operator: str
    operand: "Expression"


@dataclass(frozen=True, eq=False)
class Binary(Node):
    operator: str
    operator_at: Position
    left: "Expression"
    right: "Expression"


@dataclass(frozen=True, eq=False)
class Argument(Node):
    name: Name | None
    value: "Expression"
    is_output: bool = False


@dataclass(frozen=True, eq=False)
class Call(Node):
    callee: Access
    arguments: tuple[Argument, ...]


Expression: TypeAlias = Literal | Access | Unary | Binary | Call


@dataclass(frozen=True, eq=False)
class Range(Node):
    low: Expression
    high: Expression


@dataclass(frozen=True, eq=False)
class Assignment(Node):
    target: Access
    value: Expression


@dataclass(frozen=True, eq=False)
class If(Node):
    branches: tuple[tuple[Expression, "Body"], ...]
    otherwise: "Body"


@dataclass(frozen=True, eq=False)
class Case(Node):
    selector: Expression
    branches: tuple[tuple[tuple[Range, ...], "Body"], ...]
    otherwise: "Body"


@dataclass(frozen=True, eq=False)
class For(Node):
    counter: Access
    start: Expression
    end: Expression
    step: Expression | None
    body: "Body"


@dataclass(frozen=True, eq=False)
class While(Node):
    condition: Expression
    body: "Body"


@dataclass(frozen=True, eq=False)
class Repeat(Node):
    body: "Body"
    until: Expression


@dataclass(frozen=True, eq=False)
class Jump(Node):
    keyword: str


Statement: TypeAlias = Assignment | Call | If | Case | For | While | Repeat | Jump
Body: TypeAlias = tuple[Statement, ...]


@dataclass(frozen=True, eq=False)
class ArrayOf(Node):
    """A dimension of None is `*`."""

    dimensions: tuple[Range | None, ...]
    element: "Name | ArrayOf"


@dataclass(frozen=True, eq=False)
class Elements(Node):
    """`[1, 3(0), 2()]`, as pairs of a count and a value."""

    runs: tuple[tuple[int, Expression | None], ...]


@dataclass(frozen=True, eq=False)
class Presets(Node):
    """`(PT := T#5s)`: the initial values of one instance's inputs."""

    values: tuple[tuple[Name, Expression], ...]


@dataclass(frozen=True, eq=False)
class Declaration(Node):
    name: Name
    section: str
    qualifier: str | None
    type: Name | ArrayOf
    initial: Expression | Elements | Presets | None


@dataclass(frozen=True, eq=False)
class Definition(Node):
    """A PROGRAM, FUNCTION_BLOCK or FUNCTION."""

    kind: str
    name: Name
    result: Name | ArrayOf | None
    declarations: tuple[Declaration, ...]
    body: Body
