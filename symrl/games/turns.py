"""Turn-based games of variables and guarded actions. Every state is one letter of the word."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from symrl.errors import InputError, did_you_mean, require_choice
from symrl.games.declarations import Declarations, as_table, as_text
from symrl.games.layout import PLAYERS, Stage
from symrl.logic import expr as ex
from symrl.logic import operators, typography
from symrl.logic.expr import Expr
from symrl.logic.parsing import placed
from symrl.logic.variables import Player, Variable


@dataclass(frozen=True)
class Rule:
    """An action: where it is enabled, and the simultaneous updates that it makes."""

    name: str
    guard: Expr
    updates: tuple[tuple[Variable, Expr], ...]

    def before(self, claim: Expr) -> Expr:
        """A claim about a step by this action, as a claim about the state before it."""
        values = dict(self.updates)

        def combine(expr: Expr, args: list[Expr]) -> Expr:
            if expr.op == "next":
                return values.get(expr.value) or ex.read(expr.value)
            return ex.rebuilt(expr, args)

        return ex.fold(claim, combine)


class Game:
    """A deterministic game. The arguments are the sections of a problem file.

    The players alternate, starting with `first`, unless there is no `environment`.
    """

    def __init__(
        self,
        variables: Mapping[str, Any],
        system: Mapping[str, Mapping[str, Any]],
        environment: Mapping[str, Mapping[str, Any]] | None = None,
        *,
        init: str = "true",
        first: Player = "system",
        labels: Mapping[str, str] | None = None,
        constants: Mapping[str, int] | None = None,
    ) -> None:
        declared = Declarations()
        self.constants = declared.constants(constants)
        self.variables = declared.variables(variables)
        declared.labels(labels)
        self.scope = declared.scope
        self._by_name = {variable.name: variable for variable in self.variables}
        self.rules: dict[Player, tuple[Rule, ...]] = {
            "system": self._rules(system, "system"),
            "environment": self._rules(environment, "environment"),
        }
        if not self.variables:
            raise InputError("variables: a game needs at least one variable")
        if not self.rules["system"]:
            raise InputError("system: the system needs at least one action")
        if environment is not None and not self.rules["environment"]:
            raise InputError("environment: give it an action, or leave the section out")
        self.init = self.scope.condition(as_text(init, "game.init"), "game.init")
        self.first = require_choice("game.first", first, PLAYERS)
        if first == "environment" and environment is None:
            raise InputError("game.first: the environment cannot start, as there is none")
        # Where the system is to move, if the state says so and the players need not alternate.
        self.system_owns: Expr | None = ex.TRUE if environment is None else None

    @property
    def stages(self) -> tuple[Stage, ...]:
        return tuple(Stage(p, tuple(rule.name for rule in self.rules[p])) for p in PLAYERS)

    @staticmethod
    def from_graph(graph: Any, initial: Iterable[Hashable]) -> Game:
        """A game on a directed networkx graph, whose turns need not alternate.

        A node has the attributes `player` and `labels`. An edge may have an `action`, which is
        by default its target's name. The state is the one variable `node`.
        """
        from symrl.games.graphs import GraphGame

        return GraphGame(graph, initial)

    def _rules(self, table: object, player: str) -> tuple[Rule, ...]:
        rules = []
        for name, entry in as_table(table, player).items():
            place = f"{player}.{name}"
            keys = as_table(entry, place, ("when", "set"))
            when = as_text(keys.get("when", "true"), f"{place}.when")
            updates = as_table(keys.get("set"), f"{place}.set")
            rules.append(
                Rule(
                    typography.plain(name),
                    self.scope.condition(when, f"{place}.when"),
                    tuple(self._update(*pair, f"{place}.set") for pair in updates.items()),
                )
            )
        return tuple(rules)

    def _update(self, name: str, text: object, place: str) -> tuple[Variable, Expr]:
        variable = self._by_name.get(typography.plain(name))
        if variable is None:
            hint = did_you_mean(name, self._by_name)
            raise InputError(f"{place}: {name!r} is not a variable{hint}")
        place = f"{place}.{name}"
        value = self.scope.parse(as_text(text, place), place)
        with placed(place):
            if variable.kind == "enum":
                return variable, operators.as_enum(value, variable.symbols)
            as_kind = operators.as_boolean if variable.kind == "bool" else operators.as_number
            return variable, as_kind(value)
