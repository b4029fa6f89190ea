"""The keys of `[emulate.PLC.quirks]` that only a Modbus device has."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, StrictBool, StrictInt

from hilgw.links.modbus.plan import FUNCTION_AREAS, address_of
from hilgw.settings import Duration, PositiveDuration, Settings
from hilgw.tags.tag import TagTable
from plc_sim.wire.modbus.holes import Hole, Range, parse_hole

_Hole = Annotated[Hole, PlainValidator(parse_hole), PlainSerializer(str, return_type=str)]
_Unit = Annotated[StrictInt, Field(ge=0, le=255)]


def _known_function(code: int) -> int:
    if code not in FUNCTION_AREAS:
        known = ", ".join(map(str, sorted(FUNCTION_AREAS)))
        raise ValueError(f"the emulator never has function {code}; it has {known}")
    return code


class ModbusQuirks(Settings):
    holes: tuple[_Hole, ...] = ()
    """What the device lacks, even if it is listed, as `"hr:101"` or `"hr:10-19"`."""
    zero_unlisted: StrictBool = False
    """An unlisted address reads as 0, unless it is a hole."""
    max_block: Annotated[StrictInt, Field(ge=1, le=125)] | None = None
    """The most registers that the device reads at once. The default is the PLC's own."""
    block_exception: Literal[2, 3, 4] = 3
    """The exception that a longer read gets: 2, 3 or 4."""
    missing_functions: tuple[Annotated[StrictInt, AfterValidator(_known_function)], ...] = ()
    """Function codes that get exception 1."""
    busy_every: PositiveDuration | None = None
    """Once in each such time, a request is answered busy and is not carried out."""
    busy_exception: Literal[5, 6, 10] = 6
    """The exception that says busy: 5, 6 or 10."""
    lose_every: PositiveDuration | None = None
    """Once in each such time, a request is lost."""
    needs_pause: Duration = 0.0
    """A request is ignored if it comes sooner than this after the last reply."""
    needs_connect_wait: Duration = 0.0
    """A request is ignored if it comes sooner than this after connecting."""
    close_after_reply: StrictBool = False
    """The device closes each connection after one reply."""
    close_delay: Duration = 0.0
    """How long after that reply it closes. It ignores what comes meanwhile."""
    close_when_idle: PositiveDuration | None = None
    """The device closes a connection that has carried nothing for this long."""
    reply_unit_id: _Unit | None = None
    """Modbus TCP: every reply bears this unit id, whichever one was asked."""
    poll_unit_id: _Unit | None = None
    """With `listen`: the unit id that the PLC asks for. The default is `unit_id`."""
    poll_pads_coils: StrictBool = False
    """With `listen`: the PLC writes a coil by function 15, with the unused bits set."""
    poll_empty_masks: StrictBool = False
    """With `listen`: before each bit, it sends a function 22 that changes nothing."""
    banner: Annotated[str, Field(max_length=1000)] = ""
    """RTU: the serial server sends this line first on each connection."""
    echo: StrictBool = False
    """RTU: the line hands back each request before its reply."""

    def missing_tags(self, tags: TagTable) -> set[int]:
        """The indexes of the tags that touch a hole."""
        return {
            index
            for hole in self.holes
            if isinstance(hole, Range)
            for index, tag in enumerate(tags)
            if hole.touches(address_of(tag).area, address_of(tag).offset, tag.type.words)
        }
