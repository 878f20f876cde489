"""Games on explicit networkx graphs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

from symrl.errors import InputError, require_choice
from symrl.games.declarations import Declarations
from symrl.games.layout import PLAYERS
from symrl.games.turns import Game, Rule
from symrl.logic import expr as ex
from symrl.logic.expr import Expr
from symrl.logic.parsing import placed
from symrl.logic.variables import Player, enumeration


class GraphGame(Game):
    """See `Game.from_graph`. Nodes are known by their names, `str(node)`."""

    def __init__(self, graph: Any, initial: Iterable[Hashable]) -> None:
        if not hasattr(graph, "is_directed") or not graph.is_directed():
            raise InputError("graph: expected a networkx DiGraph or MultiDiGraph")
        self._numbers = {node: number for number, node in enumerate(graph)}
        self._node = enumeration("node", map(str, graph))
        self.constants, self.variables, self.first = {}, (self._node,), "system"

        declared = Declarations()
        declared.claim("node", "the graph's variable")
        self.scope = declared.scope
        self.scope.add_variable(self._node)
        # A node called F must not hide the operator. `node = F` finds the node all the same.
        for name in self._node.symbols:
            if name in ("G", "F", "X") or name.lower() in ("true", "false"):
                del self.scope.names[name]
        owners, labelled = {}, defaultdict(list)
        for node, attributes in graph.nodes(data=True):
            with placed(f"node {node!r}"):
                owners[node] = require_choice("player", attributes.get("player"), PLAYERS)
            labels = attributes.get("labels", ())
            for label in [labels] if isinstance(labels, str) else labels:
                labelled[str(label)].append(node)
        for label in sorted(labelled):
            with placed(f"node {labelled[label][0]!r}"):
                name = declared.claim(label, "a label")
            self.scope.names[name] = ex.named(name, self._among(labelled[label]))

        several = isinstance(initial, Iterable) and initial not in graph
        starts: list[Any] = list(initial) if several else [initial]
        for node in starts:
            if node not in graph:
                raise InputError(f"initial: {node!r} is not a node of the graph")
        self.init = self._among(starts)
        self.system_owns = self._among(node for node in graph if owners[node] == "system")
        self.rules = {player: self._moves_of(graph, owners, player) for player in PLAYERS}

    def _among(self, nodes: Iterable[Hashable]) -> Expr:
        return ex.table([ex.read(self._node)], {(self._numbers[node],): 1 for node in nodes})

    def _moves_of(self, graph: Any, owners: dict[Any, str], player: Player) -> tuple[Rule, ...]:
        targets: dict[str, dict[tuple[int, ...], int]] = defaultdict(dict)
        for source, target, attributes in graph.edges(data=True):
            if owners[source] == player:
                action, key = str(attributes.get("action", target)), (self._numbers[source],)
                if key in targets[action]:
                    raise InputError(f"node {source!r}: two edges have the action {action!r}")
                targets[action][key] = self._numbers[target]
        here = [ex.read(self._node)]
        return tuple(
            Rule(
                action,
                ex.table(here, dict.fromkeys(rows, 1)),
                ((self._node, ex.table(here, rows, "int")),),
            )
            for action, rows in targets.items()
        )
