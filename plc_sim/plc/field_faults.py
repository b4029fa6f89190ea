"""Carries out the actions on sensors, actuators and the operator's panel."""

from collections.abc import Callable
from functools import partial

from hilgw.problems import InputError, suggest
from plc_sim.plc.actions import Action, choose
from plc_sim.plc.emulator import Emulator
from plc_sim.plc.plant_side.equipment import Equipment, Tap
from plc_sim.plc.plant_side.instruments import Drift, Frozen, Noise, NotANumber, SensorFault, Spike
from plc_sim.plc.plant_side.named_plants import SharedPlant
from plc_sim.plc.plant_side.station import PERMIT, Station
from plc_sim.plc.plant_side.works import Works

_Effect = Callable[[], None]


def on_field(emulator: Emulator, action: Action, plc: str | None) -> _Effect:
    """`plc` is the one that the action names, itself or by its loop. Raises InputError."""
    works = emulator.works
    loops = [loop.name for loop in works.site.loops.values() if plc in (None, loop.plc)]
    loop = action.loop or (loops[0] if len(loops) == 1 else None)
    if action.do in ("permit", "override"):
        return _on_permit(works, action, choose("loop", loop, loops))
    if action.do.endswith("-mend") and not action.signal:
        return _mend_all(works, action, plc)
    if loop is None and action.signal:
        taps = works.named(action.signal, plc) or _unknown(works, action.signal, plc, loops)
    else:
        loop = choose("loop", loop, loops)
        taps = works.find(loop, action.signal) if action.signal else _usual(works, action, loop)
    if action.do.startswith("sensor-"):
        return _on_sensors(works, action, taps, plc)
    if len(taps) > 1:
        raise InputError(f"{action.signal!r} is calculated from several tags; name one")
    if action.do == "set":
        return _set(emulator, action, taps[0])
    tap = works.origin(taps[0])
    if not tap.signal.actuator:
        raise InputError(f"{action.signal!r} is not an actuator")
    if action.do == "actuator-mend":
        return partial(tap.equipment.free, [tap.name])
    return partial(tap.equipment.stuck.add, tap.name)


def _unknown(works: Works, word: str, plc: str | None, loops: list[str]) -> list[Tap]:
    fields = [field for name, field in works.fields.items() if plc in (None, name)]
    hint = suggest(word, [tag for field in fields for tag in field.wiring.instruments.signals])
    roles = f"for a role or a plant's signal, say which loop: {', '.join(loops)}"
    raise InputError("; ".join([f"there is no tag {word!r}{hint}", *[roles] * bool(loops)]))


def _usual(works: Works, action: Action, loop: str) -> list[Tap]:
    """The loop's first measurement, or first output."""
    spec, station = works.site.loops[loop], works.station(loop)
    if action.do.startswith("sensor-"):
        bound = (role.name for role in spec.roles.inputs if role.name in spec.checks)
        found = (works.sensors(loop, role) for role in bound)
        if not (taps := next(filter(None, found), None)):
            raise InputError(f"loop {loop!r} has no sensor")
        return taps
    if not (station and station.outputs):
        raise InputError("there is no output")
    return [Tap(station, next(iter(station.outputs.values())).signal)]


def _on_permit(works: Works, action: Action, loop: str) -> _Effect:
    station = works.station(loop)
    if station is None:
        raise InputError(f"loop {loop!r} is a master, and has no PLC at which to {action.do}")
    panel = {PERMIT: float(action.do == "permit")}
    if action.signal or action.value is not None:
        tap = (works.find(loop, action.signal) if action.signal else _usual(works, action, loop))[0]
        if not tap.signal.actuator:
            raise InputError(f"{action.signal!r} is not an actuator")
        if action.value is not None:
            panel |= _local_value(works, station, works.origin(tap), float(action.value))
    return partial(station.panel.update, panel)


def _local_value(works: Works, station: Station, tap: Tap, value: float) -> dict[str, float]:
    for output in station.outputs.values():
        own = works.origin(Tap(station, output.signal))
        if (own.equipment, own.name) == (tap.equipment, tap.name):
            return {output.local: own.conversion.invert(tap.conversion.apply(value))}
    hint = suggest(tap.name, [output.signal for output in station.outputs.values()])
    raise InputError(f"there is no output {tap.name!r}{hint}")


