"""What polling costs the whole running gateway, beside bare libraries and another gateway.

Each poller is a process of its own and runs alone, against the same server. Give `modbus`, `fast`,
`opcua` or `size` to run only those parts. It needs cc, pkg-config and libmodbus; `make bench`
installs thingsboard-gateway. Exits with 1 on a miss that is not known, or has grown.
"""

import contextlib
import json
import shlex
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.needs import ROOT
from tests.processes import rest, wait_for
from tests.sites import SITE, edited
from tests.speed.polling.peers import NAMESPACE
from tests.speed.targets import TIMING_NOISE, Known, at_most, holds, report

HERE = Path(__file__).parent / "polling"
THINGSBOARD = ROOT / ".venv-thingsboard" / "bin" / "python"
WARM_UP, SECONDS, ROUNDS = 2, 10, 5

# Some runs miss these targets, when the machine is busy. The first is a ratio of means taken in
# turns, which is less noisy than a single time.
KNOWN_CPU_SHARE = Known(0.72, 0.1)
KNOWN_LATENESS, KNOWN_OVERRUNS = Known(10, TIMING_NOISE), Known(10, TIMING_NOISE)
KNOWN_START_UP = Known(11, TIMING_NOISE)

HANDOVER = """\
P101_SP_ACT,hr:60000,float32,,,
PLC_BEAT,hr:60002,uint16,,,
PLC_READY,hr:60003.0,bool,,,
PLC_REMOTE,hr:60004.0,bool,,,
P101_SP,hr:60005,float32,rw,0,100
GW_BEAT,hr:60007,uint16,rw,,
GW_REQ,hr:60008.0,bool,rw,,
"""


@dataclass
class Cost:
    cpu: float
    mib: float
    scans: float

    def __str__(self):
        return f"{self.cpu:6.2%} of a core, {self.mib:4.0f} MiB, {self.scans:6.2f} scans/s"


@contextlib.contextmanager
def started(*command):
    """The process and its lines of output, once there is one."""
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        lines = []
        reader = threading.Thread(target=lambda: [lines.append(line) for line in process.stdout])
        reader.start()
        try:
            wait_for(lambda: lines or process.poll() is not None)
            assert lines, f"{command} ended"
            yield psutil.Process(process.pid), lines
        finally:
            process.kill()
            reader.join()


def cost(process, scans):
    def sample():
        return np.array([sum(process.cpu_times()[:2]), scans(), time.monotonic()])

    time.sleep(WARM_UP)
    before = sample()
    time.sleep(SECONDS)
    cpu, done, seconds = sample() - before
    return Cost(cpu / seconds, process.memory_info().rss / 2**20, done / seconds)


def peer(name, port, values, period, python=sys.executable):
    with started(python, HERE / "peers.py", name, port, values, period) as (process, lines):
        result = cost(process, lambda: len(lines))
        assert int(lines[-1]) == values
    print(f"  {name:12}{result}")
    return result


@contextlib.contextmanager
def gateway(folder, plcs, period, *, rest_of_site="", program=("-m", "hilgw")):
    """`plcs` has a URL and the rows of a tag list for each. Yields once all have been scanned."""
    site = '[api]\nlisten = "127.0.0.1:0"\n'
    for name, (url, rows) in plcs.items():
        (folder / f"{name}.csv").write_text("name,address,type,access,min,max\n" + rows)
        site += f'[plc.{name}]\nurl = "{url}"\ntags = "{name}.csv"\nscan = "{period}s"\n'
        site += 'security = "none"\n'
    (folder / "site.toml").write_text(site + rest_of_site)
    with tempfile.TemporaryDirectory() as state:
        command = (sys.executable, *program, "run", folder, "--state", state, "--json")
        with started(*command) as (process, lines):
            url = json.loads(wait_for(lambda: next((x for x in lines if "url" in x), None)))["url"]

            def ask(path):
                return rest(f"{url.rstrip('/')}/api/v1/{path}")[1]

            wait_for(lambda: all(plc["scans"] for plc in ask("plcs").values()))
            yield process, lines, ask


def ours(folder, url, rows, period):
    with gateway(folder, {"basin": (url, rows)}, period) as (process, _, ask):
        result = cost(process, lambda: ask("plcs")["basin"]["scans"])
        overruns = ask("plcs")["basin"]["overruns"]
        assert {tag["quality"] for tag in ask("plcs/basin/tags").values()} == {"good"}
    print(f"  {'hilgw':12}{result}, {overruns} overruns")
    return result, overruns


def floats(count):
    return "".join(f"T{n},hr:{2 * n},float32,,,\n" for n in range(count))


@contextlib.contextmanager
def modbus_plc(folder):
    if not (folder / "plc").exists():
        flags = subprocess.check_output(
            ["pkg-config", "--cflags", "--libs", "libmodbus"], text=True
        )
        build = ["cc", "-O2", HERE / "plc.c", "-o", folder / "plc", *shlex.split(flags)]
        subprocess.run(build, check=True)
    with started(folder / "plc") as (_, lines):
        yield int(lines[0]), f"modbus://127.0.0.1:{int(lines[0])}"


