"""Text files as they come from any editor."""

from __future__ import annotations

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path

from symrl import limits
from symrl.errors import InputError, LimitError
from symrl.logic import typography

# UTF-32's little-endian mark begins with UTF-16's, so it must be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNMARKED = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}


@dataclass(frozen=True)
class Text:
    """A file's content with plain line ends, dashes and spaces. `notes` are doubts about it."""

    content: str
    path: str
    notes: tuple[str, ...] = ()


def read_text(path: str | os.PathLike[str]) -> Text:
    name = os.fspath(path)
    try:
        with Path(name).open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > limits.FILE_BYTES:
        raise LimitError(f"{name}: the file passes the limit of {limits.FILE_BYTES >> 20} MB")
    content, notes = _decode(data, name)
    content = typography.plain(re.sub("\r*\n|\r", "\n", content.rstrip("\x1a")))
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise InputError(f"{name}, line {line}: a zero byte; this is not a text file")
    if not content.strip():
        raise InputError(f"{name}: the file is empty")
    return Text(content, name, notes)


def _decode(data: bytes, name: str) -> tuple[str, tuple[str, ...]]:
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = marked or _UNMARKED.get(zeros)
    try:
        return data.decode(encoding or "utf-8"), ()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"{name}, line {line}: the text is not valid {encoding}") from None
    if re.search("[\u0080-\ufffc]", data.decode("utf-8", "replace")):
        # Read as a code page, one name would become two.
        raise InputError(f"{name}, line {line}: the file mixes UTF-8 with another encoding")
    note = f"{name} is not UTF-8 (line {line}) and was read as Windows-1252"
    return data.decode("cp1252", "replace"), (note,)
