"""The compiled inner loops. They share a file because Numba's disk cache tracks one file."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symrl.arrays import Array
from symrl.compiled import compiled, in_place, inlined
from symrl.learning.table import Moves, Replies


class Rewards(NamedTuple):
    """For each base move: the number of samples, their mean, and their squared deviations."""

    counts: Array
    means: Array
    squares: Array


class Groups(NamedTuple):
    offsets: Array
    members: Array


@compiled
def group_by(keys: Array, labels: Array, size: int) -> tuple[Array, Array]:
    """The `labels` that go with each key, by a counting sort."""
    offsets = np.zeros(size + 2, np.int32)
    for key in keys:
        offsets[key + 2] += 1
    for key in range(size):
        offsets[key + 2] += offsets[key + 1]
    members = np.empty(len(keys), np.int32)
    for index, key in enumerate(keys):
        members[offsets[key + 1]] = labels[index]
        offsets[key + 1] += 1
    return offsets[:-1], members


@inlined
def _reply_value(offsets: Array, states: Array, weights: Array, v: Array, node: int) -> float:
    if len(weights):
        total = 0.0
        for reply in range(offsets[node], offsets[node + 1]):
            total += weights[reply] * v[np.uint32(states[reply])]
        return total
    worst = np.inf
    for reply in range(np.uint64(offsets[node]), np.uint64(offsets[node + 1])):
        worst = min(worst, v[np.uint32(states[reply])])
    return worst


@compiled
def node_values(replies: Replies, v: Array) -> Array:
    offsets, states, weights = replies
    values = np.empty(len(offsets) - 1)
    for node in range(len(values)):
        values[node] = _reply_value(offsets, states, weights, v, node)
    return values


@inlined
def _record(counts: Array, means: Array, squares: Array, base: int, reward: float) -> None:
    counts[base] += 1
    surprise = reward - means[base]
    if surprise:
        means[base] += surprise / counts[base]
        squares[base] += surprise * (reward - means[base])


@in_place
def record(seen: Rewards, bases: Array, samples: Array) -> None:
    counts, means, squares = seen
    for index in range(len(samples)):
        _record(counts, means, squares, bases[index], samples[index])


@in_place
def maximin_q(
    moves: Moves,
    replies: Replies,
    siblings: Groups,
    seen: Rewards,
    q: Array,
    v: Array,
    changes: Array,
    discount: float,
    bases: Array,
    samples: Array,
) -> None:
    """Update Q for each played move, in all its memory states. Track the largest changes."""
    counts, means, squares = seen
    offsets, owners, landings = moves
    reply_offsets, states, weights = replies
    first_sibling, members = siblings
    q_change, v_change = changes[0], changes[1]
    for index in range(len(samples)):
        base = np.uint32(bases[index])
        _record(counts, means, squares, base, samples[index])
        for sibling in range(np.uint64(first_sibling[base]), np.uint64(first_sibling[base + 1])):
            move = np.uint32(members[sibling])
            future = _reply_value(reply_offsets, states, weights, v, np.uint32(landings[move]))
            old, new = q[move], means[base] + discount * future
            q[move] = new
            q_change = max(q_change, abs(new - old))
            state = np.uint32(owners[move])
            best = new
            for other in range(np.uint64(offsets[state]), np.uint64(offsets[state + 1])):
                best = max(best, q[other])
            v_change = max(v_change, abs(best - v[state]))
            v[state] = best
    changes[0], changes[1] = q_change, v_change


@compiled
def sweep(
    moves: Moves,
    replies: Replies,
    repliers: Groups,
    movers: Groups,
    rewards: Array,
    v: Array,
    priorities: Array,
    threshold: float,
    discount: float,
) -> None:
    """Back up the states whose priority passes `threshold`, until none does or for a while.

    A state's priority bounds how far its value is from its backup.
    """
    offsets, _, landings = moves
    reply_offsets, states, weights = replies
    after, size = node_values(replies, v), len(priorities)
    queue, head, tail = np.empty(size, np.int32), 0, 0
    for state in range(size):
        if priorities[state] > threshold:
            queue[tail] = state
            tail += 1
    while head < min(tail, 4 * size + 100_000):
        state = queue[head % size]
        head += 1
        priorities[state] = 0.0
        best = -np.inf
        for move in range(offsets[state], offsets[state + 1]):
            best = max(best, rewards[move] + discount * after[landings[move]])
        if best == v[state]:
            continue
        v[state] = best
        for entry in range(repliers.offsets[state], repliers.offsets[state + 1]):
            node = repliers.members[entry]
            value = _reply_value(reply_offsets, states, weights, v, node)
            if value == after[node]:
                continue
            change, after[node] = discount * abs(value - after[node]), value
            for other in range(movers.offsets[node], movers.offsets[node + 1]):
                mover = movers.members[other]
                waiting = priorities[mover] > threshold
                priorities[mover] += change
                if priorities[mover] > threshold and not waiting:
                    queue[tail % size] = mover
                    tail += 1


@in_place
def iterate(
    moves: Moves, replies: Replies, rewards: Array, v: Array, discount: float, rounds: int
) -> float:
    """Value iteration in place, last state first. Return the largest change of the last round."""
    offsets, landings = moves.offsets, moves.landings
    reply_offsets, states, weights = replies
    change = np.inf
    for _ in range(rounds):
        change = 0.0
        for state in range(len(v) - 2, -1, -1):
            best = -np.inf
            for move in range(np.uint64(offsets[state]), np.uint64(offsets[state + 1])):
                future = _reply_value(reply_offsets, states, weights, v, np.uint32(landings[move]))
                best = max(best, rewards[move] + discount * future)
            change, v[state] = max(change, abs(best - v[state])), best
        if not change:
            break
    return change
