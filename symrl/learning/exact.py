"""Value iteration on known rewards. It evaluates what was learned, and never learns."""

from __future__ import annotations

import numpy as np

from symrl.arrays import Array
from symrl.learning import kernels
from symrl.learning.table import Replies, Table

_RELATIVE_ERROR = 1e-11
_BACKUPS_AT_ONCE = 200_000


def exact_values(
    table: Table, replies: Replies, rewards: Array, discount: float, guess: Array | None = None
) -> Array:
    """The best value of each node, given a reward for each of the system's moves.

    A `guess` for each system state changes how long this takes, and not the result.
    """
    v = np.zeros(table.size + 1)
    v[:-1] = rewards.max(initial=0) / (1 - discount) if guess is None else guess
    rounds = min(1 + _BACKUPS_AT_ONCE // len(v), 50)
    scale = np.abs(rewards).max(initial=0) / (1 - discount)
    enough = scale * max(_RELATIVE_ERROR * (1 - discount), 4 * np.finfo(float).eps)
    while kernels.iterate(table.moves, replies, rewards, v, discount, rounds) > enough:
        pass
    return kernels.node_values(replies, v)[table.landings]
