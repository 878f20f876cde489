"""Solve one of the benchmark's problems with omega and its defaults: omega_peer.py NAME SIZE."""

from __future__ import annotations

import sys

import problems
from omega.games import gr1
from omega.symbolic import temporal


def automaton_of(problem: problems.Gr1) -> temporal.Automaton:
    automaton = temporal.Automaton()
    variables = problem.inputs | problem.outputs
    automaton.declare_variables(**{name: span or "bool" for name, span in variables.items()})
    automaton.varlist.update(env=list(problem.inputs), sys=list(problem.outputs))
    for player, side in (("env", problem.inputs), ("sys", problem.outputs)):
        for table, part, prime in ((automaton.init, "INIT", ""), (automaton.action, "TRANS", "'")):
            # omega does not enforce ranges, and overflows its stack on a long conjunction.
            texts = [f"{name}{prime} <= {span[1]}" for name, span in side.items() if span]
            node = automaton.true
            for text in texts + problem.parts.get(f"{player.upper()}_{part}", []):
                node &= automaton.add_expr(text)
            table[player] = node
    assumptions = problem.parts.get("ENV_LIVENESS", ["TRUE"])
    automaton.win["<>[]"] = automaton.bdds_from(*(f"!({text})" for text in assumptions))
    automaton.win["[]<>"] = automaton.bdds_from(*problem.parts.get("SYS_LIVENESS", ["TRUE"]))
    automaton.moore, automaton.plus_one, automaton.qinit = False, False, r"\A \E"
    return automaton


if __name__ == "__main__":
    name, size = sys.argv[1], int(sys.argv[2])
    game = automaton_of(
        problems.arbiter(size) if name == "arbiter" else problems.robots(size, patrol=True)
    )
    print(
        "realizable:", "yes" if gr1.is_realizable(gr1.solve_streett_game(game)[0], game) else "no"
    )
