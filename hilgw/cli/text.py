"""Plain text for people. Nothing in a user's name or unit is taken for markup, or cut short."""

from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def table(rows: Iterable[Sequence[str]], indent: str = "") -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [min(60, max(map(len, column))) for column in zip(*cells, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def exact(value: bool | float | None) -> str:
    """A tag's value with all its digits, as `hilgw write` takes it."""
    return "-" if value is None else str(value).lower()


def rounded(value: float | None, unit: str = "") -> str:
    return "-" if value is None else f"{float(f'{value:.5g}'):.12g} {unit}".rstrip()


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
