import re
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from plc_sim.plc.actions import Action
from tests.needs import ROOT, program


async def scrape(client):
    """A function that gives the values of the samples with a name and these labels."""
    response = await client.get("/metrics")
    assert response.headers["content-type"].startswith("text/plain; version=0.0.4")
    families = text_string_to_metric_families(response.text)
    samples = [sample for family in families for sample in family.samples]
    assert {sample.labels["site"] for sample in samples} == {"Test works"}
    return lambda metric, **labels: [
        s.value for s in samples if s.name == metric and s.labels.items() >= labels.items()
    ]


async def test_a_bad_value_is_absent_and_the_link_is_an_alarm(api):
    find = await scrape(api.nobody)
    pv = api.rig.loop("level")["inputs"]["pv"]
    assert find("hilgw_loop_value", loop="level", name="inputs.pv", unit="m") == [pv]
    assert find("hilgw_loop_mode", mode="shadow") == find("hilgw_loop_state", state="tracking")
    assert find("hilgw_loop_mode", mode="shadow") == [sum(find("hilgw_loop_mode"))] == [1]
    assert find("hilgw_tags") == [9, 0, 0]
    assert find("process_resident_memory_bytes")[0] > 1e6

    await api.rig.act(Action(do="cable-pull"))
    await api.rig.run_until(api.rig.gateway.journal.alarms)
    find = await scrape(api.nobody)
    assert find("hilgw_loop_value", name="inputs.pv") == []
    assert find("hilgw_loop_value", name="setpoint") == [2]
    assert find("hilgw_tags", quality="bad") == [9]
    assert find("hilgw_plc_connected") == [0]
    assert find("hilgw_alarm", source="plc.basin", condition="link", priority="high") == [1]
    assert find("hilgw_alarms_active") == find("hilgw_alarms_unacknowledged") == [1, 0, 0]


async def test_a_slow_scan_and_a_late_one_are_counted(api, monkeypatch):
    rig = api.rig
    scanner = rig.gateway.scanners["basin"]
    scan, sleep_until = scanner.scan, rig.clock.sleep_until

    async def slow():
        monkeypatch.setattr(scanner, "scan", scan)
        await scan()
        await sleep_until(rig.clock.now() + 0.23)
        monkeypatch.setattr(rig.clock, "sleep_until", late)

    async def late(moment):
        monkeypatch.setattr(rig.clock, "sleep_until", sleep_until)
        await sleep_until(moment + 0.04)

    monkeypatch.setattr(scanner, "scan", slow)
    await rig.run(1)
    find = await scrape(api.nobody)
    (scans,) = find("hilgw_scans_total")
    assert find("hilgw_overruns_total") == [2]
    for name, seconds, below, above in (
        ("hilgw_scan_duration_seconds", 0.23, "0.1", "0.25"),
        ("hilgw_scan_lateness_seconds", 0.04, "0.025", "0.05"),
    ):
        assert find(f"{name}_sum") == [pytest.approx(seconds, abs=1e-4)]
        assert find(f"{name}_bucket", le=below) == [scans - 1]
        assert find(f"{name}_bucket", le=above) == find(f"{name}_count") == [scans]


async def test_it_needs_a_reader_and_has_no_series_for_a_tag(start):
    api = await start("SPARE,hr:20,uint16,,,r,,\n", on_loopback=False)
    assert (await api.nobody.get("/metrics")).status_code == 401
    assert (await scrape(api.viewer))("hilgw_tags", quality="good") == [10]
    assert "SPARE" not in (await api.viewer.get("/metrics")).text


async def test_promtool_accepts_it_and_the_rules_and_the_manual_name_what_exists(api):
    await api.rig.act(Action(do="cable-pull"))
    await api.rig.run_until(api.rig.gateway.journal.alarms)
    text = (await api.nobody.get("/metrics")).text
    command = [program("promtool"), "check", "metrics"]
    check = subprocess.run(command, input=text, text=True, capture_output=True)
    assert (check.returncode, check.stderr) == (0, "")

    def named_in(file):
        return set(re.findall(r"\b(?:hilgw|process)_\w+", (ROOT / file).read_text("utf-8")))

    served = set(re.findall(r"(?m)^# TYPE (\w+)", text))
    assert set() < named_in("deploy/prometheus/alerts.yml") <= served
    assert named_in("docs/how-to/monitoring.md") == served
