"""What `plc-sim test` was asked to do, in a form that can be sent to another process."""

import asyncio
import gc
import logging
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from hilgw.site.loader import load_site
from hilgw.site.model import Site
from plc_sim.acceptance.results import CaseResult
from plc_sim.acceptance.suite import Suite


@dataclass(frozen=True, slots=True)
class Order:
    site: Path
    scenarios: tuple[Path, ...]
    loops: tuple[str, ...]
    words: tuple[str, ...]

    def prepare(self, site: Site) -> Suite:
        """Plan the cases, and make this process ready to run them. Raises InputError."""
        suite = Suite(site, self.scenarios)
        suite.narrow(self.loops, self.words)
        logging.disable(logging.WARNING)  # the alarms are the point here, and are in the report
        gc.freeze()
        return suite


def run_elsewhere(order: Order, files: dict[str, str], number: int) -> CaseResult:
    """One case of the plan, in a process that reads the site for itself.

    `files` are the hashes that the plan was made from. Raises InputError or RigError.
    """
    suite = _suite(order)
    suite.require_same(files)
    return asyncio.run(suite.plan[number].run())


@cache
def _suite(order: Order) -> Suite:
    return order.prepare(load_site(order.site))
