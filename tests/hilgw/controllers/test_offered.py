"""What the built-in controllers tell the page about their parameters is true of their models."""

import re
from importlib.metadata import entry_points
from typing import get_args

import pytest


@pytest.mark.parametrize("point", entry_points(group="hilgw.controllers"), ids=lambda p: p.name)
def test_a_parameter_that_is_described_as_one_laws_is_declared_so(point):
    model = point.load().Parameters
    schema, fields = model.model_json_schema(), model.model_fields
    conditions = schema.get("x-only-if", {})
    assert {*conditions, *schema.get("x-fixed", ())} <= fields.keys()
    for condition in conditions.values():
        for key, values in condition.items():
            assert set(values) < set(get_args(fields[key].annotation) or (True, False))
    choices = {word for field in fields.values() for word in get_args(field.annotation)}
    choices.discard("respiration")  # the simplest law of `aeration` may stand in for any other
    for name, field in fields.items():
        said = re.match(r"For (?:the |`)([\w-]+)", field.description or "")
        if said and said[1] in choices:
            assert any(said[1] in values for values in conditions[name].values()), name
