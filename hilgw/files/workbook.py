"""The sheets of an xlsx workbook, as the text that their cells stand for."""

import contextlib
import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from hilgw.collector import collections_paused
from hilgw.files.sheet import Sheet
from hilgw.files.text import MIB
from hilgw.files.xml_items import LimitError, XmlReader
from hilgw.problems import InputError, Problem

_MAX_UNPACKED = 128 * MIB
#: Real sheets pack to about a tenth.
_MAX_RATIO = 100
_MAX_PARTS = 1000
#: For a part that lists the other parts, the sheets or the styles.
_MAX_INDEX = 16 * MIB
#: As in Excel.
_LONGEST_FORMAT = 255
#: Room for titles and the header. The table reader holds the exact limit.
_SPARE_ROWS = 200

_WORKBOOK_TYPES = ("sheet.main+xml", "template.main+xml", "macroEnabled.main+xml")
_STRINGS_TYPE = ".sharedStrings+xml"
_STYLES = "xl/styles.xml"
#: Workbooks from old Macs count their days from 1904.
_FROM_1904 = re.compile(rb"""date1904=["'](?:1|true)""")
_RELATION = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except (OSError, ValueError):
        return False


def workbook_sheets(path: Path, max_rows: int) -> list[Sheet]:
    """Every worksheet, hidden ones too. Raises InputError."""
    try:
        if path.stat().st_size > _MAX_UNPACKED:
            raise InputError(Problem(f"the file is larger than {_MAX_UNPACKED // MIB} MiB", path))
        with zipfile.ZipFile(path) as archive, collections_paused():
            _check_size(path, archive, max_rows)
            return list(_Workbook(path, archive).sheets())
    except InputError:
        raise
    except Exception as error:  # A damaged part can raise almost anything.
        message = f"this is not an xlsx workbook, or it is damaged ({error}); save it as CSV"
        raise InputError(Problem(message, path)) from None


def _check_size(path: Path, archive: zipfile.ZipFile, max_rows: int) -> None:
    """Before anything is parsed. zipfile yields no more of a part than its declared size."""
    parts = archive.infolist()
    unpacked = sum(part.file_size for part in parts)
    if len(parts) > _MAX_PARTS:
        raise InputError(Problem(f"the workbook has more than {_MAX_PARTS:,} parts", path))
    if unpacked > min(_MAX_UNPACKED, max(4 * MIB, _MAX_RATIO * path.stat().st_size)):
        message = (
            f"the workbook unpacks to {unpacked / MIB:,.0f} MiB; the limit is "
            f"{_MAX_UNPACKED // MIB} MiB, and {_MAX_RATIO} times the size of the file"
        )
        raise InputError(Problem(message, path))
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise ValueError("it is packed by a method that xlsx does not allow")
    rows = 0
    for part in parts:
        content = _unpack(archive, part)
        rows += content.count(b"</row>") + content.count(b":row>")
    if rows > max_rows + _SPARE_ROWS:
        raise InputError(Problem(f"the workbook has more than {max_rows:,} rows", path))


def _unpack(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    # Without a size, read() inflates all that is there before it cuts it to the declared size.
    with archive.open(part) as file:
        return file.read(part.file_size + 1)


class _Workbook:
    """openpyxl would hold whole each part that it reads, however that is nested."""

    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path = path
        self._archive = archive
        self._reader = XmlReader()

    def sheets(self) -> Iterator[Sheet]:
        from hilgw.files.worksheet import Cells, shared_strings

        by_type = {
            entry.get("ContentType", ""): entry.get("PartName", "").lstrip("/")
            for _, entry in self._index("[Content_Types].xml", "Types")
        }
        books = [part for kind, part in by_type.items() if kind.endswith(_WORKBOOK_TYPES)]
        if not books:
            raise ValueError("it has no workbook part")
        names = self._sheet_names(book := books[0] or "xl/workbook.xml")
        strings: list[str] = []
        if part := next((p for kind, p in by_type.items() if kind.endswith(_STRINGS_TYPE)), None):
            with self._within(part):
                strings = shared_strings(self._content(part), self._reader)
        from_1904 = bool(_FROM_1904.search(self._content(book)))
        cells = Cells(self._reader, strings, self._number_formats(), from_1904=from_1904)
        for part, name in names.items():
            with self._within(f"sheet {name!r}"):
                lines, faults = cells.read(self._content(part))
            problems = [Problem(cause, self._path, row) for row, cause in faults]
            yield Sheet(self._path, lines, name, problems)

    def _sheet_names(self, book: str) -> dict[str, str]:
        """By part, in the order of their tabs."""
        folder, file = posixpath.split(book)
        relations = self._index(posixpath.join(folder, "_rels", f"{file}.rels"), "Relationships")
        parts = {
            each.get("Id"): posixpath.normpath(posixpath.join(folder, each.get("Target", "")))
            for _, each in relations
            if each.get("Type", "").endswith("/worksheet")
        }
        names = {
            part.lstrip("/"): sheet.get("name", "")
            for _, sheet in self._index(book, "sheets")
            if (part := parts.get(sheet.get(_RELATION, "")))
        }
        if not names:
            raise ValueError("it has no worksheet")
        return names

    def _number_formats(self) -> list[str]:
        """By cell style."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        if _STYLES not in self._archive.namelist():
            return []
        codes, used = dict(BUILTIN_FORMATS), []
        for kind, style in self._index(_STYLES, "numFmts", "cellXfs"):
            number = int(style.get("numFmtId", 0))
            if kind == "numFmts":
                codes[number] = style.get("formatCode", "")[:_LONGEST_FORMAT]
            else:
                used.append(number)
        return [codes.get(number, "") for number in used]

    def _index(self, part: str, *lists: str) -> Iterator[tuple[str, Element]]:
        with self._within(part):
            xml = self._content(part)
            if len(xml) > _MAX_INDEX:
                raise LimitError(f"the part is too large; the limit is {_MAX_INDEX // MIB} MiB")
            yield from self._reader.items(xml, *lists)

    def _content(self, part: str) -> bytes:
        return _unpack(self._archive, self._archive.getinfo(part))

    @contextlib.contextmanager
    def _within(self, place: str) -> Iterator[None]:
        try:
            yield
        except LimitError as error:
            raise InputError(Problem(f"{place}: {error}", self._path, error.row)) from None
