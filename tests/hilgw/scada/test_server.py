"""The SCADA server of a real gateway, as asyncua's client sees it."""

import asyncio
import contextlib
import math
import socket

import pytest
from asyncua import Client, ua

from hilgw.problems import InputError
from hilgw.runtime.handover.states import State
from hilgw.scada import server
from hilgw.scada.engineering_units import engineering_unit
from hilgw.scada.points import MODES, STATES
from hilgw.site.schema import Mode
from hilgw.store.events import list_events
from hilgw.store.tokens import TokenRole, User, add_token, revoke_token
from hilgw.tags.quality import Status
from tests.hilgw.scada.plant import scada_site, served_plant
from tests.loops import Tap, peek, reach, view
from tests.sites import TAGS

OFF, SHADOW, MANUAL, AUTO = (ua.Variant(n, ua.VariantType.UInt32) for n in range(4))


@pytest.fixture
async def start(tmp_path):
    """Gives the plant, with `ann` logged in."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(*edits, **options):
            site = scada_site(tmp_path, *edits, **options)
            plant = await stack.enter_async_context(served_plant(site))
            plant.ann = await stack.enter_async_context(plant.client("ann"))
            return plant

        yield start


def node(client, path):
    return client.get_node(f"ns=2;s=level/{path}")


async def read(client, path):
    got = await node(client, path).read_data_value(raise_on_bad_status=False)
    return got.Value.Value, got.StatusCode.name


async def write(client, *pairs):
    """Paths and values in turn, in one request. Gives the names of the status codes."""
    nodes = [node(client, path) for path in pairs[::2]]
    codes = await client.write_values(nodes, pairs[1::2], raise_on_partial_error=False)
    return " ".join(code.name for code in codes)


async def revoke(plant, name):
    await asyncio.to_thread(revoke_token, plant.database, name)


async def test_a_loop_is_an_object_with_units_and_ranges(start):
    plant = await start()
    loop = await plant.ann.nodes.objects.get_child(["2:Loops", "2:level"])
    names = [(await child.read_browse_name()).Name for child in await loop.get_children()]
    assert sorted(names) == ["active", "inputs", "mode", "outputs", "reason", "setpoint", "state"]
    shown = view(plant.rig)
    for path, value, unit, high in [
        (["2:setpoint"], 2.0, "m", 10),
        (["2:inputs", "2:pv"], shown["inputs"]["pv"], "m", 10),
        (["2:outputs", "2:out"], shown["outputs"]["out"], "%", 100),
        (["2:active", "2:out"], 30.0, "%", 100),
    ]:
        variable = await loop.get_child(path)
        assert await variable.read_value() == value
        assert await variable.read_type_definition() == ua.NodeId(ua.ObjectIds.AnalogItemType)
        assert await (await variable.get_child("0:EURange")).read_value() == ua.Range(0, high)
        units = await (await variable.get_child("0:EngineeringUnits")).read_value()
        assert units.DisplayName.Text == unit
    for name in ("mode", "state"):
        texts = await (await loop.get_child([f"2:{name}", "0:EnumStrings"])).read_value()
        assert texts[await node(plant.ann, name).read_value()].Text == shown[name]
    assert await read(plant.ann, "reason") == (shown["reason"], "Good")


async def test_a_value_with_no_limits_claims_no_range(start):
    plant = await start(tags=TAGS.replace("m,r,0,10", "m,r,,"))
    variable = node(plant.ann, "inputs/pv")
    assert await variable.read_type_definition() == ua.NodeId(ua.ObjectIds.BaseAnalogType)
    (only,) = await variable.get_properties()
    assert (await only.read_browse_name()).Name == "EngineeringUnits"


def test_the_numbers_of_modes_and_states_never_move():
    assert " ".join(MODES) == "off shadow manual auto"
    assert " ".join(STATES) == "idle tracking requesting controlling holding released"
    assert (set(MODES), set(STATES)) == (set(Mode), set(State))


@pytest.mark.parametrize(("unit", "code"), [("m", 5067858), ("m³/h", 5067080), ("NTU", -1)])
def test_a_unit_has_the_id_that_the_standard_gives_it(unit, code):
    information = engineering_unit(unit)
    assert (information.UnitId, information.DisplayName.Text) == (code, unit)


async def test_a_bad_input_has_a_bad_status_and_no_value(start):
    plant = await start(("[emulate", "[loop.level.checks.pv]\nmax = 8\n[emulate"))
    tap = Tap(plant.rig)
    for raw, status, code in [
        (math.nan, Status.GOOD, "BadSensorFailure"),
        (9.0, Status.GOOD, "BadSensorFailure"),
        (1.0, Status.DEVICE_FAULT, "BadDeviceFailure"),
        (1.0, Status.NO_SUCH_ADDRESS, "BadConfigurationError"),
        (1.0, Status.UNCERTAIN, "Bad"),
    ]:
        tap.reads["LT101"] = raw, status
        await plant.rig.run(0.5)
        assert await read(plant.ann, "inputs/pv") == (None, code)
    tap.down = True
    await plant.rig.run(0.5)
    for path in ("inputs/pv", "active/out"):
        assert await read(plant.ann, path) == (None, "BadNoCommunication")
    assert await read(plant.ann, "outputs/out") == (None, "BadWaitingForInitialData")


async def test_a_measurement_under_maintenance_is_uncertain(start):
    signal = ('pv = "LT101"', 'pv = "LT101"\nmaintenance = "CLEANING"')
    plant = await start(signal, tags=TAGS + "CLEANING,hr:5.2,bool,,,r,,\n")
    Tap(plant.rig).reads["CLEANING"] = 1, Status.GOOD
    await plant.rig.run(0.5)
    value = view(plant.rig)["inputs"]["pv"]
    assert await read(plant.ann, "inputs/pv") == (value, "UncertainSensorCalibration")


async def test_an_operator_takes_the_pump_by_hand_and_is_in_the_journal(start):
    plant = await start()
    assert await write(plant.ann, "outputs/out", 55.0) == "BadInvalidState"
    assert await write(plant.ann, "mode", MANUAL, "outputs/out", 55.0) == "Good Good"
    await reach(plant.rig, "controlling")
    assert await write(plant.ann, "outputs/out", 100.5, "setpoint", 3.5) == "BadOutOfRange Good"
    await plant.rig.run(1)
    assert (peek(plant.rig, "P101_SP"), view(plant.rig)["setpoint"]) == (55, 3.5)
    events = list_events(plant.rig.gateway.database, 100).result()
    assert ("ann", "setpoint set from 2.0 to 3.5 m") in [(e.user, e.message) for e in events]
    assert await write(plant.ann, "mode", OFF) == "Good"
    await plant.rig.run(1)
    assert await read(plant.ann, "outputs/out") == (None, "BadOutOfService")


async def test_a_refused_write_says_why_and_changes_nothing(start):
    plant = await start()
    before = view(plant.rig)
    for path, value, code in [
        ("setpoint", 10.5, "BadOutOfRange"),
        ("setpoint", math.nan, "BadOutOfRange"),
        ("setpoint", "3", "BadTypeMismatch"),
        ("setpoint", [3.0], "BadTypeMismatch"),
        ("setpoint", ua.DataValue(3.0, ua.StatusCode(ua.StatusCodes.Bad)), "BadWriteNotSupported"),
        ("mode", ua.Variant(4, ua.VariantType.UInt32), "BadOutOfRange"),
        ("mode", ua.Variant(-1, ua.VariantType.Int32), "BadTypeMismatch"),
        ("state", AUTO, "BadNotWritable"),
        ("inputs/pv", 1.0, "BadNotWritable"),
        ("setpoint/EURange", ua.Range(0, 99), "BadNotWritable"),
        ("nothing", 1.0, "BadNodeIdUnknown"),
    ]:
        assert await write(plant.ann, path, value) == code, (path, value)
    with pytest.raises(ua.uaerrors.BadTooManyOperations):
        await write(plant.ann, *["setpoint", 3.0] * 51)
    with pytest.raises(ua.uaerrors.BadTooManyOperations):
        await plant.ann.read_values([node(plant.ann, "mode")] * 1001)
    assert view(plant.rig) == before


async def test_a_change_that_cannot_be_stored_holds_and_is_uncertain(start):
    plant = await start()
    plant.rig.gateway.database.write(lambda db: db.execute("PRAGMA query_only = ON")).result()
    assert await write(plant.ann, "setpoint", 3.0) == "Uncertain"
    assert view(plant.rig)["setpoint"] == 3


async def test_viewers_and_anonymous_users_only_read(start):
    plant = await start(anonymous=True)
    assert ua.AccessLevel.CurrentWrite in await node(plant.ann, "mode").get_user_access_level()
    for user in ("bob", ""):
        async with plant.client(user) as client:
            assert await write(client, "setpoint", 3.0) == "BadUserAccessDenied"
            assert await read(client, "setpoint") == (2.0, "Good")
            access = await node(client, "mode").get_user_access_level()
            assert access == {ua.AccessLevel.CurrentRead}


async def test_nobody_else_comes_in(start):
    plant = await start()
    errors, token = ua.uaerrors, plant.tokens["ann"]
    for client, error in [
        (plant.client(), errors.BadIdentityTokenRejected),
        (plant.client("admin", "admin"), errors.BadUserAccessDenied),
        (plant.client("bob", token), errors.BadUserAccessDenied),
        (plant.client("ann", who="stranger"), errors.BadSecurityChecksFailed),
        (plant.client("ann", mode="Sign"), errors.BadSecurityModeRejected),
        (Client(plant.url), errors.BadSecurityPolicyRejected),
    ]:
        with pytest.raises(error):
            await client.connect()
    assert len(list((plant.rig.gateway.site.certificates / "rejected/scada").iterdir())) == 1


async def test_a_revoked_token_writes_no_more(start, monkeypatch):
    monkeypatch.setattr(server, "_CHECK_TOKENS_EVERY", 3600)
    plant = await start()
    await revoke(plant, "ann")
    assert await write(plant.ann, "setpoint", 3.0) == "BadUserAccessDenied"


async def test_a_revoked_token_loses_its_session(start, monkeypatch):
    monkeypatch.setattr(server, "_CHECK_TOKENS_EVERY", 0.01)
    plant = await start()
    async with plant.client("bob") as bob, asyncio.timeout(30):
        await revoke(plant, "bob")
        with pytest.raises((ConnectionError, ua.UaError)):  # noqa: PT012
            while True:
                await node(bob, "mode").read_value()
    assert await read(plant.ann, "setpoint") == (2.0, "Good")


async def test_an_engineer_writes_until_the_token_expires(start, monkeypatch):
    monkeypatch.setattr(server, "_CHECK_TOKENS_EVERY", 0.01)
    plant = await start()
    token = add_token(plant.database, User("eve", TokenRole.ENGINEER), expires=5e9)
    async with plant.client("eve", token) as eve, asyncio.timeout(30):
        assert await write(eve, "setpoint", 3.0) == "Good"
        plant.database.write(lambda db: db.execute("UPDATE tokens SET expires = expires - 4e9"))
        with pytest.raises((ConnectionError, ua.UaError)):  # noqa: PT012
            while True:
                await node(eve, "mode").read_value()
    assert await read(plant.ann, "setpoint") == (3.0, "Good")


async def test_a_subscriber_hears_of_changes_and_of_a_lost_link(start):
    plant, heard = await start(), asyncio.Queue()

    class Handler:
        def datachange_notification(self, _, value, data):
            heard.put_nowait((value, data.monitored_item.Value.StatusCode.name))

    tap = Tap(plant.rig)
    subscription = await plant.ann.create_subscription(100, Handler())
    await subscription.subscribe_data_change(node(plant.ann, "inputs/pv"))
    async with asyncio.timeout(30):
        assert await heard.get() == (view(plant.rig)["inputs"]["pv"], "Good")
        tap.reads["LT101"] = 4.5, Status.GOOD
        await plant.rig.run(0.5)
        assert await heard.get() == (4.5, "Good")
        tap.down = True
        await plant.rig.run(0.5)
        assert await heard.get() == (None, "BadNoCommunication")


async def test_a_port_in_use_is_named_with_its_line(start):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        cause = rf"site.toml:4: scada.listen: cannot listen on .*:{port}: address already in use"
        with pytest.raises(InputError, match=cause):
            await start(port=port)
