"""A loop's signals by role: read from the process image, and written through the guard."""

from collections.abc import Iterable

from hilgw.runtime.handover.liveness import ReadBack
from hilgw.runtime.plc.guard import Write, WriteGuard, resolution
from hilgw.runtime.plc.image import ProcessImage, present
from hilgw.site.model import Binding, Loop
from hilgw.tags.tag import DataType
from hilgw.units import IDENTITY


class SignalReader:
    """Reads the process image by the roles of one loop, and in the units of those roles."""

    def __init__(self, loop: Loop, image: ProcessImage) -> None:
        #: For each output, the role in which its value in use is read.
        self.active_roles = {
            name: f"{name}_active" if f"{name}_active" in loop.signals else name
            for name in loop.limits
        }
        self._loop = loop
        self._image = image

    def read(self, role: str, now: float) -> float | None:
        """A good value in the role's unit. None if it is not good, or the role is unbound."""
        binding = self._loop.signals.get(role)
        value = self._image.good(binding.index, now) if binding else None
        return None if binding is None or value is None else binding.conversion.apply(value)

    def show(self, role: str, now: float) -> float | None:
        """As `read`, without the digits that only rounding made."""
        if self.read(role, now) is None:
            return None
        binding = self._loop.signals[role]
        value = present(binding.tag, float(self._image.raw[binding.index]))
        if binding.conversion == IDENTITY:
            return value
        return float(f"{binding.conversion.apply(value):.12g}")

    def first_bad(self, roles: Iterable[str], now: float) -> str:
        """What is wrong with the first of these roles that is not good, or nothing."""
        for role in roles:
            binding = self._loop.signals[role]
            if self._image.good(binding.index, now) is None:
                return self.unusable(role, self._image.reason(binding.index, now))
        return ""

    def missed(self, indices: frozenset[int]) -> bool:
        """Whether any of these tags shows the value of an earlier scan."""
        return not indices.isdisjoint(self._image.missed)

    def unusable(self, role: str, cause: str) -> str:
        return f"{role} ({self._loop.signals[role].tag.name}) is not usable: {cause}"


class LoopSignals(SignalReader):
    """Also turns a value into a guarded write, and notices when someone else writes an output."""

    def __init__(self, loop: Loop, image: ProcessImage, guard: WriteGuard, lag: float) -> None:
        super().__init__(loop, image)
        self._guard = guard
        self._read_backs = {role.name: ReadBack(lag) for role in loop.roles.outputs}

    def tolerance(self, output: str, value: float) -> float:
        """How far the wire alone can move an output on its way to the PLC and back."""
        there_and_back = (self._loop.signals[output], self._loop.active(output))
        numeric = (b for b in there_and_back if b.tag.type is not DataType.BOOL)
        return abs(value) * 2.0**-23 + sum(role_resolution(b, value) for b in numeric)

    def write(self, role: str, value: float) -> Write:
        """Raises InputError if the guard refuses."""
        binding = self._loop.signals[role]
        tag, converted = binding.tag, binding.conversion.invert(value)
        for limit in (tag.min, tag.max):  # a change of unit may cross a limit by a rounding error
            if limit is not None and abs(converted - limit) <= 1e-9 * max(1.0, abs(limit)):
                converted = limit
        if tag.type is DataType.BOOL:
            converted = float(converted >= 0.5)
        return self._guard.check(binding.index, converted, self._loop.name)

    def sent(self, role: str, write: Write, now: float, *, confirmed: bool) -> None:
        if role in self._read_backs:
            self._read_backs[role].sent(write.raw, now, confirmed=confirmed)

    def holds(self, write: Write, now: float) -> bool | None:
        """Whether the latest scan found this value in its tag. None if it could not tell."""
        if self._image.good(write.index, now) is None or write.index in self._image.missed:
            return None
        return bool(self._image.raw.item(write.index) == write.raw)

    def accept_outputs(self) -> None:
        """Take what the output tags hold now as the starting point of the read-back."""
        for role, read_back in self._read_backs.items():
            read_back.reset(float(self._image.raw[self._loop.signals[role].index]))

    def read_back_fault(self, now: float) -> str:
        for role, read_back in self._read_backs.items():
            binding = self._loop.signals[role]
            if self._image.good(binding.index, now) is None:
                continue
            raw = float(self._image.raw[binding.index])
            if not read_back.explains(raw, now):
                return (
                    f"{role} ({binding.tag.name}) reads back as {present(binding.tag, raw)}, which "
                    "the gateway did not write; something else writes this tag"
                )
        return ""


def role_resolution(binding: Binding, value: float) -> float:
    """The resolution of a binding's tag near this value, in the role's unit."""
    return abs(binding.conversion.factor) * resolution(
        binding.tag, binding.conversion.invert(value)
    )
