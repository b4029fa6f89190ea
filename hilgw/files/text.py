"""A user's text file, however their editor or spreadsheet saved it."""

import codecs
import os
import re
from pathlib import Path

from hilgw.problems import InputError, Problem

MIB = 1 << 20

# The little-endian mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Letters and punctuation in UTF-8 that, read as Windows-1252, spell nothing in any language.
_SURELY_UTF8 = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]")


def read_text(path: Path, max_bytes: int = 64 * MIB) -> str:
    r"""The text of a UTF-8, UTF-16 or Windows-1252 file, with every line ending as "\n"."""
    return _decoded(_read_bytes(path, max_bytes), path)


def read_utf8(path: Path, max_bytes: int) -> bytes:
    """The same text in UTF-8. A large file is usually that already, and is then not decoded."""
    raw = _read_bytes(path, max_bytes)
    bare = raw.removeprefix(codecs.BOM_UTF8)
    if bare.isascii() and b"\0" not in bare and not bare.startswith(_WORKBOOKS):
        if b"\r" in bare:
            bare = bare.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return bare.removesuffix(b"\x1a")
    return _decoded(raw, path).encode()


def _decoded(raw: bytes, path: Path) -> str:
    if raw.startswith(_WORKBOOKS):
        raise InputError(Problem("this is a workbook or an archive; save it as text or CSV", path))
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if b"\0" in raw and encoding == "UTF-8":
            raise _binary(path) from None
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        message = f"the file is read as {encoding}, but this line is not; save it as UTF-8"
        raise InputError(Problem(message, path, line)) from None
    if "\0" in text:
        raise _binary(path)
    # Ctrl-Z is the end-of-file mark that `copy` on Windows still appends.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # a pipe has none
            raw = b"" if size > max_bytes else file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(Problem("no such file", path)) from None
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", path)) from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name") from None
    if max(size, len(raw)) > max_bytes:
        raise InputError(Problem(f"the file is larger than {max_bytes / MIB:g} MiB", path))
    return raw


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:512]
    if b"\0" in head:
        # Unmarked UTF-16 shows by the empty high byte of its Latin letters.
        even, odd = head[::2].count(0), head[1::2].count(0)
        if abs(even - odd) > len(head) / 4:
            return "UTF-16-BE" if even > odd else "UTF-16-LE"
        return "UTF-8"
    try:
        raw.decode()
    except UnicodeDecodeError:
        if not _SURELY_UTF8.search(raw):
            return "Windows-1252"
    return "UTF-8"


def _binary(path: Path) -> InputError:
    return InputError(Problem("this is not a text file", path))
