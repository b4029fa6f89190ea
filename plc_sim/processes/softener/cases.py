"""The cases of a softener loop: service in auto, and the PLC's regeneration sequence."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hilgw.runtime.handover.liveness import next_count
from hilgw.settings import format_duration
from plc_sim.plants.softener import Port, SoftenerPlant
from plc_sim.processes import Case
from plc_sim.processes.softener.logic import BRINE_LOW, CLEAR_FAULT, STEPS

if TYPE_CHECKING:
    from plc_sim.processes import LoopTrial

_HOUR = 3600.0


class _Watch:
    """Follows the plant at every cycle of the PLC, from now on."""

    def __init__(self, t: LoopTrial) -> None:
        assert isinstance(t.plant, SoftenerPlant)
        self.t, self.plant, self.first = t, t.plant, t.plant.columns[0]
        self.peak, self.mixed, self.dry = 0.0, False, False
        #: Each position that the first column has taken, with the plant time at which it did.
        self.steps: list[tuple[int, float]] = [(Port.REST, 0.0)]
        t.require_handover("The PLC regenerates its columns")
        #: How long each step of a regeneration is to last, in hours.
        self.lasts = {port: t.figure(pin) / _HOUR for port, pin in STEPS.items()}
        #: Ample hours for the PLC to believe an analyser, and to act.
        self.notice = 1.875 * (t.figure("AnalyserLag") + t.figure("TwoResults")) / _HOUR
        t.plc.observers.append(self._observe)
        self._returned = t.watch(lambda: len(self.steps) > 2 and self.first.port == Port.REST)

    def hours(self, hours: float) -> float:
        """In link time."""
        return hours * _HOUR / self.t.speed + self.t.moment

    def tally(self) -> str:
        return (
            f"regenerations: {len(self.plant.spent)}; column 1 is {self.first.used:.0%} used, with "
            f"its valve at {self.first.port}; the blend peaked at {self.peak:.3g} mg/l"
        )

    async def break_through(self) -> None:
        """Have the PLC want a regeneration of its own accord."""
        t = self.t
        await t.take_control()
        await t.go_fast()
        hard = 1.2 * t.figure("MostOutlet")
        await t.do("sensor-frozen", "breakthrough", signal="outlet", value=hard)
        due = t.watch(
            lambda: t.tag("due") or self.plant.spent,
            lambda: "it has started" if self.plant.spent else "the PLC reports it as due",
        )
        await t.becomes("A regeneration falls due", due, self.hours(self.notice), self.tally)
        await t.do("sensor-mend", "analyser reads true", signal="outlet")

    def longest_run(self) -> float:
        """Ample hours for a bed to be spent, or to treat the volume of local control."""
        treated = self.plant.read("demand") * (1 - self.plant.signals["bypass"].high / 100)
        volume = 1000 * self.plant.capacity / self.plant.read("raw_hardness")
        least = self.t.figure("ShortestRun") / _HOUR + 1
        return max(max(volume, self.t.figure("LocalVolume")) // treated + 1, least)

    async def starts(self, hours: float) -> None:
        expected = "The first column is regenerated"
        await self.t.becomes(expected, lambda: self.plant.spent, self.hours(hours), self.tally)

    async def finishes(self) -> None:
        t = self.t
        expected = "The first column returns to standby"
        whole = 1.4 * sum(self.lasts.values()) + 0.1
        await t.becomes(expected, self._returned, self.hours(whole), self.tally)
        spans = zip(self.steps[1:], self.steps[2:], strict=False)
        minutes = {Port(port): (end - start) / 60 for (port, start), (_, end) in spans}
        t.judge(
            "It had backwash, brine and both rinses, in order and each for at least its time",
            list(minutes) == list(self.lasts)
            and all(minutes[port] > 0.99 * 60 * least for port, least in self.lasts.items()),
            ", ".join(f"{port.name.lower()} {spent:.3g} min" for port, spent in minutes.items()),
        )
        for expected, broken, how in (
            ("No outlet is open during a regeneration", self.mixed, "one was open"),
            ("A column is always in service", self.dry, "for a time none was"),
        ):
            t.judge(expected, not broken, f"{how}; {self.tally()}" if broken else "yes, throughout")

    def keeps_the_limit(self) -> None:
        limit = self.t.figure("MostBlend")
        self.t.judge(f"The blend stays within {limit:g} mg/l", self.peak <= limit, self.tally())

    def _observe(self, _: float) -> None:
        columns = self.plant.columns
        self.peak = max(self.peak, self.plant.read("true_blend"))
        self.mixed |= any(column.is_open and column.port for column in columns)
        self.dry |= not any(column.is_open for column in columns)
        if self.first.port != self.steps[-1][0]:
            self.steps.append((self.first.port, self.t.plc.field.clock.time))


async def _in_auto(t: LoopTrial) -> None:
    w = _Watch(t)
    await t.take_control()
    await t.go_fast()
    await w.starts(w.longest_run())
    await w.finishes()
    asked = t.tag("ack_number")
    t.judge("The gateway asked for it, once", asked == 1, f"it sent {asked:g}; {t.situation()}")
    used = w.plant.spent[0]
    t.judge("Over three quarters of the bed were used", used > 0.75, f"{used:.0%}")
    w.keeps_the_limit()


async def _gone(t: LoopTrial) -> None:
    w = _Watch(t)
    await t.kill_gateway()
    await t.falls_back(t.watchdog + 2 * t.plc.cycle_time)
    await t.go_fast()
    await w.starts(w.longest_run())
    await w.finishes()
    w.keeps_the_limit()


async def _low_brine(t: LoopTrial) -> None:
    w = _Watch(t)
    await t.do("set", "brine runs low", signal=BRINE_LOW, value=1)
    await w.break_through()
    await t.stays("It does not start", lambda: w.first.is_open, w.hours(0.5), w.tally)
    t.judge_alarm(BRINE_LOW)
    await t.do("set", "brine is made up", signal=BRINE_LOW, value=0)
    await w.starts(0.1)


async def _open_outlet(t: LoopTrial) -> None:
    w = _Watch(t)
    await t.do("actuator-stuck", "outlet sticks open", signal="open_1")
    await w.break_through()
    await t.stays("Its multiport valve rests", lambda: not w.first.port, w.hours(0.5), w.tally)
    t.judge_alarm("valve_fault")
    await t.do("actuator-mend", "outlet is freed")
    await t.stays("The column stays isolated", lambda: not w.first.port, w.hours(0.1), w.tally)
    await t.do("set", "operator clears the fault", signal=CLEAR_FAULT, value=1)
    await w.starts(0.1)
    await w.finishes()


async def _power_cut(t: LoopTrial) -> None:
    w = _Watch(t)
    await w.break_through()
    within = w.hours(2.5 * w.lasts[Port.BACKWASH])
    await t.becomes("Brining begins", lambda: w.first.port == Port.BRINE, within, w.tally)
    await t.run(w.hours(w.lasts[Port.BRINE] / 4))
    await t.go_fast(1)
    await t.do("plc-restart", "power cut", time=t.moment)
    await t.run(2 * t.moment)
    await t.go_fast()
    whole = 0.9 * _HOUR * w.lasts[Port.BRINE] / t.speed
    await t.stays("The step starts over", lambda: w.first.port == Port.BRINE, whole, w.tally)
    await w.finishes()


async def _stale_command(t: LoopTrial) -> None:
    w = _Watch(t)
    await t.take_control()
    t.mark("faulty gateway")
    await t.rig.kill_gateway()
    await t.go_fast()
    first, shortest = t.tag("run"), t.figure("ShortestRun") / _HOUR
    whole, run_of = sum(w.lasts.values()), format_duration(t.figure("ShortestRun"))
    # The last request is to come while the first column still regenerates, if that can be.
    waits = shortest + 4 * t.moment * t.speed / _HOUR < whole
    requests = [
        (f"A request in a run's first {run_of}", 0.0, first, ("refused",), 0),
        ("One after that time", shortest, first, ("accepted", "done"), 1),
        ("The same under a new number", 0.0, first, ("refused",), 1),
        (f"The same, {run_of} later", shortest, first, ("refused",), 1),
        ("One for the new run, with no column on standby", 0.0, first + 1, ("accepted",), 1),
    ]
    if t.plc.field.clock.time + t.moment * t.speed >= shortest * _HOUR:
        t.remarks.append(
            "shortest_run is over before a request can be sent, so none comes too soon."
        )
        del requests[0]
    if not waits:
        t.remarks.append("A column is on standby again before the next run may end.")
        del requests[-1]
    for what, hours, run, expected, regenerations in requests:
        await t.impersonate({}, hours and w.hours(hours))
        number = next_count(t.tag("ack_number"))
        values = {"command": 1.0, "command_boot": t.tag("plc_boot"), "for_run": run}
        await t.impersonate(values | {"command_number": number}, 2 * t.scan)
        answer = t.answer_to(number) or "ignored"
        t.judge(
            f"{what} is {' or '.join(expected)}",
            answer in expected and len(w.plant.spent) == regenerations,
            f"it is {answer}; {w.tally()}",
        )
    if waits:
        await t.impersonate({}, w.hours(whole), lambda: len(w.plant.spent) > 1)
        t.judge("That one starts once a column is on standby", len(w.plant.spent) == 2, w.tally())
    await w.finishes()


CASES = tuple(
    Case(name, purpose, run, {"profile": "constant"})
    for name, purpose, run in (
        ("a run in auto", "The gateway blends, and has a spent bed regenerated.", _in_auto),
        ("gateway gone", "The PLC regenerates by its own totaliser.", _gone),
        ("interlock: low brine", "A bed is spent while the brine is low.", _low_brine),
        ("interlock: open outlet", "A spent column's outlet fails to close.", _open_outlet),
        ("power cut in a regeneration", "The PLC repeats the step, and goes on.", _power_cut),
        ("stale command", "A faulty gateway asks too soon, twice and too late.", _stale_command),
    )
)
