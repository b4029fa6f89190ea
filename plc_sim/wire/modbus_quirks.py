"""The keys of `[emulate.PLC.quirks]` that only a Modbus device has."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, StrictBool, StrictInt

from hilgw.links.modbus.plan import FUNCTION_AREAS
from hilgw.settings import PositiveDuration, Settings


def _known_function(code: int) -> int:
    if code not in FUNCTION_AREAS:
        known = ", ".join(map(str, sorted(FUNCTION_AREAS)))
        raise ValueError(f"the emulator never has function {code}; it has {known}")
    return code


class ModbusQuirks(Settings):
    zero_unlisted: StrictBool = False
    """Modbus: an unlisted address reads as 0, unless it is a hole."""
    max_block: Annotated[StrictInt, Field(ge=1, le=125)] | None = None
    """Modbus: the most registers that the device reads at once. The default is the PLC's own."""
    block_exception: Literal[2, 3, 4] = 3
    """Modbus: the exception that a longer read gets: 2, 3 or 4."""
    missing_functions: tuple[Annotated[StrictInt, AfterValidator(_known_function)], ...] = ()
    """Modbus: function codes that get exception 1."""
    busy_every: PositiveDuration | None = None
    """Modbus: once in each such time, a request is answered busy and is not carried out."""
    busy_exception: Literal[5, 6, 10] = 6
    """Modbus: the exception that says busy: 5, 6 or 10."""
    lose_every: PositiveDuration | None = None
    """Modbus: once in each such time, a request is lost."""
