"""Which interlock keeps a loop's PLC from being ready, as its running program shows it."""

from collections.abc import Callable
from typing import Any

from plc_sim.plc.circuit import Circuit, opened
from plc_sim.plc.plant_side.field import Field
from plc_sim.plc.program import Program

#: The output of a process's block that withdraws the permit.
_TRIPPED = "Tripped"


class Trips:
    """It finds the block by what `ready` is set from, so it serves a user's own program too."""

    def __init__(self, field: Field, program: Program) -> None:
        self._field, self._program = field, program
        #: By loop: the reader of each block's `Tripped`, by the block's path.
        self._blocks: dict[str, dict[str, Callable[[object], Any]]] = {}

    def of(self, loop: str) -> str:
        """In words. Nothing if none has tripped."""
        if loop not in self._field.stations or self._program.instance is None:
            return ""
        circuit, memory = opened(self._program.instance)
        if loop not in self._blocks:
            self._blocks[loop] = self._blocks_behind(loop, circuit)
        tripped = (path for path, read in self._blocks[loop].items() if read(memory))
        return "; ".join(self._words(loop, path, circuit, memory) for path in tripped)

    def all(self) -> dict[str, str]:
        """By loop."""
        return {loop: words for loop in self._field.stations if (words := self.of(loop))}

    def _blocks_behind(self, loop: str, circuit: Circuit) -> dict[str, Callable[[object], Any]]:
        binding = self._field.stations[loop].loop.signals.get("ready")
        ready = self._program.spellings().get(binding.index) if binding else None
        return {
            name.removesuffix(_TRIPPED): circuit.reader(name)
            for name in (circuit.behind(ready) if ready else ())
            if name.endswith(f".{_TRIPPED}") and name in circuit.flags
        }

    def _words(self, loop: str, path: str, circuit: Circuit, memory: object) -> str:
        def holds(term: str) -> bool:
            name, wanted = path + term.removeprefix("NOT "), not term.startswith("NOT ")
            return name in circuit.flags and bool(circuit.reader(name)(memory)) is wanted

        logic = self._field.stations[loop].assembly.logic
        declared = logic.trips.items() if logic else ()
        if said := [words for test, words in declared if all(map(holds, test.split(" AND ")))]:
            return "; ".join(said)
        behind = (name.removeprefix(path) for name in circuit.sources[path + _TRIPPED])
        flags = ", ".join(filter(holds, behind))
        return f"{path}{_TRIPPED} is set" + (f", with {flags}" if flags else "")
