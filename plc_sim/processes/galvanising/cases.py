"""The cases of a waste loop: treatment in auto, and the PLC's own rules."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from hilgw.controllers.waste.roles import BATCH, IDLE, TITRATE
from hilgw.runtime.handover.liveness import next_count
from plc_sim.plants.galvanising.plant import HOUR
from plc_sim.plc.plant_side.instruments import Frozen
from plc_sim.processes import Case
from plc_sim.processes.galvanising.logic import CLEAR_SHUTDOWN
from plc_sim.processes.galvanising.trial import WasteTrial, own_batch

if TYPE_CHECKING:
    from plc_sim.processes import LoopTrial

_DAYS = 3
_WORST = {"inflow": "worst"}


async def _runs_undisturbed(w: WasteTrial, hours: int) -> None:
    t, resets = w.t, w.t.tag("resets")
    await t.stays(
        "The gateway settles every turn, with no emergency rule, shutdown or other reset",
        lambda: t.is_in("controlling") and t.tag("resets") == resets and not w.inflow_stopped,
        w.hours(hours),
        lambda: f"{w.tally()}; {t.situation()}",
    )


def _nothing_spills(w: WasteTrial) -> None:
    faults = w.process.overflows + w.process.rejected
    w.t.judge("No container overflows, and no batch is rejected", not faults, w.tally())


async def _days_in_auto(t: LoopTrial) -> None:
    w = WasteTrial(t)
    await t.take_control()
    await w.go_fast()
    await _runs_undisturbed(w, 24 * _DAYS)
    _nothing_spills(w)


async def _no_answer(t: LoopTrial) -> None:
    w = WasteTrial(t)
    hour, timeout = w.first_own_hour(), w.model.reply_timeout
    await w.replace_gateway()
    await w.go_fast()
    await t.becomes(
        "The PLC runs a batch by its own rule before the hour ends",
        lambda: w.process.batches,
        w.hours(hour + 2),
        w.tally,
    )
    opened = replace(await w.turn_opens(w.process.hour + 1), text="the turn opened")
    resets, batches, due = t.tag("resets"), w.process.batches, bool(own_batch(w.process))
    settled = t.watch(lambda: w.process.batches == batches + due and t.tag("resets") != resets)
    busy = w.plant.analyser_time + w.plant.batch_time
    if 1.5 * (timeout + t.moment) < HOUR - busy:  # else the end of the hour always comes first
        await t.go_fast((HOUR - busy) / (1.5 * (timeout + t.moment)))
        await t.stays("The PLC waits for an answer", lambda: t.tag("turn_open"), timeout - t.moment)
        await t.becomes(
            "It then gives up waiting",
            lambda: not t.tag("turn_open"),
            timeout + t.moment,
            since=opened,
        )
        await w.go_fast()
    else:
        t.remarks.append("The hour always ends before the reply timeout, which is not tried.")
    await t.becomes(
        f"Its own rule {'runs a batch' if due else 'idles'}, and it resets the gateway",
        settled,
        w.hours(1),
        w.tally,
    )
    _nothing_spills(w)


async def _gone(t: LoopTrial) -> None:
    w = WasteTrial(t)
    hours = w.first_own_hour() + 24 * _DAYS
    await t.kill_gateway()
    await t.falls_back(t.watchdog + 2 * t.plc.cycle_time)
    await w.go_fast()
    await t.stays(
        "No container overflows", lambda: not w.process.overflows, w.hours(hours), w.tally
    )
    t.judge("The PLC goes on treating the waste", w.process.batches, w.tally())


async def _press(t: LoopTrial, text: str) -> None:
    await t.do("set", text, signal=CLEAR_SHUTDOWN, value=1)
    await t.run(t.moment)
    t.station.panel[CLEAR_SHUTDOWN] = 0.0
    await t.run(t.moment)


async def _shutdown(t: LoopTrial) -> None:
    w, expected = WasteTrial(t), "The PLC stops the inflow before a container overflows"
    process, model = w.process, w.model
    hour = w.first_hour(expected, lambda untreated: untreated.overflows)
    await t.take_control()
    await t.do("actuator-stuck", "analyser fails", signal="titration_request")
    await w.go_fast()
    await t.becomes(
        expected, lambda: w.inflow_stopped and not process.overflows, w.hours(hour + 1), w.tally
    )
    await t.do("actuator-mend", "analyser works")

    def has_room() -> bool:
        room = model.capacities - process.levels - model.most_inflow(process.hour)
        return process.batches > 0 and room.min() > 0 and not t.tag("turn_open")

    await t.becomes("Treatment goes on, and makes room", has_room, w.hours(24), w.tally)
    await t.go_fast(1)
    await t.stays("The inflow stays stopped", lambda: w.inflow_stopped, 3 * t.moment, w.tally)
    t.judge_alarm("shutdown")
    await t.do("plc-restart", "power cut", time=t.moment)
    await t.stays("It does so through a power cut", lambda: w.inflow_stopped, 4 * t.moment, w.tally)
    if not t.program_uses(CLEAR_SHUTDOWN):
        t.leave_untested("The operator clears it", f"the program has no {CLEAR_SHUTDOWN}")
    await _press(t, "operator clears the shutdown")
    t.judge("The operator's button lets the inflow in again", not w.inflow_stopped, w.tally())
    await w.go_fast()
    await t.stays("No container overflows", lambda: not process.overflows, w.hours(3), w.tally)


async def _high_level(t: LoopTrial) -> None:
    w, expected = WasteTrial(t), "The PLC reports a high level"
    if "high_level" not in t.spec.signals:
        t.leave_untested(expected, "no tag is bound to high_level")
    container, fraction = w.model.containers[0], w.model.high_level_fraction
    await t.take_control()

    async def show(text: str, share: float) -> None:
        t.mark(text)
        for c in w.model.containers:
            level = share * c.capacity if c is container else 0.0
            t.station.faults[t.station.find(f"level_{c.id}")] = Frozen(level)
        await t.run(t.moment)

    high, low = t.watch(lambda: t.tag("high_level")), t.watch(lambda: not t.tag("high_level"))
    await show("level just below the mark", 0.99 * fraction)
    await t.stays("The PLC reports none", lambda: not t.tag("high_level"), t.moment)
    await show("level just above the mark", min(1.01 * fraction, 1.0))
    await t.becomes(expected, high, 2 * t.moment, since=t.cause)
    t.judge_alarm("high_level")
    await t.stays(
        "The gateway keeps control, and the inflow goes on",
        lambda: t.is_in("controlling") and not w.inflow_stopped,
        t.watchdog,
    )
    await show("level falls", 0.5 * fraction)
    await t.becomes("The report ends", low, 2 * t.moment, since=t.cause)


async def _manual_operation(t: LoopTrial) -> None:
    w, expected = WasteTrial(t), "The PLC changes its count of resets"
    if not t.program_uses("permit"):
        t.leave_untested(expected, "the program has no variable for the operator's permit")
    await t.take_control()
    await w.go_fast()
    await w.turn_opens(2)
    await t.becomes("The gateway settles it", lambda: not t.tag("turn_open"), w.hours(1))
    await t.run(w.hours(w.plant.batch_time / HOUR))
    await t.go_fast(1)
    resets = t.tag("resets")
    changed = t.watch(lambda: t.tag("resets") != resets)
    await t.do("override", "operator takes over")
    await t.falls_back(t.moment)
    await t.do("permit", "operator permits again")
    await t.obeys_resume_policy()
    await t.becomes(
        expected,
        changed,
        t.moment,
        lambda: f"it is still {resets:g}",
    )
    await w.go_fast()
    await _runs_undisturbed(w, 3)
    now, meant = t.tag("resets"), t.tag("for_resets")
    t.judge("Its commands carry the new count", meant == now, f"{meant:g}, for the PLC's {now:g}")
    _nothing_spills(w)


async def _stale_command(t: LoopTrial) -> None:
    w = WasteTrial(t)
    hour = w.first_own_hour()
    await w.replace_gateway()
    await w.go_fast()
    await w.turn_opens(hour)
    await t.go_fast(1)
    ((reaction, volume),) = own_batch(w.process).items()
    sample = {"reaction_1": reaction + 1.0}
    batch = sample | {"volume_1": volume}
    stale = {"for_hour": hour - 1.0}, {"for_resets": next_count(t.tag("resets"))}
    for what, command, arguments, expected, batches in (
        ("A titration", TITRATE, sample, "done", 0),
        ("A batch for the hour before", BATCH, batch | stale[0], "refused", 0),
        ("A batch for another count of resets", BATCH, batch | stale[1], "refused", 0),
        ("The batch for this turn", BATCH, batch, "done", 1),
        ("The same batch under a new number", BATCH, batch, "refused", 1),
        ("Any other command for this turn", IDLE, {}, "refused", 1),
    ):
        answer = await w.send(command, arguments)
        started = w.process.batches + w.process.rejected
        t.judge(
            f"{what} is {expected}",
            (answer, started) == (expected, batches),
            f"it is {answer}; {w.tally()}",
        )


CASES = (
    Case("days in auto", "The gateway chooses every batch.", _days_in_auto),
    Case("no answer", "The gateway is in control, but gives no command.", _no_answer, _WORST),
    Case("gateway gone", "The PLC treats the most that can arrive, alone.", _gone, _WORST),
    Case("shutdown", "The analyser fails, and the containers fill.", _shutdown, _WORST),
    Case("high level", "A container is nearly full.", _high_level),
    Case("manual operation", "The operator has the plant for a while.", _manual_operation),
    Case(
        "stale command",
        "A faulty gateway sends a batch that is out of date, and another one twice.",
        _stale_command,
        _WORST | {"analyser_time": "0s", "batch_time": "0s"},
    ),
)
