"""Structured Text expressions between a tag's raw value and a value in its role's unit."""

import math

import numpy as np

from hilgw.site.model import Binding
from hilgw.tags.tag import DataType
from plc_sim.plc.literals import real
from plc_sim.plc.names import IEC_TYPES


def convert(expression: str, source: str, target: str) -> str:
    return expression if source == target else f"{source}_TO_{target}({expression})"


def iec_type(binding: Binding) -> str:
    return IEC_TYPES[binding.tag.type][0]


def from_tag(binding: Binding, variable: str) -> str:
    factor, offset = _line(binding)
    text = convert(variable, iec_type(binding), "REAL")
    if factor != 1:
        text += f" * {_operand(factor)}"
    return text + _plus(offset)


def to_tag(binding: Binding, value: str) -> str:
    """An integer tag shows NaN as its no-value code or, having none, as its greatest value."""
    tag, (factor, offset) = binding.tag, _line(binding)
    text = value + _plus(-offset)
    if factor != 1:
        text = f"{f'({text})' if offset else text} / {_operand(factor)}"
    if tag.type is DataType.BOOL:
        return f"{text} >= 0.5"
    if not tag.type.is_float:
        low, high = (_held(limit) for limit in tag.type.range)
        missing = high if tag.no_value is None else _held(tag.no_value)
        text = f"HilFit({text}, {real(low)}, {real(high)}, {real(missing)})"
    return convert(text, "REAL", iec_type(binding))


def _line(binding: Binding) -> tuple[float, float]:
    factor = binding.conversion.factor * binding.tag.scale
    return 1.0 if math.isclose(factor, 1) else factor, binding.conversion.apply(binding.tag.offset)


def _operand(value: float) -> str:
    return real(value) if value >= 0 else f"({real(value)})"


def _plus(offset: float) -> str:
    return f" {'+' if offset > 0 else '-'} {real(abs(offset))}" if offset else ""


def _held(count: float) -> float:
    """The nearest REAL that is no further from zero, so that it converts without overflow."""
    nearest = np.float32(count)
    return float(
        nearest if abs(float(nearest)) <= abs(count) else np.nextafter(nearest, np.float32(0))
    )
