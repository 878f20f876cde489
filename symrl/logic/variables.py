"""Finite variables and their values."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from symrl import limits
from symrl.errors import InputError, LimitError, did_you_mean
from symrl.logic import typography

Value = bool | int | str
State = Mapping[str, Value]
Action = str | State
Player = Literal["system", "environment"]


@dataclass(frozen=True)
class Variable:
    """A Boolean, a range of integers or an enumeration. Inside symrl each is an integer.

    `role` keeps the user's variables ("state") apart from symrl's own of the same name.
    """

    name: str
    kind: Literal["bool", "int", "enum"] = "bool"
    low: int = 0
    high: int = 1
    symbols: tuple[str, ...] = ()
    role: Literal["state", "last", "memory", "action"] = "state"

    def __hash__(self) -> int:
        return hash((self.name, self.role))

    @property
    def size(self) -> int:
        return self.high - self.low + 1

    @property
    def width(self) -> int:
        """The number of bits that hold `number - low`."""
        return (self.high - self.low).bit_length()

    @cached_property
    def last(self) -> Variable:
        """The variable that holds this one's value in the previous letter."""
        return replace(self, role="last")

    @cached_property
    def _symbol_numbers(self) -> dict[str, int]:
        return {symbol: number for number, symbol in enumerate(self.symbols)}

    def decode(self, number: int) -> Value:
        if self.kind == "enum":
            return self.symbols[number]
        return bool(number) if self.kind == "bool" else int(number)

    def encode(self, value: object) -> int:
        if self.kind == "enum":
            number = self._symbol_numbers.get(str(value))
        else:
            plain = value.item() if getattr(value, "shape", None) == () else value  # type: ignore[attr-defined]
            number = int(plain) if isinstance(plain, int) else None
        if number is None or not self.low <= number <= self.high:
            raise InputError(f"{value!r} is not a value of {self.name} ({self.describe()})")
        return number

    def describe(self) -> str:
        if self.kind == "enum":
            return ", ".join(self.symbols[:12]) + (", ..." if self.size > 12 else "")
        return "true or false" if self.kind == "bool" else f"{self.low}..{self.high}"


def integer(name: str, low: int, high: int) -> Variable:
    """Return a user's integer variable, refusing an empty or oversized range."""
    if max(abs(low), abs(high)) >= 2**limits.VARIABLE_BITS:
        raise LimitError(f"the range of {name} passes the limit of {limits.VARIABLE_BITS} bits")
    if low > high:
        raise InputError(f"the range {low}..{high} of {name} is empty")
    return Variable(name, "int", low, high)


def enumeration(name: str, symbols: Iterable[str]) -> Variable:
    """Return a user's enumerated variable, refusing an empty list or a repeated value."""
    values = tuple(symbols)
    if not values:
        raise InputError(f"{name} has no values")
    if len(set(values)) < len(values):
        raise InputError(f"{name} lists {first_repeat(values)!r} twice")
    return Variable(name, "enum", 0, len(values) - 1, values)


def first_repeat(names: Iterable[str]) -> str | None:
    seen = set()
    for name in names:
        if name in seen:
            return name
        seen.add(name)
    return None


def encode_state(variables: Iterable[Variable], state: object) -> dict[Variable, int]:
    """Check that `state` gives each variable, and nothing else, a value in its range."""
    by_name = {variable.name: variable for variable in variables}
    if not isinstance(state, Mapping):
        raise InputError(f"expected values for {', '.join(by_name) or 'nothing'}, not {state!r}")
    for name in state:
        if name not in by_name:
            raise InputError(f"{name!r} is not expected here{did_you_mean(str(name), by_name)}")
    if missing := [name for name in by_name if name not in state]:
        raise InputError(f"no value is given for {', '.join(missing)}")
    return {variable: variable.encode(state[name]) for name, variable in by_name.items()}


def parse_state(text: str, variables: Iterable[Variable]) -> dict[str, Value]:
    """Read values for some of the variables, written as `x=1, open=true`."""
    by_name, state = {variable.name: variable for variable in variables}, dict[str, Value]()
    for item in re.sub(r"\s*=\s*", "=", typography.plain(text)).replace(",", " ").split():
        name, equals, written = item.partition("=")
        if name not in by_name:
            raise InputError(f"{name!r} is not expected here{did_you_mean(name, by_name)}")
        if not equals or name in state:
            raise InputError(f"give {name} one value, as in {name}=...")
        variable, value = by_name[name], {"true": True, "false": False}.get(written.lower())
        number = int(written) if re.fullmatch(r"-?[0-9]{1,30}", written) else value
        given = written if variable.kind == "enum" or number is None else number
        state[name] = variable.decode(variable.encode(given))
    return state


def show_state(state: Action) -> str:
    """Write a state or an action as people read it: `x=1 open=true`."""
    if isinstance(state, str):
        return state
    return " ".join(
        f"{name}={str(value).lower() if isinstance(value, bool) else value}"
        for name, value in state.items()
    )
