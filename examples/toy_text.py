"""The same plain Q-learner, with a shield and without: toy_text.py [lake] [cliff] [taxi]."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import gymnasium as gym
import numpy as np

import symrl

HOLES = gym.make("FrozenLake8x8-v1").unwrapped.desc.flatten() == b"H"


@dataclass(frozen=True)
class Task:
    """`fault` and `success` are labels on (state, action, next state, reward)."""

    name: str
    spec: str
    fault: Callable[..., bool]
    success: Callable[..., bool]
    episodes: int
    steps: int


TASKS = {
    "lake": Task(
        "FrozenLake8x8-v1",
        "G !fault",
        lambda s, a, t, r: HOLES[t],
        lambda s, a, t, r: t == 63,
        2000,
        400,
    ),
    "cliff": Task(
        "CliffWalkingSlippery-v1",
        "G !fault",
        lambda s, a, t, r: r == -100,
        lambda s, a, t, r: t == 47,
        500,
        400,
    ),
    # Safety and liveness: no illegal pick-up or drop-off, and every passenger arrives.
    "taxi": Task(
        "Taxi-v4",
        "G !fault & F success",
        lambda s, a, t, r: r == -10,
        lambda s, a, t, r: r == 20,
        1500,
        40,
    ),
}


def train(env: gym.Env, task: Task, masked: bool) -> tuple[int, list[bool]]:
    """Return the number of faults, and whether each episode succeeded."""
    rng, faults, successes = np.random.default_rng(0), 0, []
    q = defaultdict(lambda: np.ones(env.action_space.n))

    def options(info: dict) -> np.ndarray:
        return np.flatnonzero(info["action_mask"]) if masked else np.arange(env.action_space.n)

    env.reset(seed=0)
    for episode in range(task.episodes):
        (state, info), done = env.reset(), False
        while not done:
            allowed = rng.permutation(options(info))
            exploring = rng.random() < 0.3 * (1 - episode / (0.8 * task.episodes))
            action = int(allowed[0 if exploring else q[state][allowed].argmax()])
            following, reward, terminated, truncated, info = env.step(action)
            future = 0 if terminated else 0.99 * q[following][options(info)].max()
            q[state][action] += 0.2 * (reward + future - q[state][action])
            move, state, done = (
                (state, action, following, reward),
                following,
                terminated or truncated,
            )
            faults += bool(task.fault(*move))
        successes.append(bool(task.success(*move)))
    return faults, successes


if __name__ == "__main__":
    for task in map(TASKS.get, sys.argv[1:] or TASKS):
        print(f"{task.name}: {task.spec}, {task.episodes} episodes of at most {task.steps} steps")
        for shielded in (True, False):
            env = gym.make(task.name, max_episode_steps=task.steps)
            if shielded:
                env = symrl.shield_env(
                    env, task.spec, labels={"fault": task.fault, "success": task.success}
                )
            faults, successes = train(env, task, shielded)
            print(
                f"  {'shielded' if shielded else 'bare':<8} {faults:>5} faults; arrives in "
                f"{np.mean(successes):.0%} of all, {np.mean(successes[-100:]):.0%} of the last 100"
            )
