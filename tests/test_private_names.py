"""The private names of libraries: each is still what we take it for, and is used in one module."""

import ast
import asyncio
import functools
import importlib
import inspect
import re
import socket
import subprocess
import sys
from collections import deque
from pathlib import Path
from unittest.mock import Mock

import aiomqtt
import pytest
import uvicorn
from asyncua import Client, Server, ua
from asyncua.client.ua_client import UASocketProtocol
from asyncua.common.connection import SecureConnection, TransportLimits
from asyncua.crypto.permission_rules import SimpleRoleRuleset
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.server.address_space import AddressSpace, NodeData
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.internal_subscription import InternalSubscription
from asyncua.server.monitored_item_service import MonitoredItemService
from asyncua.server.uaprocessor import UaProcessor

from hilgw.api.http import uvicorn_private
from hilgw.links.opcua import asyncua_private
from hilgw.monitoring.aiomqtt_private import hang_up

ROOT = Path(__file__).parents[1]
OURS = ("hilgw", "plc_sim")
PRIVATE = re.compile(r"_[a-z]\w*(?<!_)")

#: By asyncua's class: the type of each private attribute, and the parameters of each method.
ASYNCUA = {
    Client: {"_server_nonce": type(None), "_policy_ids": list},
    UASocketProtocol: {
        "_connection": SecureConnection,
        "_callbackmap": dict,
        "_request_id": int,
        "_request_handle": int,
        "_send_request": "self request timeout message_type",
        "_process_received_message": "self msg",
        "_fail_all_pending": "self exc",
    },
    SecureConnection: {
        "_allow_prev_token": bool,
        "_incoming_size": int,
        "_sequence_number": int,
        "_receive": "self msg",
    },
    Server: {
        "_policies": list,
        "_permission_ruleset": SimpleRoleRuleset,
        "_setup_server_nodes": "async self",
    },
    OPCUAProtocol: {
        "_buffer": bytes,
        "_process_one_msg": "async self header buf",
        "_activation_watchdog": "async self",
    },
    UaProcessor: {
        "_connection": SecureConnection,
        "_limits": TransportLimits,
        "_publish_requests": deque,
        "_process_message": "async self typeid requesthdr seqhdr body",
    },
    InternalSession: {"_last_activity": float, "_start_timeout_watchdog": "self"},
    InternalSubscription: {
        "_publishing_enabled": bool,
        "_no_acks_limit": int,
        "_triggered_datachanges": dict,
        "_pop_publish_result": "self",
        "_pop_triggered_datachanges": "self result",
    },
    MonitoredItemService: {"_monitored_items": dict, "_monitored_datachange": dict},
}


def new(kind):
    """An object of asyncua's own making."""
    report = ua.CreateSubscriptionResult()
    arguments = {
        Client: ["opc.tcp://127.0.0.1"],
        SecureConnection: [SecurityPolicyNone(), TransportLimits()],
        OPCUAProtocol: [InternalServer(), [], [], [], TransportLimits()],
        UaProcessor: [InternalServer(), Mock(), TransportLimits()],
        InternalSession: [InternalServer(), AddressSpace(), Mock(), "name"],
        InternalSubscription: [report, AddressSpace(), Mock(), ua.NodeId()],
        MonitoredItemService: [Mock(), AddressSpace()],
    }
    return kind(*arguments.get(kind, ()))


def parameters(method):
    names = list(inspect.signature(method).parameters)
    return " ".join(["async"] * inspect.iscoroutinefunction(method) + names)


@functools.cache
def private_names(kind):
    """Those that the class itself defines, or uses on `self` or `super()`."""
    try:
        source = inspect.getsource(kind)
    except (OSError, TypeError):  # It is written in C, or is generated.
        source = ""
    used = re.findall(r"(?:self|super\(\))\.(\w+)", source)
    methods = [name for name, value in vars(kind).items() if inspect.isfunction(value)]
    return {name for name in used + methods if PRIVATE.fullmatch(name)}


@functools.cache
def source_of(module):
    return inspect.getsource(sys.modules[module])


def is_ours(kind):
    return kind.__module__.split(".")[0] in OURS


def is_gathered(kind):
    return kind.__module__.endswith("_private")


def libraries_of(kind):
    return [base for base in kind.__mro__ if not is_ours(base) and base is not object]


def sources():
    return [path for package in OURS for path in (ROOT / package).rglob("*.py")]


@pytest.fixture(scope="module")
def subclasses():
    """Every class of ours that extends a library's."""
    found = set()
    for path in sources():
        if re.search(r"^class \w+\(", path.read_text(encoding="utf-8"), re.MULTILINE):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            module = importlib.import_module(name.removesuffix(".__init__"))
            found |= {kind for kind in vars(module).values() if inspect.isclass(kind)}
    return [kind for kind in found if is_ours(kind) and libraries_of(kind)]


@pytest.mark.parametrize("kind", ASYNCUA, ids=lambda kind: kind.__name__)
async def test_asyncua_has_and_uses_each_private_name(kind):
    real, source = new(kind), inspect.getsource(kind)
    for name, expected in ASYNCUA[kind].items():
        if isinstance(expected, str):
            assert parameters(getattr(kind, name)) == expected, name
            assert f"self.{name}(" in source, f"asyncua does not call {name}"
        else:
            assert type(getattr(real, name)) is expected, name
            assert source.count(f"self.{name}") > 1, f"asyncua sets {name} and does not use it"


def test_the_table_lists_every_name_that_the_base_classes_use():
    used = {}
    for kind in vars(asyncua_private).values():
        if inspect.isclass(kind) and is_ours(kind):
            names = re.findall(r"""(?:[."]|def )(_[a-z]\w*)""", inspect.getsource(kind))
            used[kind.__base__] = set(names)
            hidden = [name for name in dir(new(kind.__base__)) if name in vars(kind)]
            assert all(name.startswith("_") for name in hidden), "asyncua has taken a name of ours"
    assert used == {kind: set(names) for kind, names in ASYNCUA.items()}


