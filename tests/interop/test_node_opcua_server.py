"""The gateway as the client of a node-opcua server."""

import asyncio
import os
import shutil
import ssl
import subprocess

import pytest

from hilgw.cli import main
from hilgw.commissioning.browse import browse
from hilgw.links.base import LinkDownError
from hilgw.links.opcua.client import walk
from hilgw.links.pki import certificates
from hilgw.tags.address import NodeAddress
from hilgw.tags.quality import Status
from hilgw.tags.tag import DataType, Tag
from tests.hilgw.links.wire import HOST, SAMPLES, Bench, Cable, device_at, node, scan, until
from tests.interop.peers import HERE, UA_TYPES
from tests.needs import missing, program
from tests.opcua_plc import age_token, identity, security_in

TAGS = [node(name, kind, writable=True) for kind, name in UA_TYPES.items()]


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    command = [program("node"), HERE / "opcua_server.mjs"]
    if not (HERE / "node_modules" / "node-opcua").is_dir():
        missing("node-opcua is not installed; run npm install --prefix tests/interop")
    folder = tmp_path_factory.mktemp("node") / "plc"
    certificates.save_identity(identity("plc"), folder)
    (folder / "certificate.pem").write_text(ssl.DER_cert_to_PEM_cert(identity("plc").certificate))
    for place in ("trusted/certs", "own/private"):
        (folder / "pki" / place).mkdir(parents=True)
    shutil.copy(folder / "key.pem", folder / "pki/own/private/private_key.pem")  # or it makes one
    for name in ("gateway", "user"):
        pem = ssl.DER_cert_to_PEM_cert(identity(name).certificate)
        (folder / "pki/trusted/certs" / f"{name}.pem").write_text(pem)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = {**os.environ, "XDG_CONFIG_HOME": str(folder)}
    with subprocess.Popen([*command, folder], env=environment, **pipes) as server:
        try:
            yield next(int(line.split()[1]) for line in server.stdout if line.startswith("port "))
        finally:
            server.kill()


@pytest.fixture
async def bench():
    async with Bench() as bench:
        yield bench


@pytest.fixture
def secure(tmp_path):
    def make(password=None, trusting=("plc",), **settings):
        if password:
            (tmp_path / "password").write_text(password)
            settings |= {"user": "admin", "password_file": tmp_path / "password"}
        return security_in(tmp_path / "certificates", trusting=map(identity, trusting), **settings)

    return make


async def connect(bench, port, tags=TAGS, **settings):
    link = bench.link(device_at("opc.tcp", port, **settings), tags)
    await link.connect()
    return link


@pytest.mark.parametrize(
    "settings",
    [
        None,
        {},
        {"password": "right"},
        {"password": "right", "encrypt": False},
        {"password": "right", "policy": "Aes128_Sha256_RsaOaep"},
        {"password": "right", "policy": "Basic256Sha256"},
    ],
    ids=str,
)
async def test_every_type_is_written_and_read(bench, port, secure, settings):
    link = await connect(bench, port, security=None if settings is None else secure(**settings))
    for turn in (0, 1):
        values = [SAMPLES[tag.type][turn] for tag in TAGS]
        for index, value in enumerate(values):
            await link.write(index, value)
        assert (await scan(link, len(TAGS))).raw.tolist() == values
        age_token(link)


async def test_a_user_logs_in_with_a_certificate(bench, port, secure, tmp_path):
    def as_user(name):
        place = tmp_path / name
        certificates.save_identity(identity(name), place)
        return secure(user_certificate=place / "certificate.der", user_key=place / "key.pem")

    link = await connect(bench, port, [node("A7")], security=as_user("user"))
    assert await link.read_one(0) == (7, Status.GOOD)
    with pytest.raises(LinkDownError, match="refused the user certificate"):
        await connect(bench, port, security=as_user("other"))


async def test_admin_with_a_wrong_password_is_refused(bench, port, secure):
    with pytest.raises(LinkDownError, match="refused the user 'admin' or its password"):
        await connect(bench, port, security=secure("wrong"))


async def test_the_gateway_refuses_an_unknown_server(bench, port, secure):
    with pytest.raises(LinkDownError, match=f"cert trust .* {identity('plc').fingerprint}"):
        await connect(bench, port, security=secure(trusting=["other"]))


