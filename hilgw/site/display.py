"""The unit in which people see a role: that of its tag, which their instruments and SCADA show."""

from dataclasses import dataclass

from hilgw.units import IDENTITY, Conversion


@dataclass(frozen=True, slots=True)
class Display:
    """Its methods take values in the role's unit."""

    unit: str
    #: From this unit to the role's.
    conversion: Conversion = IDENTITY

    def value(self, value: float) -> float:
        return self.conversion.invert(value)

    def difference(self, difference: float) -> float:
        return difference / self.conversion.factor

    def figure(self, value: float, digits: int = 6) -> str:
        return f"{self.value(value):.{digits}g}"

    def size(self, difference: float, digits: int = 6) -> str:
        return f"{self.difference(difference):.{digits}g}"

    def text(self, value: float, digits: int = 6) -> str:
        """The figure with its unit."""
        return f"{self.figure(value, digits)} {self.unit}".rstrip()

    def move(self, before: float, after: float) -> str:
        return f"from {self.figure(before)} to {self.figure(after)}"
