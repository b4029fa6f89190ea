"""The rolling-horizon planner: each hour it plans weeks ahead, and runs only the first batch."""

from hilgw.controllers.waste.planner.planner import Planner

__all__ = ["Planner"]
