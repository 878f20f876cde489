"""Constants, variables and labels, as a problem file or a caller writes them."""

from __future__ import annotations

import graphlib
import re
from collections.abc import Iterable, Mapping
from typing import Any

from symrl.errors import InputError, did_you_mean, shorten
from symrl.logic import expr as ex
from symrl.logic import typography
from symrl.logic.grammar import NAME, Scope, names_in
from symrl.logic.parsing import placed, whole_number
from symrl.logic.variables import Variable, enumeration, integer


def as_table(value: object, place: str, keys: Iterable[str] | None = None) -> Mapping[str, Any]:
    """Check that `value` is a table, with no key outside `keys`."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"{place}: expected a table, not {shorten(repr(value), 60)}")
    known = None if keys is None else list(keys)
    for key in value:
        if not isinstance(key, str):
            raise InputError(f"{place}: the name {key!r} is not a string")
        if known is not None and key not in known:
            raise InputError(f"{place}: unknown key {key!r}{did_you_mean(key, known)}")
    return value


def as_text(value: object, place: str) -> str:
    """The text of an expression. A bare number or truth value stands for itself."""
    if not isinstance(value, str | int | float):
        raise InputError(f"{place}: expected an expression in quotes, not {shorten(repr(value))}")
    return str(value)


class Declarations:
    """Collects names into a scope, and refuses one that would mean two things."""

    def __init__(self) -> None:
        self.scope = Scope()
        self._kinds: dict[str, str] = {}

    def claim(self, name: str, kind: str) -> str:
        name = typography.plain(name)
        if not re.fullmatch(NAME, name):
            raise InputError(
                f"{shorten(name)!r} is not a name: use letters, digits and _, not a digit first"
            )
        if name.lower() in ("true", "false"):
            raise InputError(f"{name!r} is a truth value and cannot be declared")
        if name in self._kinds and not self._kinds[name] == kind == "an enum value":
            raise InputError(f"{name!r} is already {self._kinds[name]}")
        self._kinds[name] = kind
        return name

    def constants(self, table: object) -> dict[str, int]:
        values = {}
        for name, value in as_table(table, "constants").items():
            with placed(f"constants.{name}"):
                if isinstance(value, bool) or not hasattr(value, "__index__"):
                    raise InputError(f"a constant is an integer, not {shorten(repr(value))}")
                whole_number(str(abs(value)))
                claimed = self.claim(name, "a constant")
            values[claimed] = int(value)
            self.scope.names[claimed] = ex.named(claimed, ex.number(int(value)))
        return values

    def variables(self, table: object, section: str = "variables") -> tuple[Variable, ...]:
        made = []
        for name, domain in as_table(table, section).items():
            made.append(self._variable(name, domain, f"{section}.{name}"))
            self.scope.add_variable(made[-1])
        return tuple(made)

    def _variable(self, name: str, domain: object, place: str) -> Variable:
        if isinstance(domain, str) and ".." in typography.plain(domain):
            low, high = re.split(r"\.\.\.?", typography.plain(domain), maxsplit=1)
            # Padding keeps the columns in a message those of the whole text.
            domain = self._limit(low, place), self._limit(" " * (len(low) + 2) + high, place)
        elif isinstance(domain, range) and domain.step == 1:
            domain = domain.start, domain.stop - 1
        with placed(place):
            name = self.claim(name, "a variable")
            match domain:
                case tuple((int(low), int(high))):
                    return integer(name, low, high)
                case [*values] if all(isinstance(value, str) for value in values):
                    return enumeration(name, [self.claim(str(v), "an enum value") for v in values])
                case _ if domain is bool or (isinstance(domain, str) and domain == "bool"):
                    return Variable(name)
            raise InputError(
                f'expected "LOW..HIGH", "bool" or a list of names, not {shorten(repr(domain))}'
            )

    def _limit(self, text: str, place: str) -> int:
        limit = self.scope.parse(text, place)
        if limit.kind != "int" or limit.low != limit.high:
            raise InputError(f"{place}: the bound {text.strip()!r} is not a constant integer")
        return limit.low

    def labels(self, table: object) -> None:
        """Labels may use each other in any order, but not in a circle."""
        texts = {}
        for name, text in as_table(table, "labels").items():
            with placed(f"labels.{name}"):
                claimed = self.claim(name, "a label")
            texts[claimed] = as_text(text, f"labels.{name}")
        uses = {name: self._labels_in(text, texts) for name, text in texts.items()}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = shorten(" -> ".join(reversed(error.args[1])))
            raise InputError(f"labels.{error.args[1][0]}: defined by itself: {circle}") from None
        for name in order:
            body = self.scope.parse(texts[name], f"labels.{name}", horizon=ex.FUTURE, real=True)
            self.scope.names[name] = ex.named(name, body)

    def _labels_in(self, text: str, labels: Mapping[str, str]) -> list[str]:
        return sorted(name for name in names_in(text, self._kinds) if name in labels)
