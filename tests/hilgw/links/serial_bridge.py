"""A pseudo-terminal whose other end is a TCP port on loopback: a serial line, less its timing."""

import asyncio
import contextlib
import os

from hilgw.links.factory import parse_url
from tests.needs import missing


@contextlib.contextmanager
def pty():
    """The master's descriptor, and the URL of the port. A pty may refuse any parity."""
    if not hasattr(os, "openpty"):
        missing("this system has no pseudo-terminals")
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    try:
        yield master, f"modbus+rtu://{os.ttyname(slave)}?baud=115200&parity=N"
    finally:
        os.close(slave)
        with contextlib.suppress(OSError):  # A test may have unplugged it.
            os.close(master)


@contextlib.asynccontextmanager
async def serial_bridge(port):
    """Yields the endpoint."""
    loop = asyncio.get_running_loop()
    with pty() as (master, url):

        class ToLine(asyncio.Protocol):
            def data_received(self, data):
                os.write(master, data)

        transport, _ = await loop.create_connection(ToLine, "127.0.0.1", port)
        loop.add_reader(master, lambda: transport.write(os.read(master, 4096)))
        try:
            yield parse_url(url)
        finally:
            loop.remove_reader(master)
            transport.close()
