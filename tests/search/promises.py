"""What must hold in every schedule. It is judged from the wire and the PLC alone."""

import math

from tests.search.site import CYCLE, DEADLINE, HOLD, LATENCY, LOCAL, OFFSET, SCAN, STALE

MIXED = "a set was mixed"
STALE_VALUE = "a stale value was latched"
LATE_OFF = "something asked for control after off"
RESUMED = "the loop resumed against `resume`"
OVERRULED = "a decision was first vouched for after manual"
REPEATED = "a command ran twice, or with another's argument"
LOST_CONTROL = "one hiccup cost the loop its control"
IN_SHADOW = "something was written in shadow"
#: What a write breaks, in the modes that allow none.
_SILENT = {"off": LATE_OFF, "shadow": IN_SHADOW}


class Promises:
    def __init__(self, resumes_by_itself):
        self.broken = set()
        self.mode = "auto"
        self.grants = self.drops = self.moves = self.orders = 0
        #: When the PLC was last in local control.
        self.local_at = 0.0
        self._resumes_by_itself = resumes_by_itself
        #: By value of `a`: when it was decided, or last in use.
        self._current_at = {}
        self._number = LOCAL
        #: A decision may be this old when the PLC takes it.
        self._age_limit = DEADLINE + SCAN + LATENCY + CYCLE
        self._only_auto = self._permitted = True
        self._asking = self._remote = self._inherited = False
        self._asked_until = -math.inf
        self._active = LOCAL
        self._dosed = set()
        #: The latest value of `a` that was sent, and each that a heartbeat has followed.
        self._offered, self._vouched = LOCAL, {LOCAL}

    def decided(self, now):
        self._number += 1
        self._current_at[self._number] = now
        return self._number

    def mode_set(self, mode):
        self.mode, self._permitted = mode, mode not in _SILENT
        self._only_auto &= mode != "manual"

    def gateway_restarted(self, now):
        self._permitted, self._inherited = False, True
        self._stop_asking(now)

    def link_lost(self):
        self._inherited = True

    def unanswered(self):
        """The set must then stand for as long as that write may take to arrive."""
        self._age_limit += STALE + SCAN

    def sent(self, tag, raw, now):
        if tag == "a":
            self._offered = raw
        elif tag == "heartbeat" and self._asking:
            if self.mode == "manual" and self._offered not in self._vouched:
                self.broken.add(OVERRULED)
            self._vouched.add(self._offered)
        if tag == "request" and not raw:
            self._stop_asking(now)
        elif self.mode in _SILENT:
            self.broken.add(_SILENT[self.mode])
        elif tag == "request" and not self._asking:
            rested = self._resumes_by_itself and now - self._asked_until >= HOLD
            if not (self._permitted or rested):
                self.broken.add(RESUMED)
            self._asking, self._permitted = True, False
            self.grants = 0

    def cycled(self, now, remote, latch, a, b, order, amount):
        if remote and not self._remote:
            self.grants += 1
            if self.grants > 1:  # The PLC has dropped out and come back, on one request.
                self.broken.add(RESUMED)
            if a != LOCAL:
                self.broken.add(STALE_VALUE)
        self.drops += self._remote and not remote
        self.local_at = self.local_at if remote else now
        if b != a + OFFSET:
            self.broken.add(MIXED)
        elif latch and a != self._active:
            self.moves += 1
            too_old = now - self._current_at.get(a, -math.inf) > self._age_limit
            if too_old or (a < self._active and self._only_auto and self.drops == 0):
                self.broken.add(STALE_VALUE)
        if order:
            self.orders += 1
            if amount in self._dosed or amount not in self._current_at or amount == LOCAL:
                self.broken.add(REPEATED)
            self._dosed.add(amount)
        self._remote, self._active, self._current_at[a] = remote, a, now

    def ended(self, request, *, only_a_hiccup):
        # A request that is found after a start or a reconnection may be another gateway's.
        if self.mode in _SILENT and (self._remote or (request and not self._inherited)):
            self.broken.add(LATE_OFF)
        if only_a_hiccup and (self.drops or not self._remote):
            self.broken.add(LOST_CONTROL)

    def _stop_asking(self, now):
        if self._asking:
            self._asking, self._asked_until = False, now
