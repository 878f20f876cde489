"""Improve on TuLiP's own controller for a TuLiP spec, and hand the result back to TuLiP.

A robot in a corridor must keep going home, and must go to the far end when it is called. Its
charger is in the middle, and each round there pays 1.
"""

from __future__ import annotations

from typing import Any

from tulip import spec, synth

import symrl
from symrl.interop.tulip import from_tulip, to_mealy

DISCOUNT = 0.9
ROBOT = spec.GRSpec(
    env_vars={"call": "boolean"},
    sys_vars={"cell": (0, 7), "served": "boolean"},
    env_init=["!call"],
    sys_init=["cell = 0", "served"],
    sys_safety=[
        "cell' <= cell + 1 & cell <= cell' + 1",
        "served' <-> (cell = 7 | (served & !call))",
    ],
    env_prog=["!call"],
    sys_prog=["cell = 0", "served"],
    moore=False,
    plus_one=False,
    qinit=r"\A \E",
)


def worst_case_value(machine: Any) -> float:
    """Value iteration on a TuLiP MealyMachine, so that both controllers are judged alike."""
    values = dict.fromkeys(machine, 0.0)
    for _ in range(300):
        for state in machine:
            moves = machine.out_edges(state, data=True)
            values[state] = min(
                (letter["cell"] == 3) + DISCOUNT * values[to] for _, to, letter in moves
            )
    return values["Sinit"]


if __name__ == "__main__":
    result = symrl.learn(from_tulip(ROBOT, reward="cell' = 3", discount=DISCOUNT), epsilon=0.01)
    theirs, ours = (
        worst_case_value(synth.synthesize(ROBOT)),
        worst_case_value(to_mealy(result.controller)),
    )
    print(f"TuLiP's controller:  worst-case value {theirs:.4f}")
    print(f"symrl's controller:  worst-case value {ours:.4f}, verified: {result.verified}")
    print(f"no winning strategy: more than {result.upper_bound:.4f}")
