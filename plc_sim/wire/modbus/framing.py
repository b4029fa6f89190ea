"""Where one Modbus request ends and the next begins."""

from collections.abc import Iterator

from hilgw.links.modbus import rtu
from plc_sim.wire.listener import Framing, SizedFraming
from plc_sim.wire.modbus.quirks import ModbusQuirks


class TcpFraming(SizedFraming):
    header, largest = 8, 260

    def measure(self, data: bytes) -> tuple[int, bool]:
        return 6 + int.from_bytes(data[4:6], "big"), True


class RtuFraming(Framing):
    multidrop = knows_client = True

    def __init__(self, quirks: ModbusQuirks) -> None:
        self.banner = f"{quirks.banner}\r\n".encode() if quirks.banner else b""
        self.echo = quirks.echo
        self._splitter = rtu.RequestSplitter()

    def split(self, data: bytes) -> Iterator[tuple[bytes, bool] | None]:
        return ((rtu.pack(frame.unit, frame.pdu), True) for frame in self._splitter.feed(data))
