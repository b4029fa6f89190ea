"""The parts of arrays that clients ask our servers for (OPC 10000-4, 7.27)."""

import dataclasses
import re

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AddressSpace, AttributeService
from asyncua.ua.status_codes import StatusCodes

from hilgw.links.opcua.statuses import status_code

_DIMENSION = re.compile(r"([0-9]{1,10})(?::([0-9]{1,10}))?")


def parse_range(text: str, length: int) -> range:
    """Of an array of one dimension. It may run past the end. Raises ServiceError."""
    spans = []
    for dimension in text.split(",", 2):
        match = _DIMENSION.fullmatch(dimension)
        if match is None or (match[2] and int(match[2]) <= int(match[1])):
            raise ServiceError(StatusCodes.BadIndexRangeInvalid)
        spans.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    if len(spans) > 1 or spans[0].start >= length:
        raise ServiceError(StatusCodes.BadIndexRangeNoData)
    return spans[0]


class RangedService(AttributeService):
    """asyncua ignores a range, and sends the whole value."""

    def __init__(self, space: AddressSpace) -> None:
        super().__init__(space)
        self.space = space

    def part(self, item: ua.ReadValueId, whole: ua.DataValue) -> ua.DataValue:
        """What the item asks for of an attribute's value."""
        if not item.IndexRange or (whole.StatusCode and whole.StatusCode.is_bad()):
            return whole
        variant = whole.Value or ua.Variant()
        held = variant.Value if isinstance(variant.Value, list | str | bytes) else ()
        try:
            span = parse_range(item.IndexRange, len(held))
        except ServiceError as error:
            return ua.DataValue(StatusCode=status_code(error.code))
        some = ua.Variant(held[span.start : span.stop], variant.VariantType)
        return dataclasses.replace(whole, Value=some)
