"""The closed loop of a policy that plays its best move among those that the counters allow."""

from __future__ import annotations

import numpy as np

from symrl.arrays import Array, entries_of, find_rows, narrowest
from symrl.control.machine import Machine
from symrl.errors import LimitError
from symrl.logic.evaluation import evaluate
from symrl.logic.variables import Variable
from symrl.synthesis.counters import Counting
from symrl.synthesis.strategy import Region
from symrl.synthesis.walking import diagram_of, follow


def unfold(
    counting: Counting, bound: int, winning: Machine, scores: Array, max_states: int
) -> tuple[Machine, Array]:
    """`scores` ranks the moves of `winning`. Also return which of them each new move is."""
    tracked = Region(counting.arena, counting.product.winning).enumerated(4 * max_states)
    shared = winning.layout.columns
    nodes = find_rows([winning.column(v) for v in shared], [tracked.column(v) for v in shared])
    origins = entries_of(winning.offsets, nodes)[1]
    too_large = LimitError(
        f"the controller passes the limit of {max_states:,} states; use a larger --epsilon, or "
        "raise --max-states"
    )
    if len(tracked) * bound**counting.size >= 2**63:
        raise too_large

    def read(variable: Variable, _: bool, part: slice) -> Array:
        return tracked.column(variable)[part]

    letters = np.array([tracked.layout.is_letter(at) for at in range(len(tracked.layout.stages))])
    commits = letters[tracked.positions[:, 0]] & evaluate(counting.ends_round, len(tracked), read)
    events = np.where(commits, evaluate(counting.event, len(tracked), read), 2 * counting.size)
    bounded = counting.bounded(bound)
    layout = bounded.arena.layout
    lows = np.array([variable.low for variable in layout.columns])
    keys, offsets, moves, targets = follow(
        diagram_of(bounded.arena.space, bounded.region, layout.index, {}).nodes,
        tracked.positions.astype(np.int64), lows, tracked.offsets, tracked.targets, tracked.initial,
        tracked.owned_by("system"), scores[origins], events, bound, max_states,
    )  # fmt: skip
    if len(offsets) <= len(keys):
        raise too_large
    positions = np.empty(
        (len(keys), len(lows)), narrowest(lows.min(), max(v.high for v in layout.columns))
    )
    for column in reversed(range(len(tracked.layout.columns), len(lows))):
        keys, positions[:, column] = np.divmod(keys, bound)
    positions[:, : len(tracked.layout.columns)] = tracked.positions[keys]
    initial = np.arange(len(tracked.initial), dtype=np.int32)
    return Machine(layout, positions, offsets, tracked.actions[moves], targets, initial), origins[
        moves
    ]
