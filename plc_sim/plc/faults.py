"""Carries out an action on an emulator."""

from collections.abc import Awaitable, Callable

from hilgw.problems import InputError
from plc_sim.plc.actions import Action, choose
from plc_sim.plc.emulator import Emulator
from plc_sim.plc.field_faults import on_field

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
        if emulator.polled:
            raise InputError("this PLC polls remote I/O; its plant is in the `--io-only` process")
        return on_field(emulator, action, plc)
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


def _on_time(emulator: Emulator, action: Action, plcs: list[str]) -> Effect:
    if any(plc in emulator.polled or plc not in emulator.plcs for plc in plcs):
        raise InputError("with remote I/O, the plant runs in real time")
    clocks = {emulator.plcs[plc].field.clock: plc for plc in plcs}
    for name, plc in emulator.plcs.items() if action.do == "speed" else ():
        fault = plc.field.clock in clocks and emulator.site.speed_fault(name, action.value or 1.0)
        if fault:
            raise InputError(fault)

    def effect() -> None:
        for plc in clocks.values():
            with emulator.retiming(plc) as clock:
                if action.do == "speed":
                    clock.speed = float(action.value or 1.0)
                else:
                    clock.until = None if action.do == "resume" else clock.time + (action.time or 0)

    return effect
