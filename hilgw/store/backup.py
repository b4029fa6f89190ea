"""Copies databases that may be in use."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable
from pathlib import Path

from hilgw.problems import InputError, Problem
from hilgw.store.database import StoreError
from hilgw.store.sqlite import copy_database, open_read_only, sync_folder


def back_up(sources: Iterable[Path], destination: Path) -> None:
    """Into a new, private folder, which appears whole and verified or not at all.

    Raises InputError or StoreError.
    """
    if os.path.lexists(destination):
        raise InputError(Problem("it exists already; a backup needs a new folder", destination))
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(".part", f".{destination.name[:50]}.", destination.parent))
    except OSError as error:
        message = f"cannot make a folder there: {error.strerror}"
        raise InputError(Problem(message, destination)) from None
    try:
        for source in sources:
            try:
                with open_read_only(source) as original:
                    copy_database(original, draft / source.name)
            except sqlite3.Error as error:
                raise StoreError(f"copying {source}: {error}") from error
        sync_folder(draft)
        draft.rename(destination)  # which fails if anything has been put there meanwhile
        sync_folder(destination.parent)
    except OSError as error:
        raise StoreError(f"writing {destination}: {error.strerror}") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