async def test_the_server_refuses_an_unknown_gateway(bench, port, secure):
    own = identity("other")
    with pytest.raises(LinkDownError, match=f"trusts the gateway's .* {own.fingerprint}"):
        await connect(bench, port, security=secure(own=own))


async def test_a_subscription_reports_changes_within_the_servers_limits(bench, port, secure):
    tags = [node("Float"), *(node(f"{row}{number}") for row in "AB" for number in range(25))]
    writer = await connect(bench, port, [node("Float", writable=True)])
    link = await connect(bench, port, tags, security=secure(), subscribe=True, scan=0.1)
    subscription = link._subscription
    await until(lambda: len(subscription.values) == len(tags))
    for value in (41, 42):
        age_token(link)
        await scan(link, len(tags))
        await writer.write(0, value)
        await until(lambda value=value: subscription.values[0][2] == value)
    heard = subscription._heard
    await until(lambda: subscription._heard > heard)  # a keep-alive
    assert (await scan(link, len(tags))).raw.tolist() == [42, *range(25), *range(25)]


async def test_one_element_is_written_and_reported_without_its_neighbours(bench, port):
    tags = [node("Levels", element=number, writable=number == 1) for number in range(4)]
    link = await connect(bench, port, tags)
    watcher = await connect(bench, port, [node("Levels", element=1)], subscribe=True, scan=0.1)
    await link.write(1, 7)
    readings = await scan(link, 4)
    assert readings.raw[:3].tolist() == [10, 7, 12]
    assert readings.status[3] == Status.NO_SUCH_ADDRESS
    await until(lambda: watcher._subscription.values.get(0, [0] * 3)[2] == [7])
    assert (await scan(watcher, 1)).raw[0] == 7


async def test_lost_connections_leave_no_sessions_behind(bench, port, secure):
    cable = await bench.enter_async_context(Cable(port))
    link = await connect(bench, cable.port, security=secure("right"))
    count = [Tag("sessions", NodeAddress(0, "i=2277"), DataType.UINT32)]
    counter = await connect(bench, port, count)
    before = await counter.read_one(0)
    for _ in range(2):
        cable.cut()
        await link.connect()
        assert await counter.read_one(0) == before


async def test_browsing_follows_continuation_points(port, secure, monkeypatch):
    monkeypatch.setattr(walk, "PAGE", 4)
    device = device_at("opc.tcp", port, security=secure("right"))
    tags = {tag.name: tag for tag in (await browse(device, lambda: asyncio.timeout(60))).tags}
    rows = {f"{row}.{row}{number}" for row in "AB" for number in range(25)}
    assert set(tags) == {
        "Temperature",
        *rows,
        *(f"Levels[{n}]" for n in range(3)),
        *(f"Types.{tag.name}" for tag in TAGS),
    }
    assert [tags[f"Types.{tag.name}"].type for tag in TAGS] == [tag.type for tag in TAGS]
    found = tags["Temperature"]
    assert (found.unit, found.min, found.max) == ("°C", -5, 40)


def test_the_commands_are_encrypted_by_default(port, secure, tmp_path, monkeypatch, capsys):
    def hilgw(*words):
        monkeypatch.setattr("sys.argv", ["hilgw", *map(str, words), "--json"])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, capsys.readouterr().out

    secure("right", trusting=())
    (tmp_path / "tags.csv").write_text(
        "name,address,type,access,min,max\nspeed,nsu=urn:plant;s=Double,float64,rw,0,100\n"
    )
    (tmp_path / "site.toml").write_text(
        f'[plc.basin]\nurl = "opc.tcp://{HOST}:{port}"\ntags = "tags.csv"\nuser = "admin"\n'
        'password_file = "password"\ntimeout = "30s"\nwatchdog = "60s"\n'
    )
    code, shown = hilgw("write", tmp_path, "basin", "speed", 37.25)
    assert (code, "is not trusted" in shown) == (1, True)
    fingerprint = identity("plc").fingerprint
    assert hilgw("cert", "trust", tmp_path, "basin", "--fingerprint", fingerprint)[0] == 0
    assert hilgw("write", tmp_path, "basin", "speed", 37.25)[0] == 0
    code, shown = hilgw("read", tmp_path)
    assert (code, "37.25" in shown) == (0, True)
