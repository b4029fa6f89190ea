import datetime

from hilgw.clock import Clock
from hilgw.runtime.plc.plant_time import PlantTime
from tests.loops import peek, reach, view
from tests.sites import AUTO


def test_at_a_real_plant_it_is_the_local_time_of_the_week(monkeypatch):
    clock, wednesday = Clock(), datetime.datetime(2026, 7, 1, 3, 30)
    monkeypatch.setattr(clock, "utc", wednesday.timestamp)
    assert PlantTime(clock).now() % (7 * 86400) == 2 * 86400 + 3.5 * 3600


async def test_a_jump_of_the_wall_clock_does_not_touch_control(pid_rig, monkeypatch):
    outputs = []
    for jumps in ((0, 0), (-3600, 3600)):
        rig = await pid_rig(AUTO)
        rig.gateway.scanners["basin"].plant_time.follow_wall_clock()
        await reach(rig, "controlling")
        for jump in jumps:
            monkeypatch.setattr(rig.clock, "utc", lambda r=rig, j=jump: 1.7e9 + r.clock.now() + j)
            await rig.run(5)
        outputs.append((view(rig)["state"], peek(rig, "P101_SP")))
    assert outputs[0] == outputs[1]
