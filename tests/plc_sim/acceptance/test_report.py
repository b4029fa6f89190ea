import base64
import hashlib
import html
import json
import math
import re
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilgw.reports.thinning import SLICES, thin
from plc_sim.acceptance.report import write_report
from plc_sim.acceptance.report.figure import figure
from plc_sim.acceptance.report.junit import junit_xml
from plc_sim.acceptance.report.page import page_html
from plc_sim.acceptance.results import CaseResult, Check, Mark, Results, Series, Trend, Verdict

PASSED, FAILED, NOT_TESTED = Verdict
MARKUP = """</script><script>f()</script><!--<b>b</b><a href="x">'a'</a>%{x}$x$&lt;]]>"""
CONTROL, CONTROL_SHOWN = "\x00\x1b\ud800\u202e\uffff", r"\x00\x1b\ud800\u202e\uffff"


def trend(values=(1.0, 2.0, None, 4.0, 5.0), speed=1.0, **changes):
    times = [float(n) for n in range(len(values))]
    made = Trend(
        "level",
        times,
        [speed * time for time in times],
        [Series("pv", "m", "pv", list(values)), Series("out", "%", "out", [50.0] * len(times))],
        ["controlling"] * len(times),
        ["remote"] * len(times),
    )
    return replace(made, **changes)


def case(verdict=PASSED, name="link loss", group="level", speed=1.0, **changes):
    checks = [Check("It takes control", "after 2 s", PASSED), Check("It lets go", "late", verdict)]
    marks = [Mark(1.0, speed, "cable-pull")]
    made = CaseResult(group, name, "A purpose.", speed, 4.0, checks, marks, [trend(speed=speed)])
    return replace(made, **changes)


def results(*cases):
    return Results(
        site="North works",
        links={"basin": "modbus://192.0.2.10:502"},
        versions={"hilgw": "1.2.3"},
        files={"site.toml": "ab" * 32},
        configuration_hash="cd" * 32,
        notes=["A warning."],
        cases=list(cases),
    )


def saying(text):
    """Results with this text wherever a user's can be."""
    line = Trend(text, [0.0], [0.0], [Series(text, text, text, [1.0])], [text], [text])
    checks = [Check(text, text, FAILED)]
    only = CaseResult(text, text, text, 1.0, 1.0, checks, [Mark(0, 0, text)], [line])
    return Results(text, {text: text}, {text: text}, {text: text}, text, [text], [only])


class Page(HTMLParser):
    """The page's elements, each with its attributes and the text inside it."""

    def __init__(self, found):
        super().__init__()
        self.elements, self._open = [], []
        self.feed(page_html(found, datetime(2030, 1, 2, 3, 4, tzinfo=UTC)))
        assert not self._open

    def handle_starttag(self, tag, attrs):
        self.elements.append({**dict(attrs), "tag": tag, "text": ""})
        if tag not in ("meta", "link"):
            self._open.append(self.elements[-1])

    def handle_endtag(self, tag):
        assert self._open.pop()["tag"] == tag

    def handle_data(self, data):
        is_code = self._open and self._open[-1]["tag"] in ("script", "style")
        for element in self._open[-1:] if is_code else self._open:
            element["text"] += data

    def all(self, **wanted):
        return [e for e in self.elements if all(e.get(k) == v for k, v in wanted.items())]

    def text(self, **wanted):
        (element,) = self.all(**wanted)
        return " ".join(element["text"].split())

    def figures(self):
        return [json.loads(script["text"]) for script in self.all(type="application/json")]


def strings(value):
    if isinstance(value, dict | list):
        for member in value.values() if isinstance(value, dict) else value:
            yield from strings(member)
    elif isinstance(value, str):
        yield value


def traces(made):
    return {trace["name"]: trace for trace in figure(made, made.trends[0])["data"]}


def test_both_files_are_written_into_a_new_folder(tmp_path):
    found, folder = results(case()), tmp_path / "a" / "b"
    assert write_report(found, folder) == folder / "report.html"
    assert "North works" in (folder / "report.html").read_text(encoding="utf-8")
    assert (folder / "junit.xml").read_bytes() == junit_xml(found)


def test_a_folder_that_cannot_be_made_is_an_os_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="file"):
        write_report(results(case()), tmp_path / "file")


