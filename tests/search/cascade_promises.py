"""What must also hold in a cascade with far inputs.

It is judged from the replies on both wires, from what each controller is told, and from what an
operator sees of each loop after each of its scans.
"""

import itertools
import math
from collections import deque
from statistics import median

from tests.search.cascade_site import FAR_STALE, NEAR, NIGHT
from tests.search.promises import IN_SHADOW, Promises
from tests.search.site import HOLD, SCAN, STALE

OLD_INPUT = "a controller was told a value that was too old, bad, or from a stopped PLC"
UNASKED = "a master moved a set point that it had no right to"
WRONG_SOURCE = "the set point in force was not that of the right source"
OUT_OF_LIMITS = "a set point was outside its limits"
WRONG_ALARM = "the alarm for a failed source was missing, or stood without cause"
DRAGGED_DOWN = "a loop lost control, though only its master, its slave or a source had failed"
NOT_TAKEN_UP = "a master did not take up a slave that was free"
BUMP = "a set point or an output jumped at a change of mode or source"
WINDUP = "a master pushed on against a slave at its limit"

#: More than a sensor drifts in any run, and less than any step of a master.
_DRIFT = 0.004
#: A calculation is shown with seven digits.
_DIGITS = 2e-6
_IN_CONTROL = ("controlling", "holding")


class Wire:
    """What the replies of one PLC give the gateway a right to believe."""

    def __init__(self, heartbeat, stale):
        self._heartbeat, self._stale = heartbeat, stale
        self.closed()

    def closed(self):
        self._values, self._beat = {}, None
        self._asked_at = self._replied_at = self._changed_at = -math.inf
        self._has_moved = False

    def replied(self, values, asked_at, now):
        """A value that is missing or NaN is bad."""
        self._values, self._asked_at, self._replied_at = values, asked_at, now
        beat = values.get(self._heartbeat, self._beat)
        if beat != self._beat:
            self._has_moved, self._beat, self._changed_at = self._beat is not None, beat, now

    def believed(self, tag, now, *, is_own=False):
        """The value, or None. Only a loop of that PLC need not wait to see the heartbeat move."""
        age, still = now - self._asked_at, self._replied_at - self._changed_at
        value = self._values.get(tag, math.nan) if self._has_moved or is_own else math.nan
        return value if age <= self._stale and still <= self._stale and value == value else None


class _Kept:
    """A source of a set point. Its last value stands for `hold` after it has failed."""

    def __init__(self):
        self.gives(None)

    def gives(self, value):
        self.value, self.has_failed, self._failed_at = value, False, math.inf

    def fails(self, now):
        self._failed_at = min(self._failed_at, now)
        if now - self._failed_at > HOLD - 1e-9:
            self.value, self.has_failed = None, True


class _Record:
    """What is remembered of one loop, until the gateway restarts."""

    def __init__(self, loop):
        self.loop, self.spec, self.seen = loop, loop.spec, loop.status()
        self.tags = {binding.tag.name for binding in loop.spec.signals.values()}
        #: The output of its master that sets its set point.
        self.role = ""
        self.from_master, self.from_target = _Kept(), _Kept()
        #: Whether its latest scan found nothing wrong with its own measurement.
        self.is_well = False
        #: Its set points in force after its last few scans.
        self.recent = deque([self.seen.setpoint], maxlen=4)
        #: How far its master's latest steps were meant to move its set point.
        self.strides = []
        #: When its master's operator set a value for it that it has not taken yet, and which.
        self.manual = (-math.inf, None)
        #: Whether its controller must track before it steps, and its calls in this scan.
        self.must_track, self.calls = True, []
        self.had_control = self.has_left_auto = False
        self.scans_kept_waiting = 0


