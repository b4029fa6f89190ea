"""The report as one HTML file that needs nothing else."""

import base64
import hashlib
from datetime import datetime
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from plc_sim.acceptance.report import text
from plc_sim.acceptance.report.figure import figure
from plc_sim.acceptance.results import CaseResult, Results, Verdict


def page_html(results: Results, date: datetime) -> str:
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"duration": text.duration, "speed": text.speed}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    scripts = [_plotly_js(), _asset("report.js")]
    return environment.from_string(_asset("report.html.jinja")).render(
        results=results,
        groups=_numbered(results.cases),
        date=date,
        figure=figure,
        Verdict=Verdict,
        style=Markup(_asset("report.css")),
        scripts=[Markup(script) for script in scripts],
        policy=_policy(scripts),
    )


def _shown(value: object) -> object:
    return text.visible(value) if isinstance(value, str) and type(value) is not Markup else value


def _numbered(cases: list[CaseResult]) -> dict[str, list[tuple[str, CaseResult]]]:
    """By group, each case with the number by which the page refers to it."""
    groups: dict[str, list[tuple[str, CaseResult]]] = {}
    for case in cases:
        members = groups.setdefault(case.group, [])
        members.append((f"{list(groups).index(case.group) + 1}.{len(members) + 1}", case))
    return groups


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _plotly_js() -> str:
    """Read from the installed package, without the cost of importing it."""
    path = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return Path(str(path)).read_text(encoding="utf-8")


def _policy(scripts: list[str]) -> str:
    """The browser is to run these scripts alone, and request nothing. Plotly styles inline."""
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )
