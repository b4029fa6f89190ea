"""What an acceptance test found."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum


class Verdict(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    #: The site gives the case nothing to judge by. That is neither a pass nor a failure.
    NOT_TESTED = "not tested"


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    found = set(verdicts)
    return next((v for v in (Verdict.FAILED, Verdict.NOT_TESTED) if v in found), Verdict.PASSED)


@dataclass(frozen=True, slots=True)
class Check:
    expected: str
    measured: str
    verdict: Verdict


@dataclass(frozen=True, slots=True)
class Series:
    name: str
    unit: str
    #: Series with the same panel share an axis. A measurement's panel is named after its role.
    panel: str
    #: One for each of the trend's times. None where there is no good value.
    values: list[float | None] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Trend:
    """One loop through one case."""

    loop: str
    #: Seconds since the case began: of link time, and of plant time.
    link_times: list[float] = field(default_factory=list)
    plant_times: list[float] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    #: The gateway's state, or "no gateway", or "faulty gateway".
    states: list[str] = field(default_factory=list)
    #: The PLC's: "remote", "local" or "stopped".
    plc_states: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Mark:
    """Something that the case did."""

    link_time: float
    plant_time: float
    text: str


@dataclass(frozen=True, slots=True)
class CaseResult:
    #: The loop's name, or "scenarios" for the user's own.
    group: str
    name: str
    purpose: str
    #: Plant seconds in a second of link time, at the fastest.
    speed: float
    #: Seconds of link time.
    duration: float
    checks: list[Check]
    marks: list[Mark]
    #: Empty if the case was not run.
    trends: list[Trend]
    #: What this run of the case changed, saw or left out besides its checks, as whole sentences.
    remarks: str = ""
    #: The plant ran fast only for moments, which would crowd all else out of a trend in its time.
    in_bursts: bool = False

    @property
    def shows_link_time(self) -> bool:
        return self.speed == 1 or self.in_bursts

    @property
    def verdict(self) -> Verdict:
        return worst(c.verdict for c in self.checks) if self.checks else Verdict.NOT_TESTED


@dataclass(frozen=True, slots=True)
class Results:
    site: str
    #: By PLC: the address in the site file, which was not connected to.
    links: Mapping[str, str]
    #: By package.
    versions: Mapping[str, str]
    #: The SHA-256 of each file that shaped the test, by name; and one over them all.
    files: Mapping[str, str]
    configuration_hash: str
    #: What the reader should know of this run: warnings, and cases that were left out.
    notes: list[str]
    cases: list[CaseResult]
    #: How many cases were left out on request.
    omitted: int = 0

    def count(self, verdict: Verdict) -> int:
        return sum(case.verdict is verdict for case in self.cases)

    @property
    def passed(self) -> bool:
        return self.count(Verdict.PASSED) > 0 and self.count(Verdict.FAILED) == 0
