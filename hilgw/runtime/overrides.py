"""A loop's mode, set point and parameters: the site file's, under what operators have changed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pydantic import ValidationError

from hilgw.files.validation import explain
from hilgw.problems import InputError
from hilgw.settings import Settings
from hilgw.site.model import Loop
from hilgw.site.schema import NO_MANUAL, Mode

_PARAMETER = "parameters."


@dataclass(frozen=True, slots=True)
class Configuration:
    """Keys are `mode`, `setpoint` and `parameters.NAME`; values are as JSON has them."""

    loop: Loop
    mode: Mode
    setpoint: float | None
    parameters: Settings

    @classmethod
    def from_file(cls, loop: Loop) -> Self:
        return cls(loop, loop.mode, loop.setpoint, loop.parameters)

    def values(self) -> dict[str, Any]:
        parameters = self.parameters.model_dump(mode="json")
        named = {_PARAMETER + name: value for name, value in parameters.items()}
        return {"mode": self.mode.value, "setpoint": self.setpoint, **named}

    def overrides(self) -> dict[str, dict[str, Any]]:
        file = self.from_file(self.loop).values()
        return {
            key: {"value": value, "file": file[key]}
            for key, value in self.values().items()
            if value != file[key]
        }

    def changed(self, changes: Mapping[str, Any]) -> "Configuration":
        """Raises InputError with every fault. A parameter given as None goes back to the file's."""
        loop, faults = self.loop, []
        mode = Mode(changes.get("mode", self.mode))
        if mode.engaged and not loop.may_write:
            faults.append("mode: a loop with no handover signals may run only in shadow")
        if "mode" in changes and mode is Mode.MANUAL and not loop.roles.outputs:
            faults.append(f"mode: {NO_MANUAL}")
        setpoint = changes.get("setpoint", self.setpoint)
        if "setpoint" in changes:
            low, high = loop.setpoint_limits
            if loop.roles.setpoint is None:
                faults.append("setpoint: this controller has none")
            elif not (math.isfinite(setpoint) and low <= setpoint <= high):
                faults.append(f"setpoint: {setpoint:g} is outside its limits, {low:g} to {high:g}")
        parameters = self.parameters
        if any(key.startswith(_PARAMETER) for key in changes):
            try:
                parameters = self._parameters(changes)
            except InputError as error:
                faults += map(str, error.problems)
        if faults:
            raise InputError(*faults)
        return Configuration(loop, mode, setpoint, parameters)

    def restored(
        self, stored: Mapping[str, Mapping[str, Any]]
    ) -> tuple["Configuration", list[str]]:
        """Apply an earlier run's overrides, and say which have ended and why."""
        file, ended, configuration = self.values(), [], self
        groups: dict[str, dict[str, Any]] = {}
        for key, override in stored.items():
            if key in file and file[key] == override["file"]:
                groups.setdefault(key.partition(".")[0], {})[key] = override["value"]
            else:
                ended.append(f"the override of {key} has ended: the site file was edited")
        for name, changes in groups.items():
            try:
                configuration = configuration.changed(changes)
            except InputError as error:
                ended.append(f"the override of {name} no longer fits the site file: {error}")
        return configuration, ended

    def _parameters(self, changes: Mapping[str, Any]) -> Settings:
        model, file = self.loop.controller.Parameters, self.loop.parameter_table
        wanted = {key: entry["value"] for key, entry in self.overrides().items()} | dict(changes)
        table = dict(file)
        for key, value in wanted.items():
            name = key.removeprefix(_PARAMETER)
            if name != key and (value is not None or name not in model.model_fields):
                table[name] = value
        try:
            parameters = model.model_validate(table, context=self.loop.files)
        except ValidationError as error:
            raise InputError(
                *(
                    f"{'.'.join(map(str, ('parameters', *keys)))}: {message}"
                    for keys, message in explain(error, model)
                )
            ) from None
        if self.loop.controller.roles(parameters) != self.loop.roles:
            raise InputError("parameters: this change needs other signals; edit the site file")
        if misfit := self.loop.controller.misfit(parameters, self.loop.limits):
            raise InputError(f"parameters: {misfit}")
        return parameters
