"""Turns the declarations of a unit into its symbols."""

from hilgw.problems import suggest
from plc_sim.st import limits, syntax
from plc_sim.st.datatypes import DINT, ELEMENTARY, LINT, Elementary, Scalar
from plc_sim.st.expressions import Scope, parameter
from plc_sim.st.names import unsupported
from plc_sim.st.source import Refusal
from plc_sim.st.symbols import Array, DataType, Symbol, Unit, element_of, is_open

_QUALIFIERS = {
    "VAR": ("CONSTANT", "RETAIN", "NON_RETAIN"),
    "VAR_INPUT": ("CONSTANT", "RETAIN", "NON_RETAIN"),
    "VAR_OUTPUT": ("RETAIN", "NON_RETAIN"),
}


def declare(scope: Scope) -> None:
    unit, definition = scope.unit, scope.unit.definition
    declarations = list(definition.declarations)
    if definition.result:
        result = syntax.Declaration(
            definition.at, definition.name, "RESULT", None, definition.result, None
        )
        declarations.insert(0, result)
    unique: dict[str, syntax.Declaration] = {}
    for declaration in declarations:
        with scope.recovering():
            name = declaration.name
            first = unique.setdefault(name.key, declaration)
            if first is not declaration:
                raise Refusal(name.at, f"{name.text} is already declared on line {first.at.line}")
    unit.declared = unique.keys()
    # Constants come first, wherever they stand, since the bounds of an input may use one.
    for declaration in sorted(unique.values(), key=lambda d: d.qualifier != "CONSTANT"):
        key = declaration.name.key
        with scope.recovering():
            unit.symbols[key] = _symbol(scope, declaration, f"v{len(unit.symbols)}")
        if key not in unit.symbols:
            unit.refused.add(key)
    unit.finish()


def preset_instances(scope: Scope) -> None:
    """Applies `timer : TON := (PT := T#5s)`, once every unit has its symbols."""
    for declaration in scope.unit.definition.declarations:
        symbol = scope.unit.symbols.get(declaration.name.key)
        presets = declaration.initial
        if not (symbol and isinstance(symbol.type, Unit) and isinstance(presets, syntax.Presets)):
            continue
        for name, node in presets.values:
            with scope.recovering():
                member = parameter(symbol.type, name)
                if member.section == "VAR_IN_OUT" or not isinstance(member.type, Elementary):
                    raise Refusal(name.at, f"{member.name} cannot be given an initial value here")
                symbol.presets[member.slot] = scope.constant(node, member.type)


def _symbol(scope: Scope, declaration: syntax.Declaration, slot: str) -> Symbol:
    unit, name, section = scope.unit, declaration.name, declaration.section
    if name.key in ELEMENTARY:
        raise Refusal(name.at, f"{name.key} is a type, and cannot name a variable")
    datatype = _datatype(scope, declaration.type)
    is_local = unit.kind == "FUNCTION" or (section == "VAR_TEMP" and unit.kind != "PROGRAM")
    symbol = Symbol(name.text, name.at, section, declaration.qualifier, datatype, slot, is_local)
    if cause := _misplaced(unit, symbol):
        raise Refusal(name.at, cause)
    if not unit.borrows(symbol):
        symbol.initial = _initial(scope, datatype, declaration.initial)
    elif declaration.initial:
        raise Refusal(declaration.initial.at, "a VAR_IN_OUT takes its value from the caller")
    return symbol


