"""Points as bytes: differences between neighbours, sorted by significance, then deflated."""

import json
import struct
import zlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilgw.store.history.points import Points, in_order
from hilgw.store.history.trace import Trace

#: The size of a value (0 for words), the count, the first time, and `until`.
_HEAD = struct.Struct("<BIqq")
#: Of each group among many series' points: the same, with the length of its values for `until`.
_GROUP = struct.Struct("<BIqI")
#: From here up a number keeps all its digits, since it may be a totaliser's. Below, seven.
_WIDE = 1e5


def encode(trace: Trace) -> bytes:
    first = int(trace.times[0])
    size = 0 if trace.words else 8 if (np.abs(trace.values) >= _WIDE).any() else 4
    body = _pack_values(trace.values, size)
    head = _HEAD.pack(size, len(trace.times), first, trace.until)
    return zlib.compress(head + _pack((trace.times - first).astype("<i4")) + body)


def decode(data: bytes) -> Trace | None:
    """None if it fails its checksum."""
    return next(iter(decode_blocks([data])), None)


def decode_blocks(blocks: Iterable[bytes]) -> list[Trace]:
    """Those of one series, in order, but for any that fails its checksum.

    Most series stand still for hours. A run of blocks that hold the same one value is unpacked
    once, and gives one trace.
    """
    traces: list[Trace] = []
    ends: list[int] = []
    standing = b""
    for block in blocks:
        try:
            data = zlib.decompress(block)
        except (zlib.error, TypeError):
            continue
        size, count, first, until = _HEAD.unpack_from(data)
        split = _HEAD.size + 4 * count
        lone = data[:1] + data[split:] if count == 1 else b""
        if lone and lone == standing and first == ends[-1]:
            ends[-1] = until
            continue
        times = np.add(_unpack(data[_HEAD.size : split], 4), first, dtype=np.int64)
        traces.append(Trace(times, _unpack_values(data[split:], size), until))
        ends.append(until)
        standing = lone
    return [
        trace if trace.until == end else replace(trace, until=end)
        for trace, end in zip(traces, ends, strict=True)
    ]


def encode_points(batches: Iterable[Points]) -> bytes:
    """Of many series. They are not kept so for long, and so are deflated quickly."""
    groups = []
    for points in in_order(batches):
        if points.words:
            groups.append((0, points))
        elif (wide := np.abs(points.values) >= _WIDE).any():
            groups += [(8, points.take(wide)), (4, points.take(~wide))]
        else:
            groups.append((4, points))
    pieces = []
    for size, (series, times, values) in groups:
        if len(times):
            first, body = int(times[0]), _pack_values(values, size)
            columns = _pack(np.concatenate([series, times - first]).astype("<i4"))
            pieces += [_GROUP.pack(size, len(times), first, len(body)), columns, body]
    return zlib.compress(b"".join(pieces), 1)


def decode_points(data: bytes) -> list[Points] | None:
    """None if it fails its checksum."""
    try:
        data = zlib.decompress(data)
    except (zlib.error, TypeError):
        return None
    found, end = [], 0
    while end < len(data):
        size, count, first, length = _GROUP.unpack_from(data, end)
        start = end + _GROUP.size
        split = start + 8 * count
        columns, end = _unpack(data[start:split], 4), split + length
        times = columns[count:].astype(np.int64) + first
        found.append(Points(columns[:count], times, _unpack_values(data[split:end], size)))
    return found


def shown(trace: Trace) -> list[Any]:
    """The values, without digits that the file does not hold. A gap is None."""
    values: list[Any] = trace.values.tolist()
    if trace.words:
        return values
    return [
        float(format(v, ".7g" if abs(v) < _WIDE else ".15g")) if v == v else None for v in values
    ]


def _pack_values(values: NDArray[Any], size: int) -> bytes:
    if not size:
        return json.dumps(values.tolist(), separators=(",", ":")).encode()
    return _pack(values.astype(f"<f{size}").view(f"<i{size}"))


def _unpack_values(data: bytes, size: int) -> NDArray[Any]:
    if not size:
        return np.array(json.loads(data), object)
    return _unpack(data, size).view(f"<f{size}").astype(float)


def _pack(numbers: NDArray[Any]) -> bytes:
    steps = numbers.copy()
    steps[1:] -= numbers[:-1]
    folded = (steps << 1) ^ (steps >> (8 * steps.itemsize - 1))  # small either side of zero
    return bytes(folded.view(np.uint8).reshape(-1, steps.itemsize).T.tobytes())


def _unpack(data: bytes, size: int) -> NDArray[Any]:
    folded = np.frombuffer(data, np.uint8).reshape(size, -1).T.copy().view(f"<u{size}").ravel()
    steps = (folded >> 1) ^ -(folded & 1)
    numbers: NDArray[Any] = steps.cumsum(dtype=steps.dtype).view(f"<i{size}")
    return numbers