def modbus(folder):
    with modbus_plc(folder) as (port, url):
        print("10,000 floats each second")
        # In turns, since a busy spell of the machine would otherwise fall on one of the two.
        rounds = [
            (peer("pymodbus", port, 10_000, 1), ours(folder, url, floats(10_000), 1)[0])
            for _ in range(ROUNDS)
        ]
        bare, slow = (
            Cost(*np.mean([astuple(c) for c in side], axis=0)) for side in zip(*rounds, strict=True)
        )
        print(f"  the mean of pymodbus {bare}\n  the mean of hilgw    {slow}")
        rival = None
        if THINGSBOARD.exists():
            rival = peer("thingsboard", port, 10_000, 1, THINGSBOARD)
        print("10,000 floats each 100 ms")
        peer("pymodbus", port, 10_000, 0.1)
        quick, overruns = ours(folder, url, floats(10_000), 0.1)
    yield at_most("share of pymodbus's CPU", slow.cpu / bare.cpu, 0.7, KNOWN_CPU_SHARE)
    if rival:
        yield at_most("share of thingsboard's CPU", slow.cpu / rival.cpu, 0.25)
    else:
        yield holds("thingsboard-gateway is not installed", False)
    yield at_most("memory, MiB", slow.mib, 150)
    yield at_most(f"overruns at 100 ms, with {quick.scans:.2f} scans a second", overruns, 0)


def fast(folder):
    loop = SITE[SITE.index("[loop") : SITE.index("[emulate")]
    loop = edited(loop, ('"1s"', '"10ms"'), ('"shadow"', '"auto"'), ("LT101", "T0"))
    options = {"rest_of_site": loop, "program": [HERE / "timed_gateway.py"]}
    with (
        modbus_plc(folder) as (_, url),
        gateway(folder, {"basin": (url, floats(500) + HANDOVER)}, 0.01, **options) as running,
    ):
        process, lines, ask = running
        wait_for(lambda: ask("loops/level")["state"] == "controlling")
        first, before = len(lines), ask("plcs")["basin"]
        result = cost(process, lambda: len(lines))
        late, after = [float(line.split()[1]) for line in lines[first:]], ask("plcs")["basin"]
        assert ask("loops/level")["state"] == "controlling"
    scans, writes, overruns = (after[key] - before[key] for key in ("scans", "writes", "overruns"))
    p99 = 1000 * np.percentile(late + [0.01] * overruns, 99)  # a scan left out is a period late
    print(f"500 floats in and {writes / scans:.1f} writes out each 10 ms")
    print(f"  {'hilgw':12}{result}, {overruns} overruns, {1000 * max(late):.1f} ms late at worst")
    yield at_most("p99 lateness at 10 ms, ms", p99, 5, KNOWN_LATENESS)
    # Beyond 1 % of overruns the p99 stays at one period, and would hide their growth.
    yield at_most("overruns at 10 ms, %", 100 * overruns / (scans + overruns), 1, KNOWN_OVERRUNS)


def opcua(folder):
    rows = "".join(f"T{n},nsu={NAMESPACE};s=T{n},float32,,,\n" for n in range(1000))
    with started(sys.executable, HERE / "peers.py", "opcua_server", 0, 1000, 0.1) as (_, lines):
        port = int(lines[0])
        print("1000 OPC UA values each 100 ms")
        bare = peer("asyncua", port, 1000, 0.1)
        result, _ = ours(folder, f"opc.tcp://127.0.0.1:{port}", rows, 0.1)
    ratio = (result.cpu / result.scans) / (bare.cpu / bare.scans)
    yield at_most("share of asyncua's CPU for a scan", ratio, 1.3)


def size(folder):
    """One Modbus device holds no 100,000 floats, so four share each size."""
    sizes = np.array([10_000, 40_000, 70_000, 100_000])
    rounds = 15  # on shared cores single starts differ by a third, far more than the bound
    found = np.full((len(sizes), 2), np.inf)
    print("From the command to the first scan")
    with contextlib.ExitStack() as stack:
        urls = [stack.enter_context(modbus_plc(folder))[1] for _ in range(4)]
        for at, count in rounds * list(enumerate(sizes)):  # in turns: a busy spell hits all alike
            plcs = {f"p{n}": (url, floats(count // 4)) for n, url in enumerate(urls)}
            with gateway(folder, plcs, 1) as (process, _, _):
                used = sum(process.cpu_times()[:2]), process.memory_info().rss / 2**20
            found[at] = np.minimum(found[at], used)
    for count, (cpu, mib) in zip(sizes, found, strict=True):
        print(f"  {count:7,} tags: {cpu:.2f} s of CPU, {mib:.0f} MiB")
    parts = {"start-up": KNOWN_START_UP, "memory": None}
    for (what, known), column in zip(parts.items(), np.transpose(found), strict=True):
        off = np.abs(np.polyval(np.polyfit(sizes, column, 1), sizes) - column).max()
        share = off / (column[-1] - column[0])
        yield at_most(f"{what} off a straight line, % of its rise", 100 * share, 5, known)


def main():
    parts = {part.__name__: part for part in (modbus, fast, opcua, size)}
    with tempfile.TemporaryDirectory() as folder:
        return report(v for name in sys.argv[1:] or parts for v in parts[name](Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
