"""The report as one HTML file that needs nothing else."""

from datetime import datetime

from hilgw.reports.offline import render
from plc_sim.acceptance.report import text
from plc_sim.acceptance.report.figure import figure
from plc_sim.acceptance.results import CaseResult, Results, Verdict


def page_html(results: Results, date: datetime) -> str:
    context = {
        "results": results,
        "groups": _numbered(results.cases),
        "date": date,
        "figure": figure,
        "Verdict": Verdict,
    }
    return render(__package__, "report", context, {"duration": text.duration, "speed": text.speed})


def _numbered(cases: list[CaseResult]) -> dict[str, list[tuple[str, CaseResult]]]:
    """By group, each case with the number by which the page refers to it."""
    groups: dict[str, list[tuple[str, CaseResult]]] = {}
    for case in cases:
        members = groups.setdefault(case.group, [])
        members.append((f"{list(groups).index(case.group) + 1}.{len(members) + 1}", case))
    return groups
