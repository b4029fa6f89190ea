"""Simulated trials: the days of a works that is under the gateway on some of them."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from hilgw.commissioning.performance.comparison import GATEWAY, LOCAL, Day

SCHEDULES = ("alternate", "three days", "weeks", "random")


@dataclass(frozen=True)
class Works:
    """Shares are of the mean. The noise is all that the load does not explain."""

    #: By how much the dry-weather flow is higher on the gateway's days.
    load_shift: float = 0.08
    #: The share of the days with rain. It runs off over two days, and asks for little air.
    rain: float = 0.15
    #: The swing of the energy over a year, and its random walk in a day.
    season: float = 0.10
    drift: float = 0.005
    #: The size of an autoregression, and its correlation from one day to the next.
    noise: float = 0.03
    memory: float = 0.6
    white_noise: float = 0.02
    #: The share of the days that are mixed or have too little record.
    gaps: float = 0.12


def _autoregression(random, count, size, memory):
    values = random.normal(0, size, count)
    for n in range(1, count):
        values[n] = memory * values[n - 1] + np.sqrt(1 - memory**2) * values[n]
    return values


def _schedule(random, name, count):
    if name == "random":
        return random.permutation(count) % 2 == 0
    if name == "nearly before and after":
        return (np.arange(count) >= count // 2) ^ (np.arange(count) == random.integers(count))
    length = {"alternate": 1, "three days": 3, "weeks": 7}[name]
    return (np.arange(count) // length + random.integers(2)) % 2 == 0


def simulate(seed, saving, count=None, schedule=None, works=Works()):
    """The days, and the true saving on the gateway's days in kWh a day. `saving` is in per cent."""
    random = np.random.default_rng(seed)
    count = count or int(random.integers(28, 85))
    is_gateway = _schedule(random, schedule or SCHEDULES[seed % len(SCHEDULES)], count)
    dates = [date(2026, 1, 1) + timedelta(int(n)) for n in random.integers(365) + np.arange(count)]
    is_weekend = np.array([day.weekday() >= 5 for day in dates])
    year = 2 * np.pi * np.array([day.toordinal() for day in dates]) / 365.25

    dry = 18_000 * np.exp(_autoregression(random, count, 0.08, 0.6)) * (1 + 0.08 * np.cos(year))
    dry *= (1 - 0.12 * is_weekend) * (1 + works.load_shift * is_gateway)
    showers = (random.random(count) < works.rain) * random.exponential(7000, count)
    rain = showers + 0.4 * np.append(0, showers[:-1])
    flow = dry + rain

    local = 900 + 0.11 * np.minimum(flow, 21_000) + 0.04 * np.maximum(flow - 21_000, 0)
    local *= (1 - 0.04 * is_weekend) * (1 + works.season * np.sin(year))
    noise = random.normal(0, works.drift, count).cumsum()
    noise += _autoregression(random, count, works.noise, works.memory)
    noise += random.normal(0, works.white_noise, count) * (1 + 1.5 * (showers > 0))
    local *= np.exp(noise)
    energy = local * (1 - saving / 100 * is_gateway)

    is_kept = random.random(count) >= works.gaps
    kinds = np.where(is_kept, np.where(is_gateway, GATEWAY, LOCAL), "mixed").tolist()
    days = [Day(*day) for day in zip(dates, kinds, energy, zip(flow), strict=True)]
    return days, float((local - energy)[is_kept & is_gateway].mean())
