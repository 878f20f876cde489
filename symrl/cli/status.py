"""Exit statuses."""

from __future__ import annotations

import sys

DONE, FAILS_SPEC, BAD_INPUT, PAST_LIMIT, FAULT = range(5)
INTERRUPTED, BROKEN_PIPE = 130, 141


def fail(code: int, message: str) -> int:
    print(f"symrl: error: {message}", file=sys.stderr, flush=True)
    return code


def warn(message: str) -> None:
    print(f"symrl: warning: {message}", file=sys.stderr, flush=True)
