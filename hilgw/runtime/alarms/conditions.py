"""What is abnormal about PLCs, loops, tags and calculations, as it is stated to the alarms."""

import math

from hilgw.runtime.alarms.board import AlarmBoard
from hilgw.runtime.alarms.carried import CarriedAlarms
from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.runtime.scanner import Scanner
from hilgw.runtime.sources.calculator import Calculator
from hilgw.runtime.sources.reading import Reading
from hilgw.site.alarms import AlarmsTable, Priority, TagLimits, tag_source
from hilgw.site.model import CALC, Plc, Site, Source
from hilgw.site.schema import Mode
from hilgw.tags.quality import Status

#: Looking up a member of an enumeration is much of the cost of a review.
_HIGH, _MEDIUM, _RELEASED, _OFF = Priority.HIGH, Priority.MEDIUM, State.RELEASED, Mode.OFF
#: What the link's alarm speaks for.
_UNLINKED = (Status.NOT_READ, Status.NO_LINK)
_STOPPED = "the PLC's heartbeat stands still, so its values are not used"
#: A float32 or a scaled count that stands for the limit itself may be this fraction beyond it.
_ROUNDING = 1e-7


class Conditions:
    """Says which alarms of one PLC should stand. The gateway has it review after each scan."""

    def __init__(
        self, scanner: Scanner, table: AlarmsTable, board: AlarmBoard, *, is_shared: bool
    ) -> None:
        """A PLC `is_shared` if its tags are far inputs. Its own loops may then not tell of STOP."""
        plc, image = scanner.plc, scanner.connection.image
        self._scanner = scanner
        self._source = f"plc.{plc.name}"
        self._watches_stop = is_shared or plc.heartbeat is not None
        self._board, self._carried = board, CarriedAlarms(board)
        self._watches = [
            _Watch(Source(plc.name, tag), Reading(image, plc.tags.index[tag]), limits, [plc], board)
            for tag, limits in table.tag.get(plc.name, {}).items()
        ]

    def review(self, now: float) -> None:
        scanner, error = self._scanner, self._scanner.error
        if scanner.connected or error:  # else it has not been tried yet
            self._board.state(self._source, "link", _HIGH, error and f"no link: {error}")
        if scanner.far_image.stopped and self._watches_stop:
            self._board.state(self._source, "stopped", _HIGH, _STOPPED)
        elif scanner.far_image.alive:
            self._board.state(self._source, "stopped", _HIGH, "")
        else:
            self._board.suppress(self._source, "stopped")
        for loop in scanner.loops:
            self._review_loop(loop)
        for watch in self._watches:
            watch.review(now)

    def _review_loop(self, loop: RunningLoop) -> None:
        linked = self._scanner.connected
        alarm = self._board.state if linked else self._state_without_link
        source, status = f"loop.{loop.spec.name}", loop.status()
        self._carried.review(source, loop.spec, status, linked=linked)
        released = f"released: {status.reason}" if status.state is _RELEASED else ""
        rival = "another gateway has been writing to this loop" if status.rival else ""
        alarm(source, "released", _HIGH, released)
        alarm(source, "rival", _HIGH, rival)
        waiting = f"not in control: {status.reason}" if status.overdue and linked else ""
        alarm(source, "waiting", _MEDIUM, waiting and self._scanner.explained(loop, waiting))
        on = status.mode is not _OFF
        alarm(source, "controller", _MEDIUM, status.fault if on else "")
        alarm(source, "setpoint", _MEDIUM, status.setpoint_fault if on else "")
        flickers = status.flicker if on else ""
        alarm(source, "flicker", _MEDIUM, flickers and f"a signal keeps going bad: {flickers}")
        for role, failure in status.failed_checks.items():
            alarm(source, f"check.{role}", _MEDIUM, failure if on else "")
        for flag in loop.spec.roles.inputs:
            if not flag.alarm:
                continue
            if linked and flag.name in status.inputs:
                message = flag.description if status.inputs[flag.name] else ""
                alarm(source, f"plc.{flag.name}", Priority(flag.alarm), message)
            else:
                self._board.suppress(source, f"plc.{flag.name}")
        for figure in loop.spec.roles.derived:
            if not figure.alarm:
                continue
            if on and status.decision is None:
                self._board.suppress(source, f"derived.{figure.name}")
            else:
                raised = on and status.decision and status.decision.derived.get(figure.name)
                message = figure.description if raised else ""
                alarm(source, f"derived.{figure.name}", Priority(figure.alarm), message)

    def _state_without_link(
        self, source: str, condition: str, priority: Priority, message: str
    ) -> None:
        """The link's alarm speaks for all behind it. Theirs may clear, but no new one is raised."""
        if message:
            self._board.suppress(source, condition)
        else:
            self._board.state(source, condition, priority, "")


