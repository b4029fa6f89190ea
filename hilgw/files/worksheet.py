"""The cells of one worksheet of an xlsx workbook, as lines of CSV.

openpyxl's own streaming reader takes several times as long, and shows a merged cell and a formula
without a saved result as empty. An empty scale means 1.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from xml.etree.ElementTree import Element

from openpyxl.styles.numbers import is_date_format
from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import MAX_ROW, SHEET_MAIN_NS

from hilgw.files.text import MIB
from hilgw.files.xml_items import LimitError, XmlReader

_MAX_TEXT = 64 * MIB
_MAX_COLUMNS = 256
_MAX_MERGED_ROWS = 2_000_000
_ROW, _VALUE, _FORMULA, _MERGE, _ITEM, _INLINE, _RUN, _TEXT = (
    f"{{{SHEET_MAIN_NS}}}{name}" for name in ("row", "v", "f", "mergeCell", "si", "is", "r", "t")
)


#: A row and a cause.
Faults = list[tuple[int, str]]
#: The column of a merged cell, its first row and its last.
_Merge = tuple[int, int, int]


def shared_strings(xml: bytes, reader: XmlReader | None = None) -> list[str]:
    items = (reader or XmlReader()).items(xml, "sst")
    return [_rich_text(item) for _, item in items if item.tag == _ITEM]


class Cells:
    """Reads the sheets of one workbook. `formats` has the number format of each cell style."""

    def __init__(
        self,
        reader: XmlReader,
        strings: Sequence[str],
        formats: Sequence[str],
        *,
        from_1904: bool = False,
    ) -> None:
        self._epoch = MAC_EPOCH if from_1904 else WINDOWS_EPOCH
        self._reader = reader
        self._room = _MAX_TEXT
        self._merged_rows = 0
        self._strings = strings
        is_date = cache(is_date_format)
        self._dates = {str(i) for i, code in enumerate(formats) if is_date(code)}
        #: The format 000000 shows coil 16385 as 016385.
        self._digits = {str(i): len(code) for i, code in enumerate(formats) if not code.strip("0")}

    def read(self, xml: bytes) -> tuple[list[str], Faults]:
        """A line for each row, with text in quotes; and the first cell that cannot be read."""
        faults: Faults = []
        rows: dict[int, list[str]] = {}
        merges: list[_Merge] = []
        number = 0
        try:
            for _, element in self._reader.items(xml, "sheetData", "mergeCells"):
                if element.tag == _MERGE:
                    merges.append(self._merge(element.get("ref", "")))
                elif element.tag == _ROW:
                    before, number = number, int(element.get("r") or number + 1)
                    if not before < number <= MAX_ROW:
                        raise ValueError(f"row {number} is out of place")
                    if cells := self._row(element, number, faults):
                        rows[number] = cells
                    # Many cells may refer to one long string.
                    self._spend(len(cells) + sum(map(len, cells)))
        except LimitError as error:
            error.row = number + 1
            raise
        self._fill_merged(rows, merges)
        self._spend(8 * max(rows, default=0))  # A far row stands for many empty ones.
        numbers = range(1, max(rows, default=1) + 1)
        return [",".join(rows.pop(i, ())) + "\n" for i in numbers], faults

    def _spend(self, characters: int) -> None:
        self._room -= characters
        if self._room < 0:
            raise LimitError(f"the cells hold too much text; the limit is {_MAX_TEXT // MIB} MiB")

    def _merge(self, span: str) -> _Merge:
        column, first, _, last = range_boundaries(span)
        if not (column and first and last and first <= last):
            raise ValueError(f"{span[:40]!r} is no range of cells")
        self._merged_rows += last - first + 1
        if self._merged_rows > _MAX_MERGED_ROWS:
            raise LimitError(f"merged cells span too many rows; the limit is {_MAX_MERGED_ROWS:,}")
        return column, first, last

    def _fill_merged(self, rows: dict[int, list[str]], merges: Iterable[_Merge]) -> None:
        """A cell that is merged down counts for each row that holds anything else."""
        for column, first, last in merges:
            for text in rows.get(first, [])[column - 1 : column]:
                for number in range(first + 1, last + 1):
                    if number in rows:
                        self._spend(len(text) + max(column - len(rows[number]), 0))
                        _put(rows[number], column, text)

    def _row(self, row: Element, number: int, faults: Faults) -> list[str]:
        cells: list[str] = []
        column = 0
        for cell in row:
            place = cell.get("r")
            column = column_index_from_string(place.rstrip("0123456789")) if place else column + 1
            if not len(cell):
                continue
            text = self._text(cell)
            if text and column <= _MAX_COLUMNS:
                _put(cells, column, text)
            elif faults:
                continue
            elif text:
                faults.append((number, f"the sheet goes beyond {_MAX_COLUMNS} columns"))
            elif cell.find(_FORMULA) is not None and cell.get("t", "n") == "n":
                cause = (
                    f"the formula in {get_column_letter(column)}{number} has no saved result; "
                    "open the workbook in a spreadsheet program and save it"
                )
                faults.append((number, cause))
        return cells

    def _text(self, cell: Element) -> str:
        kind = cell.get("t", "n")
        if kind == "inlineStr" and (inline := cell.find(_INLINE)) is not None:
            return _rich_text(inline)
        if not (value := cell.findtext(_VALUE)):
            return ""
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return "FALSE" if value == "0" else "TRUE"
        if kind != "n":
            return _quoted(value)
        style = cell.get("s", "0")
        if style in self._dates:
            try:
                return _quoted(str(from_excel(float(value), self._epoch)))
            except (OverflowError, ValueError):
                return "#VALUE!"
        figures = f"{float(value):.15g}"
        return figures.zfill(self._digits.get(style, 0)) if figures.isdigit() else figures


def _rich_text(item: Element) -> str:
    text = item.findtext(_TEXT) or "".join(run.findtext(_TEXT, "") for run in item.findall(_RUN))
    return _quoted(unescape(text) if "_x" in text else text) if text else ""


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""').replace("\r", "").replace("\n", " ") + '"'


def _put(cells: list[str], column: int, text: str) -> None:
    if len(cells) < column:
        cells += [""] * (column - len(cells))
    cells[column - 1] = text
