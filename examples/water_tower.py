"""A pump that is cheap to run and never lets the town go dry. `symrl examples .` copies its file.

The pump's heat, the tank's reserve and its capacity are safety. As long as evening peaks keep
coming, the tank must also be flushed and topped up again and again. Power costs most at dusk.
"""

from __future__ import annotations

import random

import symrl

if __name__ == "__main__":
    result = symrl.learn(symrl.load("tank"), epsilon=0.5, learner="sweeping")
    print(f"{result.states:,} states; verified: {result.verified}; {result.patience}")
    print(f"worst-case cost {-result.value_min:.1f}, and none is below {-result.upper_bound:.1f}")
    run, town = result.controller.start(), random.Random(0)
    for _ in range(24):
        action = run.act()
        print(f"{run.state['hour']:>2}:00  {action:<9}{'#' * run.state['level']}")
        run.observe(town.choice(run.allowed()))
