import json
import math
import re

from hilgw.reports.page import Line, Page


def test_text_stays_text_and_a_long_line_keeps_its_peak_and_gap(tmp_path):
    name = "</script><b>bold</b>"
    values = [float(i % 2) for i in range(20_000)]
    values[777], values[9000] = 50.0, math.nan
    page = Page(name)
    page.heading(name)
    page.paragraph(name)
    page.table([name], [[name]])
    page.plot(name, name, name, [Line(name, range(len(values)), values)])
    html = page.write(tmp_path / "new").read_text("utf-8")
    assert "<b>bold" not in html
    assert html.count("&lt;b&gt;bold") == 7
    [line] = json.loads(re.search(r'application/json">(.*?)</script>', html)[1])["data"]
    assert "<" not in line["name"]
    assert len(line["y"]) < 2000
    assert {50.0, None} <= set(line["y"])
