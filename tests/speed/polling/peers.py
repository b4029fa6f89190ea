"""What the gateway is measured beside: `python peers.py NAME PORT VALUES SECONDS_PER_SCAN`.

Each poller prints a line for each whole scan that it has decoded.
"""

import asyncio
import itertools
import sys
import time

NAMESPACE = "urn:bench"


async def ticks(period):
    origin = time.monotonic()
    for count in itertools.count():
        await asyncio.sleep(origin + count * period - time.monotonic())
        yield


async def pymodbus(port, values, period):
    import numpy as np
    from pymodbus.client import AsyncModbusTcpClient

    words = np.empty(2 * values, ">u2")
    async with AsyncModbusTcpClient("127.0.0.1", port=port, retries=0) as client:
        async for _ in ticks(period):
            for start in range(0, len(words), 124):
                block = words[start : start + 124]
                block[:] = (await client.read_holding_registers(start, count=len(block))).registers
            print(len(words.view(">f4").astype(float)), flush=True)


async def asyncua(port, values, period):
    from asyncua import Client

    async with Client(f"opc.tcp://127.0.0.1:{port}") as client:
        index = await client.get_namespace_index(NAMESPACE)
        nodes = [client.get_node(f"ns={index};s=T{n}") for n in range(values)]
        async for _ in ticks(period):
            results = await client.read_attributes(nodes)
            print(len([result.Value.Value for result in results]), flush=True)


async def thingsboard(port, values, period):
    """Its Modbus connector alone, on one range of addresses, which is its cheapest way.

    The rest of that gateway is never started, since it would call its vendor's cloud.
    """
    import logging
    import os
    import tempfile
    from unittest.mock import MagicMock

    os.chdir(tempfile.gettempdir())  # where it leaves its log files
    from thingsboard_gateway.tb_utility.tb_logger import TbLogger

    logging.setLoggerClass(TbLogger)
    from thingsboard_gateway.connectors.modbus.modbus_connector import AsyncModbusConnector

    logging.disable(logging.WARNING)
    handler = logging.NullHandler()
    handler.loggers, handler.add_logger = {}, lambda *_: None
    host = MagicMock(remote_handler=handler, stopped=False)
    host.get_config_path.return_value = tempfile.gettempdir() + "/"
    host.get_devices = lambda *_: {"plc": True}
    host.send_to_storage = lambda _, __, data: print(data.telemetry_datapoints_count, flush=True)
    series = {
        "tag": "T${unitId}_${type}_${address}",
        "address": f"0-{2 * values - 1}",
        "type": "32float",
        "functionCode": 3,
        "objectsCount": 2,
        "maxRegistersPerRequest": 124,
    }
    device = {
        "deviceName": "plc",
        "type": "tcp",
        "method": "socket",
        "host": "127.0.0.1",
        "port": port,
        "unitId": 1,
        "timeout": 5,
        "byteOrder": "BIG",
        "wordOrder": "BIG",
        "pollPeriod": round(1000 * period),
        "timeseries": [series],
        "attributes": [],
    }
    settings = {"name": "bench", "id": "bench", "logLevel": "ERROR", "master": {"slaves": [device]}}
    await asyncio.to_thread(lambda: AsyncModbusConnector(host, settings, "modbus").open())
    await asyncio.Event().wait()


async def opcua_server(_, values, period):
    """Changing floats for the OPC UA pollers. It prints its port."""
    from hilgw.links.endpoint import Device, Endpoint
    from hilgw.links.memory import TagMemory
    from hilgw.links.opcua.server.server import OpcUaServer
    from hilgw.links.opcua.settings import OpcUaSettings
    from hilgw.tags.address import parse_address
    from hilgw.tags.tag import DataType, Tag, TagTable

    nodes = (parse_address(f"nsu={NAMESPACE};s=T{n}") for n in range(values))
    memory = TagMemory(TagTable([Tag(f"T{n}", a, DataType.FLOAT32) for n, a in enumerate(nodes)]))
    server = OpcUaServer(Device(Endpoint("opc.tcp", "127.0.0.1", 0), OpcUaSettings()), memory)
    print(await server.start(), flush=True)
    async for _ in ticks(period):
        memory.raw[:] = (memory.raw + 0.5) % 1000
        await server.publish()


if __name__ == "__main__":
    name, port, values, period = sys.argv[1:]
    asyncio.run(globals()[name](int(port), int(values), float(period)))
