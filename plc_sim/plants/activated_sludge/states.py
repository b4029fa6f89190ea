"""The thirteen ASM1 states, in the order of every array here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Records = NDArray[Any]

STATES = (
    *("S_I", "S_S", "X_I", "X_S", "X_BH", "X_BA", "X_P"),
    *("S_O", "S_NO", "S_NH", "S_ND", "X_ND", "S_ALK"),
)
COUNT = len(STATES)
S_I, S_S, X_I, X_S, X_BH, X_BA, X_P, S_O, S_NO, S_NH, S_ND, X_ND, S_ALK = range(COUNT)

DISSOLVED = (S_I, S_S, S_O, S_NO, S_NH, S_ND, S_ALK)
PARTICULATE = (X_I, X_S, X_BH, X_BA, X_P, X_ND)
#: The names of the states that make up the COD.
COD = ("S_I", "S_S", "X_I", "X_S", "X_BH", "X_BA", "X_P")

#: The column after the states. It holds the flow of an influent, and the solids of anything else.
FLOW = TSS = COUNT
WIDTH = COUNT + 1

SECONDS_PER_DAY = 86400.0
