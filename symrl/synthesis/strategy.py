"""Permissive strategies, held symbolically."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

from symrl import limits
from symrl.control.play import Play
from symrl.errors import (
    BoundTooSmallError,
    InputError,
    LimitError,
    UnrealizableError,
    require_whole,
)
from symrl.games.layout import Layout, Position
from symrl.logic.variables import Action, State, Variable, encode_state
from symrl.problem import Problem
from symrl.symbolic.arena import Arena
from symrl.symbolic.leaping import reachable_with_counters
from symrl.symbolic.space import Bdd
from symrl.synthesis.counters import Counting
from symrl.synthesis.verdict import Verdict, check

if TYPE_CHECKING:
    from symrl.control.machine import Machine

_CACHED_MOVES = 100_000


class Region:
    """The game restricted to a set of positions. Moves are read off the BDDs as they are needed."""

    def __init__(self, arena: Arena, inside: Bdd, counters: tuple[Variable, ...] = ()) -> None:
        self.arena, self.inside, self.counters = arena, inside, counters
        self._moves: dict[Position, dict[int, Position]] = {}
        self._cached = 0

    @property
    def layout(self) -> Layout:
        return self.arena.layout

    @cached_property
    def reached(self) -> Bdd:
        return reachable_with_counters(self.arena, self.arena.initial, self.inside, self.counters)

    @cached_property
    def size(self) -> int:
        return self.arena.count(self.reached)

    def starts(self, values: Mapping[Variable, int]) -> list[Position]:
        matching = self.arena.initial & self.arena.space.cube(values)
        return list(islice(self.arena.positions(matching), 2))

    def position(self, node: Position) -> Position:
        return node

    def moves(self, node: Position, action: int | None = None) -> dict[int, Position]:
        if node not in self._moves:
            if action is not None and self.layout.stages[node[0]].action_count > 64:
                return self.arena.moves(node, self.inside, action)
            if self._cached > _CACHED_MOVES:
                self._moves, self._cached = {}, 0
            self._moves[node] = self.arena.moves(node, self.inside)
            self._cached += len(self._moves[node]) + 1
        return self._moves[node]

    def play_from(self, state: State | None) -> Play:
        """A play that starts in `state`, with the system to move if the state is not initial."""
        if state is None or self.layout.in_rounds:
            return Play(self, state)
        arena, space = self.arena, self.arena.space
        values = encode_state(self.layout.variables, state)
        anywhere = space.exists(space.names([self.layout.columns[0], *values]), arena.initial)
        found = self.starts(values) or [arena.pick(anywhere & space.cube(values) & arena.at([0]))]
        return Play(self, node=found[0])

    def enumerated(self, max_states: int = limits.ENUMERATED_STATES) -> Machine:
        """The reachable part as arrays. It is counted first, and refused if it is too large."""
        from symrl.synthesis.enumeration import enumerate_region

        if self.size > max_states:
            raise LimitError(
                f"the restricted game has {self.size:,} states, past the limit of {max_states:,}; "
                + ("use --epsilon or a smaller --bound, " if self.counters else "")
                + "make the problem smaller, raise --max-states, or shield a learner of your own "
                "with symrl.shield_env, which enumerates nothing"
            )
        return enumerate_region(self.arena, self.reached, max_states * limits.MOVES_PER_STATE)


class Strategy:
    """A winning strategy that allows many actions. `kind` says which others it includes."""

    def __init__(self, verdict: Verdict, region: Region, kind: str, bound: int | None) -> None:
        self._verdict, self._region, self._kind, self._bound = verdict, region, kind, bound

    def __repr__(self) -> str:
        return f"Strategy(kind={self.kind!r}, bound={self.bound})"

    @property
    def verdict(self) -> Verdict:
        return self._verdict

    @property
    def kind(self) -> str:
        """One of "maximally-permissive", "permissive" and "bounded"."""
        return self._kind

    @property
    def bound(self) -> int | None:
        """No counter reaches this. None if the strategy needs no counters."""
        return self._bound

    @property
    def states(self) -> int:
        """The exact number of reachable states of the restricted game."""
        return self.system_states + self._count("environment")

    @property
    def system_states(self) -> int:
        return self._count("system")

    def _count(self, player: str) -> int:
        arena = self._region.arena
        stages = (at for at, stage in enumerate(arena.layout.stages) if stage.player == player)
        return arena.count(self._region.reached & arena.at(stages))

    def start(self, state: State | None = None) -> Play:
        """Begin a play in an initial state, which may be left out if there is only one."""
        return Play(self._region, state)

    def allowed(self, state: State | None = None, moves: Iterable[Action] = ()) -> list[Action]:
        """The system's allowed actions after both players' `moves`, in a play begun at `state`."""
        play = replay(self._region, state, moves)
        play._require_turn("system")
        return play.allowed()

    def why_forbidden(
        self, action: Action, state: State | None = None, moves: Iterable[Action] = ()
    ) -> str | None:
        """Say what `action` would put at risk where `allowed` leaves it out, or return None."""
        from symrl.synthesis.explanation import why_forbidden

        return why_forbidden(self, action, state, list(moves))

    def includes(self, other: Strategy) -> bool:
        """Whether every play that `other` allows is allowed here. Both are enumerated."""
        if not isinstance(other, Strategy):
            raise InputError(f"expected a Strategy, not {other!r}")
        return self._region.enumerated().includes(other._region.enumerated())

    def to_dot(self) -> str:
        """The restricted game in Graphviz's language, if it is small enough to draw."""
        from symrl.formats.dot import machine_to_dot, require_drawable

        require_drawable(self._region.size)
        return machine_to_dot(self._region.enumerated())

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        from symrl.pictures.notebook import graph_display

        return graph_display(self.to_dot, repr(self))


def replay(region: Region, state: State | None, moves: Iterable[Action]) -> Play:
    play = region.play_from(state)
    for move in moves:
        (play.step if play.player == "system" else play.observe)(move)
    return play


def realizable_verdict(problem: Problem | Verdict) -> Verdict:
    verdict = problem if isinstance(problem, Verdict) else check(problem)
    if not verdict.realizable:
        raise UnrealizableError("the spec is unrealizable: the environment can violate it", verdict)
    return verdict


def winning_moves(verdict: Verdict) -> Region:
    """Every move that stays in the winning region."""
    return Region(verdict._product.arena, verdict._product.winning)


def synthesize(problem: Problem | Verdict, *, bound: int | None = None) -> Strategy:
    """Extract the maximally permissive strategy if there is one, and else a permissive one.

    With `bound`, a goal is put off for fewer than that many rounds. It has no effect on a
    reactive-safety spec, which has no goal to put off.
    """
    if bound is not None:
        bound = require_whole("bound", bound, 1, 2**62)
    verdict = realizable_verdict(problem)
    if verdict.reactive_safety:
        return Strategy(verdict, winning_moves(verdict), "maximally-permissive", None)
    counting = Counting(verdict._product)
    bound = bound or counting.permissive_bound
    bounded = counting.bounded(bound)
    if not bounded.admits(bounded.arena.initial):
        smallest = counting.smallest_bound(bound)
        message = f"the bound {bound} is too small; the smallest that works is {smallest}"
        raise BoundTooSmallError(message, verdict, smallest)
    kind = "permissive" if bound >= counting.permissive_bound else "bounded"
    return Strategy(verdict, Region(bounded.arena, bounded.region, bounded.counters), kind, bound)
