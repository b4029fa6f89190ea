"""The gateway's figures as Prometheus metrics. They are gathered when asked for, not in a scan."""

import asyncio
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from prometheus_client import Metric, ProcessCollector, generate_latest
from prometheus_client.registry import Collector
from typing_extensions import override

from hilgw import __version__
from hilgw.monitoring.values import loop_values
from hilgw.runtime.alarms.journal import Priority
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.setpoint import OWN
from hilgw.runtime.loop.status import LoopStatus
from hilgw.runtime.loop.view import view_loop
from hilgw.runtime.plc.timings import BOUNDS, Timings
from hilgw.site.schema import Mode

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_Samples = Iterable[tuple[dict[str, str], float]]

#: By the key of a PLC's view.
_COUNTERS = {
    "scans": "Scans that read the PLC.",
    "overruns": "Scans left out because the one before ran late.",
    "timeouts": "Requests that got no reply in time.",
    "reconnects": "Connections made after the first.",
    "writes": "Write requests sent.",
}


class Metrics:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._process = ProcessCollector(registry=None)
        # One thread at a time, or each would take its turn at the interpreter before a scan does.
        self._turn = asyncio.Lock()

    async def text(self) -> bytes:
        """Gathered on the event loop, so that no scan is half done, and written out beside it."""
        gateway = self._gateway
        info = _gauge("info", "Always 1; the version is a label.", [({"version": __version__}, 1)])
        async with self._turn:
            ours = (info, *_plcs(gateway), *_loops(gateway), *_calcs(gateway), *_alarms(gateway))
            labelled = _OfSite(gateway.site.name, (*ours, *self._process.collect()))
            return await asyncio.to_thread(generate_latest, labelled)


class _OfSite(Collector):
    def __init__(self, site: str, metrics: Iterable[Metric]) -> None:
        self._site, self._metrics = site, metrics

    @override
    def collect(self) -> Iterator[Metric]:
        for metric in self._metrics:
            metric.samples = [
                sample._replace(labels=sample.labels | {"site": self._site})
                for sample in metric.samples
            ]
            yield metric


def _plcs(gateway: Gateway) -> Iterator[Metric]:
    scanners, now = gateway.scanners, gateway.clock.now()
    views: dict[str, Mapping[str, Any]] = {name: s.view() for name, s in scanners.items()}

    def each(key: str) -> _Samples:
        return [({"plc": name}, view[key]) for name, view in views.items()]

    yield _gauge("plc_connected", "1 while there is a link.", each("connected"))
    yield _gauge("plc_emulated", "1 if the emulator plays this PLC.", each("emulated"))
    stopped = [({"plc": name}, scanner.far_image.stopped) for name, scanner in scanners.items()]
    yield _gauge("plc_stopped", "1 while a heartbeat of this PLC stands still.", stopped)
    for key, meaning in _COUNTERS.items():
        counter = Metric(f"hilgw_{key}", meaning, "counter")
        for labels, value in each(key):
            counter.add_sample(f"hilgw_{key}_total", labels, value)
        yield counter
    periods = [({"plc": name}, scanner.plc.scan) for name, scanner in scanners.items()]
    yield _gauge("scan_period_seconds", "The time from scan to scan in the site file.", periods)
    yield _histogram(
        "scan_duration_seconds",
        "The time to read, run the loops and write.",
        {name: scanner.durations for name, scanner in scanners.items()},
    )
    yield _histogram(
        "scan_lateness_seconds",
        "How long after it was due a scan began.",
        {name: scanner.lateness for name, scanner in scanners.items()},
    )
    tags = [
        ({"plc": name, "quality": quality.value}, count)
        for name, scanner in scanners.items()
        for quality, count in scanner.connection.image.census(now).items()
    ]
    yield _gauge("tags", "The number of tags of each quality.", tags)


