from hilgw.runtime.gateway import Gateway
from hilgw.runtime.recording.recorder import recording
from hilgw.store.database import Database
from hilgw.store.history.trace import Source
from tests.sites import AUTO, SITE, pid_site


async def test_many_plcs_do_not_drive_the_history_ahead_of_the_clock(tmp_path, monkeypatch):
    table = '[plc.p{0}]\nurl = "modbus://127.0.0.1:5020"\nunit_id = {0}\ntags = "basin.csv"\n'
    site = pid_site(tmp_path, site=SITE + "".join(map(table.format, range(2, 12))))
    with Database(None) as database:
        gateway, utc = Gateway(site, database), 1_704_067_200.0
        monkeypatch.setattr(gateway.clock, "utc", lambda: utc)
        async with recording(gateway, None) as history:
            for _ in range(20):
                utc += 0.005
                for plc in site.plcs:
                    gateway.observers[0](plc)
            assert history.now == round(1000 * utc)


async def test_a_cause_is_recorded_anew_for_another_tag_and_not_for_another_figure(pid_rig):
    rig = await pid_rig(AUTO)
    loop = rig.gateway.loops["level"]
    async with recording(rig.gateway, None) as history:
        for cause in ("LT101 reads 11.5", "LT101 reads -2e+09", "LT102 reads 11.5"):
            loop.wait_for_link(cause, rig.clock.now())
            rig.gateway.observers[0]("basin")
        found = history.reader(Source("level")).read(0, 2**50)
    [reasons] = (trace.values.tolist() for s, trace in found.items() if s.name == "reason")
    assert reasons[-2:] == ["LT101 reads 11.5", "LT102 reads 11.5"]
