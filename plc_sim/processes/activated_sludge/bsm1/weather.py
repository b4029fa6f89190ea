"""BSM1's three fortnights of weather: from the IWA's files, or generated."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hilgw.problems import InputError, Problem
from plc_sim.plants.activated_sludge import Influent, SludgeSettings, load_influent
from plc_sim.plants.activated_sludge.influent import in_turn
from plc_sim.plants.activated_sludge.states import FLOW, S_S

DAYS = 14.0

#: For each weather: its name in a file's, the generated second week, and how the IWA's file is
#: known: by the means of its flow and of the sum of its states after S_I.
_WEATHERS = {
    "dry": ("dry", "week", (18448.6, 383.66)),
    "rain": ("rain", "rain-week", (21319.9, 355.24)),
    "storm": ("sto?rm", "storm-week", (19746.0, 377.2)),
}
_TABLES = (".txt", ".csv", ".tsv", ".xlsx")


@dataclass(frozen=True, slots=True)
class Weather:
    influent: Influent
    #: A file's name, or "generated".
    source: str
    #: It is the IWA's file, for which results are published.
    is_iwa: bool = False


def generated() -> dict[str, Weather]:
    """As in the IWA's files, the first week of each is dry."""
    dry = _load("week")
    return {
        name: Weather(in_turn([dry, _load(week)]), "generated")
        for name, (_, week, _) in _WEATHERS.items()
    }


def read_folder(folder: Path) -> dict[str, Weather]:
    """Those that have a file there; the dry one must. Raises InputError with every fault."""
    try:
        files = sorted(
            path
            for path in folder.iterdir()
            if path.suffix.lower() in _TABLES and not path.name.startswith((".", "~$"))
        )
    except OSError as error:
        message = f"{error.strerror}; give the folder that holds Inf_dry_2006.txt and the others"
        raise InputError(Problem(message, folder)) from error
    weathers, problems = {}, []
    for name, (word, _, means) in _WEATHERS.items():
        found = [path for path in files if re.search(word, path.stem, re.IGNORECASE)]
        if len(found) > 1:
            names = ", ".join(path.name for path in found)
            problems.append(Problem(f"has several files for {name} weather: {names}", folder))
        elif found:
            try:
                weathers[name] = _read(found[0], means)
            except InputError as error:
                problems += error.problems
        elif name == "dry":
            problems.append(Problem("has no table with 'dry' in its name to start from", folder))
    if problems:
        raise InputError(*problems)
    return weathers


def _read(path: Path, iwa_means: tuple[float, float]) -> Weather:
    influent = _load(str(path))
    if abs(influent.days[-1] - DAYS) > 1e-3:
        message = f"covers {influent.days[-1]:g} days, but the protocol needs {DAYS:g}"
        raise InputError(Problem(message, path))
    mean = influent.table.mean(axis=0)
    means = mean[FLOW], mean[S_S:FLOW].sum()
    return Weather(influent, path.name, bool(np.allclose(means, iwa_means, rtol=1e-4)))


def _load(influent: str) -> Influent:
    return load_influent(SludgeSettings(layout="bsm1", influent=influent))
