"""The acceptance report: a page to sign, and JUnit XML for a build server."""

from datetime import datetime
from pathlib import Path

from plc_sim.acceptance.report.junit import junit_xml
from plc_sim.acceptance.report.page import page_html
from plc_sim.acceptance.results import Results

__all__ = ["write_report"]


def write_report(results: Results, folder: Path) -> Path:
    """Write `report.html` and `junit.xml`, and return the first's path. Raises OSError."""
    page, xml = page_html(results, datetime.now().astimezone()), junit_xml(results)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "report.html"
    path.write_bytes(page.encode())
    (folder / "junit.xml").write_bytes(xml)
    return path
