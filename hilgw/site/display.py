"""The unit in which people see a role: that of its tag, which their instruments and SCADA show."""

from dataclasses import dataclass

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
