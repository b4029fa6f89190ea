"""Alarms that were active when the gateway last ran: which cannot be judged yet, and which end."""

from hilgw.runtime.alarms.board import AlarmBoard
from hilgw.runtime.loop.status import LoopStatus
from hilgw.site.alarms import tag_source
from hilgw.site.model import Loop, Site
from hilgw.site.schema import Mode


class CarriedAlarms:
    """A loop starts out knowing of no fault. That is no sign that its faults have gone."""

    def __init__(self, board: AlarmBoard) -> None:
        self._board = board
        #: By loop and role, the lowest and the highest value of an input that may still be frozen.
        self._ranges: dict[tuple[str, str], tuple[float, float]] = {}

    def review(self, source: str, loop: Loop, status: LoopStatus, *, linked: bool) -> None:
        """Call it before the loop's conditions are stated."""
        for condition in self._board.carried(source):
            on = status.mode is not Mode.OFF
            self._board.doubt(
                source, condition, on and not self._known(loop, status, condition, linked)
            )

    def _known(self, loop: Loop, status: LoopStatus, condition: str, linked: bool) -> bool:
        match condition.partition("."):
            case "check", _, role if role in loop.checks:
                return linked and self._passes(loop, status, role)
            case "controller", _, _:
                return status.call is not None and not status.busy
            case "rival", _, _:
                return not (status.watching and status.mode.engaged)
            case "setpoint", _, _:
                return status.setpoint_settled
            case "flicker", _, _:
                return linked and not status.signal_blocker
        return True

    def _passes(self, loop: Loop, status: LoopStatus, role: str) -> bool:
        value, checks = status.inputs.get(role), loop.checks[role]
        if value is None or status.maintenance:
            return False
        if checks.frozen is None:
            return True
        low, high = self._ranges.get((loop.name, role), (value, value))
        low, high = self._ranges[loop.name, role] = min(low, value), max(high, value)
        return high - low > checks.frozen_band


def end_departed(board: AlarmBoard, site: Site) -> None:
    """End the active alarms of what the site file no longer has."""
    limits = {
        tag_source(plc, tag): {"high": table.high, "low": table.low}
        for plc, tags in site.alarms.tag.items()
        for tag, table in tags.items()
    }

    def watched(source: str, condition: str) -> bool:
        match source.partition("."), condition.partition("."):
            case ("plc", _, name), _:
                return name in site.plcs
            case ("calc", _, name), _:
                return name in site.calcs
            case ("loop", _, name), _ if name not in site.loops:
                return False
            case ("loop", _, name), ("check" | "plc", _, role):
                return role in site.loops[name].checks
            case ("loop", _, name), ("derived", _, role):
                return any(r.name == role and r.alarm for r in site.loops[name].roles.derived)
            case ("tag", _, _), _:
                return source in limits and limits[source].get(condition, 0) is not None
            case ("store", _, _), ("history", _, _):
                return site.history.enabled
            case ("mqtt", _, _), _:
                return site.mqtt is not None
            case ("notify", _, name), _:
                return name in site.notify
            case ("api", _, _), _:
                return bool(site.api.certificate)
            case ("certificates", _, _), _:
                return site.certificates.is_dir()
        return True

    for key in board.stated():
        if watched(*key):
            continue
        if board.stands(*key):
            board.end(*key, "no longer in the site file")
        else:
            board.suppress(*key)  # It may be waiting out its delay.
