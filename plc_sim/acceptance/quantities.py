"""What a scenario can look at, and whether it is as expected."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from hilgw.problems import InputError, suggest
from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.setpoint import OWN
from hilgw.runtime.plc.image import present
from hilgw.site.alarms import tag_source
from hilgw.site.display import Display
from hilgw.site.model import Source
from hilgw.site.schema import Mode
from hilgw.units import IDENTITY
from plc_sim.acceptance.scenario import Expect
from plc_sim.plc.actions import choose
from plc_sim.rig.rig import Rig

Value = bool | float | str | None


@dataclass(frozen=True, slots=True)
class Quantity:
    #: None while it has no value, which meets no expectation.
    read: Callable[[], Value]
    #: For a word, those that it can be; for a flag, True and False; for a number, nothing.
    choices: tuple[str | bool, ...] = ()
    #: For a role whose tag has another unit: the role's, which a scenario writes, and the tag's.
    units: tuple[str, Display] | None = None

    def describe(self) -> str:
        value = self.read()
        if self.units is None or not isinstance(value, float):
            return show(value)
        return f"{show(value)} {self.units[0]} ({self.units[1].text(value)})"


_FLAG = (True, False)
_FORMS = ("tag.NAME", "plant.SIGNAL", "calc.NAME", "quality.NAME", "alarm.SOURCE")


def is_of_site(name: str) -> bool:
    """Whether the quantity is one of the gateway's that belongs to no loop."""
    prefix, _, rest = name.partition(".")
    return name == "alarms" or (prefix in ("calc", "quality", "alarm") and bool(rest))


def find_quantity(rig: Rig, loop: str | None, name: str) -> Quantity:
    """`loop` is None in a site that has none. Raises InputError."""
    prefix, _, rest = name.partition(".")
    if prefix == "plant" and rest:
        tap = rig.emulator.works.truth(loop, rest)
        if tap.signal.switch:
            return Quantity(lambda: bool(tap.true_value()), _FLAG)
        return Quantity(tap.true_value)
    if prefix == "tag" and rest:
        return _of_tag(rig, loop, rest)

    def of_gateway(read: Callable[[], Value], choices: tuple[str | bool, ...] = ()) -> Quantity:
        return Quantity(lambda: read() if rig.gateway_runs else None, choices)

    if is_of_site(name):
        quantity = _of_site(rig, prefix, rest)
        return of_gateway(quantity.read, quantity.choices)

    if loop is None:
        raise InputError(f"there is no quantity {name!r}{suggest(name, ['alarms', *_FORMS])}")

    def in_unit(role: str, read: Callable[[], Value]) -> Quantity:
        unit = spec.setpoint_unit if role == "setpoint" else spec.bound[role].unit
        shown = spec.display(role)
        units = None if shown.conversion == IDENTITY else (unit, shown)
        return Quantity(of_gateway(read).read, units=units)

    def role_value(role: str) -> Quantity:
        return in_unit(role, lambda: (rig.loop(loop)["inputs"] | rig.loop(loop)["outputs"])[role])

    spec = rig.site.loops[loop]
    roles = [role.name for role in (*spec.roles.inputs, *spec.roles.outputs)]
    sources = (f"loop.{loop}", f"plc.{spec.plc}")
    known = {
        **{role: role_value(role) for role in roles if role in spec.bound},
        "state": of_gateway(lambda: rig.state(loop), tuple(map(str, State))),
        "mode": of_gateway(
            lambda: str(rig.gateway.loops[loop].status().mode), tuple(map(str, Mode))
        ),
        "connected": of_gateway(lambda: rig.gateway.scanners[spec.plc].connected, _FLAG),
        "alarm": of_gateway(
            lambda: any(alarm.source in sources for alarm in rig.gateway.journal.alarms()), _FLAG
        ),
        "remote": Quantity(lambda: rig.remote(loop), _FLAG),
    }
    if spec.roles.setpoint:
        givers = (*spec.setpoint_sources, OWN)
        known = {
            "setpoint": in_unit("setpoint", lambda: rig.gateway.loops[loop].status().setpoint),
            "setpoint_source": of_gateway(
                lambda: rig.gateway.loops[loop].status().setpoint_source, givers
            ),
            **known,
        }
    if name not in known:
        hint = suggest(name, [*known, "alarms", *_FORMS])
        raise InputError(f"there is no quantity {name!r}{hint}")
    return known[name]


