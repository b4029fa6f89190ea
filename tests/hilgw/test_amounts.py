from typing import Annotated

import pytest
from pydantic import ValidationError

from hilgw.amounts import Amount, PositiveQuantity, Quantity, in_unit, measured_in, read_amount
from hilgw.controllers.settler import SettlerParameters
from hilgw.files.validation import explain
from hilgw.settings import Positive, Settings
from hilgw.units import UnitError


class Table(Settings):
    any: Quantity = 0.0
    rate: PositiveQuantity | None = None
    flow: Annotated[Positive, measured_in("m3/d")] = 1.0


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("10 gpm", 10, "gpm"),
        ("10gpm", 10, "gpm"),
        (" −2,5  °C ", -2.5, "°C"),
        ("0,125 m", 0.125, "m"),
        (".5%", 0.5, "%"),
        ("1e3 m3/d", 1000, "m3/d"),
        ("2 1/d", 2, "1/d"),
        ("2eq/l", 2, "eq/l"),
        ("2.5 % TS", 2.5, "% TS"),
    ],
)
def test_an_amount_is_read_as_people_write_it(text, value, unit):
    assert read_amount(text) == Amount(value, unit)


@pytest.mark.parametrize("text", ["10", "1e3", "1,5", "25 000", "gpm", "", "nan m", 10, None])
def test_what_lacks_a_number_or_a_unit_is_no_amount(text):
    assert read_amount(text) is None


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"any": "25,000 mg/l"}, "do not group it"),
        ({"any": "25 000 mg/l"}, "do not group it"),
        ({"any": "1.000,5 m"}, "do not group it"),
        ({"any": "10"}, "must be a number, not '10'; write it without quotes"),
        ({"any": True}, "must be a number, not true"),
        ({"any": "1e999 m"}, "must be a finite number"),
        ({"rate": "-1 m"}, "must be greater than 0, not -1"),
        ({"flow": "-1 m3/h"}, "must be greater than 0, not -24"),
        ({"flow": "1e308 MGD"}, "is too large"),
        ({"flow": "1 gmp"}, "'gmp' is unknown; did you mean"),
        ({"flow": "1 psi"}, "'psi' cannot be converted to 'm3/d'"),
    ],
)
def test_a_faulty_figure_is_refused_with_its_cause(table, message):
    with pytest.raises(ValidationError) as refusal:
        Table.model_validate(table)
    ((keys, cause),) = explain(refusal.value, Table)
    assert keys == tuple(table)
    assert message in cause


def test_a_table_is_written_as_it_can_be_read_again():
    table = Table.model_validate({"any": "10 gpm", "rate": 2, "flow": "1 m3/h"})
    assert table.model_dump(mode="json") == {"any": "10 gpm", "rate": 2, "flow": 24}


def test_a_difference_takes_no_offset():
    assert in_unit(Amount(50, "°F"), "°C") == pytest.approx(10)
    assert in_unit(Amount(9, "°F"), "°C", difference=True) == pytest.approx(5)
    assert in_unit(Amount(1, "barg"), "kPa abs", difference=True) == 100


def test_a_bare_number_needs_no_unit_but_an_amount_does():
    assert in_unit(3.0, "") == 3
    with pytest.raises(UnitError, match="its signal has none"):
        in_unit(Amount(3, "m"), "")


def test_a_parameter_takes_a_unit_and_keeps_its_bounds():
    tank = SettlerParameters.model_validate({"area": "1000 ft2", "depth": "10 ft"})
    assert (tank.area, tank.depth) == pytest.approx((92.90304, 3.048))
    assert SettlerParameters.model_json_schema()["properties"]["depth"]["maximum"] == 30
    with pytest.raises(ValidationError):
        SettlerParameters.model_validate({"area": 100, "depth": "100 ft"})
