"""The recipients of the call-out, as `hilgw check` shows them. No URL is shown."""

from typing import TYPE_CHECKING, Any

from hilgw.cli.text import printable
from hilgw.problems import InputError

if TYPE_CHECKING:
    from hilgw.site.model import Site


def records(site: "Site") -> tuple[dict[str, dict[str, Any]], list[str]]:
    """By name; and what would keep a message from leaving this machine, or expose a secret."""
    if not site.notify:
        return {}, []
    from hilgw.monitoring.callout.trial import try_recipients

    try:
        found = try_recipients(site, site.notify, send=False)
        problems = [problem for each in found.values() for problem in each.faults + each.warnings]
    except InputError as error:
        found, problems = {}, list(error.problems)
    return {
        name: {
            "priority": table.priority,
            "delay": table.delay,
            "repeat": table.repeat,
            "services": [e.service for e in found[name].lines if e.service] if found else [],
        }
        for name, table in site.notify.items()
    }, [*map(str, dict.fromkeys(problems))]


def show(name: str, record: dict[str, Any]) -> None:
    from hilgw.settings import format_duration

    which = {"high": "high alarms", "medium": "high and medium alarms", "low": "all alarms"}
    when = f"after {format_duration(record['delay'])}" if record["delay"] else "at once"
    again = f", and again every {format_duration(record['repeat'])}" if record["repeat"] else ""
    by = ", ".join(record["services"]) or "no service"
    print(printable(f"Call-out to {name}, by {by}: {which[record['priority']]} {when}{again}"))
