"""What a reload does to PLCs, their tags and their links."""

import asyncio
import contextlib
import itertools
from types import SimpleNamespace

import pytest

from hilgw.clock import Clock
from hilgw.links.base import Link, LinkDownError
from hilgw.links.modbus.client import ModbusLink
from hilgw.runtime.plc.connection import WriteFailedError
from hilgw.runtime.reload.comparison import redialled
from hilgw.runtime.reload.pause import between_scans
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.plc.actions import Action
from tests.hilgw.reload.test_loops import moves, stays_local
from tests.loops import alarms, peek, poke, reach, remote
from tests.sites import RESUME, SITE, TAGS, write_site

LISTEN = ("url =", "listen =")
OTHER = '[plc.other]\nurl = "modbus://127.0.0.1:5021"\ntags = "basin.csv"\nscan = "200ms"\n'


def on_top(protocol, access="r"):
    """A tag that moves every other one, and on OPC UA brings a namespace."""
    address = "nsu=urn:other;s=NEW" if protocol == "opcua" else "hr:20"
    return "LT101,", f"NEW,{address},float32,,,{access},0,10\nLT101,"


def shown(rig, tag, plc="basin"):
    image = rig.gateway.scanners[plc].connection.image
    return image.view(image.tags.index[tag], rig.clock.now())


def beats(rig):
    """Each heartbeat that reaches the PLC from now on, with its time."""
    seen = {}
    observers = rig.emulator.plcs["basin"].observers
    observers.append(lambda _: seen.setdefault(peek(rig, "GW_BEAT"), rig.clock.now()))
    return seen


def longest_gap(seen):
    times = list(seen.values())
    return max(after - before for before, after in itertools.pairwise(times))


@pytest.mark.parametrize("protocol", ["modbus", "opcua"])
@pytest.mark.parametrize("edits", [(), (LISTEN,)], ids=["client", "server"])
async def test_a_tag_comes_and_goes_on_the_same_connection(pair, protocol, edits):
    site = await pair(*edits, protocol=protocol)
    rig, seen, states = site.rig, beats(site.rig), moves(site.rig)
    link, tag = rig.gateway.scanners["basin"].connection.link, on_top(protocol)
    assert await site.edit(tags=[tag]) == {}
    assert shown(rig, "LT101")["quality"] == "good"
    poke(rig, "NEW", 7)
    await rig.run(1)
    assert shown(rig, "NEW")["value"] == 7
    await site.edit(tags=[tag[::-1]])
    await site.edit(tags=[on_top(protocol, "rw")])
    await rig.run(0.5)
    assert await rig.complete(rig.gateway.write("basin", "NEW", 3, "ann")) == 3
    await rig.run(0.5)
    assert peek(rig, "NEW") == 3
    assert (states, alarms(rig.gateway)) == ([], set())
    assert rig.gateway.scanners["basin"].connection.link is link
    assert longest_gap(seen) < 0.16


@pytest.mark.parametrize("protocol", ["modbus", "opcua"])
async def test_a_new_tag_that_the_plc_lacks_spoils_no_other(pair, protocol):
    site = await pair(protocol=protocol)
    states = moves(site.rig)
    old, new = on_top(protocol)
    await site.edit(tags=[(old, new.replace("hr:20", "hr:10"))], emulator=False)
    await site.rig.run(1)
    assert (shown(site.rig, "NEW")["quality"], states) == ("bad", [])


async def test_a_link_that_cannot_take_new_tags_is_dialled_again_under_its_loops(pair, monkeypatch):
    monkeypatch.setattr(ModbusLink, "prepare_tags", Link.prepare_tags)
    site = await pair()
    seen, states = beats(site.rig), moves(site.rig)
    assert list(await site.edit(tags=[on_top("modbus")])) == ["plc.basin"]
    await site.rig.run(1)
    assert (shown(site.rig, "NEW")["quality"], states) == ("good", [])
    assert longest_gap(seen) < 0.16


async def test_a_device_that_refuses_the_first_new_connection_costs_no_control(pair, monkeypatch):
    monkeypatch.setattr(ModbusLink, "prepare_tags", Link.prepare_tags)
    site, connect, refusals = await pair(), ModbusLink.connect, [LinkDownError("refused")]

    async def refuse_once(link):
        if refusals:
            raise refusals.pop()
        await connect(link)

    monkeypatch.setattr(ModbusLink, "connect", refuse_once)
    states = moves(site.rig)
    await site.edit(tags=[on_top("modbus")])
    await site.rig.run(1)
    assert (refusals, shown(site.rig, "NEW")["quality"], states) == ([], "good", [])


