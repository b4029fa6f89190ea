"""Sends a group of writes, and finds out what became of each."""

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence

import numpy as np
from asyncua import ua

from hilgw.links.base import BusyError, LinkDownError, NoReplyError, RefusedError, WithdrawnError
from hilgw.links.opcua.client.batches import WRITES
from hilgw.links.opcua.client.conversation import ServiceFaultError, code_of
from hilgw.links.opcua.client.known_nodes import KnownNodes
from hilgw.links.opcua.client.session import Acquaintance, Session
from hilgw.links.opcua.nodes import address_of
from hilgw.links.opcua.statuses import (
    REQUEST_TOO_LARGE,
    TOO_LARGE,
    is_busy,
    leaves_outcome_unknown,
    name_of,
    needs_read_back,
)
from hilgw.links.opcua.values import Value, encode_change
from hilgw.tags.tag import TagTable

#: The most bytes by which the write of a node is longer than its read.
_VALUE_SIZE = 8
#: Seconds before the second read-back. The wait doubles, up to a part of the timeout.
_FIRST_WAIT, _LONGEST_WAIT = 0.005, 1 / 32


class Writer:
    """Serves for one connection."""

    def __init__(
        self,
        tags: TagTable,
        nodes: KnownNodes,
        session: Session,
        known: Acquaintance,
        poll: Callable[[list[int]], Awaitable[dict[int, Value]]],
        timeout: float,
    ) -> None:
        self._tags = tags
        self._nodes = nodes
        self._session = session
        self._batches = known.batches
        self._clock = known.clock
        self._poll = poll
        self._timeout = timeout

    def take(self, indexes: Sequence[int], start: int) -> list[int]:
        """As many as fit one request."""
        items = self._nodes.items
        return self._batches.take(
            WRITES, indexes, start, lambda index: len(items.get(index, b"")) + _VALUE_SIZE
        )

    async def write(self, values: Mapping[int, float]) -> None:
        """If any value cannot be sent, none is."""

        def about(index: int, cause: object) -> str:
            return f"{self._tags[index].name}: {cause}" if len(values) > 1 else str(cause)

        variants = {}
        for index, raw in values.items():
            try:
                variants[index] = self._nodes.variant(index, raw)
            except RefusedError as error:
                raise type(error)(about(index, error)) from None
        codes = await self._send(variants)
        said = {i: f"the server answered {name_of(code)}" for i, code in codes.items() if code}
        if unknown := [index for index in said if leaves_outcome_unknown(codes[index])]:
            raise NoReplyError(about(unknown[0], said[unknown[0]]))
        if promised := {i: variants[i] for i in said if needs_read_back(codes[i])}:
            for index, cause in (await self._read_back(promised)).items():
                raise NoReplyError(about(index, f"{said[index]}, and {cause}"))
        if refused := [index for index in said if codes[index] >> 31]:
            index = min(refused, key=lambda index: is_busy(codes[index]))
            raise (BusyError if is_busy(codes[index]) else RefusedError)(about(index, said[index]))

    async def _send(self, variants: dict[int, ua.Variant]) -> dict[int, int]:
        """Each value's status. Only a request that the server has not begun on is split."""
        indexes = list(variants)
        codes: list[int] = []
        while batch := self.take(indexes, len(codes)):
            try:
                codes += await self._session.write([self._encode(i, variants[i]) for i in batch])
            except WithdrawnError:
                if codes:
                    raise NoReplyError("the write was withdrawn when a part had gone") from None
                raise
            except (LinkDownError, ServiceFaultError) as error:
                if (splits := len(batch) > 1) and code_of(error) in TOO_LARGE:
                    self._batches.halve(WRITES, len(batch))
                if not isinstance(error, ServiceFaultError) or error.aborted:
                    raise
                if not (splits and error.code in REQUEST_TOO_LARGE):
                    codes += [error.code] * len(batch)
        return dict(zip(indexes, codes, strict=True))

    def _encode(self, index: int, value: ua.Variant) -> bytes:
        return encode_change(self._nodes.nodes[index], value, address_of(self._tags[index]).element)

    async def _read_back(self, variants: dict[int, ua.Variant]) -> dict[int, str]:
        """Until each node has shown its value, or the timeout is over. Gives what is amiss."""
        clock = self._clock
        end, wait = clock.now() + self._timeout, _FIRST_WAIT
        amiss = dict.fromkeys(variants, "the value was not read back")
        while True:
            try:
                values = await self._poll(list(amiss))
            except WithdrawnError:  # Too late: the write has gone.
                return amiss
            for index, value in values.items():
                raw, _, detail = self._nodes.judge(index, value)
                if not value[0] >> 31 and value[2] is not None and _same(raw, variants[index]):
                    del amiss[index]
                elif detail and math.isnan(raw):
                    amiss[index] = f"the value cannot be read back: {detail}"
                else:
                    amiss[index] = f"the node still holds {raw:.9g}"
            if not amiss or clock.now() >= end - 1e-9:
                return amiss
            await clock.sleep_until(min(end, clock.now() + wait))
            wait = min(2 * wait, max(_FIRST_WAIT, _LONGEST_WAIT * self._timeout))


def _same(raw: float, sent: ua.Variant) -> bool:
    wanted = float(
        np.float32(sent.Value) if sent.VariantType is ua.VariantType.Float else sent.Value
    )
    return raw == wanted or (math.isnan(raw) and math.isnan(wanted))