def _of_tag(rig: Rig, loop: str | None, name: str) -> Quantity:
    """`TAG` or `PLC:TAG`. Raises InputError."""
    plcs = rig.site.plcs
    home = rig.site.loops[loop].plc if loop else next(iter(plcs)) if len(plcs) == 1 else None
    other, colon, tag = name.partition(":")
    if colon and not (home and name in plcs[home].tags.index):
        home, name = other, tag
    plc = rig.emulator.plcs[choose("PLC", home, plcs)]
    tags = plc.spec.tags
    if name not in tags.index:
        raise InputError(f"there is no tag {name!r}{suggest(name, tags.index)}")
    index = tags.index[name]
    flag = isinstance(present(tags[index], 0), bool)
    return Quantity(lambda: present(tags[index], plc.memory.raw.item(index)), _FLAG * flag)


def _of_site(rig: Rig, prefix: str, rest: str) -> Quantity:
    """It may be read only while the gateway runs. Raises InputError."""
    site = rig.site
    if prefix == "alarms":
        return Quantity(lambda: len(rig.gateway.journal.alarms()))
    if prefix == "alarm":
        kinds = {"plc": site.plcs, "loop": site.loops, "calc": site.calcs}
        sources = [f"{kind}.{name}" for kind, names in kinds.items() for name in names]
        sources += (tag_source(plc, tag) for plc, tags in site.alarms.tag.items() for tag in tags)
        if rest not in sources:
            raise InputError(f"no alarm has the source {rest!r}{suggest(rest, sources)}")
        return Quantity(lambda: any(a.source == rest for a in rig.gateway.journal.alarms()), _FLAG)
    if rest not in site.calcs:
        raise InputError(f"there is no calculation {rest!r}{suggest(rest, site.calcs)}")

    def value() -> float | None:
        return rig.gateway.calculator.reading(Source("", rest)).good(rig.clock.now())

    def quality() -> str:
        calculator = rig.gateway.calculator
        if calculator.is_substituted(calculator.index[rest]):
            return "substitute"
        return "bad" if value() is None else "good"

    return Quantity(value) if prefix == "calc" else Quantity(quality, ("good", "substitute", "bad"))


def check_comparison(quantity: Quantity, step: Expect) -> None:
    """Raises InputError if the expectation could never be met."""
    if quantity.choices == _FLAG:
        if not isinstance(step.is_, bool):
            raise InputError(f"{step.expect} needs `is = true` or `is = false`")
    elif quantity.choices:
        if step.is_ not in quantity.choices:
            hint = suggest(str(step.is_), map(str, quantity.choices))
            raise InputError(f"{step.expect} needs `is` and one of its words{hint}")
    elif isinstance(step.is_, bool | str):
        raise InputError(f"{step.expect} is a number")


def meets(value: Value, step: Expect) -> bool:
    if value is None or isinstance(value, bool | str) or isinstance(step.is_, bool | str):
        return value == step.is_
    if step.is_ is not None:
        return math.isclose(value, step.is_, rel_tol=1e-6, abs_tol=step.tolerance)
    return (step.above is None or value > step.above) and (step.below is None or value < step.below)


def show(value: Value) -> str:
    if value is None:
        return "unknown"
    return str(value).lower() if isinstance(value, bool | str) else f"{value:.6g}"


def wording(step: Expect) -> str:
    if step.is_ is not None:
        return f"{step.expect} is {show(step.is_)}" + (
            f" ± {step.tolerance:g}" if step.tolerance else ""
        )
    bounds = (("above", step.above), ("below", step.below))
    return f"{step.expect} is " + " and ".join(
        f"{word} {x:g}" for word, x in bounds if x is not None
    )