def _loops(gateway: Gateway) -> Iterator[Metric]:
    loops, now = gateway.loops.items(), gateway.clock.now()
    statuses = {name: loop.status() for name, loop in loops}
    modes = [
        ({"loop": name, "mode": mode.value}, status.mode is mode)
        for name, status in statuses.items()
        for mode in Mode
    ]
    yield _gauge("loop_mode", "1 for the mode that was asked for, 0 for the others.", modes)
    states = [
        ({"loop": name, "state": state.value}, status.state is state)
        for name, status in statuses.items()
        for state in State
    ]
    yield _gauge("loop_state", "1 for the state that the loop is in, 0 for the others.", states)
    sources = [
        ({"loop": name, "source": source}, statuses[name].setpoint_source == source)
        for name, loop in loops
        if loop.spec.roles.setpoint
        for source in (*loop.spec.setpoint_sources, OWN)
    ]
    meaning = "1 for the source of the set point in force, 0 for the others."
    yield _gauge("loop_setpoint_source", meaning, sources)
    waiting = [
        ({"loop": name}, _stands_by(statuses[name]))
        for name, loop in loops
        if not loop.spec.has_plc
    ]
    yield _gauge("loop_standing_by", "1 while a master only waits for its slave.", waiting)
    values = [
        ({"loop": name, "name": each.name, "unit": each.unit}, each.number)
        for name, loop in loops
        for each in loop_values(view_loop(loop, now))
        if each.number is not None
    ]
    yield _gauge("loop_value", "A number of a loop. A bad one is left out.", values)


def _stands_by(status: LoopStatus) -> bool:
    return status.mode.engaged and status.state is State.TRACKING and not status.overdue


def _calcs(gateway: Gateway) -> Iterator[Metric]:
    calculator, calcs = gateway.calculator, gateway.site.calcs
    shown = {name: calculator.shown(index) for name, index in calculator.index.items()}
    values = [
        ({"calc": name, "unit": calcs[name].unit}, value)
        for name, value in shown.items()
        if value is not None
    ]
    yield _gauge("calc_value", "The value of a calculation. A bad one is left out.", values)
    good = [({"calc": name}, value is not None) for name, value in shown.items()]
    yield _gauge("calc_good", "1 while a calculation is good.", good)
    substituted = [({"calc": n}, calculator.is_substituted(i)) for n, i in calculator.index.items()]
    yield _gauge("calc_substitute", "1 while it is passing over a bad input.", substituted)


def _alarms(gateway: Gateway) -> Iterator[Metric]:
    alarms, active = gateway.journal.summary(), gateway.journal.alarms()
    waiting = [alarm for alarm in alarms if not (alarm.acknowledged or alarm.shelved)]
    for name, meaning, chosen in (
        ("alarms_active", "Alarms that stand and are not shelved.", active),
        ("alarms_unacknowledged", "Alarms that wait for an operator.", waiting),
        ("alarms_shelved", "Alarms that are shelved.", [a for a in alarms if a.shelved]),
    ):
        counts = Counter(alarm.priority for alarm in chosen)
        yield _gauge(name, meaning, [({"priority": p.value}, counts[p]) for p in Priority])
    standing = [
        ({"source": a.source, "condition": a.condition, "priority": a.priority.value}, 1)
        for a in active
    ]
    yield _gauge("alarm", "1 for each alarm that stands and is not shelved.", standing)


def _gauge(name: str, meaning: str, samples: _Samples) -> Metric:
    metric = Metric(f"hilgw_{name}", meaning, "gauge")
    for labels, value in samples:
        metric.add_sample(metric.name, labels, value)
    return metric


def _histogram(name: str, meaning: str, by_plc: Mapping[str, Timings]) -> Metric:
    metric = Metric(f"hilgw_{name}", meaning, "histogram")
    bounds = (*map(str, BOUNDS), "+Inf")
    for plc, timings in by_plc.items():
        for bound, count in zip(bounds, itertools.accumulate(timings.counts), strict=True):
            metric.add_sample(f"{metric.name}_bucket", {"plc": plc, "le": bound}, count)
        metric.add_sample(f"{metric.name}_count", {"plc": plc}, sum(timings.counts))
        metric.add_sample(f"{metric.name}_sum", {"plc": plc}, timings.total)
    return metric
