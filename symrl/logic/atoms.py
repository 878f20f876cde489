"""Formulas as Spot's formula objects, over atoms that stand for Boolean subformulas."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from symrl.logic import expr as ex
from symrl.logic.expr import Expr
from symrl.logic.printing import show

# Splitting Boolean subformulas lets Spot see how they overlap, at the price of more atoms.
_ATOMS_WORTH_SPLITTING = 10
_SPOT_OPERATORS = {
    "not": "Not", "implies": "Implies", "iff": "Equiv", **{op: op for op in "XGFUWRM"},
}  # fmt: skip


def for_spot(formula: Any, root: Expr) -> tuple[Any, dict[str, Expr]]:
    """`root` built with the class `formula` over atoms p0, p1, ..., and what each stands for.

    An atom about a step becomes X of an atom that looks back.
    """
    grouped, names = ex.fold(root, _group_booleans), dict[Expr, str]()
    coarse = sum(map(_is_maximal, ex.walk([grouped], _is_maximal)))
    fine = sum(map(_is_primitive, ex.walk([root], _is_primitive)))
    is_atom = _is_primitive if fine <= max(coarse, _ATOMS_WORTH_SPLITTING) else _is_maximal

    def atom(expr: Expr) -> Any:
        now = expr.horizon == ex.NOW
        made = formula.ap(
            names.setdefault(expr if now else ex.looking_back(expr), f"p{len(names)}")
        )
        return made if now else formula.X(made)

    built = _built(formula, grouped, is_atom, atom)
    return built, {name: meaning for meaning, name in names.items()}


def readable_for_spot(formula: Any, root: Expr, *, split: bool) -> Any:
    """`root` over atoms named by their text. If `split`, they are as small as can be."""
    names: dict[str, Expr] = {}

    def atom(expr: Expr) -> Any:
        if expr.op == "next":
            return formula.X(atom(ex.read(expr.value)))
        name = show(expr)
        while names.setdefault(name, expr) is not expr:
            name += " "
        return formula.ap(name)

    is_atom = _is_primitive if split else _is_maximal
    grouped = ex.fold(root, _group_booleans)
    return _built(formula, grouped, lambda expr: expr.op != "step" and is_atom(expr), atom)


def about_steps(root: Expr) -> list[Expr]:
    """The atoms that look back once they are given to Spot."""
    atoms = filter(_is_primitive, ex.walk([root], _is_primitive))
    return [atom for atom in atoms if atom.horizon == ex.STEP]


def _is_primitive(expr: Expr) -> bool:
    return not (expr.op in ex.CONNECTIVES or expr.op in ex.TEMPORAL or expr.op == "named")


def _is_maximal(expr: Expr) -> bool:
    return _is_primitive(expr) or (expr.horizon == ex.NOW and expr.op != "not")


def _group_booleans(expr: Expr, args: list[Expr]) -> Expr:
    if expr.op in ("and", "or") and expr.horizon != ex.NOW:
        join = ex.all_of if expr.op == "and" else ex.any_of
        now = join(arg for arg in args if arg.horizon == ex.NOW)
        return join([now, *(arg for arg in args if arg.horizon != ex.NOW)])
    return ex.rebuilt(expr, args)


def _built(
    formula: Any, root: Expr, is_atom: Callable[[Expr], bool], atom: Callable[[Expr], Any]
) -> Any:
    made: dict[Expr, Any] = {}
    for expr in ex.walk([root], is_atom):
        if expr.op == "const":
            made[expr] = formula.tt() if expr.value else formula.ff()
        elif is_atom(expr):
            made[expr] = atom(expr)
        else:
            made[expr] = _node(formula, expr.op, [made[arg] for arg in expr.args])
    return made[root]


def _node(formula: Any, op: str, args: list[Any]) -> Any:
    if op in ("and", "or"):
        return (formula.And if op == "and" else formula.Or)(args)
    if op in _SPOT_OPERATORS:
        return getattr(formula, _SPOT_OPERATORS[op])(*args)
    while len(args) > 1:
        args = [*map(formula.Xor, args[::2], args[1::2]), *args[len(args) // 2 * 2 :]]
    return args[0]
