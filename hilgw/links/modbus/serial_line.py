"""A serial port and its character format, as a URL gives them."""

import re
from dataclasses import dataclass
from urllib.parse import parse_qsl, quote, unquote

from hilgw.problems import suggest

_PARITIES = {"n": "N", "none": "N", "e": "E", "even": "E", "o": "O", "odd": "O"}
_KEYS = ("baud", "parity", "stop")


@dataclass(frozen=True, slots=True)
class SerialLine:
    """The defaults are those of the Modbus serial line specification. There are 8 data bits."""

    port: str
    baud: int = 19200
    parity: str = "E"
    stop: int = 1

    @classmethod
    def parse(cls, path: str, query: str) -> "SerialLine":
        """Raises ValueError with the cause."""
        given: dict[str, str] = {}
        for key, value in parse_qsl(query.lower(), keep_blank_values=True):
            if key not in _KEYS:
                raise ValueError(f"a serial line has no setting {key!r}{suggest(key, _KEYS)}")
            if key in given:
                raise ValueError(f"{key} is given twice")
            given[key] = value
        baud, parity = given.get("baud", "19200"), given.get("parity", "e")
        if not (re.fullmatch(r"[0-9]{3,7}", baud) and 300 <= int(baud) <= 4_000_000):
            raise ValueError(f"baud must be a whole number from 300 to 4000000, not {baud!r}")
        if parity not in _PARITIES:
            raise ValueError(f"parity must be N, E or O, not {parity!r}")
        if (stop := given.get("stop", "1")) not in ("1", "2"):
            raise ValueError(f"stop must be 1 or 2, not {stop!r}")
        port = unquote(path)
        if not port.isprintable():
            raise ValueError("the port's name has a control character")
        windows = re.fullmatch(r"/(COM[0-9]+)", port, re.IGNORECASE)
        return cls(windows[1].upper() if windows else port, int(baud), _PARITIES[parity], int(stop))

    @property
    def character_time(self) -> float:
        """The seconds that one byte takes on the wire."""
        return (9 + (self.parity != "N") + self.stop) / self.baud

    @property
    def frame_gap(self) -> float:
        """The least silence between RTU frames: 3.5 characters of 11 bits or more, or 1.75 ms."""
        return max(3.5 * self.character_time, 3.5 * 11 / self.baud, 0.00175)

    def __str__(self) -> str:
        path = quote(self.port if self.port.startswith("/") else f"/{self.port}", safe="/:")
        return f"{path}?baud={self.baud}&parity={self.parity}&stop={self.stop}"
