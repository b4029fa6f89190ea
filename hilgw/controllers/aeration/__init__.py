"""Controller `aeration`: sets the oxygen set points of an activated-sludge lane."""

from hilgw.controllers.aeration.controller import Aeration
from hilgw.controllers.aeration.parameters import AerationParameters

__all__ = ["Aeration", "AerationParameters"]
