"""A column of cells as one array of bytes.

A million cells have only a few *shapes*, which are their texts with every digit the same. So each
shape is judged once, in Python, and numpy does the rest.
"""

import unicodedata
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hilgw.files.record.findings import Indices

#: In UTF-8, without surrounding quotes or space. Their width is a multiple of 8 bytes.
Cells = NDArray[np.bytes_]
Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_ALL_ONES = bytes.maketrans(b"0123456789", b"1" * 10)
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "’": "'"})


def text_of(cell: bytes) -> str:
    return cell.decode(errors="replace").replace('""', '"').strip()


def letters(cells: Cells) -> NDArray[np.uint8]:
    """A view with a row of bytes for each cell."""
    return cells.view(np.uint8).reshape(len(cells), cells.itemsize)


def distinct(cells: Cells) -> tuple[list[bytes], Indices]:
    """The different cells, and which of them each cell is. Hashes sort faster than text."""
    if not len(cells):
        return [], np.zeros(0, np.intp)
    words = cells.view(np.uint64).reshape(len(cells), -1)
    hashes = np.zeros(len(cells), np.uint64)
    for word in words.T:
        hashes = (hashes ^ (hashes >> np.uint64(29)) ^ word) * _MIXER
    known = np.sort(hashes)
    known = known[np.append(True, known[1:] != known[:-1])]
    which = known.searchsorted(hashes)
    examples = np.zeros(len(known), np.intp)
    examples[which] = np.arange(len(cells))
    if np.array_equal(words[examples][which], words):
        return cells[examples].tolist(), which
    found, which = np.unique(cells, return_inverse=True)
    return found.tolist(), which


def members(which: Indices, count: int) -> Iterator[Indices]:
    """For each number below `count`, its places in `which`, in order."""
    order = np.argsort(which.astype(np.min_scalar_type(count)), kind="stable")
    start = 0
    for end in np.cumsum(np.bincount(which, minlength=count)).tolist():
        yield order[start:end]
        start = end


def shaped(cells: Cells) -> Cells:
    """With a 1 for every digit."""
    return np.frombuffer(bytearray(cells.data).translate(_ALL_ONES), cells.dtype)


def plain(cells: Cells) -> Cells:
    """With ordinary spaces, signs and digits in place of a typographer's."""
    if not len(cells) or letters(cells).max() < 128:
        return cells
    odd = np.flatnonzero(letters(cells).max(axis=1) >= 128)
    texts, which = distinct(cells[odd])
    tidy = [unicodedata.normalize("NFKC", text_of(text)).translate(_SIGNS) for text in texts]
    cells = cells.copy()
    cells[odd] = np.array([text.strip().encode() for text in tidy], cells.dtype)[which]
    return cells
