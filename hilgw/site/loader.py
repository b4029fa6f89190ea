"""Reads a site file and its tag lists, and reports every fault at once."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from hilgw.collector import collections_paused
from hilgw.controllers.pid_law import Tuning
from hilgw.controllers.registry import find_controller, is_foreign
from hilgw.files.toml import TomlFile
from hilgw.files.validation import Keys
from hilgw.links.endpoint import Device, Endpoint
from hilgw.links.factory import driver_of, parse_any_address, parse_url
from hilgw.problems import InputError, Problem, rationed_hints, stop_if_too_many, suggest
from hilgw.settings import Files, Settings, format_duration
from hilgw.site.api import check_api, parse_listen
from hilgw.site.binding import Binder
from hilgw.site.calcs import MOST_CALCS, CalcTable, build_calcs
from hilgw.site.cascades import find_cascades, slave_named
from hilgw.site.checks import bind_checks
from hilgw.site.cross_checks import cross_check
from hilgw.site.devices import build_device, clashes, common_keys
from hilgw.site.listening import check_served
from hilgw.site.model import CALC, Binding, Calc, FarInput, Loop, Plc, Scada, Site, Slave
from hilgw.site.parameter_limits import bind_parameter_limits
from hilgw.site.schema import NO_MANUAL, LoopTable, Mode, PlcTable, SiteTable
from hilgw.site.sources import Sources
from hilgw.tags.loading import load_tags
from hilgw.tags.rows import TagList
from hilgw.tags.tag import Order, TagTable
from hilgw.tags.taglist import AddressParser

S = TypeVar("S", bound=Settings)

_NO_INTEGRAL = (
    "with no ti, the output stays where it is when the set point passes to another source; give "
    "the loop integral action"
)
_LONGEST_SCAN = 120.0
_MOST_PLCS = 5000
#: Over the whole site. A file counts for each table that names it.
_MOST_TAGS = _MOST_ROLES = 1_000_000
_NAME = re.compile(r"\w[\w .-]*")


@collections_paused()
@rationed_hints()
def load_site(path: Path) -> Site:
    """Raises InputError. Nothing is connected to, and no name is looked up."""
    loader = _Loader(TomlFile.read(path / "site.toml" if path.is_dir() else path))
    try:
        site = loader.load()
        if loader.problems:
            raise InputError(*dict.fromkeys(loader.problems))
    except InputError as error:
        raise InputError(*sorted(dict.fromkeys(error.problems), key=loader.position)) from None
    return site


@dataclass
class _Loader:
    file: TomlFile
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    #: Keys whose values were refused. What depends on them is not checked.
    faulty: set[tuple[str, ...]] = field(default_factory=set)
    refused_tags: dict[str, dict[str, list[Problem]]] = field(default_factory=dict)
    #: A file is read once, however many tables name it.
    tag_lists: dict[tuple[str, Order | None, AddressParser], TagList] = field(default_factory=dict)
    named_files: dict[object, Any] = field(default_factory=dict)
    totals: Counter[str] = field(default_factory=Counter)

    def position(self, problem: Problem) -> tuple[bool, str, int]:
        return problem.file != self.file.path, str(problem.file), problem.line or 0

    def load(self) -> Site:
        top = self._table(SiteTable, (), self.file.data, {"plc": {}}) or SiteTable(plc={})
        if not top.plc and ("plc",) not in self.faulty:
            self._fault(("plc",), "a site needs at least one [plc.NAME] table")
        self._count(("plc",), "PLCs", len(top.plc), _MOST_PLCS)
        for kind in ("plc", "loop", "calc", "notify"):
            for name in getattr(top, kind):
                if not _NAME.fullmatch(name):
                    self._fault((kind, name), "a name may hold letters, digits, spaces and _ . -")
        certificates = self.file.path.parent / top.certificates
        plcs = {
            name: plc
            for name, data in top.plc.items()
            if (plc := self._plc(name, data, certificates))
        }
        calcs: dict[str, Calc] = {}
        sources = Sources(plcs, calcs, top.plc, top.calc, self._is_refused)
        self._calcs(top.calc, sources, calcs)
        loops = self._loops(top.loop, sources)
        for name in top.emulate:
            if top.plc and name not in top.plc:
                self._fault(("emulate", name), f"is no PLC of this site{suggest(name, top.plc)}")
        self._check_ownership(plcs, loops)
        self._check_neighbours(plcs)
        self._check_listeners(plcs, loops)
        check_api(top.api, self.file, self.problems, self.warnings)
        site = Site(
            name=top.name or self.file.path.resolve().parent.name,
            listen=parse_listen(top.api.listen),
            plcs=plcs,
            loops=loops,
            warnings=tuple(self.warnings),
            source=self.file,
            certificates=certificates,
            scada=Scada(parse_url(top.scada.listen), top.scada.anonymous_read)
            if top.scada
            else None,
            api=top.api,
            history=top.history,
            alarms=top.alarms,
            mqtt=top.mqtt,
            notify=top.notify,
            calcs=calcs,
            timezone=ZoneInfo(top.timezone) if top.timezone else None,
        )
        if not self.problems:  # or a refused loop or tag would be reported as missing too
            for keys, message in cross_check(site):
                self._fault(keys, message)
        return site

    def _fault(self, keys: Keys, message: str) -> None:
        self.problems.append(self.file.problem(keys, message))
        stop_if_too_many(self.problems)

    def _warn(self, keys: Keys, message: str) -> None:
        self.warnings.append(self.file.problem(keys, message))

    def _is_refused(self, plc: str, tag: str) -> bool:
        """An import can spare a row with a fault, unless something needs its tag."""
        self.problems += self.refused_tags[plc].get(tag, ())
        stop_if_too_many(self.problems)
        return tag in self.refused_tags[plc]

    def _count(self, keys: tuple[str, ...], what: str, more: int, most: int) -> None:
        """Raises InputError once the site has too many."""
        self.totals[what] += more
        if self.totals[what] > most:
            cause = f"the site has too many {what}; the limit is {most:,}"
            raise InputError(*self.problems, self.file.problem(keys, cause))

    def _sound(self, keys: tuple[str, ...], *names: str) -> bool:
        return not any((*keys, name) in self.faulty for name in names)

    def _table(
        self,
        model: type[S],
        keys: tuple[str, ...],
        data: dict[str, Any],
        stand_ins: Mapping[str, Any],
    ) -> S | None:
        """The table; or, after reporting its faults, what is sound of it, so that checks go on."""
        if table := self.file.validate(model, keys, self.problems, data):
            return table
        try:
            return model.model_validate(data)
        except ValidationError as error:
            bad = {
                str(fault["loc"][0]) for fault in error.errors(include_url=False) if fault["loc"]
            }
        self.faulty |= {(*keys, name) for name in bad}
        try:
            return model.model_validate({**stand_ins, **{k: data[k] for k in data if k not in bad}})
        except ValidationError:
            return None

    def _plc(self, name: str, data: dict[str, Any], certificates: Path) -> Plc | None:
        keys = ("plc", name)
        table = self._table(PlcTable, keys, common_keys(data), {})
        folder = self.file.path.parent
        device = build_device(
            name, table, data, folder, certificates, lambda at, why: self._fault((*keys, *at), why)
        )
        if table is None:
            return None
        parse = driver_of(device).parse_address if device else parse_any_address
        if device is None:  # A stand-in, so that the PLC's tags and loops are still checked.
            self.faulty.add((*keys, "url"))
            device = Device(Endpoint("", "", 0), Settings())
        if table.scan > _LONGEST_SCAN:
            self._fault((*keys, "scan"), "must be at most 2min, or the PLC may drop the idle link")
        least = 3 * table.scan + table.timeout
        if self._sound(keys, "scan", "timeout", "watchdog") and table.watchdog <= least + 1e-9:
            self._fault(
                (*keys, "watchdog"),
                f"{format_duration(table.watchdog)} must exceed three scans plus the timeout "
                f"({format_duration(least)}), or one late reply would trip it",
            )
        if table.stale and self._sound(keys, "scan") and table.stale < 2 * table.scan:
            self._fault((*keys, "stale"), "must be at least two scans")

        path = folder / table.tags
        if not os.path.isfile(path):  # noqa: PTH113 (Path raises on a name that is too long)
            self._fault((*keys, "tags"), f"there is no file {str(path)!r}")
            return None
        order = table.order if "order" in table.model_fields_set else None
        found = self._tag_list(path, order, parse)
        tags, self.refused_tags[name] = found.tags, found.refused
        self._count((*keys, "tags"), "tags", len(tags) + len(found.refused), _MOST_TAGS)
        if not tags:
            return None
        if self._sound(keys, "url"):
            self._check_tags(name, device, tags)
        stale = table.stale or max(least, 2 * table.timeout)
        beat = table.heartbeat
        if beat is not None and beat not in tags.index and not self._is_refused(name, beat):
            self._fault(
                (*keys, "heartbeat"), f"there is no tag {beat!r}{suggest(beat, tags.index)}"
            )
        index = tags.index.get(beat or "")
        return Plc(name, device, tags, table.scan, table.timeout, stale, table.watchdog, index)

    def _tag_list(self, path: Path, order: Order | None, parse: AddressParser) -> TagList:
        key = os.path.realpath(path), order, parse
        if key not in self.tag_lists:
            self.tag_lists[key] = found = load_tags(path, order, parse=parse)
            self.problems += found.errors
            self.warnings += found.warnings
            stop_if_too_many(self.problems)
        return self.tag_lists[key]

    def _check_tags(self, name: str, device: Device[Any], tags: TagTable) -> None:
        driver = driver_of(device)
        if not any(isinstance(tag.address, driver.address_type) for tag in tags):
            cause = f"every tag has {tags[0].address.noun}, which does not fit the url"
            self._fault(("plc", name, "tags"), cause)
            return
        for tag in tags:
            if isinstance(tag.address, driver.address_type):
                causes = driver.check_tag(device, tag)
            else:
                causes = [f"has {tag.address.noun}, and PLC {name!r} is at {device.endpoint}"]
            for cause in causes:
                self.problems.append(Problem(f"tag {tag.name!r} {cause}", tags.file, tag.line))
                stop_if_too_many(self.problems)

    def _calcs(
        self, declared: Mapping[str, dict[str, Any]], sources: Sources, into: dict[str, Calc]
    ) -> None:
        self._count(("calc",), "calculations", len(declared), MOST_CALCS)
        if declared and CALC in sources.declared_plcs:
            self._fault(("plc", CALC), "in a site with calculations, no PLC may have this name")
        tables = {
            name: table
            for name, data in declared.items()
            if (table := self.file.validate(CalcTable, ("calc", name), self.problems, data))
        }
        build_calcs(
            tables,
            sources,
            into,
            fault=lambda below, text: self._fault(("calc", *below), text),
            warn=lambda below, text: self._warn(("calc", *below), text),
        )

    def _loops(self, declared: Mapping[str, dict[str, Any]], sources: Sources) -> dict[str, Loop]:
        stand_ins = {"controller": "", "plc": "", "period": "1d", "signals": {}}
        tables = {}
        for name, data in declared.items():
            usable = stand_ins if "plc" in data else stand_ins | {"plc": None}
            if table := self._table(LoopTable, ("loop", name), data, usable):
                tables[name] = table
        cascades = find_cascades(tables, sources, lambda at, why: self._fault(("loop", *at), why))
        loops: dict[str, Loop] = {}
        for name in cascades.order:
            if loop := self._loop(name, tables[name], sources, loops, declared):
                loops[name] = loop = replace(loop, master=cascades.masters.get(name, ""))
                tuning = loop.parameters
                if loop.setpoint_sources and isinstance(tuning, Tuning) and not tuning.ti:
                    self._warn(("loop", name, "parameters"), _NO_INTEGRAL)
        return {name: loops[name] for name in declared if name in loops}

    def _loop(
        self,
        name: str,
        table: LoopTable,
        sources: Sources,
        loops: Mapping[str, Loop],
        declared: Mapping[str, dict[str, Any]],
    ) -> Loop | None:
        """`loops` are those that are built so far, of all that are `declared`."""
        keys, data = ("loop", name), declared[name]
        plc = self._host(keys, table, sources, loops)
        if not self._sound(keys, "controller"):
            return None
        try:
            controller = find_controller(table.controller)
        except LookupError as error:
            self._fault((*keys, "controller"), str(error))
            return None
        model = controller.Parameters
        files = Files(self.file.path.parent, self.named_files)
        parameters = self.file.validate(
            model, (*keys, "parameters"), self.problems, table.parameters, files
        )
        files.sealed = True
        if table.period > controller.longest_period and self._sound(keys, "period"):
            longest = format_duration(controller.longest_period)
            self._fault((*keys, "period"), f"must be at most {longest} for this controller")
        try:
            # With faulty parameters the roles may still follow, and their faults be found too.
            roles = controller.roles(parameters or model.model_construct(**table.parameters))
        except Exception as error:
            if parameters:
                self._fault((*keys, "parameters"), f"the controller gave no roles: {error}")
            return None
        declares = len(roles.inputs) + len(roles.outputs) + len(roles.arguments)
        self._count(keys, "roles in its loops", declares, _MOST_ROLES)
        if table.mode is Mode.MANUAL and not roles.outputs:
            self._fault((*keys, "mode"), NO_MANUAL)
        if roles.setpoint and "setpoint" not in data:
            self._fault(keys, f"needs a setpoint ({roles.setpoint.description})")
        if (plc is None and table.plc is not None) or not self._sound(keys, "signals", "plc"):
            return None

        if plc and self._sound(("plc", plc.name), "scan"):
            if table.period < plc.scan:
                self._fault((*keys, "period"), "must not be shorter than the PLC's scan")
            for key in ("hold", "deadline"):
                if getattr(table, key) < 3 * plc.scan and self._sound(keys, key):
                    self._fault((*keys, key), "must be at least three scans")
        binder = Binder(
            table,
            roles,
            sources,
            loops,
            declared,
            fault=lambda below, text: self._fault((*keys, *below), text),
            warn=lambda below, text: self._warn((*keys, *below), text),
        )
        signals = binder.bind()
        setpoint, setpoint_unit, setpoint_limits = binder.setpoint(signals)
        loop = Loop(
            name=name,
            plc=plc.name if plc else "",
            controller_name=table.controller,
            controller=controller,
            parameters=parameters or Settings(),
            parameter_table=table.parameters,
            parameter_limits=bind_parameter_limits(table, roles, model, parameters, binder.fault),
            files=files,
            roles=roles,
            signals={role: b for role, b in signals.items() if isinstance(b, Binding)},
            far={role: b for role, b in signals.items() if isinstance(b, FarInput)},
            slaves={role: b for role, b in signals.items() if isinstance(b, Slave)},
            setpoint_from=binder.setpoint_from(setpoint_unit, setpoint_limits),
            checks=bind_checks(table, roles, signals, setpoint, binder.fault),
            period=table.period,
            mode=table.mode,
            setpoint=setpoint,
            setpoint_unit=setpoint_unit,
            setpoint_limits=setpoint_limits,
            hold=table.hold,
            maintenance_limit=table.maintenance_limit,
            resume_automatically=table.resume == "auto",
            deadline=table.deadline,
            unsupervised=table.unsupervised,
            isolate=is_foreign(table.controller) if table.isolate is None else table.isolate,
            memory_limit=table.memory_limit,
        )
        complete = parameters and all(role.name in signals for role in roles.outputs)
        if complete and (misfit := controller.misfit(parameters, loop.limits)):
            self._fault((*keys, "parameters"), misfit)
        if complete and (warning := controller.wiring_warning(parameters, table.signals)):
            self._warn((*keys, "signals"), warning)
        return loop

    def _host(
        self, keys: tuple[str, ...], table: LoopTable, sources: Sources, loops: Mapping[str, Loop]
    ) -> Plc | None:
        """The PLC at whose scans a loop runs."""
        plcs = sources.declared_plcs
        if table.plc is not None:
            if plcs and self._sound(keys, "plc") and table.plc not in plcs:
                hint = suggest(table.plc, plcs)
                self._fault((*keys, "plc"), f"there is no PLC {table.plc!r}{hint}")
            return sources.plcs.get(table.plc)
        named = (slave_named(text, None, sources) for text in table.signals.values())
        slaves = [name for name in named if name is not None]
        if not slaves:
            self._fault((*keys, "plc"), "is required, unless the loop's output is loop:NAME")
            self.faulty.add((*keys, "plc"))
        return sources.plcs.get(loops[slaves[0]].plc) if slaves and slaves[0] in loops else None

    def _check_ownership(self, plcs: Mapping[str, Plc], loops: Mapping[str, Loop]) -> None:
        owners: dict[tuple[str, int], str] = {}
        for loop in loops.values():
            for role, binding in loop.signals.items():
                if binding.written or role == "remote":
                    owner = owners.setdefault((loop.plc, binding.index), loop.name)
                    if owner != loop.name:
                        self._fault(
                            ("loop", loop.name, "signals", role),
                            f"{binding.tag.name!r} already belongs to loop {owner!r}",
                        )
                if binding.written and binding.index == plcs[loop.plc].heartbeat:
                    self._fault(
                        ("plc", loop.plc, "heartbeat"),
                        f"{binding.tag.name!r} is written by loop {loop.name!r}; name a tag that "
                        "the PLC's own program changes",
                    )

    def _check_neighbours(self, plcs: Mapping[str, Plc]) -> None:
        sound = [plc for plc in plcs.values() if self._sound(("plc", plc.name), "url")]
        for name, key, message in clashes(sound):
            self._fault(("plc", name, key), message)

    def _check_listeners(self, plcs: Mapping[str, Plc], loops: Mapping[str, Loop]) -> None:
        served: dict[str, list[Loop]] = {n: [] for n, plc in plcs.items() if plc.device.listens}
        for loop in loops.values():
            if loop.plc in served:
                served[loop.plc].append(loop)
        for name, its_loops in served.items():
            check_served(plcs[name], its_loops, self.file, self.problems, self.warnings)
            stop_if_too_many(self.problems)
