import pytest
from pydantic import ValidationError

from plc_sim.plants.activated_sludge import SludgeSettings


def test_a_key_overrides_its_layout_and_leaves_the_rest():
    settings = SludgeSettings(layout="bsm1", wastage=300, settler={"depth": 5})
    assert (settings.wastage, settings.flow) == (300, 18446)
    assert (settings.settler.depth, settings.settler.area) == (5, 1500)


def test_lists_follow_the_number_of_tanks():
    settings = SludgeSettings(volumes=[500] * 4)
    assert (settings.oxygen, settings.kla, settings.step_feed) == ((2,) * 4, (0,) * 4, (1, 0, 0, 0))


def test_a_set_point_takes_the_place_of_the_layouts_fixed_aeration():
    assert SludgeSettings(layout="bsm1", oxygen=[0, 0, 2, 0, 0]).kla == (0, 0, 0, 240, 84)


def test_a_return_flow_and_a_return_ratio_displace_each_other():
    assert SludgeSettings(return_sludge=15000).return_ratio is None
    assert SludgeSettings(layout="bsm1", return_ratio=0.8).return_sludge is None


@pytest.mark.parametrize("table", [{}, {"layout": "bsm1", "closed_loop": True}])
def test_settings_survive_being_written_out(table):
    settings = SludgeSettings(**table)
    assert SludgeSettings(**settings.model_dump()) == settings


@pytest.mark.parametrize(
    ("table", "key", "cause"),
    [
        ({"layout": "bsm2"}, "layout", "bsm1"),
        ({"closed_loop": True}, "closed_loop", "for the bsm1 layout"),
        ({"volumes": []}, "volumes", "at least 1"),
        ({"volumes": 1000}, "volumes", "tuple"),
        ({"oxygen": [2, 2]}, "oxygen", "each of the 3 volumes, not 2"),
        ({"layout": "denitrification", "volumes": [1, 1]}, "oxygen", "each of the 2 volumes"),
        ({"oxygen": [2, 2, 8]}, "oxygen", "below saturation"),
        ({"oxygen_saturation": 1.5}, "oxygen", "below saturation"),
        ({"kla": [0, 100, 0]}, "kla", "tank 2 also has an oxygen set point"),
        ({"kla": 100}, "kla", "tuple"),
        ({"step_feed": [0.5, 0.2, 0.2]}, "step_feed", "add up to 1, not 0.9"),
        ({"max_wastage": 400}, "wastage", "500 m3/d is above max_wastage"),
        ({"flow": 400}, "wastage", "leaves no effluent"),
        ({"internal_recycle": 2e5}, "internal_recycle", "above max_internal_recycle"),
        ({"return_sludge": 1, "return_ratio": 1}, "return_ratio", "not both"),
        ({"nitrate_loop": {"tank": 4}}, "nitrate_loop", "no tank 4"),
        ({"settler": {"r_h": 0.01}}, "settler", "nothing settles"),
        ({"kinetics": {"mu_h": 4}}, "kinetics", "not permitted"),
        ({"max_step": "2min"}, "max_step", "60"),
    ],
)
def test_a_fault_is_reported_once_at_its_key(table, key, cause):
    with pytest.raises(ValidationError) as caught:
        SludgeSettings(**table)
    (error,) = caught.value.errors()
    assert error["loc"][0] == key
    assert cause in error["msg"]
