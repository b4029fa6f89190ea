"""Controllers, and the interface that a third party's controller implements."""

from hilgw.controllers.base import (
    Command,
    CommandStatus,
    Controller,
    Decision,
    Forecast,
    Outcome,
    Role,
    Roles,
    Step,
)

__all__ = [
    "Command",
    "CommandStatus",
    "Controller",
    "Decision",
    "Forecast",
    "Outcome",
    "Role",
    "Roles",
    "Step",
]
