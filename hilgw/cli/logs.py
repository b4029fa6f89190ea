"""The log, on standard error. A thread writes it, so that a paused terminal cannot stall a scan."""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Iterator
from logging.handlers import QueueHandler

_BACKLOG = 10_000


class _Dropping(QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            super().enqueue(record)


@contextlib.contextmanager
def logging_to_stderr(*, events: bool) -> Iterator[None]:
    """Warnings and errors, and with `events` all that the gateway records."""
    records: queue.Queue[logging.LogRecord | None] = queue.Queue(_BACKLOG)
    formatter = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    stream = logging.StreamHandler()
    stream.setFormatter(formatter)

    def write() -> None:
        while record := records.get():
            stream.handle(record)

    writer = threading.Thread(target=write, name="log", daemon=True)
    writer.start()
    handler = _Dropping(records)
    logging.getLogger("hilgw").setLevel(logging.INFO if events else logging.WARNING)
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        records.put(None)
        writer.join()
