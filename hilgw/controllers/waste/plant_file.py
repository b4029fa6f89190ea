"""Reads a plant file, and refuses one that describes no workable plant."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from hilgw.controllers.waste.model import (
    Analyser,
    Container,
    Drift,
    Reaction,
    Reactor,
    WastePlant,
    Weights,
)
from hilgw.controllers.waste.plant_schema import (
    AdditiveEntry,
    ContainerEntry,
    PlantEntry,
    ReactionEntry,
    ReactorEntry,
)
from hilgw.controllers.waste.treatable import untreatable
from hilgw.files.json_file import JsonFile
from hilgw.files.table import fold
from hilgw.files.validation import Keys, dotted
from hilgw.problems import InputError, Problem, rationed_hints, stop_if_too_many, suggest
from hilgw.settings import Settings

_Entry = TypeVar("_Entry", bound=Settings)
_Faults = Iterator[tuple[Keys, str]]

#: Ten shares that were each rounded to four decimals miss 1 by no more than this.
_ROUNDING = 5.0001e-4
#: The model has a share for each substance in each reaction.
_MOST_SHARES = 5_000_000
#: Each titration of a turn has signals of its own, and so has each share that a round measures.
_MOST_TITRATIONS = 100_000


@rationed_hints()
def read_plant(path: Path) -> WastePlant:
    """Raises InputError with every fault, by line."""
    file = JsonFile.read(path)
    problems = list(file.repeats)
    head = file.validate(PlantEntry, (), problems)
    containers = _entries(file, "containers", ContainerEntry, problems)
    additives = _entries(file, "additives", AdditiveEntry, problems)
    reactors = _entries(file, "reactors", ReactorEntry, problems)
    reactions = _entries(file, "reactions", ReactionEntry, problems)
    names = _Names(file)
    faults = chain(
        _repeated_ids(file, "containers", "additives"),
        _repeated_ids(file, "reactors"),
        _repeated_ids(file, "reactions"),
        _container_faults(containers),
        _reactor_faults(reactors, len(_items(file, "reactors"))),
        *(_reaction_faults(names, at, entry) for at, entry in reactions.items()),
        _size_faults(head, len(names.substances), reactions.values()),
    )
    for keys, message in faults:
        problems.append(file.problem(keys, message))
        stop_if_too_many(problems)
    if head is not None and not problems:
        plant = _plant(head, path, containers, additives, reactors, reactions)
        problems = [file.problem(("containers", at), why) for at, why in untreatable(plant)]
        if not problems:
            return plant
    raise InputError(*sorted(problems, key=lambda problem: problem.line or 0))


def _items(file: JsonFile, key: str) -> list[Any]:
    items = file.data.get(key) if isinstance(file.data, dict) else None
    return items if isinstance(items, list) else []


def _entries(
    file: JsonFile, key: str, model: type[_Entry], problems: list[Problem]
) -> dict[int, _Entry]:
    """The items of a list that are valid on their own, by position."""
    entries = (file.validate(model, (key, at), problems) for at in range(len(_items(file, key))))
    return {at: entry for at, entry in enumerate(entries) if entry is not None}


def _ids(file: JsonFile, *lists: str) -> dict[Keys, str]:
    """Also those of faulty items, so that a mention of one is not a further fault."""
    return {
        (key, at): item["id"]
        for key in lists
        for at, item in enumerate(_items(file, key))
        if isinstance(item, dict) and isinstance(item.get("id"), str)
    }


class _Names:
    """The ids that a reaction may mention."""

    def __init__(self, file: JsonFile) -> None:
        self.wastes = set(_ids(file, "containers").values())
        self.additives = set(_ids(file, "additives").values())
        self.substances = dict.fromkeys(_ids(file, "containers", "additives").values())
        self.reactors = dict.fromkeys(_ids(file, "reactors").values())


def _repeated_ids(file: JsonFile, *lists: str) -> _Faults:
    """Ids become columns and tag names, in which case and punctuation do not count."""
    seen: dict[str, tuple[Keys, str]] = {}
    for keys, name in _ids(file, *lists).items():
        first, other = seen.setdefault(fold(name), (keys, name))
        if first != keys:
            relation = "already" if name == other else f"too much like {other!r},"
            yield (*keys, "id"), f"{name!r} is {relation} the id of {dotted(first)}"


def _container_faults(containers: Mapping[int, ContainerEntry]) -> _Faults:
    for at, entry in containers.items():
        if fold(entry.id) == "hour":
            yield ("containers", at, "id"), "'hour' is the time column of a trace; choose another"
        for keys, litres in {
            ("activation_l",): entry.activation_l,
            ("initial_l",): entry.initial_l,
            ("inflow", "max_l"): entry.inflow.max_l,
        }.items():
            if litres > entry.capacity_l:
                cause = f"{litres:g} l is above the capacity of {entry.id!r}"
                yield ("containers", at, *keys), f"{cause}, {entry.capacity_l:g} l"


def _reactor_faults(reactors: Mapping[int, ReactorEntry], count: int) -> _Faults:
    turns: dict[int, ReactorEntry] = {}
    for at, entry in reactors.items():
        if entry.min_l > entry.max_l:
            yield ("reactors", at, "min_l"), f"{entry.min_l:g} l is above max_l, {entry.max_l:g} l"
        if entry.batch_h != count:
            cause = f"must be {count}, the number of reactors, so that one has its turn each hour"
            yield ("reactors", at, "batch_h"), cause
        if entry.first_h >= count:
            yield ("reactors", at, "first_h"), f"must be below {count}, the number of reactors"
        elif (other := turns.setdefault(entry.first_h, entry)) is not entry:
            cause = f"{entry.id!r} has the same turn as {other.id!r}; each needs an hour of its own"
            yield ("reactors", at, "first_h"), cause


def _reaction_faults(names: _Names, at: int, entry: ReactionEntry) -> _Faults:
    keys = ("reactions", at)
    reactors, substances = names.reactors, names.substances
    if reactors and entry.reactor not in reactors:
        cause = f"unknown reactor {entry.reactor!r}{suggest(entry.reactor, reactors)}"
        yield (*keys, "reactor"), cause
    used = {name for name, share in entry.ratios.items() if share}
    all_known = all(name in substances for name in used)
    for key, table in (("ratios", entry.ratios), ("min_amounts_l", entry.min_amounts_l)):
        for name, value in table.items():
            if names.wastes and name not in substances:
                cause = f"unknown substance {name!r}{suggest(name, substances)}"
                yield (*keys, key, name), cause
            elif value and name not in used and all_known:
                yield (*keys, key, name), f"{entry.id!r} has no share of {name!r}"
    if abs((total := math.fsum(entry.ratios.values())) - 1) > _ROUNDING:
        yield (*keys, "ratios"), f"the shares of {entry.id!r} sum to {total:.6g}, not to 1"
    if used and used <= names.additives:
        yield (*keys, "ratios"), f"{entry.id!r} uses only additives, and treats no waste"


def _size_faults(
    head: PlantEntry | None, substances: int, reactions: Collection[ReactionEntry]
) -> _Faults:
    if substances * len(reactions) > _MOST_SHARES:
        size = f"{len(reactions):,} reactions times {substances:,} containers and additives"
        yield ("reactions",), f"{size} is too many; the limit is {_MOST_SHARES:,}"
    if head is not None:
        parts = max((sum(map(bool, entry.ratios.values())) for entry in reactions), default=0)
        factors = {"max_rounds": head.titration.max_rounds, "the substances of a reaction": parts}
        for what, factor in factors.items():
            if head.titration.per_round * factor > _MOST_TITRATIONS:
                cause = f"per_round times {what} is too large; the limit is {_MOST_TITRATIONS:,}"
                yield ("titration",), cause


def _plant(
    head: PlantEntry,
    path: Path,
    containers: Mapping[int, ContainerEntry],
    additives: Mapping[int, AdditiveEntry],
    reactors: Mapping[int, ReactorEntry],
    reactions: Mapping[int, ReactionEntry],
) -> WastePlant:
    bought = tuple(entry.id for entry in additives.values())
    substances = (*(entry.id for entry in containers.values()), *bought)
    positions = {entry.id: at for at, entry in reactors.items()}
    weights = head.heuristic
    return WastePlant(
        name=head.name or path.stem,
        containers=tuple(map(_container, containers.values())),
        additives=bought,
        reactors=tuple(Reactor(r.id, r.min_l, r.max_l, r.first_h) for r in reactors.values()),
        reactions=tuple(
            Reaction(
                entry.id,
                positions[entry.reactor],
                tuple(entry.ratios.get(name, 0.0) for name in substances),
                tuple(entry.min_amounts_l.get(name, 0.0) for name in substances),
            )
            for entry in reactions.values()
        ),
        analyser=Analyser(**head.titration.model_dump()),
        weights=Weights(
            weights.additive_weight,
            weights.normal_weight,
            weights.urgent_base,
            weights.urgent_floor,
        ),
        high_level_fraction=head.plc.high_level_fraction,
        reply_timeout=head.plc.reply_timeout_s,
    )


def _container(entry: ContainerEntry) -> Container:
    return Container(
        id=entry.id,
        capacity=entry.capacity_l,
        activation=entry.activation_l,
        initial=entry.initial_l,
        inflow=entry.inflow.max_l,
        period=entry.inflow.period_h,
        first=entry.inflow.first_h,
        drift=Drift(entry.drift.amplitude, entry.drift.period_h, entry.drift.phase_h),
        description=entry.description,
    )
