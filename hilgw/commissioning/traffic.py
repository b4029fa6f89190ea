"""How many requests a PLC's scan makes, and whether a usual device can keep up with them."""

from dataclasses import dataclass

from hilgw.links.factory import driver_of
from hilgw.runtime.dispatch import stages
from hilgw.settings import format_duration
from hilgw.site.model import Plc, Site

#: The seconds that a PLC commonly takes over a request, since many answer one in each cycle.
_USUAL = 0.015
#: With fewer requests, a scan that is short for them was meant for a quick device.
_MANY = 20


@dataclass(frozen=True, slots=True)
class Traffic:
    """The requests of one scan, with every loop in control that may be."""

    plc: Plc
    reads: int
    #: The values that are written, and the requests that this takes.
    values: int
    writes: int

    @classmethod
    def of(cls, site: Site, plc: Plc) -> "Traffic":
        if plc.device.listens:
            return cls(plc, 0, 0, 0)
        staged: dict[int, list[int]] = {}
        for loop in site.loops_on(plc.name):
            roles = [*loop.limits, "request", "heartbeat"] if loop.may_write else []
            roles = [role for role in roles if role in loop.signals]
            for role, stage in zip(roles, stages(roles, request_stands=True), strict=True):
                staged.setdefault(stage, []).append(loop.signals[role].index)
        driver = driver_of(plc.device)
        writes = sum(driver.count_writes(plc.device, plc.tags, tags) for tags in staged.values())
        reads = len(driver.plan_reads(plc.device, plc.tags))
        return cls(plc, reads, sum(map(len, staged.values())), writes)

    @property
    def requests(self) -> int:
        return self.reads + self.writes

    @property
    def pauses(self) -> float:
        """The seconds of a scan that pass in pauses."""
        return self.requests * self.plc.device.pause

    def warning(self) -> str:
        """Why the scan may not fit its time, or nothing."""
        plc, usual = self.plc, self.pauses + self.requests * _USUAL
        crowded = usual > plc.patience / 2 or (usual > plc.scan and self.requests >= _MANY)
        if not (self.pauses > plc.scan or (self.writes and crowded)):
            return ""
        pause = f" and a pause of {format_duration(plc.device.pause)}" if self.pauses else ""
        text = (
            f"a scan makes {self.requests} requests, {self.writes} of them to write "
            f"{self.values} values. At a usual {format_duration(_USUAL)} each{pause}, they take "
            f"{usual:.3g} s, and the scan is {format_duration(plc.scan)}"
        )
        if not self.writes:
            return f"{text}. Lengthen the scan, or read neighbouring tags together with max_gap"
        return (
            f"{text}. The loops are released if a scan takes over {format_duration(plc.patience)}. "
            "Lengthen the scan and the watchdog, or put the loops' outputs side by side, and their "
            "requests and their heartbeats likewise, so that each kind is written together"
        )
