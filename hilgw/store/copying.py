"""A verified copy of an open database, that outlasts a power cut."""

import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from hilgw.store.anchor import verify


def copy_database(original: sqlite3.Connection, target: Path) -> None:
    """As it is at one moment. Raises OSError or sqlite3.Error."""
    target.touch(mode=0o600)
    with closing(sqlite3.connect(target)) as copy:
        # This pins one moment, and gives up on a lock that the copying would wait on for ever.
        original.execute("BEGIN")
        try:
            original.execute("SELECT count(*) FROM sqlite_master").fetchall()
            original.backup(copy)
        finally:
            original.rollback()
        copy.execute("PRAGMA journal_mode = DELETE")  # one file, which read-only media can open
        verify(copy)


def sync_folder(folder: Path) -> None:
    """Make its list of names outlast a power cut. Windows has no such call."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
