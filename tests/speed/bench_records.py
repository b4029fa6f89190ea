"""How reading a record grows with its rows, beside the csv module, and how soon one is refused.

    python tests/speed/bench_records.py

The peer is what a user would write for one known file: `csv`, `datetime` and `float`, with no
checks. Both must give the same figures. Times are of the CPU, and the best of three.
"""

import csv
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from targets import at_most, holds, report

from hilgw.commissioning.records import open_record
from hilgw.files.record import Column
from hilgw.files.record.table.columns import MAX_BYTES, MAX_LINES
from hilgw.problems import InputError

SIZES = (10_000, 100_000, 1_000_000)
YEAR, SIGNALS = 365 * 1440, 50
NAMES = ("FT101", "AT302", "TT305")


def stamps(count):
    minutes = np.datetime64("2025-01-01T00:00:00") + np.arange(count) * np.timedelta64(60, "s")
    return np.datetime_as_string(minutes).tolist()


def readings(count, seed):
    return np.random.default_rng(seed).gamma(2.0, 400.0, count).round(4).tolist()


def wide(rows):
    columns = [readings(rows, seed) for seed in range(3)]
    yield f"Time,{','.join(NAMES)}\n"
    yield from (f"{t},{a},{b},{c}\n" for t, a, b, c in zip(stamps(rows), *columns, strict=True))


def wide_peer(file):
    rows = csv.reader(file)
    next(rows)
    table = np.array([(utc(row[0]), *map(float, row[1:4])) for row in rows])
    return table[:, 0], table[:, 1]


def long(rows):
    """As a European historian writes it."""
    yield '"TagName";"DateTime";"Value";"Quality"\r\n'
    for n, (t, value) in enumerate(zip(stamps(rows), readings(rows, 0), strict=True)):
        stamp = f"{t[8:10]}.{t[5:7]}.{t[:4]} {t[11:]}"
        yield f'"{NAMES[n % 3]}";"{stamp}";{str(value).replace(".", ",")};192\r\n'


def long_peer(file):
    rows, found = csv.reader(file, delimiter=";"), {name: [] for name in NAMES}
    next(rows)
    for name, t, value, _ in rows:
        found[name].append(
            (utc(f"{t[6:10]}-{t[3:5]}-{t[:2]}{t[10:]}"), float(value.replace(",", ".")))
        )
    return [np.array(each).T for each in found.values()][0]  # noqa: RUF015


def year(rows):
    """The values repeat after a day, which keeps the writing short."""
    day = [",".join(map(str, readings(SIGNALS, seed))) for seed in range(1440)]
    yield f"Time,{','.join([*NAMES, *(f'XT{n}' for n in range(3, SIGNALS))])}\n"
    yield from (f"{t},{day[n % 1440]}\n" for n, t in enumerate(stamps(rows)))


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def ours(path):
    samples = open_record(path, {name: Column(name) for name in NAMES}).series[NAMES[0]]
    return samples.times, samples.values


def timed(work, *arguments):
    best = float("inf")
    for _ in range(3):
        started = time.process_time()
        result = work(*arguments)
        best = min(best, time.process_time() - started)
    return best, result


def compare(path, layout, peer, rows):
    """Our seconds, the peer's, and whether the results agree."""
    with path.open("w", newline="") as file:
        file.writelines(layout(rows))

    def theirs():
        with path.open(newline="") as file:
            return peer(file)

    (own, found), (other, expected) = timed(ours, path), timed(theirs)
    size = f"{rows:>9,} rows, {path.stat().st_size / 2**20:5.1f} MiB"
    print(f"{layout.__name__:5}{size}: {own:6.3f} s; csv module {other:6.3f} s", flush=True)
    return own, other, all(map(np.array_equal, found, expected))


def refusal(path):
    try:
        ours(path)
    except InputError as error:
        return str(error)
    return ""


def main(path):
    for layout, peer in ((wide, wide_peer), (long, long_peer)):
        runs = [compare(path, layout, peer, rows) for rows in SIZES]
        name, (own, other, _) = layout.__name__, runs[-1]
        yield holds(f"{name}: the same figures as the peer", all(run[2] for run in runs))
        yield at_most(f"{name}: time for ten times the rows, as a multiple", own / runs[-2][0], 15)
        yield at_most(f"{name}: a million rows, as a multiple of the peer's time", own / other, 1)
    own, other, same = compare(path, year, wide_peer, YEAR)
    yield holds("a year of 50 signals: the same figures as the peer", same)
    yield at_most("a year of 50 signals, as a multiple of the peer's time", own / other, 1)

    path.write_bytes(b"t,FT101\n" + b"86400,1234.5\n" * MAX_LINES)
    seconds, cause = timed(refusal, path)
    yield holds("too many lines are refused", f"{MAX_LINES:,} lines" in cause)
    yield at_most("seconds to refuse too many lines", seconds, 1)
    with path.open("ab") as file:
        file.truncate(MAX_BYTES + 1)
    seconds, cause = timed(refusal, path)
    yield holds("too many bytes are refused", "larger than" in cause)
    yield at_most("seconds to refuse too many bytes", seconds, 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(report(main(Path(folder) / "record.csv")))
