"""Turns values into text that people can read and that no format takes for markup."""

import re

#: What XML forbids, what UTF-8 cannot hold, and what would reverse the text that follows it.
_UNSHOWABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
#: Plotly reads tags and entities, `%{...}` as a template and `$...$` as TeX.
_PLOTLY_ENTITIES = {ord(character): f"&#{ord(character)};" for character in "&<>%$"}


def visible(text: str) -> str:
    """The text, with each control character spelt out, as in `\\x1b`."""
    return _UNSHOWABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def plot_text(text: str) -> str:
    """What to give plotly so that it shows this text."""
    return visible(text).translate(_PLOTLY_ENTITIES)


def time_unit(seconds: float) -> tuple[str, int]:
    """The unit in which to state so long a time, and its size in seconds."""
    units = (("d", 86400), ("h", 3600), ("min", 60))
    return next(((name, size) for name, size in units if seconds >= 2 * size), ("s", 1))


def duration(seconds: float) -> str:
    name, size = time_unit(seconds)
    return f"{round(seconds / size, 2):g} {name}"


def speed(factor: float) -> str:
    if factor == 1:
        return "real time"
    return f"up to {factor:,.0f}×" if factor >= 100 else f"up to {factor:.3g}×"
