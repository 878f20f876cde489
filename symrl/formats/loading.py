"""Problems from files, recognised by their extension."""

from __future__ import annotations

import importlib
import os
from collections.abc import Mapping
from pathlib import Path

from symrl.errors import InputError
from symrl.formats.text import read_text
from symrl.formats.toml import read_toml
from symrl.problem import Problem, RewardFunction

_READERS = {
    ".structuredslugs": ("slugs", "read_structured"),
    ".slugsin": ("slugs", "read_plain"),
    ".tlsf": ("tlsf", "read_tlsf"),
    ".hoa": ("hoa", "read_hoa"),
    ".ehoa": ("hoa", "read_hoa"),
}
_BUNDLED = Path(__file__).parent.parent / "problems"


def load(
    path: str | os.PathLike[str],
    constants: Mapping[str, int] | None = None,
    *,
    reward: str | RewardFunction | None = None,
    discount: float | None = None,
) -> Problem:
    """Read a problem. `constants`, `reward` and `discount` replace or supply the file's own.

    The name of a bundled example, such as "avoid", works too.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file, not {path!r}")
    file = bundled_examples().get(os.fspath(path), Path(path))
    extension = file.suffix.lower()
    if extension != ".toml" and extension not in _READERS:
        raise InputError(
            f"{path}: expected a file that ends in .toml, {', '.join(_READERS)}, "
            f"or one of the bundled examples {', '.join(bundled_examples())}"
        )
    text = read_text(file)
    if extension == ".toml":
        problem = read_toml(text, constants or {})
    elif constants:
        raise InputError(f"{path}: only .toml problems have constants to set")
    else:
        module, function = _READERS[extension]
        problem = getattr(importlib.import_module(f"symrl.formats.{module}"), function)(text)
    problem.source, problem.notes = text.path, (*text.notes, *problem.notes)
    return problem.with_reward(reward, discount)


def bundled_examples() -> dict[str, Path]:
    return {file.stem: file for file in sorted(_BUNDLED.glob("*.toml"))}
