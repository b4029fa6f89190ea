"""A controller in the gateway's own process. It shares the gateway's fate if it crashes."""

import asyncio
import json
from collections.abc import Mapping
from concurrent.futures import Future
from functools import partial

from hilgw.clock import Clock, fulfil
from hilgw.controllers.base import Forecast, Step
from hilgw.controllers.invoke import Answer, Invoker, failure, objection
from hilgw.problems import InputError
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.hosting.host import ControllerError, Host
from hilgw.settings import Settings


class LocalHost(Host):
    """A fast controller steps inside the scan, and any other in a thread."""

    invoker: Invoker

    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def start(self, configuration: Configuration, snapshot: str) -> None:
        # A thread cannot be ended, so one that hangs is left behind with the earlier instance.
        self.invoker = Invoker(configuration.loop.controller, configuration.parameters)
        self.restore_fault = self.invoker.restore(snapshot)

    def call(
        self, step: Step, configuration: Configuration, *, track: bool, act: bool
    ) -> Future[Answer]:
        work = partial(self.invoker.call, step, configuration.parameters, track=track, act=act)
        fast = configuration.loop.controller.fast
        return fulfil(Future(), work) if fast else self._clock.submit(work)

    def objection(self, configuration: Configuration, inputs: Mapping[str, float]) -> str:
        return objection(configuration.loop.controller, configuration.parameters, inputs)

    async def forecast(
        self, configuration: Configuration, snapshot: str, question: Settings
    ) -> Forecast:
        kind = configuration.loop.controller

        def work() -> Forecast:
            try:
                return kind.forecast(configuration.parameters, json.loads(snapshot), question)
            except InputError:
                raise
            except BaseException as error:
                raise ControllerError(failure(error).fault) from error

        return await asyncio.to_thread(work)
