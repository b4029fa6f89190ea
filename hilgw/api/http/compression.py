"""A large file that never changes, compressed once for all who ask for it."""

import asyncio
import gzip
from pathlib import Path


class Gzipped:
    """Nothing is read before the first request, since many gateways never show their page."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._content = b""
        self._compressing = asyncio.Lock()

    async def content(self) -> bytes:
        async with self._compressing:
            self._content = self._content or await asyncio.to_thread(self._compress)
        return self._content

    def _compress(self) -> bytes:
        return gzip.compress(self._path.read_bytes(), compresslevel=4, mtime=0)
