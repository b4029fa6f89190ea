"""An open serial port, as an asyncio transport.

A thread opens, reads and closes it, since each of those can block and Windows cannot select on a
port. A write only hands the frame to the driver.
"""

import asyncio
import contextlib
import errno
import os
import threading
import time
from collections.abc import Callable
from typing import Protocol

import serial

from hilgw.links.base import Deadline, LinkDownError
from hilgw.links.modbus.serial_line import SerialLine

#: Seconds after which the thread looks whether it should end, should its read not be cancelled.
_POLL = 0.2
#: No pause is coming after two of the longest frames and this many seconds more.
_CHATTER_BYTES, _CHATTER_TIME = 512, 0.25


class Receiver(Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None: ...
    def data_received(self, data: bytes) -> None: ...
    def connection_lost(self, exc: Exception | None) -> None: ...


class SerialPort(asyncio.Transport):
    def __init__(self, line: SerialLine, receiver: Receiver) -> None:
        super().__init__()
        self._line = line
        self._receiver = receiver
        self._loop = asyncio.get_running_loop()
        self._port = serial.Serial(
            baudrate=line.baud,
            parity=line.parity,
            stopbits=line.stop,
            timeout=_POLL,
            write_timeout=0,
            exclusive=True,
        )
        self._port.port = line.port
        #: Gets nothing, or why the port cannot be opened.
        self._opened: asyncio.Future[str] = self._loop.create_future()
        self._connected = False
        self._closing = threading.Event()
        #: Keeps the thread from closing the port under a call from the loop.
        self._in_use = threading.Lock()
        self._failure: LinkDownError | None = None
        #: When the last character, ours or another's, has passed.
        self._busy_until = time.monotonic()

    @classmethod
    async def open(cls, line: SerialLine, receiver: Receiver, deadline: Deadline) -> None:
        """Connect the receiver to the port, or raise LinkDownError."""
        port = cls(line, receiver)
        threading.Thread(target=port._work, name=f"serial {line.port}", daemon=True).start()
        try:
            async with deadline():
                cause = await port._opened
        except TimeoutError:
            cause = "its driver does not answer"
        finally:
            if not port._connected:
                port._closing.set()
        if cause:
            raise LinkDownError(f"cannot open serial port {line.port}: {cause}")

    async def silence(self) -> bool:
        """Wait for the pause that must go before a frame. False if the line has none."""
        give_up = time.monotonic() + _CHATTER_TIME + _CHATTER_BYTES * self._line.character_time
        # It is the wire's own time that must pass, so no other clock will do.
        while (wait := self._busy_until + self._line.frame_gap - time.monotonic()) > 0:
            if time.monotonic() > give_up:
                return False
            await asyncio.sleep(wait)
        return True

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._busy_until = time.monotonic() + len(data) * self._line.character_time
        try:
            self._port.write(data)
        except OSError as error:
            self._fail(error)

    def is_closing(self) -> bool:
        return self._closing.is_set()

    def abort(self) -> None:
        with self._in_use:
            if not self._closing.is_set():
                self._closing.set()
                with contextlib.suppress(OSError):
                    self._port.cancel_read()

    def _fail(self, error: Exception) -> None:
        if not self._closing.is_set():
            self._failure = LinkDownError(f"serial port {self._line.port} failed: {error}")
            self.abort()

    def _begin(self, cause: str) -> None:
        if self._opened.done():  # The caller has given up.
            return
        self._opened.set_result(cause)
        if not cause:
            self._connected = True
            self._receiver.connection_made(self)

    def _receive(self, data: bytes) -> None:
        if self._connected and not self._closing.is_set():
            self._receiver.data_received(data)

    def _end(self) -> None:
        if self._connected:
            self._receiver.connection_lost(self._failure)

    def _work(self) -> None:
        port = self._port
        try:
            port.open()
        except Exception as error:  # termios has an error of its own
            self._post(self._begin, _cause(error))
            return
        self._post(self._begin, "")
        try:
            while not self._closing.is_set():
                if data := port.read(port.in_waiting or 1):
                    self._busy_until = time.monotonic()
                    self._post(self._receive, data)
        except OSError as error:
            self._post(self._fail, error)
        self._closing.wait()
        with self._in_use, contextlib.suppress(Exception):
            port.reset_output_buffer()  # A write that is still unsent must stay so.
        with contextlib.suppress(OSError):
            port.close()
        self._post(self._end)

    def _post(self, call: Callable[..., None], *arguments: object) -> None:
        try:
            self._loop.call_soon_threadsafe(call, *arguments)
        except RuntimeError:  # The loop has closed.
            self._closing.set()


def _cause(error: Exception) -> str:
    match error.args:
        case (errno.EAGAIN | errno.EBUSY, _):
            return "another program is using it"
        case (errno.EACCES, _):
            return "permission denied; on Linux, join the group that owns it, such as dialout"
        case (errno.EINVAL, _):
            return "it does not take this baud, parity or stop"
        case (int(number), _):
            return os.strerror(number).lower()
    return str(error)
