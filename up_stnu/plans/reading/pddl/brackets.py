"""Where a missing ')' belongs. Counting brackets shows only that one is missing, and blames the outermost."""

from __future__ import annotations

import math
import re

from up_stnu.plans.model.extensions import OPERATORS

_TOKEN = re.compile(r"\(\s*(at\s+(?:start|end|[\d.]+)(?=\s*\()|over\s+all|[^\s()?]*)|\)|[^\s()]+", re.IGNORECASE)
_OPERANDS = {
    **dict.fromkeys(["and", "or", "+", "*", ""], math.inf),
    **dict.fromkeys(["not", "at start", "at end", "over all"], 1),
    **dict.fromkeys(["when", "imply", "forall", "exists", "preference", "=", "<", "<=", ">", ">=", "-", "/"], 2),
    **dict.fromkeys(["assign", "increase", "decrease", "scale-up", "scale-down"], 2),
    **{word: operator.times + operator.conditions for word, operator in OPERATORS.items()},
}


def unclosed_bracket(code: str, start: int, end: int) -> int | None:
    """The place of the first form in a section's body that holds something it cannot hold."""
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
