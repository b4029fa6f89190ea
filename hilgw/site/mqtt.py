"""The `[mqtt]` table."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from pydantic import AfterValidator

from hilgw.links.endpoint import is_loopback
from hilgw.settings import PositiveDuration, Settings

#: The first level of every topic of a run against the emulator.
EMULATED = "emulated"

_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Broker(NamedTuple):
    host: str
    port: int
    tls: bool


def _broker(url: str) -> Broker:
    if "@" in url:  # not quoted, as it may hold a password
        raise ValueError("must hold no login; use the keys user and password_file")
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError as error:
        raise ValueError(f"{url!r} is not a valid URL: {error}") from None
    if parts.scheme not in _PORTS or not host or port == 0:
        raise ValueError(f"{url!r} is neither mqtts://HOST:PORT nor mqtt://HOST:PORT")
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError(f"{url!r} has more than a host and a port; topics begin with prefix")
    return Broker(host, port or _PORTS[parts.scheme], parts.scheme == "mqtts")


def _url(text: str) -> str:
    _broker(text)
    return text


def _prefix(text: str) -> str:
    levels = text.removesuffix("/").split("/")
    if not all(levels) or not text.isprintable() or text[0] == "$" or {"+", "#"} & set(text):
        raise ValueError('must be topic levels with no + or # and no leading $, as in "water/west"')
    if levels[0] == EMULATED:
        raise ValueError(f"{EMULATED!r} is kept for runs against the emulator")
    return "/".join(levels)


class MqttTable(Settings):
    url: Annotated[str, AfterValidator(_url)]
    """`mqtts://HOST:PORT` with TLS, or `mqtt://HOST:PORT` without. The ports default to 8883 and
    1883."""
    prefix: Annotated[str, AfterValidator(_prefix)] = "hilgw"
    """The topic levels before the site's name."""
    interval: PositiveDuration = 10.0
    """How often values are published. A change of state or alarm does not wait for it."""
    timeout: PositiveDuration = 10.0
    """How long the broker may take to answer."""
    user: str = ""
    """The login. Default: anonymous."""
    password_file: str = ""
    """The file that holds the user's password, relative to the site file, as are the next three."""
    ca_file: str = ""
    """The PEM certificates that may vouch for the broker. Default: the system's."""
    certificate: str = ""
    """A PEM certificate to show to the broker."""
    key: str = ""
    """The private key of `certificate`, with no pass phrase."""

    @property
    def broker(self) -> Broker:
        return _broker(self.url)

    def faults(self) -> Iterator[tuple[tuple[str, ...], str]]:
        """The keys within this table that do not fit each other, and why."""
        pairs = (("password_file", "user"), ("certificate", "key"), ("key", "certificate"))
        for key, partner in pairs:
            if getattr(self, key) and not getattr(self, partner):
                yield (key,), f"needs {partner} too"
        if not self.broker.tls:
            for key in ("ca_file", "certificate"):
                if getattr(self, key):
                    yield (key,), "needs a url that begins with mqtts://"
            if self.password_file and not is_loopback(self.broker.host):
                yield ("password_file",), "would cross the network in the clear; use mqtts://"
        if self.interval < 0.1:
            yield ("interval",), "must be at least 100ms"
        if self.timeout > 3600:
            yield ("timeout",), "must be at most 1h"
