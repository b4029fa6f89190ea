"""The unit in which people see a role: that of its tag, which their instruments and SCADA show."""

from dataclasses import dataclass

from hilgw.site.model import Loop
from hilgw.units import IDENTITY, Conversion


@dataclass(frozen=True, slots=True)
class Display:
    unit: str
    #: From this unit to the role's.
    conversion: Conversion = IDENTITY

    def value(self, value: float) -> float:
        """From the role's unit."""
        return self.conversion.invert(value)

    def difference(self, difference: float) -> float:
        return difference / self.conversion.factor

    def text(self, value: float, digits: int = 6) -> str:
        """A value in the role's unit, as a figure and this unit."""
        return f"{self.value(value):.{digits}g} {self.unit}".rstrip()


def display(loop: Loop, name: str) -> Display:
    """Of a bound role, or of `setpoint`, which is shown as its measurement is."""
    if name == "setpoint":
        role = loop.roles.setpoint
        if role is None or role.name not in loop.signals:
            return Display(loop.setpoint_unit)
        name = role.name
    binding = loop.signals[name]
    return Display(binding.tag.unit or binding.unit, binding.conversion)
