"""Where a missing ')' belongs. Counting brackets shows only that one is missing, and blames the outermost."""

from __future__ import annotations

import re
from dataclasses import dataclass

from up_stnu.plans.model.extensions import OPERATORS

_TOKEN = re.compile(r"\(\s*(at\s+(?:start|end|[\d.]+)(?=\s*\()|over\s+all|[^\s()?]*)|\)|[^\s()]+", re.IGNORECASE)
_OPERANDS = {
    **dict.fromkeys(["not", "at start", "at end", "over all"], 1),
    **dict.fromkeys(["when", "imply", "forall", "exists", "preference", "=", "<", "<=", ">", ">=", "-", "/"], 2),
    **dict.fromkeys(["assign", "increase", "decrease", "scale-up", "scale-down"], 2),
    **{word: operator.times + operator.conditions for word, operator in OPERATORS.items()},
}
_ANY_NUMBER = ("and", "or", "+", "*", "")


@dataclass
class _Open:
    offset: int
    head: str
    operands: int = 0

    def has_room_for(self, head: str) -> bool:
        """Whether a form that begins with `head` can be its next operand."""
        if self.head in _ANY_NUMBER or head == "either":
            return True
        return self.operands < _OPERANDS.get(self.head, int(self.head.startswith("at ")))


def unclosed_bracket(code: str, start: int, end: int) -> int | None:
    """The place of the first form in a section's body that holds something it cannot hold."""
    opened: list[_Open] = []
    for match in _TOKEN.finditer(code, start, end):
        if match[0] == ")":
            del opened[-1:]
            continue
        head = None if match[1] is None else " ".join(match[1].lower().split())
        if opened:
            if match[0].startswith(":") or (head is not None and not opened[-1].has_room_for(head)):
                return opened[-1].offset
            opened[-1].operands += 1
        if head is not None:
            opened.append(_Open(match.start(), head))
    return opened[-1].offset if opened else None
