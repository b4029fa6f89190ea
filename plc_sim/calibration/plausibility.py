"""Leaves out the readings that cannot be true, and refuses a record that contradicts its plant."""

from collections.abc import Collection, Iterator

import numpy as np

from hilgw.files.document import Document
from hilgw.problems import InputError
from plc_sim.calibration.grid import LONG_GAP, Grid
from plc_sim.calibration.operation import states_aeration
from plc_sim.calibration.replica import PUMPS, kind_of, tank_of
from plc_sim.calibration.sewage import total
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import COD, Array
from plc_sim.plants.activated_sludge.temperature import COLDEST, WARMEST

#: What a working instrument can read, by the kind of signal or by its name.
_POSSIBLE = {
    "do": (-0.5, 15.0),
    "ammonium": (-1.0, 200.0),
    "nitrate": (-1.0, 200.0),
    "mlss": (100.0, 30_000.0),
    "temperature": (COLDEST + 0.5, WARMEST),
    "influent_ammonium": (0.5, 2000.0),
    "influent_cod": (10.0, 30_000.0),
}
#: Any other signal is a flow or a power, which is possible up to so many times its usual peak.
_MOST_OF_PEAK = 20.0
#: A reading that stands still for so many rows may be stuck.
_STUCK = ROWS_PER_DAY // 2
#: In hours: the time that the water can take to pass the tanks.
_RETENTION = 1.0, 120.0
#: A pump's recorded mean and the plant file's figure may differ by this factor.
_AGREES = 3.0
#: In kWh for each Nm3.
_BLOWER_ENERGY = 0.004, 0.25


def possible(name: str, values: Array) -> tuple[Array, str]:
    """With NaN for a value such as 327.67, and a warning. Raises ValueError if most are such."""
    peak = float(np.nanquantile(np.abs(values), 0.998 if name in PUMPS else 0.95))
    otherwise = -0.05 * peak, _MOST_OF_PEAK * peak or np.inf
    low, high = _POSSIBLE.get(name) or _POSSIBLE.get(kind_of(name), otherwise)
    wrong = (values < low) | (values > high)
    span = f"outside {low:.4g} to {high:.4g}"
    if wrong.sum() > np.isfinite(values).sum() / 2:
        usual = f"{np.nanmedian(values):.4g}"
        raise ValueError(f"is mostly about {usual}, which is {span}; give its unit in [history]")
    if not wrong.any():
        return values, ""
    said = f"left out {wrong.sum()} of its values, such as {values[wrong][0]:g}, as they are {span}"
    return np.where(wrong, np.nan, values), said


def drop_stuck(name: str, means: Array) -> int:
    """Empties the rows in which an instrument stands still, and returns their number."""
    kind = kind_of(name)
    if not np.isfinite(means).any() or (kind in ("", "mlss") and name != "influent_flow"):
        return 0
    runs = list(_runs(means))
    lowest, usual = np.nanquantile(means, [0.02, 0.5])
    if kind in ("ammonium", "nitrate"):  # which may well be used up
        runs = [run for run in runs if means[run][0] > max(lowest, 0.3)]
    elif sum(len(means[run]) for run in runs) > len(means) / 3:  # it is held, or coarse
        runs = []
    elif kind == "do":  # a good loop may hold it still
        runs = [run for run in runs if abs(means[run][0] - usual) > 0.3]
    for run in runs:
        means[run] = np.nan
    return sum(len(means[run]) for run in runs)


def _runs(values: Array) -> Iterator[slice]:
    edges = np.flatnonzero(~(np.abs(np.diff(values, prepend=np.nan, append=np.nan)) < 1e-7))
    long = np.flatnonzero(np.diff(edges) >= _STUCK)
    return map(slice, edges[long].tolist(), edges[long + 1].tolist())


def check_file(file: Document, plant: SludgeSettings) -> None:
    """What a fit must be told, since a default would pass for the truth. Raises InputError."""
    given, problems = file.data.keys() | plant.history.keys(), []
    if not {"layout", "volumes"} & given:
        raise InputError(file.problem((), "describes no tanks; give their `volumes`, in m3"))
    if not {"layout", "wastage"} & given:
        problems.append(file.problem(("wastage",), "is needed, in m3/d, as it sets the sludge age"))
    if not (states_aeration(given) or {"do", "air"} & {*map(kind_of, given)}):
        problems.append(file.problem(("oxygen",), "is needed, with each tank's set point or 0"))
    if not (plant.composition.S_NH and total(plant.composition, COD)):
        problems.append(file.problem(("composition",), "must have some ammonium and some COD"))
    if problems:
        raise InputError(*problems)


def check_record(file: Document, plant: SludgeSettings, grid: Grid) -> None:
    """A flow in m3/h that passes for m3/d would give a wrong saving. Raises InputError."""
    found = dict(_contradictions(file.data.keys(), plant, grid))
    if found:
        raise InputError(*(file.problem(("history", name), cause) for name, cause in found.items()))


def check_blower_energy(file: Document, energy: float) -> None:
    """Raises InputError."""
    if not _BLOWER_ENERGY[0] <= energy <= _BLOWER_ENERGY[1]:
        cause = f"gives {energy:.3g} kWh for each Nm3, and 0.02 to 0.04 is usual; check its unit"
        raise InputError(file.problem(("history", "blower_power"), cause))


def _contradictions(
    given: Collection[str], plant: SludgeSettings, grid: Grid
) -> Iterator[tuple[str, str]]:
    means = {name: float(np.nanmean(values)) for name, values in grid.signals.items()}
    flow = means["influent_flow"]
    hours = 24 * sum(plant.volumes) / max(flow, 1e-9)
    agrees = "flow" in given and 0.5 < flow / plant.flow < 2
    if not (agrees or _RETENTION[0] <= hours <= _RETENTION[1]):
        cause = f"at a mean of {flow:.5g} m3/d the water would stay {hours:.3g} hours in the tanks"
        advice = "check its unit and `volumes`, or confirm the flow with the key `flow`"
        yield "influent_flow", f"{cause}; {advice}"
    for name in filter(means.__contains__, PUMPS):
        stated = getattr(plant, name) if name in given or "layout" in given else 0.0
        if stated and not stated / _AGREES <= means[name] <= stated * _AGREES:
            cause = f"its mean is {means[name]:.4g} m3/d, but the plant's {name} is {stated:g}"
            yield name, f"{cause}; give its unit, or correct the key `{name}`"
    for name in means:
        tank = tank_of(name) if name.startswith("air_") else 0
        is_aerated = tank in plant.aerated and states_aeration(given)
        is_aerated |= name == "total_air" or means.get(f"do_{tank}", 0.0) > 1
        if is_aerated and not np.nanquantile(grid.signals[name], 0.9) > 0:
            yield name, "reads 0 although there is air; leave it out, as its meter seems to be dead"
        is_input = name == "influent_flow" or tank or name.startswith("do_")
        if is_input and grid.guessed(name).mean() > 0.5:
            hours = LONG_GAP * 24 / ROWS_PER_DAY
            advice = "export it more often" + ", or leave it out" * (name != "influent_flow")
            yield name, f"has gaps of over {hours:g} hours for most of the time; {advice}"
