"""Value iteration on known rewards. It evaluates what was learned, and never learns."""

from __future__ import annotations

import numpy as np

from symrl.arrays import Array
from symrl.learning import kernels
from symrl.learning.table import Replies, Table

_RELATIVE_ERROR = 1e-11
_BACKUPS_AT_ONCE = 200_000


def exact_values(table: Table, replies: Replies, rewards: Array, discount: float) -> Array:
    """The best value of each node, given a reward for each of the system's moves."""
    v = np.full(table.size + 1, rewards.max(initial=0) / (1 - discount))
    v[-1] = 0
    rounds = min(1 + _BACKUPS_AT_ONCE // len(v), 50)
    scale = np.abs(rewards).max(initial=0) / (1 - discount)
    enough = scale * max(_RELATIVE_ERROR * (1 - discount), 4 * np.finfo(float).eps)
    while kernels.iterate(table.moves, replies, rewards, v, discount, rounds) > enough:
        pass
    return kernels.node_values(replies, v)[table.landings]
