"""BDDs as arrays, and the compiled walks that list their solutions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from symrl.arrays import Array
from symrl.compiled import compiled
from symrl.logic.variables import Variable
from symrl.symbolic.space import Bdd, Space

LEVEL, LOW, HIGH, COLUMN, PLACE = range(5)


class Diagram(NamedTuple):
    """A BDD whose bits are either read from a row of numbers or free.

    `nodes` has a row for each node: false, true, the others, the root. A node's COLUMN is -1 if
    its bit is free. `free` has the LEVEL, COLUMN and PLACE of each free bit, top first, and one
    last row at the level of the leaves.
    """

    nodes: Array
    free: Array


def diagram_of(
    space: Space,
    root: Bdd,
    read: Mapping[Variable, int],
    written: Mapping[tuple[Variable, bool], int],
) -> Diagram:
    """`written` gives the column of each variable, primed or not, whose bits are free."""
    order = space.order()
    bits = np.zeros((len(order) + 1, 5), np.int32)
    bits[:, LEVEL] = np.arange(len(bits))
    is_free = np.ones(len(bits), bool)
    for level, bit in enumerate(order):
        key = bit.variable, bit.primed
        is_free[level] = key in written
        bits[level, COLUMN:] = written.get(key, read.get(bit.variable, 0)), bit.place
    table = np.array(space.nodes_of(root), np.int32)
    nodes = bits[table[:, LEVEL]]
    nodes[:, :COLUMN] = table
    nodes[is_free[table[:, LEVEL]], COLUMN] = -1
    return Diagram(nodes, bits[is_free])


@compiled
def holds(nodes: Array, row: Array) -> bool:
    """Whether a diagram with no free bit is true of `row`, whose numbers count from zero."""
    node = len(nodes) - 1
    while nodes[node, COLUMN] >= 0:
        node = nodes[node, LOW + (row[nodes[node, COLUMN]] >> nodes[node, PLACE] & 1)]
    return nodes[node, LOW] == 1


@compiled
def expand(nodes: Array, free: Array, rows: Array, first: int, out: Array) -> tuple[int, int]:
    """Copy each row to `out` once for each solution, with the free bits set as in that solution.

    Start at row `first`, and stop at the first row that does not fit. Return that row's number
    and how many rows were written.
    """
    depth, width = len(free) - 1, rows.shape[1]
    # A node that has no solution for the current row is not searched again.
    barren = np.full(len(nodes), -1, np.int32)
    forks = np.empty((depth + 1, 4), np.int64)
    values = np.empty(width, np.int64)
    count = 0
    for index in range(first, len(rows)):
        for column in range(width):
            values[column] = rows[index, column]
        before, node, slot, pending = count, len(nodes) - 1, 0, 0
        while True:
            while node != 0:
                if nodes[node, LEVEL] < free[slot, LEVEL]:
                    bit = rows[index, nodes[node, COLUMN]] >> nodes[node, PLACE] & 1
                    node = nodes[node, LOW + bit]
                    continue
                if slot == depth:
                    if nodes[node, LOW] == 1:
                        if count == len(out):
                            return index, before
                        for column in range(width):
                            out[count, column] = values[column]
                        count += 1
                    break
                low = high = node
                if nodes[node, LEVEL] == free[slot, LEVEL]:
                    low, high = nodes[node, LOW], nodes[node, HIGH]
                if low == 0:
                    values[free[slot, COLUMN]] |= 1 << free[slot, PLACE]
                    node = high
                else:
                    if high != 0:
                        if barren[node] == index:
                            break
                        forks[pending, 0], forks[pending, 1] = node, high
                        forks[pending, 2], forks[pending, 3] = slot, count
                        pending += 1
                    values[free[slot, COLUMN]] &= ~(1 << free[slot, PLACE])
                    node = low
                slot += 1
            while pending and forks[pending - 1, 1] == 0:
                pending -= 1
                if forks[pending, 3] == count:
                    barren[forks[pending, 0]] = index
            if not pending:
                break
            node, slot = forks[pending - 1, 1], forks[pending - 1, 2]
            forks[pending - 1, 1] = 0
            values[free[slot, COLUMN]] |= 1 << free[slot, PLACE]
            slot += 1
    return len(rows), count
