"""An activated-sludge plant: ASM1 tanks in series and a ten-layer settler.

The plant itself is in `.plant`, which loads numba. Settings and influent do not.
"""

from plc_sim.plants.activated_sludge.influent import Influent, load_influent
from plc_sim.plants.activated_sludge.settings import SludgeSettings

__all__ = ["Influent", "SludgeSettings", "load_influent"]
