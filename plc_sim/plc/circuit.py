"""Which variables of a running program are set from which, down into its function blocks."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import fields
from functools import lru_cache
from operator import attrgetter
from typing import Any

from plc_sim.st import Instance, syntax
from plc_sim.st.datatypes import BOOL, Elementary
from plc_sim.st.symbols import Unit

_TIMERS = ("TON", "TOF", "TP")


def opened(instance: Instance) -> tuple["Circuit", object]:
    """The circuit of an instance, and the memory from which its readers read."""
    program, memory = instance.opened()
    return _circuit(program), memory


class Circuit:
    """A variable goes by its path as the program spells it, such as `Logic.Thin.Q`.

    An array counts as one variable. Whatever a statement stands under counts as a source of it.
    """

    def __init__(self, program: Unit) -> None:
        self.sources: defaultdict[str, dict[str, None]] = defaultdict(dict)
        #: The BOOLs that keep their value between cycles. A standard block shows only its outputs.
        self.flags: set[str] = set()
        #: The outputs of the standard timers.
        self.timers: set[str] = set()
        self._slots: dict[str, str] = {}
        self._add(program, "", "")

    def reader(self, *names: str) -> Callable[[object], Any]:
        """Takes the memory. As with `attrgetter`, several names give a tuple."""
        return attrgetter(*(self._slots[name] for name in names))

    def behind(self, name: str, stops: Collection[str] = ()) -> list[str]:
        """All that it is set from, the nearest first, looking no further than any of `stops`."""
        found, seen = [name], {name}
        for each in found:
            if each == name or each not in stops:
                found += (fresh := [s for s in self.sources.get(each, ()) if s not in seen])
                seen.update(fresh)
        return found[1:]

    def _add(self, unit: Unit, path: str, slots: str) -> None:
        for symbol in unit.symbols.values():
            name, slot = path + symbol.name, slots + symbol.slot
            if symbol.is_local or unit.borrows(symbol):
                continue
            if isinstance(symbol.type, Unit):
                self._add(symbol.type, f"{name}.", f"{slot}.")
            elif isinstance(symbol.type, Elementary):
                self._slots[name] = slot
                if symbol.type is BOOL and (symbol.section == "VAR_OUTPUT" or not unit.is_standard):
                    self.flags.add(name)
        if not unit.is_standard:
            self._wire(unit, path, unit.definition.body, [])
            return
        inputs = [path + symbol.name for symbol in unit.parameters if symbol.section == "VAR_INPUT"]
        for symbol in unit.parameters:
            if symbol.section == "VAR_OUTPUT":
                self._join(path + symbol.name, inputs)
        if str(unit) in _TIMERS:
            self.timers.add(f"{path}Q")

    def _wire(self, unit: Unit, path: str, body: syntax.Body, under: list[str]) -> None:
        for statement in body:
            match statement:
                case syntax.Assignment():
                    read = _read(unit, path, statement.value)
                    self._join(_name(unit, path, statement.target), [*read, *under])
                case syntax.Call():
                    self._wire_call(unit, path, statement, under)
                case syntax.If():
                    tests = _read(unit, path, tuple(test for test, _ in statement.branches))
                    for inner in (*(inner for _, inner in statement.branches), statement.otherwise):
                        self._wire(unit, path, inner, [*tests, *under])
                case syntax.Case():
                    tests = _read(unit, path, statement.selector)
                    for inner in (*(inner for _, inner in statement.branches), statement.otherwise):
                        self._wire(unit, path, inner, [*tests, *under])
                case syntax.For() | syntax.While() | syntax.Repeat():
                    self._wire(unit, path, statement.body, under)

    def _wire_call(self, unit: Unit, path: str, call: syntax.Call, under: list[str]) -> None:
        symbol = unit.symbols.get(call.callee.name.key)
        block = symbol.type if symbol and isinstance(symbol.type, Unit) else None
        callee = _name(unit, path, call.callee)
        for place, argument in enumerate(call.arguments):
            pin, returns = callee, argument.is_output
            if block:
                named = argument.name and block.symbols.get(argument.name.key)
                parameter = named or block.parameters[place]
                pin, returns = f"{callee}.{parameter.name}", parameter.section != "VAR_INPUT"
            if not argument.is_output:
                self._join(pin, [*_read(unit, path, argument.value), *under])
            if returns and isinstance(argument.value, syntax.Access):
                self._join(_name(unit, path, argument.value), [pin, *under])

    def _join(self, name: str, sources: list[str]) -> None:
        self.sources[name] |= dict.fromkeys(sources)


@lru_cache(maxsize=32)
def _circuit(program: Unit) -> Circuit:
    return Circuit(program)


def _name(unit: Unit, path: str, access: syntax.Access) -> str:
    parts, owner = [], unit
    for part in (access.name, *access.selectors):
        if not isinstance(part, syntax.Name) or part.key not in owner.symbols:
            break
        parts.append((symbol := owner.symbols[part.key]).name)
        if not isinstance(symbol.type, Unit):
            break
        owner = symbol.type
    return path + (".".join(parts) or access.name.key)


def _read(unit: Unit, path: str, expression: object) -> list[str]:
    return [_name(unit, path, access) for access in _accesses(expression)]


def _accesses(expression: object) -> Iterator[syntax.Access]:
    """From left to right, with no recursion, since a sum may be very long."""
    pending = [expression]
    while pending:
        node = pending.pop()
        if isinstance(node, syntax.Access):
            yield node
        elif isinstance(node, syntax.Call):
            pending.append(node.arguments)
        elif isinstance(node, syntax.Node):
            pending += [getattr(node, field.name) for field in reversed(fields(node))]
        elif isinstance(node, tuple):
            pending += reversed(node)
