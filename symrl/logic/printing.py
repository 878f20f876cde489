"""Expressions as text in symrl's own grammar."""

from __future__ import annotations

from symrl.logic import expr as ex
from symrl.logic.expr import Expr

_PREFIX, _ATOM = 6, 11
_INFIX = {
    "implies": ("->", 1), "iff": ("<->", 1), "or": ("|", 2), "xor": ("xor", 3), "and": ("&", 4),
    "U": ("U", 5), "W": ("W", 5), "R": ("R", 5), "M": ("M", 5),
    "eq": ("=", 7), "ne": ("!=", 7), "lt": ("<", 7), "le": ("<=", 7), "gt": (">", 7),
    "ge": (">=", 7), "add": ("+", 8), "mul": ("*", 9), "div": ("/", 9), "mod": ("%", 9),
}  # fmt: skip
# Shared subtrees can make the text exponentially longer than the tree.
_LONGEST = 2_000

_Text = tuple[str, int]


def show(expr: Expr) -> str:
    """Write `expr` with the user's names. Very long text is cut."""
    return ex.fold(expr, _write)[0]


def _write(expr: Expr, args: list[_Text]) -> _Text:
    text, strength = _layout(expr, args)
    return (text if len(text) <= _LONGEST else text[:_LONGEST] + "..."), strength


def _operand(arg: _Text, strength: int) -> str:
    return arg[0] if arg[1] >= strength else f"({arg[0]})"


def _layout(expr: Expr, args: list[_Text]) -> _Text:
    match expr.op:
        case "const":
            return str(expr.value).lower(), _ATOM
        case "var":
            return expr.value.name, _ATOM
        case "next":
            return expr.value.name + "'", _ATOM
        case "named":
            return expr.value, _ATOM
        case "step":
            return args[0]
        case "bit":
            name = args[0][0].rstrip("'")
            return f"{name}@{expr.value}{args[0][0][len(name) :]}", _ATOM
        case "not":
            bare = args[0][1] in (_PREFIX, _ATOM)
            return "!" + (args[0][0] if bare else f"({args[0][0]})"), _PREFIX
        case "X" | "G" | "F":
            return f"{expr.op} {_operand(args[0], _PREFIX)}", _PREFIX
        case "neg":
            return "-" + _operand(args[0], _ATOM), 10
        case op if op in _INFIX:
            sign, strength = _INFIX[op]
            text = f" {sign} ".join(_operand(arg, strength + 1) for arg in args)
            return (text.replace(" + -", " - ") if op == "add" else text), strength
    return f"{expr.op}({', '.join(text for text, _ in args)})", _ATOM
