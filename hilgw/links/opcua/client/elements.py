"""Tags that are single elements of arrays (OPC 10000-4, 7.27).

An element is asked for by an index range, and comes as an array of one. Some servers ignore the
range: they send the whole array, and would replace it all with a write of one element.
"""

from collections.abc import Awaitable, Callable, Sequence
from typing import Self

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from hilgw.links.opcua.values import ARRAY, Value, encode_item

Reader = Callable[[Sequence[bytes]], Awaitable[list[Value]]]

#: The bits of a variant's first byte that give its type.
_TYPE = 0x3F
_BEYOND_THE_END: Value = (StatusCodes.BadIndexRangeNoData, 0, None)


class Elements:
    def __init__(self) -> None:
        #: By tag index: the element, and the item that reads all its array.
        self._places: dict[int, tuple[int, bytes]] = {}
        self._nodes: dict[bytes, ua.NodeId] = {}
        #: Whether the server keeps to ranges, for the arrays of which that is known.
        self._ranged: dict[bytes, bool] = {}

    def __bool__(self) -> bool:
        return bool(self._places)

    def __contains__(self, index: int) -> bool:
        return index in self._places

    def add(self, index: int, node: ua.NodeId, element: int) -> None:
        array = encode_item(node)
        self._places[index], self._nodes[array] = (element, array), node

    def take_over(self, former: Self) -> None:
        self._ranged = former._ranged

    def come_whole(self, index: int) -> bool:
        return index in self._places and self._ranged.get(self._places[index][1]) is False

    async def poll(self, items: dict[int, bytes], read: Reader) -> dict[int, Value]:
        """Read any tags' items, by tag index. An array that comes whole is asked for once."""
        items = {i: self._places[i][1] if self.come_whole(i) else b for i, b in items.items()}
        asked = list(dict.fromkeys(items.values()))
        answers = dict(zip(asked, await read(asked), strict=True))
        values = {index: answers[item] for index, item in items.items()}
        for index, value in values.items():
            if index in self._places and _length(value) > 1:
                self._ranged[self._places[index][1]] = False
        return await self.unwrap(values, read)

    async def unwrap(self, values: dict[int, Value], read: Reader) -> dict[int, Value]:
        """Each element as a scalar. What is no element of a plain array is marked as an ARRAY."""
        places = {index: self._places[index] for index in values if index in self._places}
        # An array of one may be the element, or all that a server which ignores ranges has.
        doubtful = {
            array
            for index, (element, array) in places.items()
            if element and array not in self._ranged and _length(values[index]) == 1
        }
        instead = await self._find_out(list(doubtful), read) if doubtful else {}
        for index, (element, array) in places.items():
            value = values[index]
            if element and _length(value) == 1 and array in instead:
                values[index] = instead[array]
            else:
                is_part = self._ranged.get(array) and _length(value) == 1
                values[index] = _pick(value, 0 if is_part else element)
        return values

    async def _find_out(self, arrays: list[bytes], read: Reader) -> dict[bytes, Value]:
        """Ask for two elements of each. Gives what stands for the value where that fails."""
        instead = {}
        pairs = await read([encode_item(self._nodes[array], part="0:1") for array in arrays])
        for array, pair in zip(arrays, pairs, strict=True):
            if _length(pair) > 1:
                self._ranged[array] = _length(pair) == 2
            elif pair[0] == StatusCodes.BadWaitingForInitialData:
                self._ranged[array] = True  # One part has a value, and another has none yet.
            else:
                instead[array] = (pair[0], 0, None) if pair[0] >> 31 else _BEYOND_THE_END
        return instead


def _length(value: Value) -> int:
    return len(value[2]) if isinstance(value[2], list) else 0


def _pick(value: Value, position: int) -> Value:
    code, kind, held = value
    if code >> 31 or held is None:
        return code, 0, None
    if not isinstance(held, list) or (held and isinstance(held[0], list)):
        return code, kind | ARRAY, None
    return (code, kind & _TYPE, held[position]) if position < len(held) else _BEYOND_THE_END
