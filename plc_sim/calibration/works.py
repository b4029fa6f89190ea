"""A plant file together with its record, which is split into the days to fit and those to judge."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hilgw.files.document import Document
from hilgw.problems import InputError, Problem
from plc_sim.benchmarks.plant_file import plant_keys
from plc_sim.calibration.history import FEWEST_DAYS, History, Request, read_history
from plc_sim.calibration.operation import operation, rounded
from plc_sim.calibration.plausibility import check_blower_energy, check_file
from plc_sim.catalogue.model_keys import read_model_file
from plc_sim.plants.activated_sludge.influent import GENERATED, load_influent
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY
from plc_sim.plants.activated_sludge.settings import MeteredSettings, SludgeSettings
from plc_sim.plants.activated_sludge.states import STATES

#: By default, this share of the record is held out at its end.
_HELD_OUT = 0.25


@dataclass(frozen=True, slots=True, eq=False)
class Works:
    file: Document
    #: The file's own. One that names an influent file has that file's usual water.
    keys: dict[str, Any]
    history: History

    def plant(self, more: dict[str, Any]) -> SludgeSettings:
        """With these keys over the file's. Raises InputError."""
        keys, problems = self.keys | more, list[Problem]()
        if "return_sludge" in more:
            keys.pop("return_ratio", None)
        if plant := self.file.validate(MeteredSettings, (), problems, keys):
            return plant
        why = f", by the record {self.history.path.name}"
        raise InputError(*(Problem(it.message + why, it.file, it.line) for it in problems))

    def operation(self, rows: range) -> dict[str, Any]:
        """The keys that these rows of the record give outright. Raises InputError."""
        grid, history = self.history.grid.part(rows), self.history
        for name, values in grid.signals.items():
            if not np.isfinite(values).any():
                advice = "leave it out, or choose other days with --from and --until"
                cause = f"has no reading in {history.span(rows)}, which are fitted; {advice}"
                raise InputError(self.file.problem(("history", name), cause))
        keys = operation(self.plant({}), self.keys, grid)
        if "blower_energy" in keys:
            check_blower_energy(self.file, keys["blower_energy"])
        return keys

    def split(self, until: str | None = None) -> tuple[range, range]:
        """The rows to fit, and those after them. Raises InputError."""
        rows = self.history.grid.rows
        if until is None:
            days = max(round(_HELD_OUT * rows / ROWS_PER_DAY), 1)
            first_held = rows - days * ROWS_PER_DAY
        else:
            first_held = self.history.row_at("--until", until)
        if first_held < FEWEST_DAYS * ROWS_PER_DAY:
            begin = f"the record begins at {self.history.time_of(0)}"
            raise InputError(f"--until: {begin}, and a fit needs at least {FEWEST_DAYS} days of it")
        return range(first_held), range(first_held, rows)

    def split_as_fitted(self) -> tuple[range, range]:
        """The rows that the file was fitted to, and others. Of a new record, as `split`."""
        rows, fit = self.history.grid.rows, self.plant({}).fit
        fitted = range(0)
        if fit and (fit.until.endswith("d") != self.history.record.dated):
            try:
                fitted = range(*(self.history.row_at("fit", it) for it in (fit.start, fit.until)))
            except InputError as error:
                place = self.file.path, self.file.line(("fit",))
                raise InputError(Problem(str(error), *place)) from None
        if len(fitted) < ROWS_PER_DAY:
            return self.split()
        return fitted, max(range(fitted.stop, rows), range(fitted.start), key=len)


def open_works(plant_file: Path, request: Request) -> Works:
    """Raises InputError."""
    file, problems = read_model_file(plant_file), list[Problem]()
    keys = plant_keys(file)
    plant = file.validate(MeteredSettings, (), problems, keys)
    assert plant is not None
    check_file(file, plant)
    if plant.influent not in GENERATED and "composition" not in keys:
        water = np.median(load_influent(plant).table, axis=0)
        keys["composition"] = dict(zip(STATES, map(rounded, water), strict=False))
    return Works(file, keys, read_history(file, plant, request))
