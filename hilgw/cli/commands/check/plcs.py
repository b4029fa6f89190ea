"""What `hilgw check` says of a PLC: its times, and the requests of a scan."""

from typing import TYPE_CHECKING, Any

from hilgw.cli.text import count, printable, table

if TYPE_CHECKING:
    from hilgw.commissioning.traffic import Traffic
    from hilgw.links.driver import Request
    from hilgw.site.model import Plc, Site
    from hilgw.tags.tag import Tag

_Record = dict[str, Any]
_Writes = list[tuple["Tag", "Request"]]
_NAMES_SHOWN = 4


def record(
    site: "Site", plc: "Plc", sharing: list["Plc"], traffic: "Traffic", writes: _Writes
) -> _Record:
    from hilgw.links.factory import driver_of

    return {
        "url": str(plc.device.endpoint),
        "unit_id": driver_of(plc.device).unit(plc.device),
        "shares_with": [other.name for other in sharing if other is not plc],
        "tags": len(plc.tags),
        "scan": plc.scan,
        "timeout": plc.timeout,
        "stale": plc.stale,
        "watchdog": plc.watchdog,
        "heartbeats": [plc.tags[index].name for index in sorted(site.heartbeats(plc.name))],
        "pause": plc.device.pause,
        "connect_wait": plc.device.connect_wait,
        "requests": {
            "reads": traffic.reads,
            "writes": traffic.writes,
            "values_written": traffic.values,
            "pauses": traffic.pauses,
        },
        "reads": _reads(plc),
        "writes": [
            {"tag": tag.name, "address": str(tag.address), **request.details}
            for tag, request in writes
        ],
    }


def _reads(plc: "Plc") -> list[_Record]:
    from hilgw.links.factory import driver_of

    if plc.device.listens:
        request = "none: the PLC is the client, and the gateway serves these tags"
        return [{"request": request, "count": 0, "tags": [tag.name for tag in plc.tags]}]
    return [
        {
            "request": read.text,
            **(read.details or {"count": len(read.tags)}),
            "tags": [plc.tags[index].name for index in read.tags],
        }
        for read in driver_of(plc.device).plan_reads(plc.device, plc.tags)
    ]


def writes_of(plc: "Plc") -> _Writes:
    from hilgw.links.factory import driver_of

    describe = driver_of(plc.device).describe_write
    written = (tag for tag in plc.tags if tag.writable and not plc.device.listens)
    return [(tag, request) for tag in written if (request := describe(plc.device, tag))]


def show(name: str, plc: _Record, written: _Writes, *, is_read_far: bool) -> None:
    from hilgw.settings import format_duration

    keys = ("scan", "timeout", "stale", "watchdog", "pause", "connect_wait")
    times = (f"{key} {format_duration(plc[key])}" for key in keys if plc[key])
    print(f"PLC {name} at {plc['url']}: {', '.join(times)}")
    if plc["shares_with"]:
        others = _some(plc["shares_with"])
        unit = "" if plc["unit_id"] is None else f"unit {plc['unit_id']}, "
        print(printable(f"  {unit}on one connection with {others}"))
    print(f"  {count(plc['tags'], 'tag')} in {count(len(plc['reads']), 'request')}")
    rows = [(read["request"], _some(read["tags"])) for read in plc["reads"]]
    print(table(rows, "  "))
    ways: dict[str, list[str]] = {}
    for tag, request in written:
        ways.setdefault(request.text, []).append(f"{tag.name} at {tag.address}")
    if ways:
        print(f"  {count(len(plc['writes']), 'tag')} can be written")
        print(table([(way, _some(names)) for way, names in ways.items()], "  "))
    requests = plc["requests"]
    if requests["writes"]:
        values, writes = count(requests["values_written"], "value"), requests["writes"]
        print(f"  in control, each scan also writes {values} in {count(writes, 'request')}")
    if requests["pauses"]:
        print(f"  the pauses take {format_duration(requests['pauses'])} of each scan")
    if is_read_far and plc["heartbeats"]:
        beats = _some(plc["heartbeats"])
        print(printable(f"  far inputs from it are bad while a heartbeat stands still: {beats}"))
    elif is_read_far:
        print("  it has no heartbeat, so far inputs from it stay good if its program stops")
    print()


def _some(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
