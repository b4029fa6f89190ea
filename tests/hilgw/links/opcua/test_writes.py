"""Groups of writes and their outcomes, against asyncua's stock server."""

import pytest
from asyncua import ua

from hilgw.links.base import BusyError, NoReplyError, RefusedError
from hilgw.tags.quality import Status
from tests.hilgw.links.wire import node, scan
from tests.opcua_plc import StockPlc

FLOAT = ua.VariantType.Float
TAGS = [node(name, writable=True) for name in "abc"]
BUSY = ["BadServerTooBusy", "BadResourceUnavailable", "BadOutOfMemory", "BadTcpServerTooBusy"]


@pytest.fixture
async def plc(bench):
    plc = await StockPlc.start(bench)
    for tag in TAGS:
        await plc.add(tag.name, 0.0, FLOAT)
    return plc


def answer(plc, *names, storing=False):
    async def write(params, user):
        if storing:
            await store(params, user)
        return [ua.StatusCode(getattr(ua.StatusCodes, name)) for name in names]

    store, plc.service.write = plc.service.write, write


async def test_a_group_is_one_request(plc, bench):
    link = await plc.connect(*TAGS)
    assert link.group_writes([2, 0, 1]) == [[2, 0, 1]]
    await link.write_group({2: 3, 0: 1, 1: 2})
    assert len(bench.sent) == 1
    assert (await scan(link, 3)).raw.tolist() == [1, 2, 3]


async def test_a_stated_limit_splits_the_groups(plc):
    await plc.state_limit("MaxNodesPerWrite", 2)
    assert (await plc.connect(*TAGS)).group_writes([0, 1, 2]) == [[0, 1], [2]]


async def test_a_value_that_cannot_be_sent_keeps_back_its_group(plc, bench):
    link = await plc.connect(*TAGS)
    with pytest.raises(RefusedError, match=r"b: 1e\+39 does not fit"):
        await link.write_group({0: 1, 1: 1e39})
    assert not bench.sent


@pytest.mark.parametrize(
    ("names", "error", "cause"),
    [
        (["Good", "BadOutOfRange", "Good"], RefusedError, "b: .*BadOutOfRange"),
        (["BadOutOfMemory", "Good", "BadServerTooBusy"], BusyError, "a: .*BadOutOfMemory"),
        (["BadServerTooBusy", "BadNotWritable", "Good"], RefusedError, "b: .*BadNotWritable"),
        (["BadNotWritable", "BadServerTooBusy", "BadTimeout"], NoReplyError, "c: .*BadTimeout"),
        (["BadNotWritable", "GoodCompletesAsynchronously", "Good"], NoReplyError, "b: .*holds 0"),
        (["Good", "Good", "GoodClamped"], NoReplyError, "c: .*GoodClamped.*holds 0"),
        (["Good", "Good"], NoReplyError, "does not say"),
    ],
)
async def test_the_worst_outcome_speaks_for_a_group(plc, names, error, cause):
    link = await plc.connect(*TAGS, timeout=0.01)
    answer(plc, *names)
    with pytest.raises(error, match=cause) as caught:
        await link.write_group({0: 1, 1: 2, 2: 3})
    assert type(caught.value) is error


async def test_a_promised_write_is_confirmed_by_its_value_as_the_node_rounds_it(plc, bench):
    link = await plc.connect(*TAGS)
    answer(plc, "GoodCompletesAsynchronously", storing=True)
    await link.write(0, 0.1)
    assert len(bench.sent) == 2


@pytest.mark.parametrize("name", BUSY)
@pytest.mark.parametrize("whole", [False, True])
async def test_a_busy_server_costs_no_link(plc, monkeypatch, name, whole):
    def refuse(items):
        if whole:
            raise ua.UaStatusCodeError(code)
        return [ua.StatusCode(code)] * len(items)

    async def write(params, user):
        return refuse(params.NodesToWrite)

    def read(params):
        return [ua.DataValue(StatusCode=status) for status in refuse(params.NodesToRead)]

    link, code = await plc.connect(*TAGS), getattr(ua.StatusCodes, name)
    with monkeypatch.context() as patch:
        patch.setattr(plc.service, "read", read)
        patch.setattr(plc.service, "write", write)
        readings = await scan(link, 3)
        assert (set(readings.status), readings.detail[1]) == ({Status.BUSY}, name)
        assert (await link.read_one(0))[1] is Status.BUSY
        with pytest.raises(BusyError, match=name):
            await link.write_group({0: 1, 1: 2})
    await link.write(0, 5)
    assert (await scan(link, 3)).raw.tolist() == [5, 0, 0]


async def test_a_server_that_is_busy_at_every_other_read_can_be_connected_to(plc):
    def read(params):
        turns.reverse()
        if turns[0]:
            raise ua.uaerrors.BadServerTooBusy
        return served(params)

    turns, served, plc.service.read = [False, True], plc.service.read, read
    link = await plc.connect(*TAGS)
    scans = [set((await scan(link, 3)).status) for _ in range(2)]
    assert sorted(scans, key=min) == [{Status.GOOD}, {Status.BUSY}]