def test_plotly_is_not_imported(tmp_path):
    code = (
        "import pathlib, sys; from plc_sim.acceptance import report, results as r;"
        "report.write_report(r.Results('', {}, {}, {}, '', [], []), pathlib.Path(sys.argv[1]));"
        "sys.exit('plotly' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)


@pytest.mark.parametrize(
    ("verdicts", "style", "headline"),
    [
        ([PASSED, PASSED], "passed", "Passed: 2 of 2 cases"),
        ([PASSED, NOT_TESTED], "not-tested", "No failures, but 1 of 2 cases not tested"),
        ([PASSED, NOT_TESTED, FAILED], "failed", "Failed: 1 of 3 cases"),
        ([NOT_TESTED], "not-tested", "Nothing was tested"),
        ([], "not-tested", "Nothing was tested"),
    ],
)
def test_only_a_complete_pass_is_headed_as_one(verdicts, style, headline):
    page = Page(results(*map(case, verdicts)))
    assert page.text(**{"class": f"overall {style}"}).startswith(headline)
    assert ", ".join(f"{verdicts.count(v)} {v}" for v in Verdict) in page.text(id="sign-off")


def test_each_case_is_listed_under_its_loop_with_its_speed_and_checks():
    untested = case(NOT_TESTED, "noise", trends=[], marks=[], duration=0.0)
    page = Page(results(case(), case(FAILED, "step", "air", 1200.0), untested))
    rows = [row["text"] for row in page.all(tag="tr") if "A purpose." in row["text"]]
    assert rows == [
        "1.1link lossA purpose.real time✓ passed",
        "1.2noiseA purpose.not run? not tested",
        "2.1stepA purpose.up to 1,200×✕ failed",
    ]
    detail = page.text(id="case-2.1")
    for part in ("air, step", "1,200×", "after 2 s✓ passed", "late✕ failed", "cable-pull (20 min)"):
        assert part in detail
    assert page.text(id="failed").endswith("Measured 2.1air, stepIt lets golate")
    assert page.text(id="not-tested").endswith("Why not 1.2level, noiseIt lets golate")
    assert len(page.figures()) == 2


def test_a_cases_remarks_reach_the_page_and_the_xml():
    found = results(case(remarks="It ended early."))
    assert "A purpose. It ended early." in Page(found).text(id="case-1.1")
    assert b"It ended early." in junit_xml(found)


def test_the_page_says_what_was_tested_and_what_was_not_and_can_be_signed():
    page = Page(results(case()))
    assert "2030-01-02 03:04+00:00" in page.text(tag="header")
    assert "A warning." in page.text(id="notes")
    for part in ("192.0.2.10:502", "loopback", "emulated", "hilgw 1.2.3", "ab" * 32, "cd" * 32):
        assert part in page.text(id="configuration")
    for part in ("hardware", "point check", "hilgw prove", "is a model"):
        assert part in page.text(id="limits")
    assert page.text(id="sign-off").count("Name Role Date Signature") == 2


def test_the_page_may_run_its_own_scripts_and_request_nothing():
    page = Page(results(case()))
    (meta,) = page.all(**{"http-equiv": "Content-Security-Policy"})
    policy = {name: rest for name, *rest in map(str.split, meta["content"].split(";"))}
    scripts = [script["text"] for script in page.all(tag="script", type=None)]
    digests = [base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts]
    assert "plotly.js v" in scripts[0]
    assert policy.pop("script-src") == [f"'sha256-{digest}'" for digest in digests]
    assert policy["default-src"] == ["'none'"]
    assert set(strings(policy)) == {"'none'", "'unsafe-inline'", "data:"}
    targets = {element[key] for element in page.elements for key in {"href", "src"} & {*element}}
    assert targets - {f"#{element.get('id')}" for element in page.elements} == {"data:,"}


def test_users_text_stays_text_in_the_page_and_its_plots():
    plain, page = Page(saying("@@")), Page(saying(MARKUP + CONTROL))
    shown = MARKUP + CONTROL_SHOWN
    assert [e["tag"] for e in page.elements] == [e["tag"] for e in plain.elements]
    for part in ("failed", "notes", "summary", "configuration", "sign-off", "case-1.1"):
        assert page.text(id=part) == plain.text(id=part).replace("@@", shown)
    pairs = zip(strings(plain.figures()), strings(page.figures()), strict=True)
    labels = [(model, label) for model, label in pairs if "@@" in model]
    assert len(labels) >= 5
    for model, label in labels:
        assert not re.search("[<>%$]", label)
        assert html.unescape(label) == model.replace("@@", shown)


def test_users_text_stays_text_in_the_xml():
    root = ElementTree.fromstring(junit_xml(saying(MARKUP + CONTROL)))
    shown = MARKUP + CONTROL_SHOWN
    assert root.get("name") == root.find(".//testcase").get("name") == shown
    assert root.find(".//failure").text.count(shown) == 2


def test_junit_has_a_suite_for_each_group_and_link_time_only():
    cases = case(), case(FAILED, "step", "air"), case(NOT_TESTED, "noise")
    root = ElementTree.fromstring(junit_xml(results(*cases)))
    keys = ("name", "tests", "failures", "errors", "skipped", "time")
    assert [element.attrib for element in (root, *root)] == [
        dict(zip(keys, ("North works", "3", "1", "0", "1", "12.000"), strict=True)),
        dict(zip(keys, ("level", "2", "0", "0", "1", "8.000"), strict=True)),
        dict(zip(keys, ("air", "1", "1", "0", "0", "4.000"), strict=True)),
    ]
    (failure,) = root.iter("failure")
    assert failure.get("message") == "air, step: failed. Expected: It lets go. Measured: late"
    assert [c.get("name") for c in root.findall(".//testcase[skipped]")] == ["noise"]


@pytest.mark.parametrize(
    ("speed", "title", "second"),
    [
        (1.0, "Link time (s)", 1.0),
        (60.0, "Plant time (min)", 1.0),
        (7200.0, "Plant time (h)", 2.0),
        (86400.0, "Plant time (d)", 1.0),
    ],
)
def test_lines_and_marks_share_a_time_axis_that_suits_the_speed(speed, title, second):
    made = case(speed=speed)
    layout = figure(made, made.trends[0])["layout"]
    assert layout["xaxis"]["title"]["text"] == title
    assert traces(made)["pv"]["x"][1] == layout["shapes"][0]["x0"] == second


def test_series_share_an_axis_by_panel():
    series = [Series(name, "", name[0], [1.0] * 5) for name in ("a1", "b1", "a2")]
    drawn = traces(case(trends=[trend(series=series)]))
    assert drawn["a1"]["yaxis"] == drawn["a2"]["yaxis"] != drawn["b1"]["yaxis"]
    assert drawn["a1"]["line"] != drawn["a2"]["line"]


def test_bad_values_are_gaps_and_a_lone_good_one_is_a_dot():
    line = traces(case(trends=[trend([1.0, 2.0, None, 3.0, math.nan, math.inf])]))["pv"]
    assert line["y"] == [1.0, 2.0, None, 3.0, None, None]
    assert [bool(size) for size in line["marker"]["size"]] == [0, 0, 0, 1, 0, 0]


def test_bands_show_each_spell_even_one_of_the_last_sample():
    states = ["controlling", "holding", "controlling", "controlling", "released"]
    drawn = traces(case(trends=[trend(states=states)]))
    assert drawn["controlling"]["base"] == [0, 2]
    assert drawn["controlling"]["x"] == [1, 2]
    assert drawn["released"]["x"][0] > 0
    assert drawn["remote"]["y"] != drawn["holding"]["y"]


def test_close_marks_share_a_label():
    made = case(marks=[Mark(time, time, f"at {time}") for time in (0.0, 0.01, 0.02, 3.0)])
    labels = figure(made, made.trends[0])["layout"]["annotations"]
    assert [label["text"] for label in labels] == ["1–3", "4"]


def test_a_long_noisy_flickering_trend_stays_small():
    count = 50_000
    states = ["controlling", "holding"] * (count // 2)
    made = case(trends=[trend([math.sin(n) for n in range(count)], states=states)])
    assert len(json.dumps(traces(made))) < 40_000


@settings(deadline=None, max_examples=30)
@given(st.lists(st.integers(0, 9999), min_size=3, max_size=3, unique=True))
def test_thinning_keeps_a_peak_a_dip_and_a_gap_of_one_sample(places):
    values = [math.sin(n) for n in range(10_000)]
    for place, value in zip(places, (9.0, -9.0, None), strict=True):
        values[place] = value
    kept = thin(range(len(values)), values)
    assert {0, 9999, *places} <= set(kept)
    assert kept == sorted(kept)
    assert len(kept) < 5 * SLICES


def test_thinning_keeps_the_corners_of_a_step():
    assert thin(range(8), [1, 1, 1, 1, 5, 5, 5, 5]) == [0, 3, 4, 7]
