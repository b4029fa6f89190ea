"""Whether a flood of requests disturbs a 100 ms scan, or keeps an operator from making a change.

The gateway polls 2,000 emulated floats and serves TLS on loopback. Its peer is the same gateway
with requests let in as they come. Exits with 1 on an overrun or a failed change.
"""

import asyncio
import contextlib
import json
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from urllib.parse import urlsplit

import httpx

sys.path.insert(0, str(Path(__file__).parents[2]))

from hilgw.links.pki.certificates import new_identity
from hilgw.links.pki.tls import client_context, save_tls
from hilgw.store.database import Database
from hilgw.store.tokens import TokenRole, User, add_token
from tests.sites import AUTO, TAGS, write_site
from tests.speed.bench_polling import started

#: Overruns count from the start; rates and changes only once the clients have connected.
RAMP, SECONDS, CLIENTS = 6, 4, 200
API = '[api]\nlisten = "127.0.0.1:0"\ncertificate = "api.pem"\nkey = "api.pem"\n[plc.basin]'
UNPACED = """
import asyncio, hilgw.api.http.pacing, hilgw.cli
hilgw.api.http.pacing.Turnstile.enter = lambda *_: asyncio.sleep(0)
hilgw.cli.main()
"""
FLOODS = {
    "reads": ("/api/v1/loops", ""),
    "unknown tokens": ("/api/v1/me", "Authorization: Bearer wrong\r\n"),
    "new connections": ("/healthz", "Connection: close\r\n"),
    "downloads": ("/page/plotly.js", ""),
}


async def ask_without_pause(port, tls, path, headers, answers):
    request = f"GET {path} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode()
    while True:
        with contextlib.suppress(OSError, asyncio.IncompleteReadError):
            reader, writer = await asyncio.open_connection("127.0.0.1", port, ssl=tls)
            try:
                while True:
                    writer.write(request)
                    head = await reader.readuntil(b"\r\n\r\n")
                    answers[int(head.split()[1])] += 1
                    await reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))
                    if "close" in headers:
                        break
            finally:
                writer.transport.abort()


async def measure(url, tls, token):
    """Whether all went well. Each of the operator's requests has a new connection."""
    headers = {"Authorization": f"Bearer {token}", "Connection": "close"}
    options = {"base_url": url, "verify": tls, "headers": headers, "trust_env": False}
    async with httpx.AsyncClient(**options, timeout=60) as operator:

        async def overruns():
            return (await operator.get("/api/v1/plcs")).json()["basin"]["overruns"]

        sound = True
        for name, flood in {"none": None, **FLOODS}.items():
            await asyncio.sleep(1)
            before, answers, waits = await overruns(), Counter(), []
            clients = [
                asyncio.create_task(ask_without_pause(urlsplit(url).port, tls, *flood, answers))
                for _ in range(CLIENTS if flood else 0)
            ]
            await asyncio.sleep(RAMP if flood else 0)
            answers.clear()
            start = time.monotonic()
            while (asked := time.monotonic()) < start + SECONDS:
                change = await operator.patch("/api/v1/loops/level", json={"setpoint": 2.5})
                waits.append(time.monotonic() - asked)
                sound &= change.status_code == 200
                await asyncio.sleep(0.2)
            rates = {key: round(n / (time.monotonic() - start)) for key, n in answers.items()}
            for client in clients:
                client.cancel()
            await asyncio.gather(*clients, return_exceptions=True)
            missed = await overruns() - before
            sound &= not missed
            print(f"  {name:16}{missed:3} overruns, slowest change {max(waits):.2f} s, {rates} /s")
        return sound


def trial(folder, *program):
    tags = TAGS + "".join(f"T{n},hr:{100 + 2 * n},float32,,,r,,\n" for n in range(2000))
    site = write_site(folder, AUTO, ("[plc.basin]", API), tags=tags)
    save_tls(new_identity(), folder / "api.pem", folder / "api.pem")
    with Database(folder / "state/gateway.db") as database:
        token = add_token(database, User("ann", TokenRole.OPERATOR))
    with started(sys.executable, *program, "run", site, "--emulate", "--json") as (_, lines):
        tls = client_context(folder / "api.pem", pinned=True)
        return asyncio.run(measure(json.loads(lines[0])["url"], tls, token))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        print("hilgw")
        passed = trial(Path(folder, "paced"), "-m", "hilgw")
        print("with no pacing")
        trial(Path(folder, "unpaced"), "-c", UNPACED)
    sys.exit(not passed)
