"""What calculations cost the running gateway, beside polling; and a long fuzz of expressions.

Give `cost` or `fuzz` to run only that part. The first needs cc, pkg-config and libmodbus. Exits
with 1 on a miss.
"""

import sys
import tempfile
import time
from pathlib import Path
from random import Random

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.hilgw.calc.fuzzing import agrees_with_python, survives_mangling
from tests.speed import bench_polling as polling

SIZES, PERIOD, ROUNDS, FUZZ_SECONDS = (1000, 4000, 7000, 10_000), 0.25, 3, 180
FORMS = (
    "median(a, b, c)",
    "{n} * a / (b * c + 1)",
    "clamp(a + b, 0, {n}) if c >= 0 else 0",
    "lag(mean(a, b), '5min') + first_good(c, {n})",
    "average(a, '24h') * max(b, c)",
)


def calculations(count):
    return "".join(
        f'[calc.c{n}]\nexpression = "{FORMS[n % len(FORMS)].format(n=n)}"\n'
        + "".join(f'inputs.{x} = "basin:T{(3 * n + i) % 10_000}"\n' for i, x in enumerate("abc"))
        for n in range(count)
    )


def cpu_per_scan(folder, url, tags, count):
    """In milliseconds, of the whole process, which also records the calculations."""
    plcs, tables = {"basin": (url, polling.floats(tags))}, calculations(count)
    with polling.gateway(folder, plcs, PERIOD, rest_of_site=tables) as (process, _, ask):
        result = polling.cost(process, lambda: ask("plcs")["basin"]["scans"])
        assert [each["quality"] for each in ask("calc").values()] == ["good"] * count
    return 1000 * result.cpu / result.scans


def cost():
    loads = [(1, 0), (10_000, 0), *((10_000, count) for count in SIZES)]
    with tempfile.TemporaryDirectory() as name, polling.modbus_plc(Path(name)) as (_, url):
        # In turns, and the least of each, since a busy spell of the machine only ever adds.
        turns = [[cpu_per_scan(Path(name), url, *load) for load in loads] for _ in range(ROUNDS)]
    idle, polled, *loaded = np.min(turns, axis=0)
    floats, added = polled - idle, np.array(loaded) - polled
    print(f"CPU for each scan: {idle:.1f} ms with one tag, and on top of that")
    print(f"  {floats:5.1f} ms to poll 10,000 floats")
    for count, cpu in zip(SIZES, added, strict=True):
        print(f"  {cpu:5.1f} ms for {count:,} calculations, {1000 * cpu / count:.1f} µs each")
    yield added[0] < floats, f"1000 calculations cost {added[0] / floats:.2f} of the polling"
    off = np.abs(np.polyval(np.polyfit(SIZES, added, 1), SIZES) - added).max()
    share = off / (added[-1] - added[0])
    yield share < 0.1, f"the cost is off a straight line by {share:.1%} of its rise; under 10 %"


def fuzz():
    random, began, tried, compared, read = Random(time.time_ns()), time.process_time(), 0, 0, 0
    while time.process_time() - began < FUZZ_SECONDS:
        tried += 1
        compared += agrees_with_python(random)
        read += survives_mangling(random)
    yield compared > 0, f"{compared:,} of {tried:,} sound expressions compared with Python"
    yield 0 < read < tried, f"{tried:,} mangled ones: {tried - read:,} refused, and none did harm"


def main():
    parts = {part.__name__: part for part in (cost, fuzz)}
    verdicts = [verdict for name in sys.argv[1:] or parts for verdict in parts[name]()]
    for met, text in verdicts:
        print("met   " if met else "MISSED", text)
    return int(not all(met for met, _ in verdicts))


if __name__ == "__main__":
    sys.exit(main())
