"""Files beside a service. What root makes there goes to the owner of the folder.

Where the system will not let root give a file away, it stays root's, and `shut_out` tells.
"""

import contextlib
import os
import shlex
import stat
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path


def is_root() -> bool:
    return sys.platform != "win32" and os.geteuid() == 0


def inherit_owner(path: Path) -> None:
    """As root, give a new file or folder to the owner of its parent. Raises OSError."""
    _give(path, path.parent.stat())


def make_folder(path: Path, mode: int = 0o777) -> None:
    """Make a folder and its parents, unless it is there. Raises OSError."""
    if not path.parent.exists():
        make_folder(path.parent)
    try:
        path.mkdir(mode)
    except OSError:
        if not path.is_dir():
            raise
    else:
        inherit_owner(path)


def make_file(path: Path) -> None:
    """Make an empty file in a private folder, unless it is there. Raises OSError."""
    make_folder(path.parent, 0o700)
    if not os.path.lexists(path):
        with contextlib.suppress(FileExistsError):
            path.touch(0o644, exist_ok=False)
            inherit_owner(path)


def replace_file(path: Path, data: bytes, mode: int) -> None:
    """Write a file whole or not at all. Raises OSError.

    A file that was given to a user or a group stays theirs, and a group that could read it can.
    """
    make_folder(path.parent)
    model = path.parent.stat()
    with contextlib.suppress(FileNotFoundError):
        old = path.stat()
        if is_root() and (old.st_uid or (old.st_gid and old.st_mode & stat.S_IRGRP)):
            model, mode = old, mode | old.st_mode & stat.S_IRGRP
    descriptor, draft = tempfile.mkstemp(prefix=".draft-", dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            # By descriptor, since whoever owns the folder can put a link in the draft's place.
            if sys.platform != "win32":
                os.fchmod(descriptor, mode)
            _give(descriptor, model)
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


def why_unreadable(path: Path, error: OSError) -> str:
    """A whole message. Where permission is lacking, it names the owner of what is in the way."""
    message = f"cannot read {path}: {error.strerror}"
    if isinstance(error, PermissionError) and sys.platform != "win32":
        place = next(filter(os.path.exists, (path, *path.parents)), path)
        with contextlib.suppress(OSError):
            owner, me = place.stat().st_uid, os.geteuid()
            if owner != me:
                what = "it" if place == path else place
                message += f"; {what} belongs to {_user(owner)}, and this runs as {_user(me)}"
    return message


def shut_out(secret: Path, folders: Iterable[Path]) -> str:
    """A warning if the service cannot read a private file, or nothing.

    The service is taken to be the owner of the first of `folders` that is not root's.
    """
    with contextlib.suppress(OSError):
        status = secret.stat()
        for folder in folders:
            owner = folder.stat().st_uid
            if owner == status.st_uid != 0 or status.st_mode & stat.S_IRGRP:
                break
            if owner:
                user, closed = _user(owner), secret
                way = secret.relative_to(folder).parts if secret.is_relative_to(folder) else ()
                if way and ".." not in way:  # the folders on the way may be closed too
                    closed = folder / way[0]
                return (
                    f"{secret} belongs to {_user(status.st_uid)}, so {user}, who owns {folder}, "
                    f"cannot read it; if the gateway runs as {user}, run as root: "
                    + shlex.join(["chown", "-R", user, str(closed)])
                )
    return ""


def _give(target: Path | int, model: os.stat_result) -> None:
    if is_root():
        with contextlib.suppress(OSError):
            os.chown(target, model.st_uid, model.st_gid, follow_symlinks=isinstance(target, int))


def _user(number: int) -> str:
    import pwd

    try:
        return pwd.getpwuid(number).pw_name
    except KeyError:  # as in a container
        return str(number)