class CalcConditions:
    """Says which alarms of the calculations should stand. It looks only at those with news."""

    def __init__(self, site: Site, calculator: Calculator, board: AlarmBoard) -> None:
        self._calculator, self._board = calculator, board
        self._watches = []
        calculator.news |= site.calcs.keys()
        for name, limits in site.alarms.tag.get(CALC, {}).items() if site.calcs else ():
            source = Source("", name)
            plcs = [site.plcs[each.plc] for each in site.tags_behind(source)]
            self._watches.append(_Watch(source, calculator.reading(source), limits, plcs, board))

    def review(self, now: float) -> None:
        calculator = self._calculator
        news, calculator.news = sorted(calculator.news, key=calculator.index.__getitem__), set()
        for name in news:
            index, source = calculator.index[name], f"calc.{name}"
            if calculator.good(index, now) is None:
                self._board.suppress(source, "substitute")
            else:
                self._board.state(source, "substitute", Priority.LOW, calculator.reason(index, now))
        for watch in self._watches:
            watch.review(now)


class _Watch:
    """The limits of one tag or calculation, which rests on these `plcs`."""

    def __init__(
        self, of: Source, reading: Reading, limits: TagLimits, plcs: list[Plc], board: AlarmBoard
    ) -> None:
        source, tag, unit = tag_source(of.plc or CALC, of.name), of.name, reading.view(0.0)["unit"]
        self._source, self._name, self._reading, self._board = source, tag, reading, board
        #: A value may go stale just ahead of its link. By this time the link's loss has shown.
        self._grace = max((plc.stale + plc.scan + plc.timeout for plc in plcs), default=0.0)
        self._stale_since = math.inf
        self._deadband = limits.figure("deadband", unit) or 0.0
        #: Each with its sign, so that beyond is above.
        self._sides = [
            (side, sign, sign * limit, f"{tag} is {word} {limit:.9g} {unit}".rstrip())
            for side, sign, limit, word in (
                ("high", 1, limits.figure("high", unit), "above"),
                ("low", -1, limits.figure("low", unit), "below"),
            )
            if limit is not None
        ]
        self._beyond = {side: board.stands(source, side) for side, *_ in self._sides}

    def review(self, now: float) -> None:
        board, source = self._board, self._source
        value = self._reading.good(now)
        if value is None:
            self._review_blind(now)
            return
        self._stale_since = math.inf
        board.state(source, "bad", Priority.LOW, "")
        for side, sign, limit, message in self._sides:
            edge = limit - self._deadband if self._beyond[side] else limit
            beyond = sign * value > edge and not math.isclose(sign * value, edge, rel_tol=_ROUNDING)
            self._beyond[side] = beyond
            board.state(source, side, _MEDIUM, message if beyond else "")

    def _review_blind(self, now: float) -> None:
        for side in self._beyond:
            self._board.suppress(self._source, side)
        status = self._reading.status(now)
        stale = status is Status.STALE
        self._stale_since = min(self._stale_since, now) if stale else math.inf
        if status in _UNLINKED or (stale and now - self._stale_since < self._grace):
            self._board.suppress(self._source, "bad")
        else:
            message = f"{self._name} cannot be held against its limits: {self._reading.reason(now)}"
            self._board.state(self._source, "bad", Priority.LOW, message)
