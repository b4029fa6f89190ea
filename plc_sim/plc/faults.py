"""Carries out an action on an emulator."""

from collections.abc import Awaitable, Callable, Collection

from hilgw.problems import InputError, suggest
from plc_sim.plc.actions import Action
from plc_sim.plc.emulator import Emulator
from plc_sim.plc.instruments import Drift, Frozen, Noise, NotANumber, SensorFault, Spike
from plc_sim.plc.station import PERMIT, Station

Effect = Callable[[], Awaitable[None] | None]


async def apply(emulator: Emulator, action: Action) -> None:
    """Raises InputError."""
    if pending := prepare(emulator, action)():
        await pending


def prepare(emulator: Emulator, action: Action) -> Effect:
    """Check an action against the site, and return what does it. Raises InputError."""
    site, target = emulator.site, action.kind.target
    plc = site.plc(action.plc).name if action.plc else None
    if action.loop:
        loops = [loop.name for loop in site.loops.values() if plc in (None, loop.plc)]
        plc = site.loops[choose("loop", action.loop, loops)].plc
    if target == "time":
        return _on_time(emulator, action, [plc] if plc else list(site.plcs))
    if target == "field":
        loops = [loop.name for loop in site.loops.values() if plc in (None, loop.plc)]
        loop = site.loops[choose("loop", action.loop, loops)]
        if loop.plc in emulator.polled:
            raise InputError("this PLC polls remote I/O; its plant is in the `--io-only` process")
        station = emulator.units[loop.plc].field.stations[loop.name]
        return _on_field(station, action, site.plcs[loop.plc].scan)
    plc = choose("plc", plc, site.plcs)
    if target == "wire":
        cable, count = emulator.ports[plc].cable, action.count or 1
        if action.do == "busy-reply" and not cable.conduct.can_be_busy:
            raise InputError(f"only a Modbus server answers busy, and PLC {plc!r} is none")
        return {
            "cable-pull": cable.pull,
            "half-open": cable.half_open,
            "late-reply": lambda: cable.delay_replies(action.time or 0.0, count),
            "garbled-reply": lambda: cable.garble_replies(count),
            "lost-request": lambda: cable.lose_requests(count),
            "busy-reply": lambda: cable.answer_busy(count),
            "cable-mend": cable.mend,
        }[action.do]
    if plc not in emulator.plcs:
        raise InputError("this emulator plays only the plant, and has no PLC")
    if action.do == "plc-restart":
        return lambda: emulator.cut_power(plc, action.time or 1.0)
    return emulator.plcs[plc].stop if action.do == "plc-stop" else emulator.plcs[plc].start


def choose(what: str, given: str | None, known: Collection[str]) -> str:
    """The one that is named, or the only one. Raises InputError."""
    if given is None and len(known) == 1:
        return next(iter(known))
    if given is None:
        raise InputError(
            f"say which {what}: {', '.join(known)}" if known else f"there is no {what}"
        )
    if given not in known:
        raise InputError(f"there is no {what} {given!r}{suggest(given, known)}")
    return given


def _on_time(emulator: Emulator, action: Action, plcs: list[str]) -> Effect:
    if any(plc in emulator.polled or plc not in emulator.plcs for plc in plcs):
        raise InputError("with remote I/O, the plant runs in real time")
    for plc in plcs if action.do == "speed" else ():
        if fault := emulator.site.speed_fault(plc, action.value or 1.0):
            raise InputError(fault)

    def effect() -> None:
        for plc in plcs:
            with emulator.retiming(plc) as clock:
                if action.do == "speed":
                    clock.speed = float(action.value or 1.0)
                else:
                    clock.until = None if action.do == "resume" else clock.time + (action.time or 0)

    return effect


def _on_field(station: Station, action: Action, scan: float) -> Effect:
    named = station.find(action.signal) if action.signal else None
    value = None if action.value is None else float(action.value)
    if action.do.startswith("sensor-"):
        return _on_sensor(station, action, named, scan)
    if action.do == "permit":
        return lambda: station.panel.update({PERMIT: 1.0})
    if action.do == "set":
        assert named is not None
        assert value is not None
        if named in station.panel:
            return lambda: station.panel.update({named: value})
        logic = station.assembly.logic
        driven = [*(o.signal for o in station.outputs.values()), *(logic.outputs if logic else ())]
        if not station.signals[named].actuator or named in driven:
            raise InputError(f"{action.signal!r} is set by the plant or by the PLC")
        return lambda: station.write(named, value)

    if named and not station.signals[named].actuator:
        raise InputError(f"{action.signal!r} is not an actuator")
    if action.do == "actuator-mend":
        return lambda: station.free([named] if named else list(station.stuck))
    locals_ = {output.signal: output.local for output in station.outputs.values()}
    if action.do == "override" and value is None:
        return lambda: station.panel.update({PERMIT: 0.0})
    signal = named or choose("output", next(iter(locals_), None), locals_)
    if action.do == "actuator-stuck":
        return lambda: station.stuck.add(signal)
    assert value is not None
    local = {locals_[choose("output", signal, locals_)]: value}
    return lambda: station.panel.update({PERMIT: 0.0, **local})


def _on_sensor(station: Station, action: Action, named: str | None, scan: float) -> Effect:
    if named and station.signals[named].actuator:
        raise InputError(f"{action.signal!r} is not a sensor")
    signal = named or station.find(
        next(role.name for role in station.loop.roles.inputs if role.name in station.sensors)
    )
    value = float(action.value or 0.0)
    makers: dict[str, Callable[[], SensorFault]] = {
        "sensor-frozen": lambda: Frozen(station.read(signal) if action.value is None else value),
        "sensor-drift": lambda: Drift(value / (action.time or 3600.0)),
        "sensor-spike": lambda: Spike(value, action.time or 2 * scan),
        "sensor-noise": lambda: Noise(value, signal),
        "sensor-nan": NotANumber,
    }

    def effect() -> None:
        if action.do in makers:
            station.faults[signal] = makers[action.do]()
        elif named:
            station.faults.pop(named, None)
        else:
            station.faults.clear()

    return effect
