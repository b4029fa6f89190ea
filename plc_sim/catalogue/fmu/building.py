"""Builds a plant from an FMU and the keys of its table."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from hilgw.problems import InputError, suggest
from hilgw.settings import NonNegative, PositiveDuration, Settings, format_duration
from plc_sim.catalogue.fmu.child import Child
from plc_sim.catalogue.fmu.halving import Verdict, sound_step
from plc_sim.catalogue.fmu.plant import FmuPlant
from plc_sim.catalogue.fmu.variables import Setting, Variable, flattened
from plc_sim.catalogue.guard import ModelError
from plc_sim.catalogue.model_keys import ModelKeys

#: In seconds, unless the FMU or the user asks for another.
_USUAL_STEP = 1.0

#: Each trial of a step takes two processes, so it is made once and not for each acceptance case.
_verdicts: dict[object, Verdict] = {}


class FmuSettings(Settings):
    max_step: Annotated[PositiveDuration, Field(ge=1e-6)] | None = None
    """The longest step of plant time. The default is 1 s, halved until it passes the check."""
    step_tolerance: NonNegative = 0.02
    """How far the results may differ with half the step, as a share of their swing. 0 turns the
    check off."""
    timeout: PositiveDuration = 10.0
    """An FMU whose start or step takes more real time than this has hung."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Values for variables whose names are also keys of this table."""


def build_fmu(keys: ModelKeys, path: Path) -> FmuPlant:
    """A new instance, in a process of its own. Raises InputError."""
    if find_spec("fmpy") is None:
        advice = 'install hilgw with its extra fmi, as in pip install ".[fmi]"'
        raise keys.error(("model",), f"an FMU needs the package FMPy; {advice}")
    own = {key: value for key, value in keys.values.items() if key in FmuSettings.model_fields}
    settings = keys.validate(FmuSettings, own)
    try:
        child = Child(path, settings.timeout)
        try:
            return _started(keys, path, settings, child)
        except BaseException:
            child.close()
            raise
    except ModelError as error:
        raise keys.error(("model",), f"plant {keys.name!r} failed to start: {error}") from error


def _started(keys: ModelKeys, path: Path, settings: FmuSettings, child: Child) -> FmuPlant:
    description, wired = child.open(), keys.wired()
    variables = {each["name"]: Variable(**each) for each in description["variables"]}
    signals = [
        each
        for each in variables.values()
        if each.is_number and (each.causality in ("input", "output") or each.name in wired)
    ]
    if not signals:
        raise ModelError(f"{path.name} has no input or output that is a number")
    values, fixed = _values(keys, variables), description["fixed_step"]
    step = settings.max_step or (description["own_step"] if fixed else 0) or _USUAL_STEP
    # First, so that an FMU that cannot start says so before any trial.
    plant = FmuPlant(child, signals, values, step, fixed_step=fixed)
    if not settings.step_tolerance:
        return plant

    def another(step: float) -> FmuPlant:
        other = Child(path, settings.timeout)
        try:
            other.open()
            return FmuPlant(other, signals, values, step, fixed_step=fixed)
        except BaseException:
            other.close()
            raise

    sensors = [each.name for each in signals if each.is_float and each.causality != "input"]
    stat = path.stat()
    case = (path, stat.st_mtime_ns, stat.st_size, *values, *sensors, step, settings.step_tolerance)
    if case not in _verdicts:
        _verdicts[case] = sound_step(another, sensors, step, settings.step_tolerance)
    verdict = _verdicts[case]
    if verdict.step is None or (settings.max_step and verdict.fault):
        advice = "no shorter step helps; if its results are noisy by design, set step_tolerance = 0"
        if verdict.step:
            advice = f'set max_step = "{format_duration(verdict.step)}" or less'
        fault = f"a step of {format_duration(step)} is too long for {path.name}: {verdict.fault}"
        raise keys.error(("max_step" if settings.max_step else "model",), f"{fault}; {advice}")
    plant.step = verdict.step
    return plant


def _values(keys: ModelKeys, variables: Mapping[str, Variable]) -> list[Setting]:
    """What the table's other keys set. Raises InputError with every fault."""
    others = {
        key: value for key, value in keys.values.items() if key not in FmuSettings.model_fields
    }
    given = [(place, place, value) for place, value in flattened(others)]
    given += [
        (("parameters", *place), place, value)
        for place, value in flattened(keys.values.get("parameters", {}))
    ]
    settable = [name for name, each in variables.items() if each.is_settable]
    values, problems = [], []
    for place, parts, value in given:
        variable = variables.get(name := ".".join(map(str, parts)))
        if variable is None:
            hint = suggest(name, [*settable, *FmuSettings.model_fields])
            fault = f"unknown key: the FMU has no such parameter{hint}"
        elif not variable.is_settable:
            fault = f"the FMU does not let this variable be set{suggest(name, settable)}"
        elif not (fault := variable.fault(value)):
            values.append((variable.type, variable.reference, value))
            continue
        problems.append(keys.problem(place, fault))
    if problems:
        raise InputError(*problems)
    return values
