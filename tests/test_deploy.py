"""The files in deploy/, held against the tools that read them and the command that they start."""

import json
import re
import shlex
import subprocess
import sys

import pytest
import typer.main
import yaml

from hilgw.cli.app import app
from tests.needs import ROOT, program

DEPLOY = ROOT / "deploy"
UNIT = (DEPLOY / "hilgw.service").read_text()
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def run(name, *arguments, **options):
    command = [program(str(name)), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    return done.returncode, done.stdout + done.stderr


def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    unit = tmp_path / "hilgw.service"
    unit.write_text(UNIT.replace("/opt/hilgw/bin/hilgw", sys.executable))  # it must exist
    assert run("systemd-analyze", "verify", "--man=no", unit) == (0, "")
    code, said = run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
    assert code == 0, said


def test_promtool_accepts_the_rules_and_each_fires_when_it_should():
    folder = DEPLOY / "prometheus"
    for arguments in (
        ("check", "rules", "alerts.yml"),
        ("check", "config", "--syntax-only", "prometheus.yml"),
        ("test", "rules", "alerts_test.yml"),
    ):
        code, said = run("promtool", *arguments, cwd=folder)
        assert code == 0, said
    alerts = re.findall(r"- alert: (\w+)", (folder / "alerts.yml").read_text())
    assert re.findall(r"- alertname: (\w+)", (folder / "alerts_test.yml").read_text()) == alerts


def test_amtool_accepts_the_example_and_a_dead_gateway_reaches_the_one_on_call():
    folder = DEPLOY / "prometheus"
    code, said = run("amtool", "check-config", "alertmanager.yml", cwd=folder)
    assert code == 0, said
    (group,) = yaml.safe_load((folder / "alerts.yml").read_text())["groups"]
    labels = {rule["alert"]: rule["labels"] for rule in group["rules"]}
    for alert, receivers in {
        "GatewayDown": "on-call",
        "CallOutFailing": "on-call",
        "ScanStopped": "on-call",
        "PlcLinkLost": "office",
    }.items():
        pairs = (f"{key}={value}" for key, value in (labels[alert] | {"alertname": alert}).items())
        route = ("config", "routes", "test", "--config.file=alertmanager.yml", *pairs)
        code, said = run("amtool", *route, cwd=folder)
        assert (code, said.splitlines()[0]) == (0, receivers)


def test_each_file_starts_the_gateway_with_options_that_it_has():
    compose = yaml.safe_load((DEPLOY / "compose.yml").read_text())["services"]["gateway"]
    script = compose["command"][0].replace("\\\n", "")
    commands = {
        "unit": shlex.split(re.search(r"(?m)^ExecStart=\S+ (.*)", UNIT)[1]),
        "image": json.loads(re.search(r"(?m)^CMD (.*)", DOCKERFILE)[1]),
        "compose": shlex.split(script.partition("exec hilgw")[2]),
    }
    for place, (name, *arguments) in commands.items():
        given = typer.main.get_command(app).commands[name].make_context(name, arguments).params
        assert (given["emulate"], given["log_format"]) == (place == "compose", "json")
    assert re.findall(r"(?m)^USER (\d+)", DOCKERFILE) == ["10001"]


@pytest.mark.parametrize(
    ("spoilt", "cause"), [(True, "is damaged"), (False, "the wheels are for another")]
)
def test_a_wheelhouse_that_does_not_fit_installs_nothing(tmp_path, spoilt, cause):
    (tmp_path / "install.sh").write_bytes((DEPLOY / "install.sh").read_bytes())
    (tmp_path / "built-for").write_text("another\n")
    (tmp_path / "a.whl").write_text("whole")
    (tmp_path / "SHA256SUMS").write_text(run("sha256sum", "built-for", "a.whl", cwd=tmp_path)[1])
    if spoilt:
        (tmp_path / "a.whl").write_text("half")
    code, said = run("sh", tmp_path / "install.sh", tmp_path / "venv")
    assert (code, cause in said) == (2, True), said
    assert not (tmp_path / "venv").exists()
