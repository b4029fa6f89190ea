"""The memory link to an emulated Modbus device."""

import contextlib
from collections.abc import Callable, Mapping, Sequence

from hilgw.links.base import BusyError, Deadline, NoReplyError, Readings, RefusedError
from hilgw.links.modbus import plan
from hilgw.links.modbus.frames import BUSY, ExceptionReplyError, check_unit, write_failure
from hilgw.links.modbus.settings import ModbusDevice, ModbusSettings, is_rtu
from hilgw.tags.quality import Status
from plc_sim.wire.memory_connection import MemoryConnection
from plc_sim.wire.memory_link import NO_SUCH_ADDRESS, CabledLink, Socketless, nothing
from plc_sim.wire.modbus.quirks import ModbusQuirks


class ModbusCabledLink(CabledLink[ModbusSettings]):
    def __init__(
        self, device: ModbusDevice, plc: Socketless, deadline: Deadline, quirks: ModbusQuirks
    ) -> None:
        super().__init__(device, plc, deadline)
        self._quirks = quirks
        self._replier = None if is_rtu(device.endpoint) else quirks.reply_unit_id
        self._missing = quirks.missing_tags(plc.memory.tags)
        self._lack(self._missing)
        for index, tag in enumerate(plc.memory.tags):
            if plan.READ_FUNCTIONS[plan.address_of(tag).area] in quirks.missing_functions:
                self._bad[index] = Status.DEVICE_FAULT
            if (function := plan.write_function(tag, device)) in quirks.missing_functions:
                self._refusals[index] = f"the device has no function {function}"

    async def read(self, into: Readings) -> None:
        await super().read(into)
        self._scout = self._send_scout

    async def write(self, index: int, raw: float) -> None:
        if plan.rewrites_word(self._memory.tags[index], self._device):
            self._check_writable(index)
            if not await self._fetch(nothing):
                raise BusyError("the bit's word cannot be read: the device is busy")
            if index in self._bad:
                raise RefusedError("the bit's word cannot be read")
        await super().write(index, raw)

    def group_writes(self, indices: Sequence[int]) -> list[list[int]]:
        return plan.plan_writes(self._memory.tags, self._device, indices)

    async def write_group(self, values: Mapping[int, float]) -> None:
        """The device takes all of a request, or none."""
        if len(values) < 2:
            await super().write_group(values)
            return
        self._check_writable(*values)
        tags = self._memory.tags
        refusal = None if self._missing.isdisjoint(values) else NO_SUCH_ADDRESS
        area = plan.address_of(tags[plan.one_group(tags, self._device, list(values))[0]]).area
        if plan.GROUP_FUNCTIONS[area] in self._quirks.missing_functions:
            refusal = f"the device has no function {plan.GROUP_FUNCTIONS[area]}"
        await self._send({} if refusal else values, refusal)

    def _is_prompt(self, connection: MemoryConnection) -> bool:
        return self._replier is None and connection.is_clear

    async def _ask(self, connection: MemoryConnection, carry_out: Callable[[], None]) -> bool:
        busy = False

        def unless_busy() -> None:
            nonlocal busy
            if not (busy := self._plc.cable.is_busy()):
                carry_out()

        await connection.exchange(unless_busy)
        if self._replier is not None:
            check_unit(self._device.settings.unit_id, self._replier)
        if busy:
            raise ExceptionReplyError(self._quirks.busy_exception)
        return True

    async def _send_scout(self, connection: MemoryConnection) -> None:
        with contextlib.suppress(ExceptionReplyError):
            await self._ask(connection, nothing)

    async def _fetch(self, carry_out: Callable[[], None]) -> bool:
        try:
            await super()._fetch(carry_out)
        except ExceptionReplyError as reply:
            self._scout = self._send_scout
            if reply.code not in BUSY:
                raise NoReplyError(f"the unit cannot be reached: {reply}") from None
            return False
        self._scout = self._send_scout
        return True

    async def _send(self, taken: Mapping[int, float], refusal: str | None) -> None:
        try:
            await super()._send(taken, refusal)
        except ExceptionReplyError as reply:
            raise write_failure(reply.code)(f"the device answered with {reply}") from None
