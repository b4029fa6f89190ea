"""What must hold in every case, as checks. Each figure covers the whole case, or says otherwise."""

import math
from collections.abc import Iterator

from hilgw.site.display import Display
from plc_sim.acceptance.timing import span
from plc_sim.plc.plant_side.station import Output
from plc_sim.plc.soft_plc import SoftPlc
from plc_sim.rig.invariants import Invariants

#: What is expected, whether it held, and what was measured.
Finding = tuple[str, bool, str]


def standing_checks(
    plc: SoftPlc, loop: str, seen: Invariants, *, engaged: bool
) -> Iterator[Finding]:
    """Of a loop that the case left off, only what went wrong."""
    station = plc.field.stations[loop]
    spec = station.loop
    if not engaged and spec.supervised and seen.longest_silence:
        yield "The PLC stays local, as this loop is off", False, "it went remote"
    for role, output in station.outputs.items():
        sound = role not in seen.out_of_limits and role not in seen.too_fast
        if engaged or not sound:
            shown = spec.display(role)
            yield _bounds(role, output, shown, seen), sound, _travel(role, output, shown, seen, plc)
    if spec.supervised and seen.longest_silence:
        allowed = plc.spec.watchdog + 2 * plc.cycle_time
        measured = f"at most {span(seen.longest_silence)}"
        cut_short = seen.silence >= seen.longest_silence > 3 * plc.spec.scan
        if cut_short and seen.signal("remote") and plc.running:
            measured += "; the case ended in that silence, with the PLC still remote"
        if seen.stopped_remote:
            measured += (
                f", leaving out {span(seen.stopped_remote)} in which the PLC did not run, with "
                "remote still set"
            )
        yield (
            f"The PLC is never remote for over {span(allowed)} without a heartbeat",
            seen.longest_silence <= allowed + 1e-6,
            measured,
        )


def _bounds(role: str, output: Output, shown: Display, seen: Invariants) -> str:
    low, high, unit = shown.value(output.low), shown.value(output.high), f" {shown.unit}".rstrip()
    if math.isinf(low) and math.isinf(high):
        return f"{role} stays a finite number; it has no limits to judge its range or rate by"
    if math.isinf(high - low):
        side = f"above {low:g}" if math.isinf(high) else f"below {high:g}"
        return f"{role} stays at or {side}{unit}; with one limit, its rate is not judged"
    return (
        f"{role} stays from {low:g} to {high:g}{unit}, and moves at most "
        f"{_figure(shown, output.slew)}{unit} in a second"
        + (" until the trip, which may move it faster" if seen.any_slew else "")
    )


def _travel(role: str, output: Output, shown: Display, seen: Invariants, plc: SoftPlc) -> str:
    least, greatest = map(shown.value, seen.extremes[role])
    text = f"it ranged from {least:.5g} to {greatest:.5g}" if least <= greatest else "it was NaN"
    if role in seen.not_a_number and least <= greatest:
        text += ", was NaN at times"
    move = seen.fastest[role]
    text += f", and moved by at most {_figure(shown, move.rate)} in a second"
    if move.rate > output.slew * 1.001:
        text += f" ({_figure(shown, move.distance)} in one cycle of {span(move.seconds)})"
    if seen.any_slew and move.rate > seen.fastest_judged[role]:
        before = seen.fastest_judged[role]
        moved = f"by at most {_figure(shown, before)}" if before else "it stood still"
        text += f"; before the trip {moved}"
    if seen.longest_cycle > 1.001 * plc.cycle_time and least < greatest:
        text += (
            f". While the plant ran fast, that is a mean over up to {span(seen.longest_cycle)} of "
            "plant time, which hides any quicker move"
        )
    return text


def _figure(shown: Display, difference: float) -> str:
    """Four digits, with no exponent below a million."""
    return f"{float(shown.size(difference, 4)):g}"