def _misplaced(unit: Unit, symbol: Symbol) -> str | None:
    if symbol.qualifier and symbol.qualifier not in _QUALIFIERS.get(symbol.section, ()):
        return f"a {symbol.section} cannot be {symbol.qualifier}"
    if symbol.qualifier == "RETAIN" and unit.kind == "FUNCTION":
        return "a FUNCTION keeps nothing between calls, so it has no RETAIN variables"
    if symbol.section == "RESULT" and not isinstance(symbol.type, Elementary):
        return (
            "the result of a FUNCTION must have an elementary type; use a VAR_OUTPUT for an array"
        )
    if unit.borrows(symbol):
        return None
    if is_open(symbol.type):
        return "ARRAY[*] is allowed only in the VAR_IN_OUT of a function or function block"
    if isinstance(element_of(symbol.type), Unit):
        if unit.kind == "FUNCTION":
            return "a FUNCTION keeps nothing between calls, so it cannot hold an instance"
        if symbol.section != "VAR" or symbol.constant:
            return "an instance is declared in VAR, not CONSTANT, or passed as a VAR_IN_OUT"
    return None


def _datatype(scope: Scope, node: syntax.Name | syntax.ArrayOf) -> DataType:
    if isinstance(node, syntax.Name):
        return _named_type(scope, node)
    if isinstance(node.element, syntax.ArrayOf):
        raise Refusal(
            node.element.at, "arrays of arrays are not supported; write ARRAY[1..2, 1..3]"
        )
    element = _named_type(scope, node.element)
    if len(node.dimensions) > limits.DIMENSIONS:
        raise Refusal(node.at, f"an array may have {limits.DIMENSIONS} dimensions at most")
    bounds = tuple(_bounds(scope, dimension) for dimension in node.dimensions if dimension)
    if 0 < len(bounds) < len(node.dimensions):
        raise Refusal(node.at, "either every dimension is * or none")
    array = Array(element, len(node.dimensions), bounds)
    if array.length > limits.ARRAY_ELEMENTS:
        limit = f"the limit is {limits.ARRAY_ELEMENTS:,}"
        raise Refusal(node.at, f"this array has {array.length:,} elements; {limit}")
    return array


def _bounds(scope: Scope, dimension: syntax.Range) -> tuple[int, int]:
    low, high = scope.span(dimension, LINT)
    if low < DINT.low or high > DINT.high:
        raise Refusal(dimension.at, "the bounds of an array must fit DINT")
    return low, high


def _named_type(scope: Scope, name: syntax.Name) -> Elementary | Unit:
    if name.key in ELEMENTARY:
        return ELEMENTARY[name.key]
    if unit := scope.units.get(name.key):
        if unit.kind != "FUNCTION_BLOCK":
            raise Refusal(name.at, f"{unit} is a {unit.kind}, not a type")
        scope.unit.uses.setdefault(unit, name.at)
        return unit
    blocks = (str(unit) for unit in scope.units.values() if unit.kind == "FUNCTION_BLOCK")
    advice = suggest(name.text, [*ELEMENTARY, *blocks])
    raise Refusal(name.at, unsupported(name.text) or f"unknown type {name.text!r}{advice}")


def _initial(
    scope: Scope,
    datatype: DataType,
    node: syntax.Expression | syntax.Elements | syntax.Presets | None,
) -> tuple[tuple[int, Scalar], ...]:
    element = element_of(datatype)
    if isinstance(element, Unit):
        if node and not (datatype is element and isinstance(node, syntax.Presets)):
            raise Refusal(node.at, "only a single instance has an initial value: (input := value)")
        return ()
    length = datatype.length if isinstance(datatype, Array) else 1
    if node is None:
        return ((length, element.zero),)
    if not isinstance(datatype, Array):
        if isinstance(node, syntax.Elements | syntax.Presets):
            raise Refusal(node.at, f"expected a single value of type {datatype}")
        return ((1, scope.constant(node, element)),)
    if not isinstance(node, syntax.Elements):
        raise Refusal(node.at, "the initial value of an array is a list such as [1, 2, 3(0)]")
    scope.out.at = node.at
    scope.out.charge(len(node.runs))
    runs = [
        (n, scope.constant(value, element) if value else element.zero) for n, value in node.runs
    ]
    given = sum(count for count, _ in runs)
    if given > length:
        raise Refusal(node.at, f"{given} initial values for an array of {length}")
    return (*runs, (length - given, element.zero))
