"""What SCADA and a broker see of a reload."""

import asyncio

from asyncua import ua

from hilgw.monitoring.mirror import Mirror
from hilgw.monitoring.topics import Picture
from hilgw.site.mqtt import MqttTable
from tests.hilgw.monitoring.broker import Mosquitto, until
from tests.hilgw.reload.test_works import MASTER, edit
from tests.hilgw.scada.plant import SCADA, served_plant, with_certificates
from tests.works import adding, works_site


async def test_scada_keeps_its_session_and_its_subscriptions(tmp_path):
    site = works_site(tmp_path, ("[plc.basin]", f"{SCADA}[plc.basin]"))
    async with served_plant(with_certificates(site)) as plant, plant.client("ann") as ann:
        told = {}

        class Handler:
            def datachange_notification(self, node, value, data):
                status = data.monitored_item.Value.StatusCode
                told[node.nodeid.Identifier] = value if status.is_good() else status.name

        def node(path):
            return ann.get_node(ua.NodeId(path, 2))

        async def loops():
            return [each.nodeid.Identifier for each in await node("/").get_children()]

        paths = ("ammonium/mode", "oxygen/mode", "oxygen/outputs/out/EURange", "calc:night")
        subscription = await ann.create_subscription(100, Handler())
        await subscription.subscribe_data_change([*map(node, paths)])
        await until(lambda: len(told) == len(paths))
        limits = ('hold = "3s"', 'hold = "3s"\nlimits.out = [0, 90]')
        await edit(plant.rig, (MASTER, ""), limits, ("value = 1.5", "value = 1.2"))
        await plant.rig.run(1.5)
        await until(lambda: told[paths[2]].High == 90 and told["calc:night"] == 1.2)
        await until(lambda: told["ammonium/mode"] == "BadNodeIdUnknown")
        assert await loops() == ["oxygen"]
        await node("oxygen/mode").write_value(ua.Variant(1, ua.VariantType.UInt32))
        await until(lambda: told["oxygen/mode"] == 1)
        await edit(plant.rig, adding(MASTER))
        while "ammonium" not in await loops():  # noqa: ASYNC110 (SCADA has no event for it)
            await asyncio.sleep(0.01)
        assert await node("ammonium/setpoint").read_value() == 1
        await subscription.delete()


async def test_a_broker_forgets_a_loop_that_is_removed(tmp_path):
    broker = Mosquitto(tmp_path)
    await broker.start()
    mirror = Mirror(MqttTable(url=broker.url), tmp_path, "site")
    try:
        async with broker.watching() as (latest, _):
            mirror.show(Picture({"loop/a/state": "1", "loop/b/state": "1"}, {}))
            await until(lambda: latest.get("site/loop/b/state"))
            mirror.show(Picture({"loop/b/state": "2"}, {}))
            await until(lambda: latest["site/loop/b/state"] == 2)
        assert await broker.retained() == {"site/loop/b/state": 2}
    finally:
        await mirror.close()
        broker.kill()
