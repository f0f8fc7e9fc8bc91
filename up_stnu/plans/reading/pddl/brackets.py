"""Where a form is closed, and where a missing ')' belongs."""

from __future__ import annotations

import itertools
import math
import operator
import re

from up_stnu.plans.model.extensions import OPERATORS

_TOKEN = re.compile(r"\(\s*(at\s+(?:start|end|[\d.]+)(?=\s*\()|over\s+all|[^\s()?]*)|\)|[^\s()]+", re.IGNORECASE)
_OPERANDS = {
    **dict.fromkeys(["and", "or", "+", "*", ""], math.inf),
    **dict.fromkeys(["not", "at start", "at end", "over all"], 1),
    **dict.fromkeys(["when", "imply", "forall", "exists", "preference", "=", "<", "<=", ">", ">=", "-", "/"], 2),
    **dict.fromkeys(["assign", "increase", "decrease", "scale-up", "scale-down"], 2),
    **{word: temporal.times + temporal.conditions for word, temporal in OPERATORS.items()},
}
_SEARCHED = 2**19  # characters in which to look for the place of a missing bracket
_STEPS = {ord("("): 1, ord(")"): -1}
_NO_BRACKETS = bytes(byte for byte in range(256) if byte not in _STEPS)


def closing_bracket(code: str, start: int, end: int) -> int | None:
    """The place of the first ')' that closes something from before `start`. A loop would take seconds on long junk."""
    text = code[start:end].encode("ascii", "replace")
    depths = itertools.accumulate(map(_STEPS.__getitem__, text.translate(None, _NO_BRACKETS)))
    try:
        pairs = operator.indexOf(depths, -1) // 2  # the brackets before it pair up
    except ValueError:
        return None
    return start + text.replace(b")", b" ", pairs).index(b")")


def unclosed_bracket(code: str, start: int, end: int) -> int | None:
    """The place of the first form in a section's body that holds something it cannot hold.

    Counting brackets would show only that one is missing, and blame the outermost.
    """
    if end - start > _SEARCHED:
        return None
    opened: list[tuple[int, float]] = []  # the place of each open form, and how many more operands it can take
    for match in _TOKEN.finditer(code, start, end):
        if match[0] == ")":
            del opened[-1:]
            continue
        head = None if match[1] is None else " ".join(match[1].lower().split())
        if opened:
            offset, room = opened.pop()
            if match[0].startswith(":") or (head not in (None, "either") and room <= 0):
                return offset
            opened.append((offset, room - 1))
        if head is not None:
            opened.append((match.start(), _OPERANDS.get(head, int(head.startswith("at ")))))
    return opened[-1][0] if opened else None
