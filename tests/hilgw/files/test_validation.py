import tomllib
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import pytest
from pydantic import Field, StrictBool, ValidationError, model_validator

from hilgw.files.validation import dotted, explain, heading
from hilgw.settings import Duration, Number, Positive, Settings


class Mode(StrEnum):
    SHADOW = "shadow"
    AUTO = "auto"


class Tank(Settings):
    volume: Positive


class Fixed(Settings):
    kind: Literal["fixed"]
    flow: Number = 0


class Weekly(Settings):
    kind: Literal["weekly"]
    storms: StrictBool = False


class Plant(Settings):
    name: Annotated[str, Field(min_length=1)] = "x"
    mode: Mode = Mode.SHADOW
    resume: Literal["operator", "auto"] | None = None
    count: Annotated[int, Field(le=247)] = 1
    hold: Duration = 1
    file: Path | None = None
    low: Number = Field(0, alias="from")
    tanks: Annotated[tuple[Tank, ...], Field(min_length=1)] = ()
    spares: dict[str, Tank] | None = None
    gains: dict[Mode, Number] | None = None
    kla: Positive | list[Positive] = 1
    layout: Literal["bsm1"] | Tank = "bsm1"
    influent: Annotated[Fixed | Weekly, Field(discriminator="kind")] | None = None

    @model_validator(mode="after")
    def _in_order(self):
        if self.low > self.count:
            raise ValueError("from is above count")
        return self


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        ({"nmae": 1}, "nmae: unknown key; did you mean 'name'?"),
        ({"frm": 1}, "frm: unknown key; did you mean 'from'?"),
        ({"name": 5}, "name: must be text in quotes, not 5"),
        ({"name": ""}, "name: must have at least 1 character"),
        ({"mode": "Auto"}, "mode: must be 'shadow' or 'auto', not 'Auto'; did you mean 'auto'?"),
        ({"resume": True}, "resume: must be 'operator' or 'auto', not true"),
        ({"count": 1.5}, "count: must be a whole number, not 1.5"),
        ({"count": 300}, "count: must be at most 247, not 300"),
        ({"file": 3}, "file: must be a file name in quotes, not 3"),
        ({"from": float("nan")}, "from: must be a finite number, not nan"),
        ({"from": "2"}, "from: must be a number, not '2'; write it without quotes"),
        ({"from": 2}, ": from is above count"),
        ({"tanks": {}}, "tanks: must be a list, not a table"),
        ({"tanks": []}, "tanks: must have at least 1 item"),
        ({"tanks": [3]}, "tanks[0]: must be a table, not 3"),
        ({"tanks": [{}]}, "tanks[0].volume: is required but missing"),
        ({"tanks": [{"volume": 0}]}, "tanks[0].volume: must be greater than 0, not 0"),
        (
            {"spares": {"a": {"volume": 1, "volum": 1}}},
            "spares.a.volum: unknown key; did you mean 'volume'?",
        ),
        ({"gains": {"x": 1}}, "gains.x: must be 'shadow' or 'auto', not 'x'"),
        ({"kla": True}, "kla: must be a number or a list, not true"),
        ({"kla": -1}, "kla: must be greater than 0, not -1"),
        ({"kla": [1, -1]}, "kla[1]: must be greater than 0, not -1"),
        ({"layout": 2}, "layout: must be 'bsm1' or a table, not 2"),
        ({"layout": {"volume": 1, "vol": 1}}, "layout.vol: unknown key; did you mean 'volume'?"),
        ({"influent": {}}, "influent: the key 'kind' is required but missing"),
        ({"influent": {"kind": "wekly"}}, "influent: unknown kind 'wekly'; did you mean 'weekly'?"),
        (
            {"influent": {"kind": "weekly", "storm": True}},
            "influent.storm: unknown key; did you mean 'storms'?",
        ),
    ],
)
def test_one_mistake_gives_one_plain_message(data, fault):
    assert faults(data) == [fault]


def test_a_validators_own_words_are_kept():
    [fault] = faults({"hold": 30})
    assert fault.startswith("hold: 30 is not a duration")


def faults(data):
    with pytest.raises(ValidationError) as caught:
        Plant.model_validate(data)
    return [f"{dotted(keys)}: {message}" for keys, message in explain(caught.value, Plant)]


@pytest.mark.parametrize("name", ["do-1", "Süd", "lane 1.a", 'the "old" one'])
def test_a_heading_can_be_typed_as_it_is_shown(name):
    assert tomllib.loads(heading("loop", name, "checks")) == {"loop": {name: {"checks": {}}}}
