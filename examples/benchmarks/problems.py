"""The benchmark's GR(1) problems, written once for slugs and for omega.

A problem is its variables and six lists of formulas. In a round the environment moves first.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations


@dataclass
class Gr1:
    """A variable is Boolean if its range is None."""

    inputs: dict[str, tuple[int, int] | None]
    outputs: dict[str, tuple[int, int] | None]
    parts: dict[str, list[str]] = field(default_factory=dict)

    def structured_slugs(self) -> str:
        sections = {
            title: [
                name if span is None else f"{name}:{span[0]}...{span[1]}"
                for name, span in side.items()
            ]
            for title, side in (("INPUT", self.inputs), ("OUTPUT", self.outputs))
        }
        return "".join(
            f"[{k}]\n" + "\n".join(v) + "\n\n" for k, v in (sections | self.parts).items()
        )


def _walk(x: str, y: str) -> str:
    ways = [
        f"({a}' = {a} + 1 & {b}' = {b}) | ({a}' + 1 = {a} & {b}' = {b})"
        for a, b in ((x, y), (y, x))
    ]
    return " | ".join(ways)


def robots(size: int, *, patrol: bool) -> Gr1:
    """Example 1, or Example 2 with `patrol`. A round is a move of each robot."""
    span, top = (0, size - 1), size - 1
    parts = {
        "ENV_TRANS": [_walk("ex", "ey")],
        "SYS_INIT": ["!(x = ex & y = ey)"],
        "SYS_TRANS": [
            f"{_walk('x', 'y')} | (x' = x & y' = y)",
            "!(x = ex' & y = ey')",
            "!(x' = ex' & y' = ey')",
        ],
    }
    if patrol:
        parts["ENV_LIVENESS"] = ["ex = 0 & ey = 0", f"ex = {top} & ey = {top}"]
        parts["SYS_LIVENESS"] = [f"x = 0 & y = {top}", f"x = {top} & y = 0"]
    return Gr1({"ex": span, "ey": span}, {"x": span, "y": span}, parts)


def arbiter(clients: int) -> Gr1:
    """The four-phase arbiter of Piterman, Pnueli and Sa'ar (2006)."""
    numbers = range(clients)
    parts = {
        "ENV_INIT": [f"!r{n}" for n in numbers],
        "SYS_INIT": [f"!g{n}" for n in numbers],
        "ENV_TRANS": [f"(r{n} <-> g{n}) | (r{n} <-> r{n}')" for n in numbers],
        "SYS_TRANS": [f"!(r{n} <-> g{n}) | (g{n} <-> g{n}')" for n in numbers]
        + [f"!(g{n}' & g{m}')" for n, m in combinations(numbers, 2)],
        "ENV_LIVENESS": [f"!(r{n} & g{n})" for n in numbers],
        "SYS_LIVENESS": [f"r{n} <-> g{n}" for n in numbers],
    }
    return Gr1({f"r{n}": None for n in numbers}, {f"g{n}": None for n in numbers}, parts)
