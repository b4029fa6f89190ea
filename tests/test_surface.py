"""What a program written against a release may rely on: Python names, commands and routes.

`tests/data/released/surface.txt` has one line for each promise. A release may add promises, and
must keep every earlier one. To add today's to the file, run `python -m tests.test_surface`.
"""

import asyncio
import dataclasses
import enum
import inspect
import pkgutil
import tempfile
import tomllib
from pathlib import Path

import pydantic
from fastapi.routing import iter_route_contexts
from typer.main import get_command

import hilgw.protocols
import plc_sim.processes
from hilgw.api.app import create_app
from hilgw.runtime.recording.recorder import recording
from plc_sim import pytest_plugin
from plc_sim.plc.control import control_channel
from plc_sim.rig.rig import Rig
from tests.needs import ROOT
from tests.sites import pid_site, write_site

RELEASED = ROOT / "tests" / "data" / "released" / "surface.txt"

#: The names that the manual lists.
PUBLIC = {
    "plc_sim": "ClosedLoop Plant Score Scorer Signal Violation build_plant",
    "plc_sim.benchmarks.respirometry": "Prices Result RunError Study run_protocol",
    "hilgw.controllers": "Command CommandStatus Controller Decision Forecast Outcome Role Roles "
    "Step",
    "hilgw.settings": "Duration NonNegative Number Positive PositiveDuration Settings offered",
    "hilgw.amounts": "measured_in",
    "hilgw.problems": "InputError",
    "hilgw.protocols": " ".join(hilgw.protocols.__all__),
    "plc_sim.processes": " ".join(plc_sim.processes.__all__),
}
#: Classes of which the manual lists only some members.
ONLY = {
    "Result": "figures",
    "Loop": "name roles parameters period setpoint limits",
    "LoopTrial": "take_control go_fast do kill_gateway run becomes stays falls_back judge "
    "leave_untested read is_in remote plant speed moment figure",
}
#: What can be reached from a public name, but is said in the manual not to be public.
EXCEPT = ("hilgw.protocols.Driver.security", "entry point plc_sim.protocols")
PLAIN = (bool, int, float, str, tuple, type(None))


