"""Names of actions and ground actions, as people write them."""

from __future__ import annotations

import re

PLANSYS2_SUFFIX = re.compile(r"(?<=\)):\d+$")  # as in (move r1 a b):20001
_PDDL_FORM = re.compile(r"\(([^()]*)\)")
_CALL_FORM = re.compile(r"([^()]+)\(([^()]*)\)")


class PlacedName(str):
    """A name that remembers its ``file:line``, for a fault that shows only when it meets a problem."""

    place = "uncertain"
    may_be_total = False  # like "Phase 1 total"


def split_name(text: str) -> tuple[str, tuple[str, ...] | None]:
    """The action and the arguments of a ground name. Any other text is a bare name, whose arguments are None.

    >>> split_name("( Drive t1  a )"), split_name("Drive(t1, a)")
    (('Drive', ('t1', 'a')), ('Drive', ('t1', 'a')))
    >>> split_name("(idle)"), split_name(" idle ")
    (('idle', ()), ('idle', None))
    """
    text = text.strip()
    if (match := _PDDL_FORM.fullmatch(text)) and (words := _words(match[1])):
        return words[0], words[1:]
    if match := _CALL_FORM.fullmatch(text):
        return match[1].strip(), _words(match[2])
    return text, None


def folded_name(text: str) -> tuple[str, ...]:
    """What two spellings of one name have in common."""
    name, arguments = split_name(text)
    return tuple(word.casefold() for word in (name, *(arguments or ())))


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.replace(",", " ").split())
