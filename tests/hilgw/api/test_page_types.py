"""The types against which the page's JavaScript is checked say what the gateway really sends."""

import json
import re
from typing import get_args

from hilgw.api.routes.stream import _Pictures
from hilgw.runtime.loop.view import Holder
from tests.needs import ROOT

TYPES = (ROOT / "page-types" / "api.d.ts").read_text("utf-8")


def interfaces():
    """The fields of each, with their types as they are written."""
    found = {}
    for name, base, body in re.findall(
        r"(?s)interface (\w+)(?: extends (\w+))? \{(.*?)\n  \}", TYPES
    ):
        found[name] = found.get(base, {}) | dict(re.findall(r"(?m)^    (\w+): (.+);$", body))
    return found


def written(schema):
    """The type of an answer, as TypeScript writes it."""
    return f"{written(schema['items'])}[]" if "items" in schema else schema["$ref"].split("/")[-1]


async def test_the_fields_are_those_of_the_rest_api_and_the_stream(start):
    api = await start(whole=True, keys='[calc.twice]\nexpression = "2"')
    document, declared = api.app.openapi(), interfaces()
    for path, kind in declared.pop("Answers").items():
        answer = document["paths"][f"/api/v1/{path}"]["get"]["responses"]["200"]
        assert written(answer["content"]["application/json"]["schema"]) == kind

    picture = json.loads((await _Pictures(api.rig.gateway).latest()).removeprefix(b"data: "))
    assert declared.pop("Picture").keys() == picture.keys()
    assert declared.pop("LiveLoop").keys() == picture["loops"]["level"].keys()

    assert declared.pop("LiveCalc").keys() == picture["calcs"]["twice"].keys()

    assert "Alarm" in declared
    for name, fields in declared.items():
        sent = document["components"]["schemas"][name]["properties"]
        assert fields.keys() == sent.keys(), name
        for field, kind in fields.items():
            may_be_null = {"type": "null"} in sent[field].get("anyOf", ())
            assert kind.endswith("| null") == may_be_null, f"{name}.{field}"


async def test_the_words_are_those_of_the_gateways_enumerations(api):
    schemas = api.app.openapi()["components"]["schemas"] | {"Holder": {"enum": get_args(Holder)}}
    declared = dict(re.findall(r'type (\w+) =\s+("[^;]+);', TYPES))
    assert "Mode" in declared
    for name, words in declared.items():
        assert set(re.findall(r'"(\w+)"', words)) == set(schemas[name]["enum"]), name