def _mend_all(works: Works, action: Action, plc: str | None) -> _Effect:
    """All of a loop if one is named, or else of a PLC, or else of the site."""
    whole: list[Equipment] = []
    if action.loop:
        whole += filter(None, [works.station(action.loop)])
        taps = list(works.taps_of(action.loop))
    else:
        taps = []
        for field in (field for name, field in works.fields.items() if plc in (None, name)):
            whole += [*field.stations.values(), field.wiring.instruments]
            taps += field.wiring.taps.values() if action.do == "actuator-mend" else ()
        whole += () if plc else works.plants.values()

    def mend_sensors() -> None:
        for equipment in whole:
            equipment.faults.clear()
        for tap in taps:
            tap.equipment.faults.pop(tap.name, None)

    def mend_actuators() -> None:
        for equipment in whole:
            equipment.free(equipment.stuck)
        for tap in map(works.origin, taps):
            tap.equipment.free(tap.equipment.stuck & {tap.name})

    return mend_sensors if action.do == "sensor-mend" else mend_actuators


def _set(emulator: Emulator, action: Action, tap: Tap) -> _Effect:
    assert action.value is not None
    tap = emulator.works.origin(tap) if tap.signal.actuator else tap
    equipment, value = tap.equipment, float(action.value)
    if tap.name in equipment.panel:
        return partial(equipment.panel.update, {tap.name: tap.conversion.apply(value)})
    driven: list[object] = []
    if isinstance(equipment, SharedPlant):
        driven += equipment.writers
    elif isinstance(equipment, Station):
        driven += (output.signal for output in equipment.outputs.values())
        driven += logic.outputs if (logic := equipment.assembly.logic) else ()
    for plc in emulator.plcs.values():
        if (tag := plc.field.wiring.driver_of(tap)) is not None:
            spec = plc.spec.tags[index := plc.spec.tags.index[tag]]
            in_tag = plc.field.wiring.taps[tag].conversion.invert(tap.conversion.apply(value))
            return partial(plc.memory.set, index, (in_tag - spec.offset) / spec.scale)
    if not tap.signal.actuator or tap.name in driven:
        raise InputError(f"{action.signal!r} is set by the plant or by the PLC")
    return partial(tap.write, value)


def _on_sensors(works: Works, action: Action, taps: list[Tap], plc: str | None) -> _Effect:
    sensors = [sensor for tap in taps for sensor in _instruments(works, tap)]
    if not sensors or any(sensor.signal.actuator for sensor in sensors):
        cause = "is not a sensor" if taps[0].signal.actuator else "has no tag wired to it"
        raise InputError(f"{action.signal!r} {cause}")
    homes = {field.wiring.instruments: name for name, field in works.fields.items()}
    homes |= {s: name for name, field in works.fields.items() for s in field.stations.values()}
    plcs = [homes[sensor.equipment] for sensor in sensors]
    scan = max(works.site.plcs[name].scan for name in filter(None, [plc, *plcs]))

    def effect() -> None:
        for sensor in sensors:
            if action.do == "sensor-mend":
                sensor.equipment.faults.pop(sensor.name, None)
            else:
                sensor.equipment.faults[sensor.name] = _fault(action, sensor, scan)

    return effect


def _instruments(works: Works, tap: Tap) -> list[Tap]:
    """A named plant's signal stands for every tag that shows it."""
    if not isinstance(tap.equipment, SharedPlant):
        return [tap]
    return [
        sensor.through(wired.conversion)
        for field in works.fields.values()
        for tag, wired in field.wiring.taps.items()
        if (wired.equipment, wired.name) == (tap.equipment, tap.name)
        and (sensor := field.wiring.sensor(tag))
    ]


def _fault(action: Action, sensor: Tap, scan: float) -> SensorFault:
    value = float(action.value or 0.0)
    size = value * sensor.conversion.factor
    match action.do:
        case "sensor-frozen" if action.value is None:
            return Frozen(sensor.equipment.read(sensor.name))
        case "sensor-frozen":
            return Frozen(sensor.conversion.apply(value))
        case "sensor-drift":
            return Drift(size / (action.time or 3600.0))
        case "sensor-spike":
            return Spike(size, action.time or 2 * scan)
        case "sensor-noise":
            return Noise(size, sensor.name)
    return NotANumber()
