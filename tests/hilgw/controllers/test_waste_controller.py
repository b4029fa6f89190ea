"""The waste controller's side of a turn, and its place in a site."""

import json

import pytest

from hilgw.controllers import CommandStatus, Outcome, Step
from hilgw.controllers.waste.controller import Waste
from hilgw.examples import write_example
from hilgw.problems import InputError
from hilgw.runtime.loop.configuration import Configuration
from hilgw.site.loader import load_site
from tests.needs import ROOT
from tests.sites import edited

PLANT = ROOT / "hilgw" / "examples" / "galvanising.json"


def waste_site(folder, *edits, **options):
    path = write_example(folder, protocol="modbus", only=["waste"], **options)
    path.write_text(edited(path.read_text(), *edits))
    return load_site(path)


class Plc:
    """Answers by hand."""

    def __init__(self, loop):
        self.controller, self.plant = Waste(loop.parameters), loop.parameters.plant.contents
        self.inputs = {"hour": 0, "turn_open": 1, "resets": 1}
        self.inputs |= {f"level_{c.id}": 0.9 * c.capacity for c in self.plant.containers}
        self.command = self.outcome = None

    def step(self, status=None, commands_allowed=True, **inputs):
        self.inputs |= inputs
        self.outcome = Outcome(self.command, CommandStatus(status)) if status else self.outcome
        self.decision = self.controller.step(
            Step(
                inputs=self.inputs,
                active={},
                limits={},
                elapsed=1,
                outcome=self.outcome,
                commands_allowed=commands_allowed,
            )
        )
        if command := self.decision.command:
            self.command, self.outcome = command, Outcome(command, CommandStatus.SENT)
        return command and command.name

    def shares(self):
        found = {}
        for key, reaction in self.command.arguments.items():
            if key.startswith("reaction_"):
                row = self.plant.shares[int(reaction) - 1]
                found |= {f"share_{key[9:]}_{k}": x for k, x in enumerate(row[row > 0], 1)}
        return found

    def finish_titrations(self):
        while self.command.name == "titrate":
            self.step("done", **self.shares())


@pytest.fixture(params=["planner", "heuristic"])
def plc(request, tmp_path):
    return Plc(waste_site(tmp_path, ('"planner"', f'"{request.param}"')).loops["waste"])


def test_a_turn_is_titrations_and_one_batch_that_says_why(plc):
    assert plc.step(turn_open=0) is None
    assert plc.step(turn_open=1) == "titrate"
    assert (plc.step(), plc.step("accepted")) == (None, None)
    plc.finish_titrations()
    arguments = plc.command.arguments
    assert (plc.command.name, arguments["for_hour"], arguments["for_resets"]) == ("batch", 0, 1)
    assert plc.plant.reactions[arguments["reaction_1"] - 1].id in plc.decision.reason
    assert [plc.step(status) for status in ("sent", "done", "done")] == [None] * 3
    assert plc.step(hour=1) == "titrate"


@pytest.mark.parametrize("status", ["refused", "unknown"])
def test_a_batch_is_never_sent_again_in_its_turn(plc, status):
    plc.step()
    plc.finish_titrations()
    assert (plc.step(status), plc.step()) == (None, None)
    assert "left to the PLC's own rule" in plc.decision.reason


def test_no_command_follows_one_that_is_unanswered(plc):
    plc.step()
    assert plc.step(hour=1) is None
    assert plc.step("refused") == "titrate"
    assert plc.command.arguments["for_hour"] == 1


def test_shares_that_make_no_sense_give_no_batch(plc):
    plc.step()
    assert plc.step("done", **dict.fromkeys(plc.shares(), 0.9)) is None
    assert "analyser" in plc.decision.reason


def test_in_shadow_it_proposes_and_sends_nothing(plc):
    assert plc.step(commands_allowed=False, turn_open=0) is None
    assert plc.decision.derived["batch"] >= 1000


def test_the_wiring_is_generated_for_any_plant_file(tmp_path):
    text = PLANT.read_text().replace("acid_rinse", "Säure-1")
    (tmp_path / "mine.json").write_text(text, "utf-8")
    site = waste_site(tmp_path, waste_plant=tmp_path / "mine.json")
    assert site.warnings == ()
    assert site.loops["waste"].signals["level_Säure-1"].limits == (0, 12000)


def test_a_fault_in_the_plant_file_is_reported_from_the_site(tmp_path):
    waste_site(tmp_path)
    plant = json.loads(PLANT.read_text())
    plant["reactions"][0]["ratios"]["acid_rinse"] = 0.5
    (tmp_path / "galvanising.json").write_text(json.dumps(plant, indent=1))
    with pytest.raises(InputError) as caught:
        load_site(tmp_path)
    (problem,) = caught.value.problems
    assert (problem.file.name, problem.line > 1) == ("galvanising.json", True)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (('"6min"', '"1h"'), "at most 6min"),
        (('"shadow"', '"manual"'), "no outputs to set by hand"),
        (('"galvanising.json"', '"other.json"'), "there is no file"),
    ],
)
def test_a_loop_that_could_not_work_is_refused(tmp_path, edit, cause):
    with pytest.raises(InputError, match=cause):
        waste_site(tmp_path, edit)


def test_an_operator_can_change_the_strategy_but_name_no_file(tmp_path):
    configuration = Configuration.from_file(waste_site(tmp_path).loops["waste"])
    changed = configuration.changed({"parameters.strategy": "heuristic"})
    assert list(changed.overrides()) == ["parameters.strategy"]
    with pytest.raises(InputError, match="only in the site file"):
        configuration.changed({"parameters.plant": "site.toml"})
