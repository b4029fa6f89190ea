"""The `[emulate.PLC]` tables of a site file, which the gateway leaves to the emulator."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictBool

from hilgw.amounts import Quantity
from hilgw.problems import Problem, suggest
from hilgw.settings import Duration, Positive, PositiveDuration, Settings
from hilgw.site.model import Loop, Plc, Site
from hilgw.site.schema import Url
from plc_sim.catalogue.choice import Choice, default_process, named_process
from plc_sim.catalogue.declaration import Process
from plc_sim.wire.quirks import Quirks


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


class PlcSettings(Settings):
    speed: Positive = 1.0
    """Plant seconds in one second."""
    start: Annotated[Duration, Field(le=366 * 86400)] = 0.0
    """Plant time at the start, counted from Monday at 00:00. Until then it ran on local control."""
    scan: PositiveDuration | None = None
    """The PLC's cycle. The default is half the gateway's scan, and at most 100 ms."""
    program: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    """Your own Structured Text: files, or folders of them, relative to the site file."""
    io: Url | None = None
    """Where the plant is as remote I/O. Only `--io-only` and `--io-client` use it."""
    quirks: Quirks = Quirks()
    """How the device departs from the ideal."""
    signals: dict[str, str] = Field(default_factory=dict)
    """The plant's signal for a tag that no loop uses. With several loops, write `LOOP.signal`."""
    values: dict[str, StrictBool | Quantity] = Field(default_factory=dict)
    """The value at which each named tag starts. Other tags start at a raw 0."""
    loop: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Keys for one loop alone, by its name."""


class BlockSettings(Settings):
    process: str | None = None
    """An installed process. The default is the one that stands behind the loop's controller."""
    roles: dict[str, str] = Field(default_factory=dict)
    """The plant's signal for each role that the process does not know, or would wire otherwise."""
    ready_after: Duration | None = None
    """How long the gateway's heartbeat must be good first. The default is five of its scans."""
    stroke_time: PositiveDuration | None = None
    """Plant time for an output to cross its range. The default is one period, at most 60 s."""
    settle_time: PositiveDuration | None = None
    """Plant time that the acceptance test allows a step. The default follows from the plant."""


@dataclass(frozen=True, slots=True)
class LoopSetup:
    choice: Choice
    block: BlockSettings
    plant: Settings
    #: The keys of the table that wires its roles.
    place: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Setup:
    plc: PlcSettings
    loops: Mapping[str, LoopSetup]


def read_setup(site: Site, plc: str, problems: list[Problem]) -> Setup:
    """Adds every fault to `problems`, and gives what is sound."""
    file, keys = site.source, ("emulate", plc)
    table = file.data.get("emulate", {}).get(plc, {})
    loops = [loop.name for loop in site.loops_on(plc)]
    choices = {
        loop.name: choice
        for loop in site.loops_on(plc)
        if (choice := _choose(site, loop, table, problems))
    }
    if len(choices) == len(loops):  # or else the keys of a process would be taken for faults
        known = _keys(choice.process for choice in choices.values())
        used = (choice.name for choice in choices.values())
        problems += _unknown(site, keys, table, [*PlcSettings.model_fields, *known], used=used)
    settings = (
        file.validate(PlcSettings, keys, problems, _pick(table, PlcSettings)) or PlcSettings()
    )
    problems += _unknown(site, (*keys, "loop"), settings.loop, loops, "loop of this PLC")
    if fault := site.speed_fault(plc, settings.speed):
        problems.append(file.problem((*keys, "speed"), fault))
    if settings.scan and settings.scan > site.plcs[plc].scan / 2:
        message = "must be at most half the gateway's scan, or the PLC could miss a heartbeat"
        problems.append(file.problem((*keys, "scan"), message))

    for below, message in settings.quirks.faults(site.plcs[plc].device, site.plcs[plc].tags):
        problems.append(file.problem((*keys, "quirks", *below), message))
    for path in settings.program:
        if not (site.folder / path).exists():
            message = f"there is no file {str(site.folder / path)!r}"
            problems.append(file.problem((*keys, "program"), message))

    setups = {}
    for name, choice in choices.items():
        own, own_keys = _own_table(table, name), (*keys, "loop", name)
        problems += _unknown(site, own_keys, own, _keys([choice.process]), used=[choice.name])
        parts = []
        for model in (BlockSettings, choice.process.settings):
            place = own_keys if _pick(own, model) else keys
            parts.append(file.validate(model, place, problems, _pick(ChainMap(own, table), model)))
        block, plant = parts
        if isinstance(block, BlockSettings) and plant is not None:
            shared = "roles" not in own and ("roles" in table or "process" not in own)
            setups[name] = LoopSetup(choice, block, plant, keys if shared else own_keys)
    return Setup(settings, setups)