async def test_the_functions_reach_what_asyncua_itself_uses():
    server, node = InternalServer(), ua.NodeId(1, 2)
    asyncua_private.replace_nodes(server, {node: NodeData(node)})
    assert list(server.aspace.keys()) == [node]

    session = server.create_session("name", external=True)
    assert asyncua_private.external_sessions(server) == {session.auth_token: session}

    asyncua_private.announce(server, ua.ApplicationDescription(ApplicationUri="urn:a"))
    assert [s.ApplicationUri for s in server.find_servers(ua.FindServersParameters())] == ["urn:a"]

    service = server.subscription_service
    number = asyncua_private.next_subscription_id(service)
    wanted = ua.CreateSubscriptionParameters(RequestedPublishingInterval=1000)
    assert (await service.create_subscription(wanted, Mock(), node)).SubscriptionId == number + 1
    await service.delete_subscriptions([number + 1])


def test_the_opcua_client_loads_no_more_of_asyncua_for_the_servers_names():
    code = (
        "import sys, asyncua; before = set(sys.modules); "
        f"import {asyncua_private.__name__}; "
        "print([name for name in set(sys.modules) - before if name.startswith('asyncua')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


async def test_hanging_up_closes_the_socket_with_no_goodbye_to_the_broker():
    accepted = asyncio.Queue()
    broker = await asyncio.start_server(lambda *ends: accepted.put_nowait(ends), "127.0.0.1", 0)
    async with broker:
        client = aiomqtt.Client(*broker.sockets[0].getsockname())
        connecting = asyncio.create_task(client.__aenter__())
        reader, writer = await accepted.get()
        _, length = await reader.readexactly(2)
        await reader.readexactly(length)
        writer.write(b"\x20\x02\x00\x00")  # CONNACK
        await connecting
        hang_up(client)
        assert await reader.read() == b""
        writer.close()
        await writer.wait_closed()


async def test_uvicorn_tells_the_state_of_a_connection():
    scopes, may_answer = asyncio.Queue(), asyncio.Event()

    async def app(scope, receive, send):
        scopes.put_nowait(scope)
        await may_answer.wait()
        await send({"type": "http.response.start", "status": 204})
        await send({"type": "http.response.body"})

    server = uvicorn.Server(uvicorn.Config(app, ws="none", lifespan="off", log_config=None))
    protocol = uvicorn_private.HttpProtocol(server, {"key": 1})
    near, far = socket.socketpair()
    await asyncio.get_running_loop().connect_accepted_socket(lambda: protocol, near)
    reader, writer = await asyncio.open_connection(sock=far)
    assert not protocol.is_answering
    writer.write(b"GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n")
    assert (await scopes.get())["state"] == protocol.app_state == {"key": 1}
    assert protocol.is_answering

    protocol.pause_writing()
    assert protocol.is_stalled
    protocol.resume_writing()
    await protocol.drain()
    assert not protocol.is_stalled

    may_answer.set()
    assert (await reader.read()).startswith(b"HTTP/1.1 204")
    assert not protocol.is_answering
    writer.close()
    await writer.wait_closed()


async def test_uvicorn_calls_the_methods_that_our_server_overrides():
    source = inspect.getsource(uvicorn.Server)
    assert "await self.main_loop()" in source
    assert "with self.capture_signals():" in source
    server = uvicorn.Server(uvicorn.Config(Mock(), log_config=None))
    assert await server.on_tick(1) is False
    server.should_exit = True
    assert await server.on_tick(1) is True


def test_each_override_of_asyncua_and_uvicorn_is_marked_and_fits_its_base(subclasses):
    checked = 0
    for kind in subclasses:
        bases = [
            base
            for base in kind.__mro__[1:]
            if is_gathered(base) or base.__module__.startswith(("asyncua", "uvicorn"))
        ]
        for name, method in vars(kind).items():
            if not bases or not inspect.isfunction(method) or name.startswith("__"):
                continue
            place = f"{kind.__module__}.{kind.__name__}.{name}"
            originals = [getattr(base, name) for base in bases if hasattr(base, name)]
            if hasattr(method, "__override__"):
                assert any(hasattr(base, name) for base in kind.__bases__), f"{place} is unused"
            for original in originals[:1]:
                assert hasattr(method, "__override__"), f"{place} lacks @override"
                assert parameters(method) == parameters(original), place
                checked += 1
    assert checked > 50


def test_no_other_class_inherits_or_overrides_a_private_name(subclasses):
    """ruff's SLF and PLC2701 find the other uses, but allow those through `self` and `super()`."""
    assert asyncua_private.ProcessorBase in subclasses
    used = {
        f"{kind.__module__}.{kind.__name__}.{name}"
        for kind in subclasses
        for base in libraries_of(kind)
        for name in private_names(base)
        if not is_gathered(kind) and name in source_of(kind.__module__)
        if name in private_names(kind)
    }
    assert not used


def test_no_private_name_is_reached_by_a_string_or_excused_by_a_comment():
    found = []
    for path in sources():
        text = path.read_text(encoding="utf-8")
        found += [(path, code) for code in re.findall(r"noqa:.*(SLF|PLC2701)", text)]
        for node in ast.walk(ast.parse(text)) if "attr" in text else ():
            if isinstance(node, ast.Call) and re.search(r"attr(getter)?$", ast.unparse(node.func)):
                names = [str(each.value) for each in node.args if isinstance(each, ast.Constant)]
                found += [(path, name) for name in names if PRIVATE.fullmatch(name)]
    assert not found
