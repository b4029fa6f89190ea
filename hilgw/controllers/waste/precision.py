"""Makes decisions independent of whether their numbers crossed a wire as float32.

One litre can tip a choice, after which two runs part for good. So a strategy rounds what it reads
and what it sends as the wire would, which the wire then leaves unchanged.
"""

from collections.abc import Mapping

import numpy as np

from hilgw.controllers.waste.model import Array


def as_read(values: Array) -> Array:
    """Through float32, to 7 significant digits."""
    singles = np.asarray(values, np.float32)
    return np.array([float(f"{v:.7g}") for v in singles.ravel().tolist()]).reshape(singles.shape)


def as_sent(volumes: Mapping[int, float]) -> dict[int, float]:
    return {i: float(np.float32(volume)) for i, volume in volumes.items()}


def margin(litres: Array | float) -> Array:
    """What to keep clear of a limit of this size: several times what rounding can move it."""
    return 0.002 + 4e-6 * np.asarray(litres, np.float64)
