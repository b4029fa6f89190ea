"""The progress bar, and the table of figures, that long commands print."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from hilgw.cli.text import printable


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[float], object]]:
    """A bar on standard error, if that is a terminal, and the function that advances it."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        yield partial(bar.advance, bar.add_task(description, total=total))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The first column holds words, and the others figures."""
    cells = [[printable(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for label, *figures in cells:
        print(label.ljust(first), *map(str.rjust, figures, widths), sep="  ")
