"""The shipped handover block, with a piece taken out."""

from plc_sim.plc.programs import HANDOVER, shipped
from tests.sites import edited

NO_WATCHDOG = ("Alive := Silence + 2.5 * Cycle < Watchdog;", "")
NO_CLAMP = ("Target := LIMIT(Low, Target, High);", "")
NO_SLEW = ("IF Slew > 0.0 THEN", "IF FALSE THEN")
NO_ARMING = ("ELSIF Armed AND Beat THEN", "ELSIF Beat THEN")
NO_FALLBACK = ("IF NOT Remote AND HilFinite(Fallback) THEN", "IF FALSE THEN")


def mutated(folder, mutation):
    """Writes the program, and returns the edit that makes the test site use it."""
    (folder / "own.st").write_text(edited(shipped(HANDOVER).text, mutation))
    return ("[emulate.basin]", '[emulate.basin]\nprogram = "own.st"')
