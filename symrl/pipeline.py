"""Algorithm 1 of Wen, Ehlers and Topcu, "Correct-by-synthesis reinforcement learning" (2015)."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

from symrl import limits
from symrl.control.archive import FilePath
from symrl.errors import InputError, require_choice, require_positive, require_whole
from symrl.learning.checkpoint import Checkpoint, Interrupted
from symrl.learning.conclusion import conclude
from symrl.learning.learners import LEARNERS, OBJECTIVES
from symrl.learning.result import Result
from symrl.learning.table import Table
from symrl.learning.training import Convergence, Training
from symrl.learning.world import Opponent, OpponentFunction, RewardSource
from symrl.logic.expr import Expr
from symrl.problem import Problem, digest_of, require_problem
from symrl.synthesis.restriction import restrict
from symrl.synthesis.strategy import realizable_verdict
from symrl.synthesis.verdict import solved

_SECONDS_BETWEEN_CHECKPOINTS = 10.0

Progress = Callable[[int, float | None], None]
"""Is told the samples taken so far, and the largest change in V at the last look."""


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
    training = Training(student, world, behaviour and Opponent(table.environment, behaviour), seed)
    identity = {
        "problem": problem.fingerprint,
        "reward": _identity(problem.reward),
        "objective or opponent": _identity(behaviour),
    }
    convergence = _train(
        training, tolerance, max_samples, Checkpoint(student, identity), checkpoint, progress
    )
    # Step 4: map the greedy policy back to a controller for the original game.
    known = problem.reward if isinstance(problem.reward, Expr) else None
    return conclude(restriction, student, convergence, known)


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


def _train(
    training: Training,
    tolerance: float | None,
    max_samples: int | None,
    checkpoint: Checkpoint,
    path: FilePath | None,
    progress: Progress | None,
) -> Convergence:
    saved_at = time.monotonic()

    def report(samples: int) -> None:
        nonlocal saved_at
        if progress:
            history = training.learner.history
            progress(samples, history[-1][1] if history else None)
        if path is not None and time.monotonic() > saved_at + _SECONDS_BETWEEN_CHECKPOINTS:
            checkpoint.save(path)
            saved_at = time.monotonic()

    if path is not None:
        # A first save finds out now, and not after hours, that the file cannot be written.
        (checkpoint.restore if Path(path).exists() else checkpoint.save)(path)
    try:
        report(training.learner.samples)
        return training.run(tolerance, max_samples, report)
    except KeyboardInterrupt:
        raise Interrupted(checkpoint) from None
    finally:
        if path is not None:
            checkpoint.save(path)
