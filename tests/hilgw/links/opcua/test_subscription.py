import time
from types import SimpleNamespace

import pytest
from asyncua import ua

from hilgw.links.base import LinkDownError
from hilgw.links.opcua.client import subscription
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable
from tests.hilgw.links.wire import node, scan, until
from tests.opcua_plc import StockPlc

FLOAT = ua.VariantType.Float


@pytest.fixture
def clock(monkeypatch):
    """The time by which silence is judged. It stands still, however busy the machine is."""
    clock = SimpleNamespace(now=time.monotonic(), monotonic=lambda: clock.now)
    monkeypatch.setattr(subscription, "time", clock)
    return clock


@pytest.fixture
async def plc(bench, clock):
    plc = await StockPlc.start(bench)
    plc.level = await plc.add("level", 1.0, FLOAT)
    await plc.add("speed", 2.0, FLOAT)
    return plc


async def subscribed(plc, *tags):
    link = await plc.connect(node("level"), *tags, subscribe=True, scan=0.02)
    await until(lambda: link._subscription.values)
    return link


async def test_changes_arrive_unasked_and_written_tags_are_polled(plc):
    link = await subscribed(plc, node("speed", writable=True))
    await plc.level.write_value(3.0, FLOAT)
    await until(lambda: link._subscription.values[0][2] == 3)
    await link.write(1, 4)
    sizes = plc.count_reads()
    assert (await scan(link, 2)).raw.tolist() == [3, 4]
    assert sizes == [1]
    (held,) = plc.subscriptions.values()
    await until(lambda: not held._not_acknowledged_results)
    await link.close()
    assert not plc.subscriptions


async def test_reports_reach_their_own_tags_after_the_list_is_edited(plc):
    link = await subscribed(plc)
    link.prepare_tags(TagTable([node("speed"), node("level")]), {0: 1})()
    await plc.level.write_value(3.0, FLOAT)
    await until(lambda: link._subscription.values[1][2] == 3)
    assert (await scan(link, 2)).raw.tolist() == [2, 3]


async def test_a_reported_status_is_the_tags_quality(plc):
    link = await subscribed(plc)
    failure = ua.StatusCode(ua.StatusCodes.BadSensorFailure)
    await plc.level.write_value(ua.DataValue(ua.Variant(5.0, FLOAT), StatusCode=failure))
    await until(lambda: link._subscription.values[0][0])
    readings = await scan(link, 1)
    assert (readings.status[0], readings.detail) == (Status.DEVICE_FAULT, {0: "BadSensorFailure"})


async def test_a_steady_value_lives_on_keep_alives_and_dies_without(plc, clock):
    link = await subscribed(plc)
    clock.now += 60
    await until(lambda: link._subscription._heard == clock.now)
    assert (await scan(link, 1)).status[0] == Status.GOOD

    (held,) = plc.subscriptions.values()
    await held.stop()
    await scan(link, 1)  # By its end, what was on its way has arrived.
    clock.now += 60
    with pytest.raises(LinkDownError, match="subscription was lost: no keep-alive came"):
        await scan(link, 1)


async def test_an_ending_loses_the_subscription(plc):
    link = await subscribed(plc)
    (held,) = plc.subscriptions.values()
    await held.enqueue_statuschange(ua.StatusCode(ua.StatusCodes.BadTimeout))
    await until(lambda: link._subscription._lost)
    with pytest.raises(LinkDownError, match="ended it with BadTimeout"):
        await scan(link, 1)


@pytest.mark.parametrize("fate", ["lost", "BadServerTooBusy"])
async def test_a_report_that_does_not_come_costs_neither_the_link_nor_a_change(plc, clock, fate):
    async def swallow(result, request):
        if not result.NotificationMessage.NotificationData:
            await forward(result, request)
            return
        held.pub_result_callback = forward
        if fate != "lost":
            refuse(plc, request, fate)

    link = await subscribed(plc)
    (held,) = plc.subscriptions.values()
    forward, held.pub_result_callback = held.pub_result_callback, swallow
    await plc.level.write_value(3.0, FLOAT)
    await until(lambda: held.pub_result_callback is forward)
    await link.read_one(0)  # By its end, what was on its way has arrived.
    clock.now += 0.3
    assert (await scan(link, 1)).raw[0] == 3  # A report is overdue, so the tag is polled.
    await until(lambda: link._subscription._reported == clock.now)
    assert (await scan(link, 1)).raw[0] == 3  # The gap has shown, so it still is.
    await plc.level.write_value(4.0, FLOAT)
    await until(lambda: link._subscription.values)
    sizes = plc.count_reads()
    assert (await scan(link, 1)).raw[0] == link._subscription.values[0][2] == 4
    assert sizes == [1]


async def test_reports_that_are_too_large_for_the_server_give_way_to_polling(plc, clock, caplog):
    async def fail(_, request):
        refuse(plc, request, "BadResponseTooLarge")

    link = await subscribed(plc)
    (held,) = plc.subscriptions.values()
    held.pub_result_callback = fail
    await until(lambda: "all tags are polled" in caplog.text)
    await plc.level.write_value(3.0, FLOAT)
    clock.now += 60
    assert (await scan(link, 1)).raw[0] == 3


def refuse(plc, request, name):
    fault = ua.ServiceFault()
    fault.ResponseHeader.ServiceResult = ua.StatusCode(getattr(ua.StatusCodes, name))
    processor = plc.server.bserver.clients[0].processor
    processor.send_response(request.requesthdr.RequestHandle, request.seqhdr, fault)


async def test_a_node_that_cannot_be_monitored_is_polled(plc, caplog):
    link = await subscribed(plc, node("later"))
    assert "1 of 2 tags are polled" in caplog.text
    assert (await scan(link, 2)).status.tolist() == [Status.GOOD, Status.NO_SUCH_ADDRESS]
    await plc.add("later", 6.0, FLOAT)
    assert (await scan(link, 2)).raw.tolist() == [1, 6]


@pytest.mark.parametrize("cause", ["BadTooManySubscriptions", "publishes more slowly"])
async def test_a_server_that_cannot_keep_up_is_polled(plc, caplog, cause):
    async def grudgingly(params, *others, **options):
        if cause.startswith("Bad"):
            raise ua.uaerrors.BadTooManySubscriptions
        params.RequestedPublishingInterval = 60_000
        return await create(params, *others, **options)

    service = plc.server.iserver.subscription_service
    create, service.create_subscription = service.create_subscription, grudgingly
    link = await plc.connect(node("level"), subscribe=True)
    await plc.level.write_value(3.0, FLOAT)
    assert (await scan(link, 1)).raw[0] == 3
    assert cause in caplog.text
