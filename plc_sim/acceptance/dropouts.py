"""Why a PLC left remote control, as its own program shows it."""

from itertools import pairwise

from plc_sim.acceptance.timing import span
from plc_sim.plc.circuit import opened
from plc_sim.plc.soft_plc import SoftPlc
from plc_sim.rig.invariants import Invariants

#: A program may take so many cycles to pass a change on, by the order of its statements.
_CYCLES = 4
#: No more values than this are given for one flag.
_MOST_READINGS = 8


class Dropouts:
    """While a loop is remote, it follows every flag that its `remote` is set from."""

    def __init__(self, plc: SoftPlc, loop: str, seen: Invariants) -> None:
        #: What happened the last time, to follow the word "when". Empty until then.
        self.last = ""
        self._plc, self._seen = plc, seen
        signals, names = plc.field.stations[loop].loop.signals, plc.program.spellings()
        #: The program's variable for each of the loop's roles that has one.
        self._names = {role: names[b.index] for role, b in signals.items() if b.index in names}
        self._spell: _Spell | None = None
        if "remote" in self._names:
            plc.observers.append(self._observe)

    def _observe(self, _: float) -> None:
        remote, spell, program = self._seen.signal("remote"), self._spell, self._plc.program
        if spell and spell.instance is not program.instance:
            self.last, self._spell = "its program started afresh", None
        elif spell:
            spell.follow()
            if not remote:
                self.last, self._spell = self._explain(spell), None
        elif remote:
            self._spell = _Spell(self._plc, self._names["remote"])

    def _explain(self, spell: "_Spell") -> str:
        parts = []
        for chain in spell.chains():
            first, *rest = map(spell.change, chain)
            readings = spell.readings(chain[0])
            shown = [f"{name} = {spell.show(name)}" for name in readings[:_MOST_READINGS]]
            shown += ["and more"] * (len(readings) > _MOST_READINGS)
            text = f"{first} (it is set from {', '.join(shown)})" if shown else first
            parts.append(f"{text}, and then {', '.join(rest)}" if rest else text)
            if self._names.get("heartbeat") in readings:
                parts.append(self._of_heartbeat(is_timer=chain[0] in spell.circuit.timers))
        return "; ".join(dict.fromkeys(parts))

    def _of_heartbeat(self, *, is_timer: bool) -> str:
        silence, speed = self._seen.silence, self._plc.field.clock.speed
        text = f"the heartbeat had stood still for {span(silence)}"
        if speed == 1:
            return text
        text += f", which is {span(silence * speed)} of plant time"
        if is_timer and silence < self._plc.spec.watchdog:
            text += "; a TON counts plant time, so a watchdog must count HilClock.Link"
        return text


class _Spell:
    """One time in remote control."""

    def __init__(self, plc: SoftPlc, remote: str) -> None:
        self.instance, self._remote = plc.program.instance, remote
        assert self.instance is not None
        self.circuit, self._memory = opened(self.instance)
        self._bound = set(plc.program.spellings().values())
        self._flags = [remote, *(n for n in self.circuit.behind(remote) if n in self.circuit.flags)]
        self._read = self.circuit.reader(*self._flags, remote)  # twice, so that it gives a tuple
        self._values = self._read(self._memory)
        self._cycle = 0
        #: By flag: the cycle in which it last changed.
        self._changed: dict[str, int] = {}
        #: Those that change again and again, as one does that marks each heartbeat.
        self._restless: set[str] = set()

    def follow(self) -> None:
        self._cycle += 1
        before, self._values = self._values, self._read(self._memory)
        for name, old, new in zip(self._flags, before, self._values, strict=False):
            if old != new:
                if name in self._changed:
                    self._restless.add(name)
                self._changed[name] = self._cycle

    def chains(self) -> list[list[str]]:
        """Each runs from a flag that has just changed by itself, to the last before `remote`."""
        steady = self._steady()
        moved = {n for n in steady if self._cycle - self._changed.get(n, -_CYCLES) < _CYCLES}
        paths, order, chains = {self._remote: [self._remote]}, [self._remote], []
        for name in order:
            path = paths[name]
            causes = [n for n in self.circuit.behind(name, steady) if n in moved and n not in path]
            order += (fresh := [cause for cause in causes if cause not in paths])
            paths |= {cause: [cause, *path] for cause in fresh}
            if not causes:
                chains.append(path)
        return [self._shortened(chain) for chain in chains or [paths[order[-1]]]]

    def readings(self, flag: str) -> list[str]:
        """The tags and plant signals that it is set from, and then the other flags."""
        stops = self._steady() | self._bound
        found = [name for name in self.circuit.behind(flag, stops) if name in stops]
        return sorted(found, key=lambda name: name not in self._bound)

    def change(self, flag: str) -> str:
        return f"{flag} {'rose' if self.circuit.reader(flag)(self._memory) else 'fell'}"

    def show(self, name: str) -> str:
        value = self.circuit.reader(name)(self._memory)
        return str(bool(value)).upper() if name in self.circuit.flags else f"{value:.6g}"

    def _steady(self) -> set[str]:
        return set(self._flags) - self._restless

    def _shortened(self, chain: list[str]) -> list[str]:
        """Without the flags that only take the value of the one before."""
        links = pairwise(chain[:-1])
        return [chain[0], *(n for last, n in links if list(self.circuit.sources[n]) != [last])]