class CascadePromises(Promises):
    def __init__(self, clock):
        super().__init__(resumes_by_itself=True)
        self.near, self.far = Wire("plc_heartbeat", STALE), Wire("beat", FAR_STALE)
        #: The loops that nothing in this schedule gives a cause to let go.
        self.spared = set()
        #: The loop whose next step is to fail.
        self.doomed = None
        #: How often each source was in force after a scan of the slave, and a master moved it.
        self.sources, self.master_moves = dict.fromkeys(("own", "calc:target", "loop:master"), 0), 0
        # A slave that holds still sends its last decision, and with a command that takes two scans.
        self._age_limit += SCAN
        self._clock = clock
        self._loops = {}
        #: The slave's active value, and when its controller was first and last told that.
        self._standing = None, 0.0, 0.0

    def gateway_started(self, loops):
        self._loops = {name: _Record(loop) for name, loop in loops.items()}
        for loop in loops.values():
            for role, slave in loop.spec.slaves.items():
                self._loops[slave.loop].role = role
        self.near.closed()
        self.far.closed()

    def operator_set(self, name, mode, outputs):
        record = self._loops[name]
        if name == "loop":
            self.mode_set(mode)
        record.must_track |= mode != record.seen.mode
        record.scans_kept_waiting = 0
        if mode != "auto":
            record.from_master.gives(None)
            record.has_left_auto = True
        for role, slave in record.spec.slaves.items():
            if role in outputs:
                self._loops[slave.loop].manual = self._clock(), outputs[role]

    def sent_far(self):
        writer = next(each for each in self._loops.values() if "valve" in each.tags)
        if not writer.loop.status().mode.engaged:
            self.broken.add(IN_SHADOW)

    def told(self, name, step, *, tracks):
        now, record = self._clock(), self._loops[name]
        record.calls.append((tracks, step.setpoint))
        right = self._votes(now) if name == "loop" else [self._level(record, now)]
        flow = self.far.believed("flow", now)
        if step.inputs["pv"] not in right or step.inputs.get("ff", flow) != flow:
            self.broken.add(OLD_INPUT)
        if name == "loop":
            active, since, _ = self._standing
            same = not tracks and step.active["a"] == active
            self._standing = step.active["a"], since if same else now, now
        if name == self.doomed and not tracks:
            self.doomed = None
            raise ArithmeticError("as the schedule says")

    def strode(self, name, stride):
        for slave in self._loops[name].spec.slaves.values():
            self._loops[slave.loop].strides.append(stride)

    def scanned(self, name):
        now, record = self._clock(), self._loops[name]
        before, seen = record.seen, record.loop.status()
        record.seen = seen
        if name == "loop":
            self.sources[seen.setpoint_source] += 1
            record.is_well = bool(self._votes(now))
        else:
            record.is_well = self._level(record, now) is not None
        self._judge_source(record, now)
        self._judge_calls(record, before)
        self._judge_control(record)
        if seen.setpoint_source == f"loop:{record.spec.master}":
            self._judge_move(record, before, now)
        record.recent.append(seen.setpoint)
        record.strides, record.has_left_auto = record.strides[-1:], False

    def could_not_run(self, name):
        """There is no link to the PLC at whose scans it runs, so it can take up no slave."""
        self._loops[name].scans_kept_waiting = 0

    def _level(self, record, now):
        return self.far.believed("level", now, is_own="level" in record.tags)

    def _votes(self, now):
        """What the vote may be: the median of two or three probes that can be believed."""
        probes = [
            *(self.near.believed(tag, now) for tag in NEAR),
            self.far.believed("probe_3", now),
        ]
        good = [value for value in probes if value is not None]
        return [median(some) for n in (2, 3) for some in itertools.combinations(good, n)]

    def _judge_source(self, record, now):
        """A master overrides `setpoint_from`, which overrides the loop's own."""
        seen, spec = record.seen, record.spec
        if spec.master:
            self._follow_master(record, now)
        if spec.setpoint_from:
            trim, (low, high) = self.far.believed("trim", now), spec.setpoint_limits
            if trim is not None and low <= NIGHT + trim <= high:
                record.from_target.gives(NIGHT + trim)
            else:
                record.from_target.fails(now)
        source, value, passed_over = "own", record.loop.configuration.setpoint, False
        ranks = ((f"loop:{spec.master}", record.from_master), ("calc:target", record.from_target))
        for label, kept in ranks:
            if kept.value is not None:
                source, value = label, kept.value
                break
            passed_over |= kept.has_failed
        if seen.setpoint_source != source or abs(seen.setpoint - value) > _DIGITS:
            self.broken.add(WRONG_SOURCE)
        if bool(seen.setpoint_fault) != passed_over:
            self.broken.add(WRONG_ALARM)
        if not spec.setpoint_limits[0] <= seen.setpoint <= spec.setpoint_limits[1]:
            self.broken.add(OUT_OF_LIMITS)

    def _follow_master(self, record, now):
        seen, kept, master = record.seen, record.from_master, self._loops[record.spec.master]
        its = master.loop.status()
        # A master that holds only because its slave does has not failed.
        rests = its.state == "holding" and (master.is_well or master.seen.mode == "manual")
        if not (seen.mode == "auto" and seen.state in _IN_CONTROL and its.mode.engaged):
            kept.gives(None)
        elif seen.state == "holding" and kept.value is None:
            pass
        elif its.state == "controlling" or (rests and not master.spec.has_plc):
            kept.gives(its.outputs[record.role] if seen.state == "controlling" else kept.value)
        else:
            kept.fails(now)

    def _judge_calls(self, record, before):
        """The controller is told the set point in force, and tracks across each break."""
        seen, calls, record.calls = record.seen, record.calls, []
        jumped = abs(seen.setpoint - before.setpoint) > _DRIFT
        record.must_track |= jumped and seen.setpoint_source != before.setpoint_source
        wanted, master = seen.setpoint, self._loops.get(record.spec.master)
        if master and seen.mode == (its := master.loop.status()).mode == "shadow":
            wanted = its.outputs.get(record.role, wanted)
        for tracks, setpoint in calls:
            if setpoint != wanted:
                self.broken.add(WRONG_SOURCE)
            if record.must_track and not tracks:
                self.broken.add(BUMP)
            record.must_track = False
        record.must_track |= seen.mode != "shadow" and seen.state not in _IN_CONTROL

    def _judge_control(self, record):
        seen, spec = record.seen, record.spec
        if record.had_control and not record.is_well:
            self.spared.discard(spec.name)
        if spec.name in self.spared and record.had_control:
            kept = seen.state != "released" if spec.slaves else seen.state == "controlling"
            if not kept:
                self.broken.add(DRAGGED_DOWN)
        record.had_control |= seen.state == "controlling"
        slaves = (self._loops[slave.loop].loop.status() for slave in spec.slaves.values())
        free = any((each.mode, each.state) == ("auto", "controlling") for each in slaves)
        waits = seen.mode.engaged and seen.state not in ("controlling", "released")
        record.scans_kept_waiting += 1
        record.scans_kept_waiting *= free and waits and record.is_well
        if record.scans_kept_waiting > 2:
            self.broken.add(NOT_TAKEN_UP)

    def _judge_move(self, record, before, now):
        """The set point is the master's. It may be only where that had a right to put it."""
        seen, master = record.seen, self._loops[record.spec.master]
        value = seen.setpoint
        joins = record.has_left_auto or before.setpoint_source != seen.setpoint_source
        low, high = master.spec.limits["out"]
        if not low <= value <= high:
            self.broken.add(OUT_OF_LIMITS)
        if not joins and value == before.setpoint:
            return
        its = master.loop.status()
        if not (its.mode.engaged and (seen.mode, seen.state) == ("auto", "controlling")):
            self.broken.add(UNASKED)
        set_at, manual = record.manual
        if value == manual:
            record.manual = -math.inf, None
            if now - set_at > HOLD + 2 * STALE:
                self.broken.add(UNASKED)
            return
        # It takes over from a set point that was in force a moment ago, and moves by its steps.
        starts = [*record.recent, record.from_target.value, record.loop.configuration.setpoint]
        starts = [min(max(each, low), high) for each in starts if each is not None]
        down = sum(min(each, 0.0) for each in record.strides) - _DRIFT
        up = sum(max(each, 0.0) for each in record.strides) + _DRIFT
        if not any(
            down <= value - start <= up for start in (starts if joins else [before.setpoint])
        ):
            self.broken.add(BUMP)
        if record.spec.name == "loop" and not joins:
            self.master_moves += 1
            _, since, until = self._standing
            if until - since > STALE + 4 * SCAN and value > before.setpoint:
                self.broken.add(WINDUP)
