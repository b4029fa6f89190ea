"""The tanks while the engine steps them, in banks of eight that are worked on together.

A bank has a row for each state and a column, or lane, for each tank. Its shapes are constants, so a
loop over its lanes compiles to vector instructions. Lanes with no tank hold zeros and have no rate.
"""

import numpy as np

from hilgw.physics.jit import jitable
from plc_sim.plants.activated_sludge import asm1
from plc_sim.plants.activated_sludge.states import COUNT, S_O, Array, Records

LANES = 8

# A row of `held` has the water that enters the first lane just before that lane, so that each tank
# is fed by the column to its left. The columns ahead of that keep the lanes on a cache line.
_FIRST = LANES

_SLOW = tuple(s for s in range(COUNT) if s not in asm1.STIFF)
_STIFF_OXYGEN = asm1.STIFF.index(S_O)
_STIFF = len(asm1.STIFF), LANES
_FIELDS = {
    "held": (COUNT, _FIRST + LANES),  # the state, or between `predict` and `correct` the trial
    "rates": (COUNT, LANES),
    "damping": _STIFF,
    # What `predict` leaves for `correct`.
    "first_rates": (COUNT, LANES),
    "damped_move": _STIFF,
    "weight": _STIFF,
    # Each tank's flows from upstream and from the influent, in volumes a day, and its KLa.
    "turnover": (LANES,),
    "fed": (LANES,),
    "kla": (LANES,),
    "influent": (COUNT, LANES),  # up to date in the lanes that are fed
}
BANK = np.dtype((np.record, [(name, np.float64, shape) for name, shape in _FIELDS.items()]))


@jitable
def held(banks: Records, tank: int, s: int) -> float:
    """One state of one tank."""
    value: float = banks[tank // LANES].held[s, _FIRST + tank % LANES]
    return value


@jitable
def load(banks: Records, tank: int, states: Array) -> None:
    bank, lane = banks[tank // LANES], tank % LANES
    for s in range(COUNT):
        bank.held[s, _FIRST + lane], bank.influent[s, lane] = states[s], 0.0


@jitable
def unload(banks: Records, tank: int, states: Array) -> None:
    bank, lane = banks[tank // LANES], tank % LANES
    for s in range(COUNT):
        states[s] = bank.held[s, _FIRST + lane]


@jitable
def supply(
    banks: Records, tank: int, turnover: float, fed: float, influent: Array, kla: float
) -> None:
    """Set the water and the air that one tank gets."""
    bank, lane = banks[tank // LANES], tank % LANES
    bank.turnover[lane], bank.fed[lane], bank.kla[lane] = turnover, fed, kla
    if fed != 0.0:
        for s in range(COUNT):
            bank.influent[s, lane] = influent[s]


@jitable
def take_rates(kinetics: asm1.Kinetics, saturation: float, banks: Records, inlet: Array) -> None:
    """`inlet` is what reaches the first tank besides the influent."""
    for b in range(len(banks)):
        bank = banks[b]
        c = bank.held
        for s in range(COUNT):
            c[s, _FIRST - 1] = inlet[s] if b == 0 else banks[b - 1].held[s, -1]
        for lane in range(LANES):
            own, upstream = c[:, _FIRST + lane], c[:, _FIRST + lane - 1]
            rates, damping = bank.rates[:, lane], bank.damping[:, lane]
            turnover, fed, kla = bank.turnover[lane], bank.fed[lane], bank.kla[lane]
            for s in range(COUNT):
                rates[s] = turnover * (upstream[s] - own[s]) + fed * (
                    bank.influent[s, lane] - own[s]
                )
            asm1.react(kinetics, own, rates, damping)
            rates[S_O] += kla * (saturation - own[S_O])
            damping[_STIFF_OXYGEN] += kla


@jitable
def _weights(x: float) -> tuple[float, float]:
    """(1 - exp(-x))/x and (1 - that)/x, with exp(x) taken to its cubic term.

    That keeps the order of the method and its damping of fast modes, and is regular at zero.
    """
    first = 1.0 + x * (0.5 + x / 6.0)
    inverse = 1.0 / (1.0 + x * first)
    return first * inverse, (0.5 + x * (2.0 + x) / 6.0) * inverse


@jitable
def predict(banks: Records, step: float) -> None:
    """Move on to the trial state, with the rates at the state."""
    for b in range(len(banks)):
        bank = banks[b]
        for lane in range(LANES):
            own, rates = bank.held[:, _FIRST + lane], bank.rates[:, lane]
            for s in range(COUNT):
                bank.first_rates[s, lane] = rates[s]
            for j, s in enumerate(asm1.STIFF):
                damping = step * bank.damping[j, lane]
                weight, bank.weight[j, lane] = _weights(damping)
                rates[s] *= weight
                bank.damped_move[j, lane] = damping * rates[s]
            for s in range(COUNT):
                own[s] += step * rates[s]


@jitable
def correct(banks: Records, step: float) -> None:
    """End the step, with the rates at the trial state."""
    for b in range(len(banks)):
        bank = banks[b]
        for lane in range(LANES):
            own, rates = bank.held[:, _FIRST + lane], bank.rates[:, lane]
            for s in _SLOW:
                own[s] += 0.5 * step * (rates[s] - bank.first_rates[s, lane])
            for j, s in enumerate(asm1.STIFF):
                remainder = rates[s] - bank.first_rates[s, lane] + bank.damped_move[j, lane]
                own[s] += step * bank.weight[j, lane] * remainder