def narrowed_table(site: Site, plc: Plc, loops: Mapping[str, Process]) -> dict[str, Any]:
    """A sound `[emulate.PLC]` of several loops, for a PLC that keeps only some loops and tags."""
    table = site.source.data.get("emulate", {}).get(plc.name, {})
    known = {*PlcSettings.model_fields, *_keys(loops.values())}
    kept = {key: value for key, value in table.items() if key in known}
    kept["loop"] = {name: keys for name, keys in table.get("loop", {}).items() if name in loops}
    kept["values"] = {tag: v for tag, v in table.get("values", {}).items() if tag in plc.tags.index}
    kept["signals"] = {
        tag: signal
        for tag, signal in table.get("signals", {}).items()
        if tag in plc.tags.index and signal.rpartition(".")[0] in loops
    }
    return kept


def names_process(site: Site, loop: Loop) -> bool:
    """Whether the site file chooses the loop's process."""
    table = site.source.data.get("emulate", {}).get(loop.plc, {})
    return "process" in table or "process" in _own_table(table, loop.name)


def _choose(
    site: Site, loop: Loop, table: Mapping[str, Any], problems: list[Problem]
) -> Choice | None:
    """None once the fault is added to `problems`."""
    own, keys = _own_table(table, loop.name), ("emulate", loop.plc)
    wanted = ChainMap(own, dict(table)).get("process")
    try:
        if wanted is None:
            place: tuple[str, ...] = ("loop", loop.name, "controller")
            choice = default_process(loop.controller_name, loop.controller)
        else:
            place = (
                (*keys, "loop", loop.name, "process") if "process" in own else (*keys, "process")
            )
            choice = named_process(str(wanted), loop.controller_name, loop.controller)
        for key in choice.process.settings.model_fields:
            if key in PlcSettings.model_fields or key in BlockSettings.model_fields:
                raise LookupError(f"process {choice.name!r} may not take the emulator's key {key}")
    except LookupError as error:
        problems.append(site.source.problem(place, str(error)))
        return None
    return choice


def _own_table(table: Mapping[str, Any], loop: str) -> dict[str, Any]:
    """`[emulate.PLC.loop.NAME]`. It is empty if it is no table, which PlcSettings reports."""
    tables = table.get("loop")
    own = tables.get(loop) if isinstance(tables, dict) else None
    return own if isinstance(own, dict) else {}


def _keys(processes: Iterable[Process]) -> list[str]:
    """Those that loops with these processes take."""
    models = (model for process in processes for model in (BlockSettings, process.settings))
    return [key for model in models for key in model.model_fields]


def _pick(table: Mapping[str, Any], model: type[Settings]) -> dict[str, Any]:
    return {key: table[key] for key in model.model_fields if key in table}


def _unknown(
    site: Site,
    keys: tuple[str, ...],
    table: Mapping[str, Any],
    known: list[str],
    what: str = "key",
    used: Iterable[str] = (),
) -> list[Problem]:
    """`used` are the processes whose keys are known. They are named if no key is near."""
    names = dict.fromkeys(known)
    among = " or ".join(map(repr, dict.fromkeys(used)))
    among = among and f"; it is no key of the emulator, or of the process {among}"
    return [
        site.source.problem((*keys, key), f"unknown {what}{suggest(key, names) or among}")
        for key in table
        if key not in names
    ]
