"""The galvanising plant as a PLC sees it: instruments, a clock, and jobs that take time."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from hilgw.controllers.waste.model import WastePlant
from hilgw.controllers.waste.roles import parts, slots
from plc_sim.plants.base import Plant, Signal
from plc_sim.plants.galvanising.process import Galvanising

HOUR = 3600.0
#: Spans that add up to an hour but for their rounding do end it.
_INSTANT = 1e-6
#: A PLC computes in 32 bits, so a volume that it means to be at a limit may be this far beyond.
_LITRES, _SHARE = 1e-3, 2e-6


def container_names(plant: WastePlant) -> list[str]:
    """As in the signals' names: the ids if all are lower-case identifiers, and else numbers."""
    ids = [container.id for container in plant.containers]
    if all(re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", name) for name in ids):
        return ids
    return [str(number) for number in range(1, len(ids) + 1)]


@dataclass(slots=True)
class _Job:
    left: float
    finish: Callable[[], None]


class GalvanisingPlant(Plant):
    """The first hour is hour -1, in which nothing arrives and nothing can be treated.

    A job starts when its request takes a new number other than 0, with the values that were written
    before. It replaces an unfinished job of its kind, and its number is echoed when it is done.
    """

    def __init__(
        self, process: Galvanising, analyser_time: float = 0.0, batch_time: float = 0.0
    ) -> None:
        self.process = process
        self._plant = process.plant
        self._names = container_names(self._plant)
        self.analyser_time, self.batch_time = analyser_time, batch_time
        self._jobs: dict[str, _Job] = {}
        self.signals = self._describe()
        self._values = dict.fromkeys(self.signals, 0.0) | {"hour": -1.0, "time_left": HOUR}
        self._measure()

    def read(self, name: str) -> float:
        return self._values[name]

    def write(self, name: str, value: float) -> None:
        if value == self._values[name]:
            return
        signal = self.signals[name]
        if not signal.actuator:
            raise KeyError(name)
        self._values[name] = value = float(min(max(value, signal.low), signal.high))
        if name == "titration_request" and value:
            self._start_titration(value)
        elif name == "batch_request" and value:
            self._start_batch(value)

    def advance(self, seconds: float) -> None:
        values = self._values
        while seconds > 0:
            span = min(seconds, values["time_left"], *(job.left for job in self._jobs.values()))
            seconds -= span
            values["time_left"] -= span
            for job in self._jobs.values():
                job.left -= span
            self._finish_jobs(_INSTANT)
            if values["time_left"] <= _INSTANT:
                self._end_hour()

    def _finish_jobs(self, within: float) -> None:
        for kind in [kind for kind, job in self._jobs.items() if job.left <= within]:
            self._jobs.pop(kind).finish()

    def _end_hour(self) -> None:
        if self._values["hour"] >= 0:
            self._jobs.pop("titration", None)  # its sample is of the hour that is over
            self.process.end_hour(inflow_open=self._values["inlet_open"] >= 0.5)
        self._finish_jobs(math.inf)  # a batch that is late is rejected, as it is no longer titrated
        self._values["hour"] += 1
        self._values["time_left"] += HOUR
        self._measure()

    def _reaction(self, signal: str) -> int:
        """Counted from 0; -1 for none."""
        return round(self._values[signal]) - 1

    def _start_titration(self, number: float) -> None:
        samples = range(1, self._plant.analyser.per_round + 1)
        chosen = {slot: self._reaction(f"sample_{slot}") for slot in samples}

        def finish() -> None:
            for slot, reaction in chosen.items():
                shares = [0.0] * parts(self._plant)
                if reaction >= 0 and self._values["hour"] >= 0:
                    (used,) = self._plant.shares[reaction].nonzero()
                    shares[: len(used)] = self.process.titrate([reaction])[0, used].tolist()
                self._values |= {f"share_{slot}_{k}": s for k, s in enumerate(shares, 1)}
            self._values["titration_done"] = number

        self._jobs["titration"] = _Job(self.analyser_time, finish)
        self._finish_jobs(0.0)

    def _start_batch(self, number: float) -> None:
        volumes: dict[int, float] = {}
        for slot in range(1, slots(self._plant) + 1):
            reaction, volume = self._reaction(f"recipe_{slot}"), self._values[f"dose_{slot}"]
            if reaction >= 0 and volume > 0:
                volumes[reaction] = volumes.get(reaction, 0.0) + volume

        def finish() -> None:
            ran = self.process.run_batch(_as_meant(self._plant, volumes))
            self._values |= {"batch_done": number, "batch_failed": float(not ran)}
            self._measure()

        self._jobs["batch"] = _Job(self.batch_time, finish)
        self._finish_jobs(0.0)

    def _measure(self) -> None:
        process, values = self.process, self._values
        readings = zip(process.levels.tolist(), process.last_inflow.tolist(), strict=True)
        for name, (level, inflow) in zip(self._names, readings, strict=True):
            values[f"level_{name}"], values[f"inflow_{name}"] = level, inflow
        values["additive"] = process.additive
        values["overflows"] = float(process.overflows)
        values["rejected"] = float(process.rejected)
        values["batches"] = float(process.batches)

    def _describe(self) -> dict[str, Signal]:
        """Remote I/O keeps this order: what marks news is read before it, and written after it."""
        plant = self._plant
        samples = range(1, plant.analyser.per_round + 1)
        signals = {
            "hour": Signal("", "The count of hours, from -1"),
            "time_left": Signal("s", "Until the hour ends"),
            "titration_done": Signal("", "The number of the last titration that ended"),
            "batch_done": Signal("", "The number of the last batch that was drawn or rejected"),
            "batch_failed": Signal("", "1 if that batch was rejected"),
        }
        for name, container in zip(self._names, plant.containers, strict=True):
            signals[f"level_{name}"] = Signal("l", f"Level of {container.id}")
            signals[f"inflow_{name}"] = Signal("l", f"What reached {container.id} in the last hour")
        for slot in samples:
            for part in range(1, parts(plant) + 1):
                about = f"Sample {slot}: share of its substance {part}"
                signals[f"share_{slot}_{part}"] = Signal("", about)
        signals |= {
            "additive": Signal("l", "Additive used so far"),
            "overflows": Signal("", "Overflows so far, one for each container and hour"),
            "rejected": Signal("", "Batches rejected so far"),
            "batches": Signal("", "Batches run so far"),
            "inlet_open": Signal("", "Lets the waste in", True, 0, 1, switch=True),
        }
        last = len(plant.reactions)
        for slot in samples:
            signals[f"sample_{slot}"] = Signal("", "A reaction to titrate, or 0", True, 0, last)
        signals["titration_request"] = Signal("", "A new number starts a titration", True, 0, 32767)
        for slot in range(1, slots(plant) + 1):
            signals[f"recipe_{slot}"] = Signal("", "A reaction of the batch, or 0", True, 0, last)
            signals[f"dose_{slot}"] = Signal("l", "The volume of that reaction", True, 0)
        signals["batch_request"] = Signal("", "A new number starts a batch", True, 0, 32767)
        return signals


def _as_meant(plant: WastePlant, volumes: Mapping[int, float]) -> dict[int, float]:
    """Put what only rounding has taken beyond a limit back on it."""
    least = plant.least_volumes
    meant = {i: _onto(x, float(least[i]), math.inf) for i, x in volumes.items()}
    if meant:
        freest = max(meant, key=lambda i: meant[i] - least[i])
        reactor, total = plant.reactors[plant.reactions[freest].reactor], math.fsum(meant.values())
        meant[freest] += _onto(total, reactor.least, reactor.most) - total
    return meant


def _onto(value: float, low: float, high: float) -> float:
    limited = min(max(value, low), high)
    return limited if abs(value - limited) <= _LITRES + _SHARE * limited else value
