"""What a loop asks of the place where its controller runs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from concurrent.futures import Future

from hilgw.controllers.base import Forecast, Step
from hilgw.controllers.invoke import Answer
from hilgw.runtime.loop.configuration import Configuration
from hilgw.settings import Settings


class ControllerError(Exception):
    """A controller failed. The message says how."""


class Host(ABC):
    """Holds the controller of one loop. The event loop calls it, so only `close` may block."""

    #: Why the controller did not take its stored state back. Whoever reports that clears it.
    restore_fault = ""

    @abstractmethod
    def start(self, configuration: Configuration, snapshot: str) -> None:
        """Build the controller, in place of any earlier one. May raise StartError."""

    @abstractmethod
    def call(
        self, step: Step, configuration: Configuration, *, track: bool, act: bool
    ) -> Future[Answer]:
        """Not while an earlier call is under way, nor while it has a `fault` or an objection."""

    @abstractmethod
    def objection(self, configuration: Configuration, inputs: Mapping[str, float]) -> str:
        """Why the controller cannot be called on these inputs, or nothing."""

    @abstractmethod
    async def forecast(
        self, configuration: Configuration, snapshot: str, question: Settings
    ) -> Forecast:
        """Raises InputError for a bad question, or ControllerError."""

    def fault(self) -> str:
        """Why the controller is gone until the next `start`, or nothing."""
        return ""

    def unanswered_since(self) -> float | None:
        """When it was asked for an objection that it has not given yet."""
        return None

    def is_slow_to_start(self) -> bool:
        return False

    def close(self) -> None:  # noqa: B027
        """Give back what the controller holds."""
