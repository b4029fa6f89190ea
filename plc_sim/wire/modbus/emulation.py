"""Modbus in the emulator. It imports pymodbus only to open a socket."""

from collections.abc import Iterator

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, Server
from hilgw.links.factory import open_link
from hilgw.links.keys import Fault
from hilgw.links.memory import TagMemory
from hilgw.links.modbus.plan import spans_by_area
from hilgw.links.modbus.settings import ModbusSettings, is_rtu
from hilgw.links.sockets import Listener
from hilgw.tags.tag import TagTable
from plc_sim.wire.cable import Cable, Conduct
from plc_sim.wire.emulation import Emulation
from plc_sim.wire.listener import Framing
from plc_sim.wire.memory_link import Socketless
from plc_sim.wire.modbus.holes import Range
from plc_sim.wire.modbus.memory_link import ModbusCabledLink
from plc_sim.wire.modbus.quirks import ModbusQuirks


class ModbusEmulation(Emulation[ModbusSettings, ModbusQuirks]):
    quirks_type = ModbusQuirks

    @property
    def conduct(self) -> Conduct:
        quirks = self.quirks
        return Conduct(
            has_session=False,
            can_be_busy=True,
            busy_every=quirks.busy_every,
            lose_every=quirks.lose_every,
            needs_pause=quirks.needs_pause,
            needs_connect_wait=quirks.needs_connect_wait,
            close_after_reply=quirks.close_after_reply,
            close_delay=quirks.close_delay,
            close_when_idle=quirks.close_when_idle,
        )

    @property
    def reads_between_tags(self) -> bool:
        return self.device.settings.max_gap > 0

    def faults(self, tags: TagTable) -> Iterator[Fault]:
        spans, quirks = spans_by_area(tags), self.quirks
        for position, hole in enumerate(quirks.holes):
            if isinstance(hole, Range) and not quirks.zero_unlisted:
                table = spans[hole.area]
                if all(hole.last < s.start for s in table) or all(
                    s.end <= hole.first for s in table
                ):
                    message = f"{hole} lies outside the tag list, so the device lacks it anyway"
                    yield ("holes", position), message
        if quirks.max_block and (wide := [t for t in tags if t.type.words > quirks.max_block]):
            message = f"{wide[0].name} takes {wide[0].type.words} registers, and could not be read"
            yield ("max_block",), message

    def framing(self) -> Framing:
        from plc_sim.wire.modbus.framing import RtuFraming, TcpFraming

        return RtuFraming(self.quirks) if is_rtu(self.device.endpoint) else TcpFraming()

    def open_server(
        self, memory: TagMemory, listener: Listener, cable: Cable, clock: Clock
    ) -> Server:
        from plc_sim.wire.modbus.server import QuirkyModbusServer

        return QuirkyModbusServer(self.device, memory, listener, self.quirks, cable)

    def open_memory_link(self, plc: Socketless, deadline: Deadline) -> Link:
        return ModbusCabledLink(self.device, plc, deadline, self.quirks)

    def open_polling_link(self, tags: TagTable, deadline: Deadline, clock: Clock) -> Link:
        device, quirks = self.device, self.quirks
        if quirks.poll_unit_id is not None:
            device = device.with_settings(unit_id=quirks.poll_unit_id)
        if quirks.poll_pads_coils or quirks.poll_empty_masks:
            from plc_sim.wire.modbus.odd_client import OddClient

            return OddClient(device, tags, deadline, clock, quirks)
        return open_link(device, tags, deadline, clock=clock)
