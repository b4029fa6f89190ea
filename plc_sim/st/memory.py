"""The variables of a running program: their initial values, and what a restart keeps."""

from typing import Any

from plc_sim.st.arithmetic import expand
from plc_sim.st.datatypes import Elementary
from plc_sim.st.symbols import Array, DataType, Symbol, Unit, element_of, is_open


class Layout:
    """Allocates the instances of one program's units, as objects with a slot for each variable."""

    def __init__(self) -> None:
        self._classes: dict[Unit, type] = {}

    def allocate(self, unit: Unit) -> object:
        if unit not in self._classes:
            slots = [symbol.slot for symbol in unit.symbols.values()]
            slots += [f"{symbol.slot}b" for symbol in unit.symbols.values() if is_open(symbol.type)]
            self._classes[unit] = type("Memory", (), {"__slots__": slots})
        memory = self._classes[unit]()
        for symbol in _stored(unit).values():
            setattr(memory, symbol.slot, self._initial(symbol))
        return memory

    def _initial(self, symbol: Symbol) -> object:
        match symbol.type:
            case Elementary():
                return symbol.initial[0][1]
            case Array(element=Unit() as unit):
                return [self.allocate(unit) for _ in range(symbol.type.length)]
            case Array():
                return expand(symbol.initial)
            case Unit():
                instance = self.allocate(symbol.type)
                for slot, value in symbol.presets.items():
                    setattr(instance, slot, value)
                return instance


def carry_over(
    old_unit: Unit, old: object, unit: Unit, new: object, retain_all: bool, *, online: bool = False
) -> None:
    """Copies RETAIN variables, or `online` all of them.

    They match by name and type, so the program may have changed.
    """
    before = _stored(old_unit)
    for key, symbol in _stored(unit).items():
        if key not in before or _spelling(before[key].type) != _spelling(symbol.type):
            continue
        if symbol.constant or (symbol.qualifier == "NON_RETAIN" and not online):
            continue
        retained = online or retain_all or symbol.qualifier == "RETAIN"
        value: Any = getattr(old, before[key].slot)
        old_element, element = element_of(before[key].type), element_of(symbol.type)
        if isinstance(old_element, Unit) and isinstance(element, Unit):
            fresh = getattr(new, symbol.slot)
            pairs = zip(value, fresh, strict=True) if isinstance(value, list) else [(value, fresh)]
            for old_instance, instance in pairs:
                carry_over(old_element, old_instance, element, instance, retained, online=online)
        elif retained:
            setattr(new, symbol.slot, value[:] if isinstance(value, list) else value)


def _stored(unit: Unit) -> dict[str, Symbol]:
    return {
        key: symbol
        for key, symbol in unit.symbols.items()
        if not symbol.is_local and not unit.borrows(symbol)
    }


def _spelling(datatype: DataType) -> str:
    return str(datatype).upper()