def calling(name, function):
    """A line for each argument, and one for those that a caller must give."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    required = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    yield f"{name}() requires: {' '.join(required) or 'nothing'}"
    for place, p in enumerate(parameters):
        how = f"at place {place}" if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.description
        default = f" = {p.default!r}" if isinstance(p.default, PLAIN) else ""
        yield f"{name}() takes {p.name}{default}, {how}"


def members(name, owner, only=None):
    declared = {*vars(owner), *inspect.get_annotations(owner)}
    for member in only or sorted(m for m in declared if not m.startswith("_")):
        yield f"{name}.{member}"
        if inspect.isroutine(found := getattr(owner, member, None)):
            yield from calling(f"{name}.{member}", found)


def described(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from calling(name, thing)
    elif not inspect.isclass(thing):
        return
    elif issubclass(thing, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value!r}" for member in thing)
    elif issubclass(thing, Exception):
        yield f"{name} is an exception"
    elif issubclass(thing, pydantic.BaseModel):
        required = [key for key, field in thing.model_fields.items() if field.is_required()]
        yield f"{name}() requires: {' '.join(required) or 'nothing'}"
        yield from (f"{name}.{key}" for key in thing.model_fields)
    elif only := ONLY.get(thing.__name__):
        yield from members(name, thing, only.split())
    else:
        if inspect.isabstract(thing):
            yield f"{name} has a subclass define: {' '.join(sorted(thing.__abstractmethods__))}"
        if dataclasses.is_dataclass(thing) or "__init__" in vars(thing):
            yield from calling(name, thing)
        yield from members(name, thing)


def python_names(folder):
    for module, names in PUBLIC.items():
        for name in names.split():
            yield from described(f"{module}.{name}", pkgutil.resolve_name(f"{module}:{name}"))

    plant = plc_sim.build_plant("activated-sludge", influent="constant")
    for member in ("signals", "elapsed", "reset", "concentrations", "effluent"):
        if callable(found := getattr(plant, member)):
            yield from calling(f"activated-sludge.{member}", found)
        yield f"activated-sludge.{member}"
    loop = plc_sim.ClosedLoop(
        plant, "respiration", period=900, setpoint=25, signals={"rate": "respirometer"}
    )
    yield from (f"plc_sim.ClosedLoop.{a}" for a in ("setpoint", "decision") if hasattr(loop, a))

    fixture = inspect.unwrap(pytest_plugin.plc_rig)()
    start = next(fixture)
    yield from calling("plc_rig", start)
    rig = start(write_site(folder), sockets=False)
    yield from members("plc_rig()", type(rig))
    yield from (f"plc_rig().loop() has {key}" for key in rig.loop("level"))
    fixture.close()


def command_lines(words, command):
    yield f"$ {words}"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    needed = [p.opts[0] for p in command.params if p.required]
    yield f"$ {words} requires: {' '.join(needed) or 'nothing'}"
    for p in command.params:
        place = [f"{p.name} at place {arguments.index(p)}"] if p in arguments else []
        for spelling in place or (*p.opts, *p.secondary_opts):
            yield f"$ {words} {spelling}{'' if place or p.is_flag else ' VALUE'}"
            if p.multiple or p.nargs == -1:
                yield f"$ {words} {spelling} may be repeated"
            if isinstance(kind := p.type_descriptor.annotation, enum.EnumType):
                yield from (f"$ {words} {spelling} {choice.value}" for choice in kind)
    for name, child in getattr(command, "commands", {}).items():
        yield from command_lines(f"{words} {name}", child)


def entry_points():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    for group, entries in {"scripts": project["scripts"], **project["entry-points"]}.items():
        for name, target in entries.items():
            assert pkgutil.resolve_name(target)
            yield f"entry point {group}: {name}"
    yield from (f"extra {name}" for name in project["optional-dependencies"])
    for name, app in (("hilgw", "hilgw.cli.app:app"), ("plc-sim", "plc_sim.cli:app")):
        yield from command_lines(name, get_command(pkgutil.resolve_name(app)))


async def routes(folder):
    async with (
        Rig(pid_site(folder), sockets=False) as rig,
        recording(rig.gateway, folder / "history.db") as history,
        control_channel(rig.emulator) as emulator,
    ):
        app = create_app(rig.gateway, [], on_loopback=True, history=history, emulator=emulator)
    lines = [f"{m} {r.path_format}" for r in iter_route_contexts(app.routes) for m in r.methods]
    document = app.openapi()
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            keys = [p["name"] for p in route.get("parameters", ()) if p["in"] == "query"]
            body = route.get("requestBody", {}).get("content", {}).get("application/json", {})
            fields = body.get("schema", {}).get("properties", ())
            lines += (f"{method.upper()} {path}?{key}=" for key in keys)
            lines += (f"{method.upper()} {path} takes {field}" for field in fields)
    for name, schema in document["components"]["schemas"].items():
        lines += (f"reply {name} has {key}" for key in schema.get("properties", ()))
    return lines


def surface(folder):
    found = (*python_names(folder), *entry_points(), *asyncio.run(routes(folder)))
    return {line for line in found if not line.startswith(EXCEPT)}


def test_every_released_promise_is_kept(tmp_path):
    promised = set(RELEASED.read_text("utf-8").splitlines())
    assert len(promised) > 500
    assert sorted(promised - surface(tmp_path)) == []


def test_a_change_that_breaks_callers_would_be_found():
    def released(site, speed=None): ...
    def extended(site, speed=None, *, seed=0): ...
    def reordered(site, seed=0, speed=None): ...
    def demanding(site, speed=None, *, seed): ...
    def renamed(site, pace=None): ...

    promised = set(calling("f", released))
    kept = [promised <= set(calling("f", f)) for f in (extended, reordered, demanding, renamed)]
    assert kept == [True, False, False, False]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        earlier = RELEASED.read_text("utf-8").splitlines() if RELEASED.exists() else []
        lines = sorted({*earlier, *surface(Path(scratch))})
    RELEASED.write_text("\n".join(lines) + "\n", "utf-8")
