"""The items of the lists in an XML part of a workbook, with little of the part in memory."""

import codecs
import re
from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

from hilgw.files.text import MIB

_CHUNK = 1 << 16
_MAX_DEPTH = 64
_MAX_ELEMENTS = 10_000_000
_MAX_ITEM = 4 * MIB
#: The parser copies a namespace into the name of every element.
_MAX_NAMESPACE = 500
_LONG_NAMESPACE = re.compile(
    rb"""xmlns(?<=\sxmlns)[^\s=]*+\s*+=\s*+(?:"[^"]{%d}|'[^']{%d})""" % ((_MAX_NAMESPACE + 1,) * 2)
)


class LimitError(Exception):
    """A workbook is beyond a limit, which the message states."""

    #: Where in a worksheet, if that is known.
    row: int | None = None


class XmlReader:
    """Reads the parts of one workbook, which share a limit."""

    def __init__(self) -> None:
        self._elements = 0

    def items(self, xml: bytes, *lists: str) -> Iterator[tuple[str, Element]]:
        """Each child of the elements with these names, which are the root or children of it.

        It comes with the name of its list. Raises LimitError, ParseError or ValueError.
        """
        encoding = None
        if xml.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            xml, encoding = xml.decode("utf-16").encode(), "utf-8"
        _check_declarations(xml)
        self._elements += xml.count(b"<") - xml.count(b"</")
        builder = TreeBuilder()
        top = builder.start("", {})
        parser = XMLParser(target=builder, encoding=encoding)
        found: list[tuple[str, Element]] = []
        held = 0
        for start in range(0, len(xml), _CHUNK):
            parser.feed(xml[start : start + _CHUNK])
            held = 0 if _take_finished(top, lists, found) else held + _CHUNK
            yield from found
            found.clear()
            self._check(_depth(top), held)
        parser.close()
        _take(top[0], 1, lists, found)
        yield from found

    def _check(self, depth: int, held: int) -> None:
        if depth > _MAX_DEPTH:
            raise LimitError(f"the XML is nested too deeply; the limit is {_MAX_DEPTH} levels")
        if held > _MAX_ITEM:
            limit = f"{_MAX_ITEM // MIB} MiB of XML"
            raise LimitError(f"one row, text or tag is too long; the limit is {limit}")
        if self._elements > _MAX_ELEMENTS:
            limit = f"{_MAX_ELEMENTS:,} in a workbook"
            raise LimitError(f"there are too many XML elements; the limit is {limit}")


def _check_declarations(xml: bytes) -> None:
    # Without a document type there are no entities to expand. Unmarked UTF-16 would hide one.
    if b"<!DOCTYPE" in xml or b"\0" in xml:
        raise ValueError("a part declares a document type, or is not UTF-8")
    if _LONG_NAMESPACE.search(xml):
        raise LimitError(f"a namespace is too long; the limit is {_MAX_NAMESPACE} characters")


def _depth(element: Element) -> int:
    """Of the element that began last, counted to just past the limit."""
    depth = 0
    while len(element) and depth <= _MAX_DEPTH:
        element, depth = element[-1], depth + 1
    return depth


def _take_finished(top: Element, lists: Collection[str], found: list[tuple[str, Element]]) -> bool:
    """Remove what has ended, which is all but the last child at each level. False if nothing."""
    element, taken = top, False
    for level in range(_MAX_DEPTH):
        taken |= len(element) > 1
        if _take(element, level, lists, found, keep=1) or not len(element):
            break
        element = element[-1]
    return taken


def _take(
    element: Element,
    level: int,
    lists: Collection[str],
    found: list[tuple[str, Element]],
    keep: int = 0,
) -> bool:
    """Whether the element is one of the lists. The root is at level 1."""
    children = element[: max(len(element) - keep, 0)]
    del element[: len(children)]
    name = element.tag.rpartition("}")[2]
    if level <= 2 and name in lists:
        found += ((name, child) for child in children)
        return True
    if level == 1:
        for child in filter(len, children):
            _take(child, 2, lists, found)
    return False