async def test_a_reload_waits_for_the_scan_that_is_under_way(pair):
    site = await pair(("[emulate.basin]", '[emulate.basin]\nquirks.latency = "5ms"'))
    rig, states = site.rig, moves(site.rig)
    scanner = rig.gateway.scanners["basin"]
    for edit in (on_top("modbus"), on_top("modbus")[::-1]) * 2:
        await rig.run(0.2)
        await rig.run_until(lambda: scanner.link_in_use)
        await site.edit(tags=[edit])
    await rig.run(0.5)
    assert (states, peek(rig, "LIMIT"), scanner.view()["overruns"]) == ([], 0, 0)


async def test_a_write_that_waits_through_a_reload_goes_to_its_own_tag_or_nowhere(pair):
    site = await pair()
    rig, scanner = site.rig, site.rig.gateway.scanners["basin"]
    asked = scanner.plc.tags.named("LIMIT")
    await site.edit(tags=[on_top("modbus", "rw")])
    assert await rig.complete(scanner.write(asked, 4)) == 4
    await site.edit(tags=[("LIMIT,hr:9,int16,0.1", "LIMIT,hr:9,int16,1")])
    with pytest.raises(WriteFailedError, match="nothing was sent"):
        await rig.complete(scanner.write(asked, 4))


async def test_a_plc_is_added_and_removed(pair):
    site = await pair()
    rig, states, tasks = site.rig, moves(site.rig), len(asyncio.all_tasks())
    await site.edit(("[loop.level]", f"{OTHER}[loop.level]"))
    await rig.run(1)
    assert shown(rig, "LT101", "other")["quality"] == "good"
    await rig.act(Action(do="cable-pull", plc="other"))
    await rig.run_until(lambda: alarms(rig.gateway) == {"link"})
    await site.edit((OTHER, ""))
    await rig.run(1)
    assert (list(rig.gateway.scanners), alarms(rig.gateway), states) == (["basin"], set(), [])
    assert (rig.gateway.alive, len(asyncio.all_tasks())) == (True, tasks)


@pytest.mark.parametrize("edits", [(), (LISTEN,)], ids=["client", "server"])
async def test_a_new_scan_rate_hands_back_and_only_a_loop_that_resumes_returns(pair, edits):
    site = await pair(RESUME, *edits)
    rig = site.rig
    effects = await site.edit(('scan = "100ms"', 'scan = "200ms"'))
    assert list(effects) == ["plc.basin", "loop.level", "loop.second"]
    assert not remote(rig)
    await reach(rig, "controlling")
    scans = rig.gateway.scanners["basin"].view()["scans"]
    await rig.run(2)
    assert rig.gateway.scanners["basin"].view()["scans"] - scans == 10
    assert rig.state("second") == "released"


async def test_a_loop_does_not_resume_by_itself_on_another_device(pair):
    site = await pair(RESUME)
    await site.edit(("tags =", "unit_id = 7\ntags ="))
    await stays_local(site.rig)
    site.rig.gateway.change("level", "ann", mode=Mode.AUTO)
    await reach(site.rig, "controlling")


def test_a_new_unit_makes_those_at_its_url_share_a_new_connection(tmp_path):
    unit = OTHER.replace("5021", "5020") + "unit_id = 2\n"
    alone, joined = (
        load_site(write_site(tmp_path, site=SITE + more, tags=TAGS)) for more in ("", unit)
    )
    assert (redialled(alone, joined), redialled(joined, alone)) == ({"basin"}, set())


async def test_a_slow_plc_holds_up_no_quick_one():
    slow = SimpleNamespace(link_in_use=True, turn=0.9, held=False)
    quick = SimpleNamespace(link_in_use=True, turn=0.01, held=False)
    waiting = asyncio.create_task(between_scans([slow, quick], Clock()))
    with contextlib.ExitStack() as stack:
        stack.callback(waiting.cancel)
        await asyncio.sleep(0)
        assert (slow.held, quick.held) == (True, False)
        slow.link_in_use = False
        while not quick.held:  # noqa: ASYNC110 (it has no event)
            await asyncio.sleep(0)
        assert slow.held
        quick.link_in_use = False
        await waiting
    assert (slow.held, quick.held) == (False, False)
