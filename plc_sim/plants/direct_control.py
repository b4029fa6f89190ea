"""Runs a controller as the gateway does in auto, for the loops that have no PLC in between."""

from dataclasses import replace
from typing import Any

from hilgw.controllers.base import Controller, Decision, Step
from hilgw.controllers.invoke import Invoker, StartError
from hilgw.settings import Settings


class DirectControl:
    """One instance of a controller, which tracks before its first step and after each break.

    `ClosedLoop`, the tuner and the benchmarks call `act` once a period. Whatever the controller
    raises reaches them. With `rest_setpoint` the loop was at rest there, so its first set point is
    a step like any other. Without it, the takeover has no bump.
    """

    def __init__(
        self, kind: type[Controller[Any]], parameters: Settings, rest_setpoint: float | None = None
    ) -> None:
        try:
            self.invoker = Invoker(kind, parameters)
        except StartError as error:
            raise error.__cause__ or error from None
        self._kind, self._parameters, self._rest_setpoint = kind, parameters, rest_setpoint
        self._running = False

    def interrupt(self) -> None:
        """The plant has run without the controller."""
        self._running = False

    def act(self, step: Step, *, outputs_only: bool = False) -> Decision | None:
        """None while the controller objects to its readings; the caller then holds the outputs.

        The outputs are not yet limited. Raises ValueError if one is missing or not finite.
        """
        if self._kind.objection(self._parameters, step.inputs):
            self._running = False
            return None
        if not self._running:
            step, rest = replace(step, elapsed=0.0), self._rest_setpoint
            tracked = step if rest is None else replace(step, setpoint=rest)
            self.invoker.invoke(tracked, self._parameters, track=True, act=False)
            self._running, self._rest_setpoint = True, None
        return self.invoker.invoke(
            step, self._parameters, track=False, act=True, outputs_only=outputs_only
        )
