"""Keeps a user's text from being taken for markup."""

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
