"""The function blocks that every process shares. The emulator runs these very files."""

from pathlib import Path

from plc_sim.st import Source

HANDOVER, COMMAND = "handover.st", "command.st"


def shipped(name: str) -> Source:
    return Source.read(Path(__file__).parent / name)
