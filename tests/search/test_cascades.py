"""Every event on a cascade with far inputs, alone and with what undoes it."""

import math

import pytest

from hilgw.links.base import NoReplyError
from hilgw.runtime.handover.handover import Handover
from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.cascade import Saturation, Slaves
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.runtime.loop.setpoint import Offer, Setpoint, Stance
from hilgw.runtime.sources.far_image import FarImage
from hilgw.site.schema import Mode
from tests.search import cascade_promises as promises
from tests.search.cascade_schedules import AFTERMATH, QUICK, RUNNING, TAKE_OVER, search
from tests.search.cascade_site import SHAPES
from tests.search.cascade_world import CascadeWorld, Event
from tests.search.world import Fault


@pytest.mark.parametrize("shape", SHAPES)
def test_with_no_event_each_source_has_its_turn_and_the_master_leads(shape):
    early, late = (CascadeWorld(shape, (), end) for end in (TAKE_OVER, RUNNING))
    assert early.play() == late.play() == set()
    assert (early.promises.sources["loop:master"], early.promises.grants) == (0, 0)
    assert min(*late.promises.sources.values(), late.promises.master_moves) >= 1
    assert (late.promises.grants, late.promises.drops) == (1, 0)


@pytest.mark.parametrize("plan", QUICK, ids=str)
def test_no_schedule_breaks_a_promise(plan):
    findings = search(plan)
    assert (findings.examples, findings.schedules >= 30) == ({}, True)


def _with(owner, name, wrap):
    """A flaw that is built around the true method."""
    true = getattr(owner, name)
    return owner, name, lambda self, *args: wrap(self, lambda: true(self, *args), *args)


def _always_alive(self):
    self.alive = True


def _in_auto_or_not(mode, state):
    return Stance.OPEN if state is State.CONTROLLING else Stance.AWAY


def _unchecked(self, reading, now):
    value = reading.good(now)
    return Offer(value, "" if value else "bad")


def _deaf_to_shadow(self, true, mode, *_):
    if mode is not Mode.SHADOW:
        true()


def _lets_go_with_its_source(self, true, *_):
    true()
    if self.status().setpoint_fault:
        self.fail("it has no set point")


def _never_tracks(self, true, *_):
    return true() and False


#: A flaw to put into the gateway, the promise that it should break, and the event that shows it.
FLAWS = {
    "a far heartbeat is ignored": (
        (FarImage, "_judge", _always_alive),
        promises.OLD_INPUT,
        Event.FAR_STOP,
    ),
    "a far value never grows old": (
        _with(FarImage, "good", lambda self, _, index, now: self._image.good(index, -math.inf)),
        promises.OLD_INPUT,
        Fault.PAUSE,
    ),
    "a slave in manual is commanded": (
        (Stance, "of", _in_auto_or_not),
        promises.UNASKED,
        Fault.MANUAL,
    ),
    "a failed master is passed over at once": (
        _with(Slaves, "_offer", lambda self, true, _: Offer() if true().fault else true()),
        promises.WRONG_SOURCE,
        Event.MASTER_BLIND,
    ),
    "a source is not held to the limits": (
        (Setpoint, "_read", _unchecked),
        promises.OUT_OF_LIMITS,
        Event.TARGET_WILD,
    ),
    "a failed source raises no alarm": (
        (Setpoint, "fault", ""),
        promises.WRONG_ALARM,
        Event.MASTER_BLIND,
    ),
    "a slave lets go with its source": (
        _with(RunningLoop, "_move_handover", _lets_go_with_its_source),
        promises.DRAGGED_DOWN,
        Event.MASTER_BLIND,
    ),
    "a master is released with its slave": (
        (Handover, "stand_by", lambda self, cause: self.state.asks and self.fail(cause)),
        promises.DRAGGED_DOWN,
        Fault.OVERRIDE,
    ),
    "a master waits for ever": (
        (Slaves, "absence", lambda self: ("waiting" if self.standing(*Stance) else "", "")),
        promises.NOT_TAKEN_UP,
        Fault.CYCLE,
    ),
    "a slave does not track a new source": (
        _with(Setpoint, "scan", _never_tracks),
        promises.BUMP,
        Event.MASTER_BLIND,
    ),
    "a slave's limit is ignored": (
        (Saturation, "direction", lambda *_: 0),
        promises.WINDUP,
        Event.LIMIT,
    ),
    "shadow does not let go": (
        _with(Handover, "set_mode", _deaf_to_shadow),
        promises.IN_SHADOW,
        Event.SHADOW,
    ),
}


@pytest.mark.parametrize("name", FLAWS)
def test_the_search_finds_a_flaw_that_breaks_each_promise(monkeypatch, name):
    flaw, promise, event = FLAWS[name]
    monkeypatch.setattr(*flaw)
    moments = (TAKE_OVER, RUNNING)
    assert any(promise in CascadeWorld("plain", ((m, event),), AFTERMATH).play() for m in moments)


@pytest.mark.parametrize(
    ("shape", "schedule"),
    [
        # A slow master tracks while a slave on another PLC has yet to take its last decision.
        ("tree", ((2.84, Event.FAR_LATE),)),
        # One slave holds before it has taken a decision, and the other goes on.
        ("tree", ((4.61, Event.VOTER_BAD), (4.81, Fault.PAUSE))),
        # A master that keeps control must not hand an old manual value to a slave that returns.
        ("mixed", ((3.4, Event.MASTER_OUTPUT), (4.6, Fault.OVERRIDE))),
        ("mixed", ((4.0, Event.MASTER_MANUAL), (4.6, Fault.OVERRIDE))),
    ],
)
def test_schedules_that_need_the_right_moment(shape, schedule):
    assert CascadeWorld(shape, schedule, AFTERMATH).play() == set()


def test_a_decision_that_missed_the_masters_own_plc_is_not_taken_back_from_its_slave():
    world = CascadeWorld("mixed", (), 4.3)
    write = world.far.write

    async def lose_writes(index, raw):
        if world.now() > 4.0:
            raise NoReplyError("no reply")
        await write(index, raw)

    world.far.write = lose_writes
    assert world.play() == set()
    master = world._gateway.loops["master"]
    decided = master.status().outputs
    world._gateway.change("master", "operator", mode=Mode.MANUAL)
    kept = master.status().outputs
    assert (kept["out"], kept["other"] < decided["other"]) == (decided["out"], True)
