"""JUnit XML. Its times are link time, so the same results always give the same bytes."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hilgw.reports.escaping import visible
from plc_sim.acceptance.results import CaseResult, Check, Results, Verdict

_TAGS = {Verdict.FAILED: "failure", Verdict.NOT_TESTED: "skipped"}


def junit_xml(results: Results) -> bytes:
    root = Element("testsuites", {"name": results.site, **_totals(results.cases)})
    about = {"configuration_hash": results.configuration_hash}
    about |= {f"version.{name}": version for name, version in sorted(results.versions.items())}
    for group in dict.fromkeys(case.group for case in results.cases):
        cases = [case for case in results.cases if case.group == group]
        suite = SubElement(root, "testsuite", {"name": group, **_totals(cases)})
        _add_properties(suite, about)
        suite.extend([_testcase(case) for case in cases])
    for element in root.iter():
        element.attrib = {key: visible(value) for key, value in element.attrib.items()}
        element.text = element.text and visible(element.text)
    indent(root)
    document: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def _totals(cases: Sequence[CaseResult]) -> dict[str, str]:
    verdicts = [case.verdict for case in cases]
    return {
        "tests": str(len(cases)),
        "failures": str(verdicts.count(Verdict.FAILED)),
        "errors": "0",
        "skipped": str(verdicts.count(Verdict.NOT_TESTED)),
        "time": f"{sum(case.duration for case in cases):.3f}",
    }


def _add_properties(parent: Element, values: Mapping[str, str]) -> None:
    properties = SubElement(parent, "properties")
    for name, value in values.items():
        SubElement(properties, "property", name=name, value=value)


def _testcase(case: CaseResult) -> Element:
    element = Element("testcase", classname=case.group, name=case.name, time=f"{case.duration:.3f}")
    if tag := _TAGS.get(case.verdict):
        causes = [_line(check) for check in case.checks if check.verdict is case.verdict]
        message = f"{case.group}, {case.name}: {causes[0]}"
        SubElement(element, tag, message=message).text = "\n".join(causes)
    lines = [case.purpose, f"Speed: {case.speed:g}", *map(_line, case.checks)]
    lines += filter(None, [case.remarks])
    SubElement(element, "system-out").text = "\n".join(lines)
    return element


def _line(check: Check) -> str:
    label = "Reason" if check.verdict is Verdict.NOT_TESTED else "Measured"
    return f"{check.verdict}. Expected: {check.expected}. {label}: {check.measured}"
