"""A loop's signals by role: read from the process image, and written through the guard."""

from collections.abc import Iterable

from hilgw.runtime.handover.liveness import ReadBack
from hilgw.runtime.loop.ties import Ties
from hilgw.runtime.plc.guard import Write, WriteGuard, resolution
from hilgw.runtime.plc.image import ProcessImage, TagView, present
from hilgw.runtime.sources.reading import Reading
from hilgw.site.model import Binding, Loop
from hilgw.tags.quality import Status
from hilgw.tags.tag import DataType
from hilgw.units import IDENTITY


class SignalReader:
    """Reads by the roles of one loop, and in the units of those roles.

    A role is a tag of the loop's own PLC, a far input, or the set point in force of a slave.
    """

    def __init__(self, loop: Loop, image: ProcessImage, ties: Ties) -> None:
        self._connect(loop, image, ties)

    def _connect(self, loop: Loop, image: ProcessImage, ties: Ties) -> None:
        #: For each output, the role in which its value in use is read.
        self.active_roles = {
            name: f"{name}_active" if f"{name}_active" in loop.signals else name
            for name in loop.limits
        }
        self._loop = loop
        self._image = image
        self._bound = loop.bound
        self._slaves = ties.slaves
        self._readings = {role: Reading(image, b.index) for role, b in loop.signals.items()}
        self._readings |= ties.far

    def read(self, role: str, now: float) -> float | None:
        """A good value in the role's unit. None if it is not good, or the role is unbound."""
        if reading := self._readings.get(role):
            value = reading.image.good(reading.place, now)
        else:
            value = self._slaves[role].value if role in self._slaves else None
        return None if value is None else self._bound[role].conversion.apply(value)

    def show(self, role: str, now: float) -> float | None:
        """As `read`, without the digits that only rounding made."""
        if (exact := self.read(role, now)) is None or role in self._slaves:
            return exact
        value, conversion = self._readings[role].view(now)["value"], self._bound[role].conversion
        if value is None or conversion == IDENTITY:
            return value
        return float(f"{conversion.apply(value):.12g}")

    def view(self, role: str, now: float) -> TagView | None:
        """The tag or the calculation behind a role, in its own unit. None for any other role."""
        return self._readings[role].view(now) if role in self._readings else None

    def status(self, role: str, now: float) -> Status:
        if role in self._readings:
            return self._readings[role].status(now)
        return Status.GOOD if role in self._slaves else Status.NOT_READ

    def first_bad(self, roles: Iterable[str], now: float) -> str:
        """What is wrong with the first of these roles that is not good, or nothing."""
        for role in roles:
            if reading := self._readings.get(role):
                if reading.image.good(reading.place, now) is None:
                    return self.unusable(role, reading.reason(now))
            elif role not in self._slaves:
                return self.unusable(role, "it is not being read")
        return ""

    def missed(self, indices: frozenset[int]) -> bool:
        """Whether any of these tags shows the value of an earlier scan."""
        return not indices.isdisjoint(self._image.missed)

    def unusable(self, role: str, cause: str) -> str:
        return f"{role} ({self._bound[role].label}) is not usable: {cause}"


class LoopSignals(SignalReader):
    """Also turns a value into a guarded write, and notices when someone else writes an output."""

    def __init__(
        self, loop: Loop, image: ProcessImage, ties: Ties, guard: WriteGuard, lag: float
    ) -> None:
        super().__init__(loop, image, ties)
        self._guard = guard
        self._read_backs = {name: ReadBack(lag) for name in loop.limits if name in loop.signals}

    def reload(self, loop: Loop, image: ProcessImage, ties: Ties, guard: WriteGuard) -> None:
        self._connect(loop, image, ties)
        self._guard = guard

    def tolerance(self, output: str, value: float) -> float:
        """How far the wire alone can move an output on its way to the PLC and back."""
        is_tag = output in self._loop.signals
        there_and_back = (self._loop.signals[output], self._loop.active(output)) if is_tag else ()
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
