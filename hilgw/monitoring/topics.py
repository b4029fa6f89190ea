"""What is published over MQTT, and under which topics."""

import asyncio
import json
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote

from hilgw import __version__
from hilgw.monitoring.values import loop_values
from hilgw.runtime.alarms.alarm import iso, view_alarm
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.loop.view import view_loop
from hilgw.site.mqtt import EMULATED
from hilgw.tags.quality import Quality

STATUS = "status"
#: So many calculations are rendered at one go, and then the scans have the event loop for a while.
_CHUNK, _PAUSE = 200, 0.002


@dataclass(frozen=True, slots=True)
class Picture:
    """The site at one moment: payloads by topic, below the site's root."""

    #: What holds until it changes. The status is last, since it vouches for the others.
    retained: Mapping[str, str]
    #: What is true only now.
    passing: Mapping[str, str]


def level(name: str) -> str:
    """A name as one topic level, with no wildcard. Percent-decoding gives it back."""
    return "".join(c if c.isprintable() and c not in "/+#%" else quote(c, safe="") for c in name)


def root(prefix: str, site: str, *, emulated: bool) -> str:
    """A rehearsal differs in the first level, so that no filter under the prefix matches it."""
    live = f"{prefix}/{level(site)}"
    return f"{EMULATED}/{live}" if emulated else live


def offline(reason: str) -> str:
    return json.dumps({"online": False, "reason": reason})


def outline(gateway: Gateway) -> object:
    """Differs from the last whenever there is news that should not wait for the interval."""
    statuses = (loop.status() for loop in gateway.loops.values())
    return (
        gateway.run,
        [scanner.connected for scanner in gateway.scanners.values()],
        [(status.mode, status.state, status.setpoint_source) for status in statuses],
        [{**view_alarm(alarm), "message": ""} for alarm in gateway.journal.summary()],
    )


async def picture(gateway: Gateway, *, emulated: bool) -> Picture:
    run = ""
    while run != gateway.run:  # A reload may come in between.
        run = gateway.run
        calcs = await _calcs(gateway)
    now, time = gateway.clock.now(), iso(gateway.clock.utc())
    retained: dict[str, object] = {
        f"plc/{level(name)}": {"connected": scanner.connected, "error": scanner.error}
        for name, scanner in gateway.scanners.items()
    }
    passing: dict[str, object] = {}
    for name, loop in gateway.loops.items():
        view, topic = view_loop(loop, now), f"loop/{level(name)}"
        retained[f"{topic}/state"] = {
            "mode": view["mode"],
            "state": view["state"],
            "reason": view["reason"],
            **({"setpoint_source": view["setpoint_source"]} if loop.spec.setpoint_sources else {}),
        }
        values = {
            each.name: {
                "value": each.number,
                "quality": Quality.BAD if each.number is None else Quality.GOOD,
                "unit": each.unit,
            }
            for each in loop_values(view)
        }
        passing[f"{topic}/values"] = {"time": time, "values": values}
    retained["alarms"] = [view_alarm(alarm) for alarm in gateway.journal.summary()]
    retained[STATUS] = {
        "online": True,
        "site": gateway.site.name,
        "emulated": emulated,
        "version": __version__,
        "plcs": list(gateway.scanners),
        "loops": list(gateway.loops),
        **({"calcs": list(gateway.site.calcs)} if calcs else {}),
    }
    return Picture(_encoded(retained), _encoded(passing) | calcs)


async def _calcs(gateway: Gateway) -> dict[str, str]:
    calculator, calcs, clock, payloads = gateway.calculator, gateway.site.calcs, gateway.clock, {}
    for name, index in calculator.index.items():
        if index % _CHUNK == 0:
            if index:
                await asyncio.sleep(_PAUSE)
            now, time = clock.now(), iso(clock.utc())
        value = calculator.shown(index)
        payload = {
            "time": time,
            "value": value,
            "quality": Quality.BAD if value is None else Quality.GOOD,
            "reason": calculator.reason(index, now),
            "unit": calcs[name].unit,
        }
        payloads[f"calc/{level(name)}"] = json.dumps(payload)
    return payloads


def _encoded(contents: Mapping[str, object]) -> dict[str, str]:
    return {topic: json.dumps(content) for topic, content in contents.items()}
