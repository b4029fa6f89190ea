"""A loop's mode, set point and parameters: the site file's, under what operators have changed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from pydantic import ValidationError

from hilgw.controllers.invoke import describe, printable
from hilgw.files.validation import explain
from hilgw.problems import InputError
from hilgw.settings import Settings
from hilgw.site.model import Loop
from hilgw.site.parameter_limits import breaches
from hilgw.site.schema import NO_MANUAL, Mode

_PARAMETER = "parameters."


@dataclass(frozen=True, slots=True)
class Configuration:
    """What a loop is set to now. It is frozen, so a change makes a new one or changes nothing.

    The gateway calls `changed` for whatever an operator asks. That is where a set point or a
    parameter outside its limits is refused. Changes have the keys `mode`, `setpoint` and
    `parameters.NAME`, and values as JSON has them.
    """

    loop: Loop
    mode: Mode
    setpoint: float | None
    parameters: Settings
    #: The parameters as a site file would spell them.
    table: Mapping[str, Any]
    #: A reload has released the loop until its mode is set, whatever its `resume` says.
    awaits_operator: bool = False

    @classmethod
    def from_file(cls, loop: Loop) -> Self:
        return cls(loop, loop.mode, loop.setpoint, loop.parameters, loop.parameter_table)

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
        parameters, table = self.parameters, self.table
        if any(key.startswith(_PARAMETER) for key in changes):
            try:
                table = self._table(changes)
                parameters = self._parameters(table)
                faults += (f"{key}: {cause}" for key, cause in self._breaches(parameters).items())
            except InputError as error:
                faults += map(str, error.problems)
        if faults:
            raise InputError(*faults)
        awaits_operator = self.awaits_operator and "mode" not in changes
        return Configuration(loop, mode, setpoint, parameters, table, awaits_operator)

    def restored(
        self, stored: Mapping[str, Mapping[str, Any]], controller: str
    ) -> tuple["Configuration", list[str]]:
        """Apply the overrides of an earlier run with that controller, and say which have ended."""
        file, ended, configuration = self.values(), [], self
        replaced = controller != self.loop.controller_name
        groups: dict[str, dict[str, Any]] = {}
        for key, override in stored.items():
            if replaced and not self._outlives_controller(key, override["value"]):
                ended.append(f"the override of {key} has ended: the loop has another controller")
            elif key in file and file[key] == override["file"]:
                groups.setdefault(key.partition(".")[0], {})[key] = override["value"]
            else:
                ended.append(f"the override of {key} has ended: the site file was edited")
        for key, cause in self._beyond_limits(groups.get("parameters", {})).items():
            del groups["parameters"][key]
            ended.append(f"the override of {key} no longer fits the site file: {cause}")
        for name, changes in groups.items():
            try:
                configuration = configuration.changed(changes)
            except InputError as error:
                ended += [
                    f"the override of {key} no longer fits the site file: {error}"
                    for key in changes
                ]
                if name == "mode" and configuration.mode is Mode.AUTO:
                    configuration = replace(configuration, mode=Mode.SHADOW)
                    ended.append(
                        "the loop is in shadow, since an operator had taken it out of auto"
                    )
        return configuration, ended

    def _breaches(self, parameters: Settings) -> dict[str, str]:
        found = breaches(parameters, self.loop.parameter_limits)
        return {_PARAMETER + name: cause for name, cause in found.items()}

    def _beyond_limits(self, changes: Mapping[str, Any]) -> dict[str, str]:
        """Which of these changes of parameters their limits refuse, and why."""
        if not (changes and self.loop.parameter_limits):
            return {}
        try:
            found = self._breaches(self._parameters(self._table(changes)))
        except InputError:
            return {}
        return {key: cause for key, cause in found.items() if key in changes}

    def _outlives_controller(self, key: str, value: object) -> bool:
        """The mode does, unless it would give the plant to an untried controller with no one by."""
        return key == "mode" and not (value == Mode.AUTO and self.loop.resume_automatically)

    def _table(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        wanted = {key: entry["value"] for key, entry in self.overrides().items()} | dict(changes)
        table, known = dict(self.loop.parameter_table), self.loop.controller.Parameters.model_fields
        for key, value in wanted.items():
            name = key.removeprefix(_PARAMETER)
            if name != key and (value is not None or name not in known):
                table[name] = value
        return table

    def _parameters(self, table: Mapping[str, Any]) -> Settings:
        controller = self.loop.controller
        try:
            parameters = controller.Parameters.model_validate(table, context=self.loop.files)
            roles = controller.roles(parameters)
            misfit = roles == self.loop.roles and controller.misfit(parameters, self.loop.limits)
        except ValidationError as error:
            raise InputError(
                *(
                    f"{'.'.join(map(str, ('parameters', *keys)))}: {message}"
                    for keys, message in explain(error, controller.Parameters)
                )
            ) from None
        except InputError:
            raise
        except BaseException as error:
            cause = f"parameters: the controller could not check them: {describe(error)}"
            raise InputError(cause) from error
        if roles != self.loop.roles:
            raise InputError("parameters: this change needs other signals; edit the site file")
        if misfit:
            raise InputError(f"parameters: {printable(str(misfit))}")
        return parameters
