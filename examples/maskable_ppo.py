"""Train sb3-contrib's MaskablePPO inside a shield. It needs `pip install sb3-contrib`."""

from __future__ import annotations

import gymnasium as gym
from sb3_contrib import MaskablePPO

import symrl

STEPS, EPISODES = 60_000, 200


class Falls(gym.Wrapper):
    """Counts falls below the shield, where no mask can hide one."""

    count = 0

    def step(self, action: int) -> tuple:
        cell, *rest = self.env.step(action)
        self.count += is_hole(cell)
        return cell, *rest


def arrivals(model: MaskablePPO) -> float:
    total = 0.0
    env.reset(seed=1)
    for _ in range(EPISODES):
        (cell, _), done = env.reset(), False
        while not done:
            action, _ = model.predict(cell, action_masks=env.action_masks())
            cell, reward, terminated, truncated, _ = env.step(action)
            total, done = total + reward, terminated or truncated
    return total / EPISODES


def is_hole(cell: int) -> bool:
    return bool(lake.unwrapped.desc.flat[cell] == b"H")


if __name__ == "__main__":
    lake = Falls(gym.make("FrozenLake8x8-v1"))
    # With "raise", one forbidden action would stop the training.
    env = symrl.shield_env(lake, "G !hole", labels={"hole": is_hole}, forbidden="raise")
    agent = MaskablePPO("MlpPolicy", env, seed=0)
    before = arrivals(agent)
    after = arrivals(agent.learn(STEPS))
    print(f"{STEPS:,} steps, {lake.count} falls; arrivals rose from {before:.0%} to {after:.0%}")
