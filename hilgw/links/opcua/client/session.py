"""One OPC UA session, which does nothing but what it is asked.

asyncua's `Client.connect` starts tasks that probe, renew and disconnect on timers of their own.
Here its steps are taken one by one, with no task.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import struct_from_binary

from hilgw.clock import Clock
from hilgw.links.base import (
    Deadline,
    LinkDownError,
    LinkError,
    NoReplyError,
    Tracer,
    WithdrawnError,
)
from hilgw.links.opcua.client.batches import READS, WRITES, Batches
from hilgw.links.opcua.client.channel import open_reply
from hilgw.links.opcua.client.conversation import Conversation, ServiceFaultError, code_of
from hilgw.links.opcua.client.login import Login, Ticket, get_endpoints
from hilgw.links.opcua.client.protection import choose_endpoint, protect
from hilgw.links.opcua.nodes import standard_node
from hilgw.links.opcua.settings import OpcUaDevice
from hilgw.links.opcua.statuses import TOO_LARGE, is_busy
from hilgw.links.opcua.values import (
    Value,
    decode_read,
    decode_written,
    encode_item,
    encode_read,
    encode_write,
)
from hilgw.links.pacing import Pacer

T = TypeVar("T")
R = TypeVar("R")

#: How often a busy server is asked for something that no scan will ask for again.
_TRIES = 3


@dataclass(slots=True)
class Acquaintance:
    """What a link knows of its server from one session to the next."""

    clock: Clock
    pacer: Pacer
    batches: Batches = field(default_factory=Batches)
    ticket: Ticket = field(default_factory=Ticket)

    @classmethod
    def of(cls, device: OpcUaDevice, clock: Clock) -> "Acquaintance":
        return cls(clock, Pacer(device, clock))


class Session:
    """Serves for one connection. Every failure is a LinkError."""

    def __init__(
        self, device: OpcUaDevice, deadline: Deadline, trace: Tracer | None, known: Acquaintance
    ) -> None:
        self.endpoint = device.endpoint
        self._security = device.security
        self.batches = known.batches
        self._discover = partial(discover, device, deadline, trace, known)
        self._conversation = Conversation(device, deadline, trace, known.clock, known.pacer)
        self._channel = self._conversation.channel
        self._login = Login(self._conversation, device.endpoint, known.ticket)

    async def open(self) -> None:
        """Raises LinkDownError. Whether it does or not, the session must be closed."""
        protection = None
        try:
            if self._security is not None:
                offered = await self._discover()
                chosen = choose_endpoint(self._security, offered)
                protection = await asyncio.to_thread(protect, self._security, chosen)
            await self._login.enter(protection)
        except NoReplyError as error:
            raise LinkDownError(f"cannot open a session at {self.endpoint}: {error}") from None
        self.batches.stated.clear()
        self.batches.room = self._channel.room

    async def close(self) -> None:
        try:
            with contextlib.suppress(LinkError, WithdrawnError):
                await self._login.leave()
        finally:
            await self._conversation.close()

    async def read(self, items: Sequence[bytes]) -> list[Value]:
        """Any number of items from `encode_item`. One that is too large spoils no other."""
        return await self.in_batches(READS, items, self._read_batch, len, _failed)

    async def read_patiently(self, items: Sequence[bytes]) -> list[Value]:
        """The same, but what the server is too busy for is asked for again."""
        return await _patiently(self.read, items)

    async def read_namespaces(self) -> dict[int, str]:
        """By index. The limit on writes is read in the same request, as groups need it at once."""
        wanted = [_standard(ObjectIds.Server_NamespaceArray), _limit(WRITES)]
        uris, most = map(_held, await self.read_patiently(wanted))
        self.batches.state(WRITES, most)
        return dict(enumerate(uris)) if isinstance(uris, list) else {}

    async def show_life(self) -> None:
        """Any answer will do."""
        await self._read_batch([_standard(ObjectIds.Server_ServerStatus_State)])

    async def in_batches(
        self,
        limit: str,
        items: Sequence[T],
        service: Callable[[list[T]], Awaitable[list[R]]],
        size: Callable[[T], int],
        failed: Callable[[int], R] | None = None,
    ) -> list[R]:
        """One result for each item. `limit` names one of the server's OperationLimits.

        `size` gives an item's bytes, and `failed` the result of one that is too large by itself.
        """
        batches = self.batches
        if limit not in batches.stated:
            (stated,) = await _patiently(self._read_batch, [_limit(limit)])
            batches.state(limit, _held(stated))
        results: list[R] = []
        before = dict(batches.learnt)
        while batch := batches.take(limit, items, len(results), size):
            try:
                some = await service(batch) or []
            except LinkError as error:
                if (code := code_of(error)) not in TOO_LARGE:
                    raise
                if len(batch) > 1:
                    batches.halve(limit, len(batch))  # It has a limit that it did not state.
                    if isinstance(error, ServiceFaultError):
                        continue
                    raise
                if not failed or code == StatusCodes.BadTooManyOperations or not self._is_open:
                    raise
                batches.learnt, some = dict(before), [failed(code)]
            results += _one_each(some, batch)
        return results

    async def ask(self, request: Any, response: type[T]) -> T:
        async def exchange() -> T:
            reply = await self._channel.post(request)
            open_reply(reply.copy())
            return struct_from_binary(response, reply)

        return await self._conversation.call(exchange)

    def post(self, request: Any) -> asyncio.Future[Any] | None:
        """Send a request that the server answers when it likes. None if the channel has closed."""
        return self._channel.post(request) if self._is_open else None

    async def write(self, changes: list[bytes]) -> list[int]:
        """Send items from `encode_change` in one request. Returns their status codes."""

        async def exchange() -> list[int]:
            kind = ObjectIds.WriteRequest_Encoding_DefaultBinary
            reply = await self._channel.post_encoded(kind, encode_write(changes))
            overall = open_reply(reply)
            codes = decode_written(reply)
            if overall:  # A reservation about the whole request holds for each of its items.
                return [code or overall for code in codes] or [overall] * len(changes)
            return codes

        codes = await self._conversation.call(exchange)
        if len(codes) != len(changes):
            raise NoReplyError("the server's reply does not say how the write ended")
        return codes

    @property
    def _is_open(self) -> bool:
        return self._channel.is_open

    async def _read_batch(self, items: Sequence[bytes]) -> list[Value]:
        async def exchange() -> list[Value]:
            kind = ObjectIds.ReadRequest_Encoding_DefaultBinary
            reply = await self._channel.post_encoded(kind, encode_read(items))
            open_reply(reply)
            return decode_read(reply)

        try:
            return _one_each(await self._conversation.call(exchange), items)
        except ServiceFaultError as fault:
            if not is_busy(fault.code):
                raise
            return [_failed(fault.code)] * len(items)


async def discover(
    device: OpcUaDevice,
    deadline: Deadline,
    trace: Tracer | None = None,
    known: Acquaintance | None = None,
) -> list[ua.EndpointDescription]:
    """What the server says that it offers. Raises LinkError."""
    known = known or Acquaintance.of(device, Clock())
    conversation = Conversation(device, deadline, trace, known.clock, known.pacer)
    return await get_endpoints(conversation, device.endpoint)


async def _patiently(
    read: Callable[[Sequence[bytes]], Awaitable[list[Value]]], items: Sequence[bytes]
) -> list[Value]:
    values = await read(items)
    for _ in range(_TRIES - 1):
        if busy := [at for at, value in enumerate(values) if is_busy(value[0])]:
            for at, value in zip(busy, await read([items[at] for at in busy]), strict=True):
                values[at] = value
    return values


def _one_each(results: list[R], items: Sequence[object]) -> list[R]:
    if len(results) != len(items):
        nodes = f"{len(items)} node{'s' * (len(items) != 1)}"
        raise NoReplyError(f"the server sent {len(results)} results for {nodes}")
    return results


def _failed(code: int) -> Value:
    return code, 0, None


def _held(value: Value) -> object:
    """None if the server lacks it. Raises ServiceFaultError if it was too busy to tell."""
    code, _, held = value
    if is_busy(code):
        raise ServiceFaultError(code)
    return None if code else held


def _standard(number: int) -> bytes:
    return encode_item(standard_node(number))


def _limit(name: str) -> bytes:
    return _standard(getattr(ObjectIds, f"Server_ServerCapabilities_OperationLimits_{name}"))
