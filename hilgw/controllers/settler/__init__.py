"""Controller `settler`: holds the solids of a settler's underflow by its pump."""

from hilgw.controllers.settler.controller import Settler, SettlerParameters

__all__ = ["Settler", "SettlerParameters"]
