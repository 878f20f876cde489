"""Algorithm 1 of Wen, Ehlers and Topcu, "Correct-by-synthesis reinforcement learning" (2015)."""

from __future__ import annotations

from symrl import limits
from symrl.control.archive import FilePath
from symrl.errors import InputError, require_choice, require_positive, require_whole
from symrl.learning.checkpoint import Keeper, Progress
from symrl.learning.conclusion import conclude
from symrl.learning.learners import LEARNERS, OBJECTIVES
from symrl.learning.result import Result
from symrl.learning.table import Table
from symrl.learning.training import Training
from symrl.learning.world import Opponent, OpponentFunction, RewardSource
from symrl.logic.expr import Expr
from symrl.problem import Problem, digest_of, require_problem
from symrl.synthesis.restriction import restrict
from symrl.synthesis.strategy import realizable_verdict
from symrl.synthesis.verdict import solved


def learn(
    problem: Problem,
    *,
    bound: int | None = None,
    epsilon: float | None = None,
    learner: str = "maximin-q",
    objective: str = "worst-case",
    opponent: str | OpponentFunction | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    max_samples: int | None = None,
    max_states: int = limits.ENUMERATED_STATES,
    checkpoint: FilePath | None = None,
    progress: Progress | None = None,
) -> Result:
    """Learn the best behaviour that the spec allows. docs/api.md describes each argument."""
    require_problem(problem)
    if problem.reward is None:
        raise InputError("learning needs a reward: give [reward] in the file, or --reward")
    if bound is not None and epsilon is not None:
        raise InputError("give a bound or epsilon, not both: epsilon chooses the bound")
    epsilon = None if epsilon is None else require_positive("epsilon", epsilon)
    tolerance = None if tolerance is None else require_positive("tolerance", tolerance)
    max_samples = None if max_samples is None else require_whole("max_samples", max_samples, 1)
    seed = require_whole("seed", seed, 0)
    make_learner = LEARNERS[require_choice("learner", learner, LEARNERS)]
    behaviour = _behaviour(problem, require_choice("objective", objective, OBJECTIVES), opponent)

    # Steps 1 and 2: solve the game, extract a permissive strategy, and restrict the game to it.
    verdict = realizable_verdict(solved(problem, remember_all=behaviour is not None))
    restriction = restrict(verdict, bound, epsilon, max_states)
    # Step 3: learn there, where every play meets the spec.
    table = Table(restriction.machine)
    student = make_learner(table, problem.discount, expected=behaviour is not None)
    world = RewardSource(table.system, problem.reward)
    rival = None if behaviour is None else Opponent(table.environment, behaviour)
    training = Training(student, world, rival, seed)
    identity = {
        "problem": problem.fingerprint,
        "reward": _identity(problem.reward),
        "objective or opponent": _identity(behaviour),
    }
    keeper = Keeper(student, identity, checkpoint, progress)
    with keeper.keeping():
        convergence = training.run(tolerance, max_samples, keeper.report)
        # Step 4: map the greedy policy back to a controller for the original game.
        return conclude(restriction, student, convergence, world.expression)


def _behaviour(
    problem: Problem, objective: str, opponent: object
) -> Expr | OpponentFunction | None:
    if objective == "worst-case":
        if opponent is not None:
            raise InputError("an opponent matters only to the objective `expected`")
        return None
    if callable(opponent):
        return opponent
    if not isinstance(opponent, str | None):
        raise InputError(f"opponent: expected an expression or a function, not {opponent!r}")
    return problem.move_expression(opponent or "1", "environment", "opponent")


def _identity(function: object) -> str:
    return digest_of(function) if isinstance(function, Expr) else "function" if function else "none"
