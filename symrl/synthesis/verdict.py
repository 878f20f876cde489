"""Is the spec realizable, and is it reactive safety?"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from symrl.errors import require_choice
from symrl.games.layout import Position
from symrl.games.rounds import Rounds
from symrl.games.traces import Trace
from symrl.logic import atoms
from symrl.logic import expr as ex
from symrl.logic.monitor import ROUTES, monitor_of
from symrl.logic.parsing import placed
from symrl.logic.variables import Variable
from symrl.problem import Problem, require_problem
from symrl.symbolic.space import ENGINE
from symrl.synthesis.faults import refuse_faults
from symrl.synthesis.product import Cycles, Product

if TYPE_CHECKING:
    from symrl.synthesis.explanation import Explanation


class Verdict:
    """What `check` found. Whatever takes more work than the verdict is computed when read."""

    def __init__(self, problem: Problem, product: Product) -> None:
        self._problem, self._product = problem, product

    def __repr__(self) -> str:
        return (
            f"Verdict(realizable={self.realizable}, reactive_safety={self.reactive_safety}, "
            f"route={self.route!r})"
        )

    def __bool__(self) -> bool:
        """So that `if check(problem):` cannot pass an unrealizable problem."""
        return self.realizable

    @property
    def realizable(self) -> bool:
        """The system wins from every initial state."""
        return self._product.realizable

    @property
    def reactive_safety(self) -> bool | None:
        """Every run that stays in the winning region wins. None if unrealizable."""
        return self._witness is None if self.realizable else None

    @property
    def route(self) -> str:
        return self._product.monitor.route

    @property
    def engine(self) -> str:
        """The BDD library in use: "dd.cudd", or the far slower "dd.autoref"."""
        return ENGINE

    @cached_property
    def _witness(self) -> tuple[list[Position], Cycles] | None:
        return self._product.losing_lasso(self._product.arena.initial, self._product.winning)

    @cached_property
    def lasso(self) -> Trace | None:
        """If not reactive safety: a run that never leaves the winning region, and yet loses."""
        if not self.realizable or self._witness is None:
            return None
        return self._product.lasso_trace(*self._witness)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Signs that a win is hollow, or that the problem does not say what was meant."""
        from symrl.synthesis.hollow import warnings_about

        return (*self._problem.notes, *warnings_about(self._problem, self._product))

    def explain(self, seconds: float = 10.0) -> Explanation | None:
        """Why the problem is unrealizable, if it is. `seconds` caps the search for a conflict."""
        from symrl.synthesis.explanation import explain

        return None if self.realizable else explain(self._problem, self._product, seconds)


def check(problem: Problem, *, route: str = ROUTES[0]) -> Verdict:
    """Solve the game symbolically. `route` is the most special route that may be taken."""
    return solved(problem, route=require_choice("route", route, ROUTES))


def solved(problem: Problem, *, route: str = ROUTES[0], remember_all: bool = False) -> Verdict:
    """With `remember_all`, a position in a game of rounds holds the whole previous round."""
    require_problem(problem)
    kept = problem.game.variables if remember_all else _needed_later(problem)
    product = Product(problem.game, monitor_of(problem.formula, route), kept)
    with placed(problem.source):
        refuse_faults(problem, product.arena)
    product.winning  # noqa: B018 (solve now, not when the verdict is first read)
    return Verdict(problem, product)


def _needed_later(problem: Problem) -> list[Variable]:
    """The variables whose values from the previous round the reward or the verifier may read."""
    game, reward = problem.game, problem.reward
    if not isinstance(game, Rounds):
        return []
    if callable(reward):
        return list(game.variables)
    needed = set(ex.variables_of(atoms.about_steps(problem.formula), ("var",)))
    if reward is not None:
        needed |= set(ex.variables_of([reward], ("var",))) & set(game.outputs)
        needed |= set(ex.variables_of([reward])) & set(game.inputs if game.moore else ())
    return [variable for variable in game.variables if variable in needed]
