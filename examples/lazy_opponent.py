"""Against an opponent that seldom does its worst, the expected objective earns more.

A harvester works a near field, which pays 1, or a far one, which pays 3 and costs 3 when it is
raided. Whatever the raider does, the harvester must keep coming back.
"""

from __future__ import annotations

import random
import statistics

import symrl

GAME = symrl.Game(
    {"field": ["near", "far"], "raided": "bool"},
    {"stay": {}, "cross": {"set": {"field": "ite(field = near, far, near)"}}},
    {"rest": {"set": {"raided": "false"}}, "raid": {"set": {"raided": "true"}}},
    init="field = near & !raided",
)
chance = random.Random(0)


def harvest(state: dict, action: str = "", after: dict | None = None) -> float:
    return 1 if state["field"] == "near" else -3 if state["raided"] else 3


def lazy(state: dict, actions: list[str]) -> str:
    return "raid" if chance.random() < 0.1 else "rest"


def play(controller: symrl.Controller) -> float:
    run, total = controller.start(), 0.0
    for step in range(80):
        total += 0.9**step * harvest(run.state)
        run.act()
        run.observe(lazy(run.state, run.allowed()))
    return total


if __name__ == "__main__":
    problem = symrl.Problem(GAME, "G F field = near", harvest, discount=0.9)
    print("objective    against the lazy raider   against the worst   verified")
    for objective, opponent in (("worst-case", None), ("expected", lazy)):
        result = symrl.learn(problem, epsilon=0.01, objective=objective, opponent=opponent)
        mean = statistics.fmean(play(result.controller) for _ in range(300))
        print(f"{objective:<12} {mean:>23.2f} {result.value_min:>19.2f}   {result.verified}")
