"""On which line each key of a TOML document stands, which tomllib does not tell.

This runs before tomllib, whose cost grows with the square of a key's depth, and holds the limits.
"""

import contextlib
import re
import tomllib

from hilgw.files.limits import EntryCounter
from hilgw.files.validation import Keys

# No group is possessive: Debian 12's Python 3.11.2 matches those wrongly.
_TOKEN = re.compile(
    r'''
      (?P<comment> \#[^\n]* )
    | (?P<string>  """[^"\\]*+(?:(?:\\.|"(?!""))[^"\\]*+)*"{3,5}
                 | \'\'\'[^']*+(?:'(?!'')[^']*+)*'{3,5}
                 | "[^"\\]*+(?:\\.[^"\\]*+)*"
                 | '[^']*+' )
    | (?P<word>    [^\s\#"'\[\]{}=,.]++ )
    | (?P<newline> \n\s*+ )
    | [^ \t\r]
    ''',
    re.VERBOSE | re.DOTALL,
)


class _NotTomlError(Exception):
    """The scan ends here. tomllib reads no further either, and says what is wrong."""


def key_lines(text: str, counter: EntryCounter) -> dict[Keys, int]:
    """The line of every table, key and list item. Raises InputError at a limit."""
    scanner = _Scanner(text, counter)
    with contextlib.suppress(_NotTomlError, tomllib.TOMLDecodeError):
        scanner.document()
    return scanner.lines


class _Scanner:
    def __init__(self, text: str, counter: EntryCounter) -> None:
        self.lines: dict[Keys, int] = {}
        self._counter = counter
        self._tokens = (m for m in _TOKEN.finditer(text) if m.lastgroup != "comment")
        #: The position of the latest table in each array of tables.
        self._latest: dict[Keys, int] = {}
        #: The next token. A sign is its own kind.
        self._kind, self._token, self._line = "", "", 1
        self._advance()

    def document(self) -> None:
        table: Keys = ()
        self._take("newline")
        while self._kind != "end":
            if self._take("["):
                table = self._header()
            elif self._kind != "newline":
                self._pair(table)
            self._need("newline", "end")

    def _advance(self) -> None:
        self._line += self._token.count("\n")
        match = next(self._tokens, None)
        self._kind, self._token = (match.lastgroup or match[0], match[0]) if match else ("end", "")

    def _take(self, *kinds: str) -> bool:
        if found := self._kind in kinds:
            self._advance()
        return found

    def _need(self, *kinds: str) -> None:
        if not self._take(*kinds):
            raise _NotTomlError

    def _note(self, keys: Keys, line: int) -> Keys:
        self._counter.entry(len(keys), line)
        self.lines.setdefault(keys, line)
        return keys

    def _key(self, keys: Keys) -> Keys:
        while True:
            token, line = self._token, self._line
            self._need("word", "string")
            if token[0] == '"' and "\\" in token:
                token = tomllib.loads(f"key = {token}")["key"]
            elif token[0] in "\"'":
                token = token[1:-1]
            self._counter.word(token, line)
            keys = self._note((*keys, token), line)
            if not self._take("."):
                return keys
            if keys in self._latest:
                keys += (self._latest[keys],)

    def _header(self) -> Keys:
        line = self._line
        is_array = self._take("[")
        keys = self._key(())
        if is_array:
            self._latest[keys] = self._latest.get(keys, -1) + 1
            keys += (self._latest[keys],)
            self._need("]")
        self._need("]")
        self.lines[keys] = line
        return keys

    def _pair(self, table: Keys) -> None:
        keys = self._key(table)
        self._need("=")
        self._value(keys)

    def _value(self, keys: Keys) -> None:
        if self._take("{"):
            while self._next_item("}"):
                self._pair(keys)
        elif self._take("["):
            position = 0
            while self._next_item("]"):
                self._value(self._note((*keys, position), self._line))
                position += 1
        elif not self._take("string"):
            if self._kind != "word":
                raise _NotTomlError
            while self._kind in ("word", "."):  # such as 1979-05-27 07:32:00.5
                self._counter.word(self._token, self._line)
                self._advance()
        if self._kind not in (",", "]", "}", "newline", "end"):
            raise _NotTomlError

    def _next_item(self, closer: str) -> bool:
        while self._take(",", "newline"):
            pass
        return not self._take(closer)
