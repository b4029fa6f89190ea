import json

import pytest

from hilgw.controllers.waste.plant_file import read_plant
from hilgw.problems import InputError
from tests.waste_reference import PLANT, PLANT_FILE, REACTION

TEXT = PLANT_FILE.read_text()


def faults(tmp_path, text):
    (path := tmp_path / "plant.json").write_text(text)
    with pytest.raises(InputError) as refused:
        read_plant(path)
    assert {problem.file for problem in refused.value.problems} == {path}
    return [(problem.line, problem.message) for problem in refused.value.problems]


def line_of(part):
    return TEXT[: TEXT.index(part)].count("\n") + 1


def without(*reactions):
    data = json.loads(TEXT)
    data["reactions"] = [r for r in data["reactions"] if r["id"] not in reactions]
    return data


def test_the_reference_plant():
    assert (len(PLANT.containers), PLANT.additives) == (6, ("hcl", "naoh", "bisulfite"))
    assert PLANT.shares[REACTION["N6"]].tolist() == [0, 0, 0, 0.359, 0, 0, 0, 0.641, 0]
    assert PLANT.least_volumes[REACTION["D1"]] == pytest.approx(5 / 0.0069)
    assert PLANT.homes == ({0: 4, 1: 6, 3: 5, 4: 7}, {2: 10, 5: 13})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.2973", "0.2873", "the shares of 'N1' sum to 0.99, not to 1"),
        ('"naoh": 0.085', '"noah": 0.085', "unknown substance 'noah'; did you mean 'naoh'?"),
        ('"N2", "reactor": "neutralisation"', '"N2", "reactor": "n"', "unknown reactor 'n'"),
        ('"noise_key"', '"noisekey"', "unknown key; did you mean 'noise_key'?"),
        ('"batch_h": 2, "first_h": 1', '"batch_h": 2, "first_h": 0', "the same turn as 'neutr"),
        ('"batch_h": 2, "first_h": 1', '"batch_h": 3, "first_h": 1', "must be 2, the number"),
        ('"min_l": 800', '"min_l": 8000', "8000 l is above max_l"),
        ('"min_l": 800', '"min_l": "800"', "write it without quotes"),
        ('"min_l": 800', '"min_l": NaN', "must be a finite number"),
        ('"min_l": 800', '"min_l": 800, "min_l": 900', "is already defined on line"),
        ('"max_l": 3000', '"max_l": 5000', "above the capacity of 'spent_pickle'"),
        ('"first_h": 119', '"first_h": 360', "must be below period_h"),
        ('"id": "N3"', '"id": "N2"', "'N2' is already the id of reactions[1]"),
        ('50, "naoh": 0.5}', '50, "hcl": 0.5}', "'N5' has no share of 'hcl'"),
        ("waste-plant/1", "waste-plant/2", "must be 'waste-plant/1'"),
        ("0.2973", "0,2973", "decimal point"),
        ('"reply_timeout_s": 60', '"reply_timeout_s": 60,', "remove the comma"),
    ],
)
def test_a_fault_is_named_once_on_its_line(tmp_path, old, new, cause):
    [(line, message)] = faults(tmp_path, TEXT.replace(old, new, 1))
    assert cause in message
    assert line == line_of(old)


def test_one_fault_hides_no_other(tmp_path):
    edits = {'"capacity_l": 10000': '"capacity_l": -1', "0.2973": "0.5", '"update"': '"updat"'}
    text = TEXT
    for old, new in edits.items():
        text = text.replace(old, new)
    assert [line for line, _ in faults(tmp_path, text)] == list(map(line_of, edits))


def test_rounded_shares_pass(tmp_path):
    (path := tmp_path / "plant.json").write_text(TEXT.replace("0.2973", "0.2974"))
    assert read_plant(path).shares[0, 0] == 0.2974


def test_a_waste_that_no_reaction_uses(tmp_path):
    [(_, message)] = faults(tmp_path, json.dumps(without("D4", "D5", "D6")))
    assert message == "containers[5]: nothing can treat 'spent_chromate': no reaction uses it"


def test_a_waste_whose_partner_never_arrives(tmp_path):
    data = without("D6")
    data["containers"][3]["inflow"]["max_l"] = 0
    [(_, message)] = faults(tmp_path, json.dumps(data))
    assert "'spent_chromate': D4 needs 'spent_pickle', which never arrives; D5 needs" in message


def test_a_waste_whose_minimum_amount_does_not_fit_the_reactor(tmp_path):
    data = without("D4", "D5")
    data["reactions"][-1]["min_amounts_l"]["hcl"] = 700
    [(_, message)] = faults(tmp_path, json.dumps(data))
    assert "D6 needs 4602 l to reach its minimum amounts, and 'detoxification' holds" in message


def test_a_reactor_that_its_containers_cannot_fill(tmp_path):
    data = without("D1", "D2", "D4", "D5")
    data["reactors"][1] |= {"min_l": 20000, "max_l": 30000}
    found = faults(tmp_path, json.dumps(data))
    assert ["whose least batch is 20000 l" in message for _, message in found] == [True, True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "empty"), ("[]", "an object"), ("3", "an object"), (TEXT[:-3], "ends too early")],
    ids=["empty", "list", "number", "cut"],
)
def test_what_is_no_plant_at_all(tmp_path, text, cause):
    [(_, message)] = faults(tmp_path, text)
    assert cause in message
