"""The one place that calls Spot. It sees generated atoms only, never the user's text."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from symrl.errors import InputError, LimitError, SymrlError
from symrl.logic import expr as ex
from symrl.logic.expr import Expr

# Splitting Boolean subformulas lets Spot see how they overlap, at the price of more atoms.
_ATOMS_WORTH_SPLITTING = 10
_SPOT_OPERATORS = {
    "not": "Not", "implies": "Implies", "iff": "Equiv",
    **{op: op for op in "XGFUWRM"},
}  # fmt: skip


@dataclass(frozen=True)
class Edge:
    source: int
    target: int
    label: Expr
    marks: frozenset[int]


@dataclass(frozen=True)
class Automaton:
    """Labels speak of the letter being read and, through `last` variables, of the one before."""

    size: int
    initial: int
    edges: tuple[Edge, ...]
    mark_count: int
    # Marks are the same on all the edges of a cycle.
    weak: bool = False


def load_spot() -> Any:
    try:
        import spot
    except ImportError:
        raise SymrlError(
            "this formula needs Spot: install spottl (Linux x86-64), or the conda package spot"
        ) from None
    if not hasattr(spot, "translate"):
        raise SymrlError("the installed package `spot` is not the LTL library; install spottl")
    return spot


@contextmanager
def _within_spots_limits() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if "Too many acceptance sets" in str(error):
            raise LimitError(
                "the formula passes Spot's limit of 32 acceptance sets; write its liveness as "
                "(G F a & ...) -> (G F b & ...), which needs no automaton"
            ) from None
        if "too many children" in str(error):
            raise LimitError("the formula passes Spot's limit of 65535 operands") from None
        raise


def parity_automaton(formula: Expr) -> Automaton:
    """Deterministic and complete. Each edge has one mark; the least seen for ever must be even."""
    spot = load_spot()
    with _within_spots_limits():
        if formula.op == "automaton":
            automaton = parse_hoa(formula.value)
            atoms = dict(zip(hoa_names(automaton), formula.args, strict=True))
            automaton = automaton.postprocess("parity", "deterministic", "complete")
        else:
            translated, atoms = _for_spot(formula)
            automaton = _deterministic(translated)
        weak = bool(spot.is_weak_automaton(automaton))
        automaton = spot.change_parity(
            spot.reduce_parity(automaton, True), spot.parity_kind_min, spot.parity_style_even
        )
    made = _exported(automaton, atoms, weak)
    coloured = all(len(edge.marks) == 1 for edge in made.edges)
    if not (coloured and spot.is_deterministic(automaton) and spot.is_complete(automaton)):
        raise SymrlError("Spot did not return a deterministic, complete and coloured automaton")
    return made


def _deterministic(formula: Any) -> Any:
    spot = load_spot()
    generic = spot.translate(formula, "generic", "deterministic", "complete")
    return generic if generic.acc().is_parity()[0] else spot.acd_transform(generic)


def buchi_automaton(formula: Expr) -> Automaton:
    """Nondeterministic. A run is accepted if it sees each mark infinitely often."""
    spot = load_spot()
    with _within_spots_limits():
        automaton, atoms = _with_automata(formula)
        return _exported(spot.to_generalized_buchi(automaton), atoms)


def prefix_automaton(formula: Expr) -> Automaton:
    """Deterministic. It has no run on a finite word that already violates the formula."""
    with _within_spots_limits():
        automaton, atoms = _with_automata(formula)
        return _exported(automaton.postprocess("monitor", "deterministic"), atoms)


def _with_automata(formula: Expr) -> tuple[Any, dict[str, Expr]]:
    spot = load_spot()
    given = formula.args[0] if formula.op == "not" else formula
    if given.op != "automaton":
        translated, atoms = _for_spot(formula)
        return spot.translate(translated, "low"), atoms
    automaton = parse_hoa(given.value)
    atoms = dict(zip(hoa_names(automaton), given.args, strict=True))
    automaton = automaton if given is formula else spot.dualize(automaton)
    return spot.scc_filter(spot.to_generalized_buchi(automaton), True), atoms


def parse_hoa(text: str, place: str = "HOA") -> Any:
    """Read one deterministic automaton, trusting none of the properties that it declares."""
    spot = load_spot()
    options = spot.automaton_parser_options()
    options.trust_hoa = False
    try:
        # `spot.automaton` would take some strings for a file name or a shell command.
        stream = spot.automaton_stream_parser(text, place, options)
        parsed = stream.parse(spot._bdd_dict)
        errors = spot.ostringstream()
        if parsed.format_errors(errors):
            raise InputError(errors.str().strip())
        if not parsed.aut or parsed.aborted:
            raise InputError(f"{place}: the file holds no automaton")
        following = stream.parse(spot._bdd_dict)
    except RuntimeError as error:
        raise InputError(f"{place}: {error}") from None
    if following.aut or following.format_errors(errors):
        raise InputError(f"{place}: something follows --END--; give one automaton")
    if not spot.is_deterministic(parsed.aut):
        raise InputError(
            f"{place}: the automaton is not deterministic; convert it with `autfilt -D -P`"
        )
    return parsed.aut


def hoa_names(automaton: Any) -> list[str]:
    return [proposition.ap_name() for proposition in automaton.ap()]


def _for_spot(root: Expr) -> tuple[Any, dict[str, Expr]]:
    """The formula over atoms p0, p1, ..., and what each atom stands for."""
    formula = load_spot().formula

    def is_primitive(expr: Expr) -> bool:
        return not (expr.op in ex.CONNECTIVES or expr.op in ex.TEMPORAL or expr.op == "named")

    def is_maximal(expr: Expr) -> bool:
        return is_primitive(expr) or (expr.horizon == ex.NOW and expr.op != "not")

    grouped = ex.fold(root, _group_booleans)
    coarse = sum(map(is_maximal, ex.walk([grouped], is_maximal)))
    fine = sum(map(is_primitive, ex.walk([root], is_primitive)))
    is_atom = is_primitive if fine <= max(coarse, _ATOMS_WORTH_SPLITTING) else is_maximal

    names: dict[Expr, str] = {}
    made: dict[Expr, Any] = {}
    for expr in ex.walk([grouped], is_atom):
        if expr.op == "const":
            made[expr] = formula.tt() if expr.value else formula.ff()
        elif is_atom(expr):
            now = expr.horizon == ex.NOW
            meaning = expr if now else ex.looking_back(expr)
            atom = formula.ap(names.setdefault(meaning, f"p{len(names)}"))
            made[expr] = atom if now else formula.X(atom)
        else:
            made[expr] = _spot_node(formula, expr.op, [made[arg] for arg in expr.args])
    return made[grouped], {name: meaning for meaning, name in names.items()}


def _group_booleans(expr: Expr, args: list[Expr]) -> Expr:
    if expr.op in ("and", "or") and expr.horizon != ex.NOW:
        join = ex.all_of if expr.op == "and" else ex.any_of
        now = join(arg for arg in args if arg.horizon == ex.NOW)
        return join([now, *(arg for arg in args if arg.horizon != ex.NOW)])
    return ex.rebuilt(expr, args)


def _spot_node(formula: Any, op: str, args: list[Any]) -> Any:
    if op in ("and", "or"):
        return (formula.And if op == "and" else formula.Or)(args)
    if op in _SPOT_OPERATORS:
        return getattr(formula, _SPOT_OPERATORS[op])(*args)
    while len(args) > 1:
        args = [*map(formula.Xor, args[::2], args[1::2]), *args[len(args) // 2 * 2 :]]
    return args[0]


def _exported(automaton: Any, atoms: dict[str, Expr], weak: bool = False) -> Automaton:
    import buddy

    numbering = automaton.get_dict()
    meaning = {numbering.varnum(atom): atoms[atom.ap_name()] for atom in automaton.ap()}
    labels = {buddy.bddfalse.id(): ex.FALSE, buddy.bddtrue.id(): ex.TRUE}

    def label(root: Any) -> Expr:
        stack = [root]
        while root.id() not in labels:
            node = stack[-1]
            children = buddy.bdd_low(node), buddy.bdd_high(node)
            if missing := [child for child in children if child.id() not in labels]:
                stack += missing
                continue
            low, high = (labels[child.id()] for child in children)
            atom = meaning[buddy.bdd_var(stack.pop())]
            labels[node.id()] = ex.node("ite", (atom, high, low))
        return labels[root.id()]

    edges = tuple(
        Edge(edge.src, edge.dst, label(edge.cond), frozenset(edge.acc.sets()))
        for edge in automaton.edges()
    )
    initial = automaton.get_init_state_number()
    return Automaton(automaton.num_states(), initial, edges, automaton.num_sets(), weak)
