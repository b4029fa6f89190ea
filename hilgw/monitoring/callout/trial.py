"""Trying a site's recipients with no gateway: for `hilgw check` and `hilgw notify`."""

import asyncio
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from hilgw.monitoring.callout.courier import Courier, DeliveryError, require_apprise
from hilgw.monitoring.callout.urls import NO_URL, Url, exposure, read_urls
from hilgw.monitoring.callout.wording import trial
from hilgw.problems import InputError, Problem
from hilgw.site.model import Site

_SEVERAL = "names several addresses, so all get a message again if one fails; give each a line"
_IN_CLEAR = "sends its password without TLS"


@dataclass(slots=True)
class Line:
    """What came of one URL."""

    number: int | None
    #: Nothing, if Apprise cannot use the URL.
    service: str | None = None
    fault: str = ""


@dataclass(slots=True)
class Findings:
    path: Path
    #: One for each URL, or one for the fault of a file that gives none.
    lines: list[Line] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    @property
    def faults(self) -> list[Problem]:
        """Of the file and its URLs, as opposed to a service that failed."""
        return [Problem(e.fault, self.path, e.number) for e in self.lines if e.service is None]


def try_recipients(site: Site, names: Iterable[str], *, send: bool) -> dict[str, Findings]:
    """With `send`, each sound URL gets a test message. Raises InputError without Apprise."""
    require_apprise(site)

    async def try_all() -> dict[str, Findings]:
        async with Courier() as courier, asyncio.TaskGroup() as group:
            tasks = {n: group.create_task(_try(site, n, courier, send)) for n in names}
        return {name: task.result() for name, task in tasks.items()}

    return asyncio.run(try_all())


async def _try(site: Site, name: str, courier: Courier, send: bool) -> Findings:
    table = site.notify[name]
    found = Findings(path := site.folder / table.urls_file)

    async def try_url(url: Url) -> Line:
        line = Line(url.line)
        try:
            service = await courier.examine(url)
            line.service = service.name
            for warning, holds in ((_SEVERAL, service.targets > 1), (_IN_CLEAR, service.in_clear)):
                found.warnings += [Problem(warning, path, url.line)] * holds
            if send:
                await courier.send(url, trial(site, name, time.time()), table.timeout)
        except DeliveryError as error:
            line.fault = str(error)
        return line

    try:
        urls = read_urls(path)
    except InputError as error:
        found.lines = [Line(each.line, fault=each.message) for each in error.problems]
        return found
    found.lines = await asyncio.gather(*map(try_url, urls)) or [Line(None, fault=NO_URL)]
    found.warnings += filter(None, [exposure(path)])
    found.warnings.sort(key=lambda warning: warning.line or 0)
    return found
