"""Memory, tasks and sockets over 5000 reconnections on each protocol. Exits with 1 on a leak."""

import asyncio
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.field.test_control_faults import levels_around

CYCLES = 5000


def main():
    leaks = False
    for protocol in ("modbus", "opc.tcp"):
        before, after = asyncio.run(levels_around(protocol, CYCLES))
        print(protocol, ", ".join(f"{key} {before[key]} to {after[key]}" for key in before))
        leaks |= after.pop("blocks") - before.pop("blocks") > CYCLES / 2
        leaks |= any(after[key] > before[key] for key in before)
    return int(leaks)


if __name__ == "__main__":
    sys.exit(main())
