"""The call-out of a running gateway."""

import contextlib
import importlib.util
from collections.abc import AsyncIterator

from hilgw.problems import InputError
from hilgw.runtime.gateway import Gateway
from hilgw.site.model import Site


def require_apprise(site: Site) -> None:
    """Raises InputError if the site has recipients, and this machine cannot call them."""
    if site.notify and importlib.util.find_spec("apprise") is None:
        cause = 'needs the apprise package; install it with: pip install "hilgw[notify]"'
        raise InputError(site.source.problem(("notify",), cause))


class CallOut:
    def __init__(self, gateway: Gateway) -> None:
        self._site = gateway.site

    def follow(self, site: Site) -> None:
        """Take the recipients of an edited site."""
        self._site = site


@contextlib.asynccontextmanager
async def calling(gateway: Gateway, *, emulated: bool) -> AsyncIterator[CallOut]:
    """Raises InputError."""
    require_apprise(gateway.site)
    yield CallOut(gateway)
