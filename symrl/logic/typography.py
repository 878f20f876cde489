"""Characters that word processors and papers put in place of plain ones."""

from __future__ import annotations

import unicodedata

DOUBLE_QUOTES = "\u201c\u201d\u201e\u201f\u00ab\u00bb"
SINGLE_QUOTES = "\u2018\u2019\u201a\u201b\u2032\u00b4"
_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212"
_SPACES = "\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000"
_INVISIBLE = "\u00ad\u200b\u200e\u200f\u2060\ufeff"

_PLAIN = str.maketrans(
    dict.fromkeys(_DASHES, "-")
    | dict.fromkeys(_SPACES, " ")
    | dict.fromkeys(_INVISIBLE, "")
    | {"\u2026": "..."}
)
_STRAIGHT = str.maketrans(dict.fromkeys(DOUBLE_QUOTES, '"') | dict.fromkeys(SINGLE_QUOTES, "'"))


def plain(text: str) -> str:
    """Compose accents, and replace special dashes and spaces. Quotes stay as they are."""
    return unicodedata.normalize("NFC", text).translate(_PLAIN)


def straight(text: str) -> str:
    """As `plain`, and straighten quotes and primes too."""
    return plain(text).translate(_STRAIGHT)
