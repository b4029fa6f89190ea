"""A controller in a child process, so that its crash, hang or greed costs only its own loop."""

import asyncio
from collections.abc import Mapping
from concurrent.futures import Future
from functools import partial
from inspect import getattr_static
from typing import Any

from hilgw.clock import Clock
from hilgw.controllers.base import Command, Controller, Decision, Forecast, Step
from hilgw.controllers.invoke import Answer
from hilgw.controllers.registry import CONTROLLERS
from hilgw.problems import InputError
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.hosting.child import Child
from hilgw.runtime.loop.hosting.host import ControllerError, Host
from hilgw.runtime.loop.hosting.worker import signals_of
from hilgw.settings import Settings
from hilgw.site.model import Loop

#: Seconds in which a child must load its libraries and build its controller, or make a forecast.
START_LIMIT = 120.0
#: A call may take three deadlines, and at least this many seconds, before its process is ended.
#: A step that is only late then costs the controller nothing that it has learnt or compiled.
LEAST_LIMIT = 10.0
_NO_OBJECTION = getattr_static(Controller, "objection")


class IsolatedHost(Host):
    """Threads wait for the child's replies, so that the scan never does."""

    def __init__(self, loop: Loop, clock: Clock) -> None:
        self._loop = loop
        self._clock = clock
        self._may_object = getattr_static(loop.controller, "objection") is not _NO_OBJECTION
        self._child: Child | None = None
        self._failure = ""
        self._starting: Future[dict[str, Any]] | None = None
        self._died_restoring = False
        self._parameters: Settings | None = None
        self._call: Future[Answer] | None = None
        self._query: Future[dict[str, Any]] | None = None
        self._asked_at = 0.0
        self._objection: str | None = None

    def start(self, configuration: Configuration, snapshot: str) -> None:
        if (fault := self.fault()) and self._died_restoring:
            self.restore_fault, snapshot = fault, ""
        self.close()
        self._failure, self._died_restoring, self._parameters = "", False, None
        try:
            self._child = child = Child(self._loop.name, self._loop.memory_limit)
        except ControllerError as error:
            self._failure = str(error)
            return
        request = self._loading() | self._configuring(configuration)
        request["build"] = (signals_of(self._loop.roles),)
        self._asked_at = self._clock.now()
        self._starting = self._clock.submit(partial(_start, child, request, snapshot), brief=True)

    def call(
        self, step: Step, configuration: Configuration, *, track: bool, act: bool
    ) -> Future[Answer]:
        assert self._child
        request = self._configuring(configuration) | {"call": (step, track, act)}
        work = partial(_answer, self._child, request, self._limit, self._query)
        self._call = self._clock.submit(work, brief=self._loop.controller.fast)
        return self._call

    def objection(self, configuration: Configuration, inputs: Mapping[str, float]) -> str:
        """The latest that the child has given. It is asked again whenever it is free."""
        if self.fault():
            return ""
        if self._starting is None and self._may_object:
            self._take_objection()
            if self._child and not self._query and (self._call is None or self._call.done()):
                request = self._configuring(configuration) | {"objection": (inputs,)}
                self._asked_at = self._clock.now()
                work = partial(_ask, self._child, request, self._limit)
                self._query = self._clock.submit(work, brief=True)
                self._take_objection()
        if self._starting or (self._may_object and self._objection is None):
            return "waiting for the controller's process to start"
        return self._objection or ""

    async def forecast(
        self, configuration: Configuration, snapshot: str, question: Settings
    ) -> Forecast:
        """In a process of its own, since it may come during a step."""
        request = self._loading() | {
            "configure": (configuration.table,),
            "forecast": (snapshot, dict(question)),
        }
        child = Child(self._loop.name, self._loop.memory_limit)
        try:
            reply = await asyncio.to_thread(_ask, child, request, START_LIMIT)
        finally:
            child.end("the forecast is over")
        if "refusal" in reply:
            raise InputError(reply["refusal"])
        if "forecast" not in reply:
            raise ControllerError(reply["fault"])
        return Forecast(**reply["forecast"])

    def fault(self) -> str:
        if self._child is None:
            return self._failure
        if self._starting and self._starting.done():
            reply, self._starting = self._starting.result(), None
            self._died_restoring = reply.get("died_restoring", False)
            self.restore_fault = self.restore_fault or reply.get("restore_fault", "")
        return self._child.fault()

    def unanswered_since(self) -> float | None:
        return self._asked_at if self._query and not self._query.done() else None

    def is_slow_to_start(self) -> bool:
        return self._starting is not None and self._clock.now() - self._asked_at > self._limit

    def close(self) -> None:
        if self._child:
            self._child.stop()
        self._child = self._starting = self._call = self._query = self._objection = None

    @property
    def _limit(self) -> float:
        return max(3 * self._loop.deadline, LEAST_LIMIT)

    def _take_objection(self) -> None:
        if self._query and self._query.done():
            reply, self._query = self._query.result(), None
            self._objection = reply.get("objection", reply.get("fault"))

    def _loading(self) -> dict[str, Any]:
        loop = self._loop
        entry = CONTROLLERS.entries(loop.controller_name)[-1]
        return {"load": (entry.value, loop.files, loop.memory_limit)}

    def _configuring(self, configuration: Configuration) -> dict[str, Any]:
        """The child checks the table again, since not every model of parameters can be pickled."""
        changed = configuration.parameters is not self._parameters
        self._parameters, self._loop = configuration.parameters, configuration.loop
        return {"configure": (configuration.table,)} if changed else {}


def _ask(child: Child, request: dict[str, Any], limit: float) -> dict[str, Any]:
    try:
        return child.ask(request, limit)
    except ControllerError as error:
        return {"fault": str(error)}


def _start(child: Child, building: dict[str, Any], snapshot: str) -> dict[str, Any]:
    reply = _ask(child, building, START_LIMIT)
    if snapshot and "fault" not in reply:
        reply = _ask(child, {"restore": (snapshot,)}, START_LIMIT)
        reply["died_restoring"] = "fault" in reply
    return reply


def _answer(
    child: Child, request: dict[str, Any], limit: float, after: Future[dict[str, Any]] | None
) -> Answer:
    if after:  # That request may carry the parameters which this one counts on.
        after.result()
    reply, decision = _ask(child, request, limit), None
    if fields := reply.get("decision"):
        command = fields["command"] and Command(**fields["command"])
        decision = Decision(**fields | {"command": command})
    return Answer(decision, reply.get("snapshot"), reply.get("fault", ""), reply.get("trace", ""))
