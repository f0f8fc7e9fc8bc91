"""Names of actions and ground actions, as people write them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from up_stnu.errors import InputError, excerpt, suggestion

PLANSYS2_SUFFIX = re.compile(r"(?<=\)):\d+$")  # as in (move r1 a b):20001
_PDDL_FORM = re.compile(r"\(([^()]*)\)")
_CALL_FORM = re.compile(r"([^()]+)\(([^()]*)\)")


class PlacedName(str):
    """A name that remembers its ``file:line``, for a fault that shows only when it meets a problem."""

    place = "uncertain"
    may_be_total = False  # like "Phase 1 total"


class NotInProblem(InputError):
    """A name that the problem lacks. The nearest name is sought only when shown, as a log may have many such."""

    def __str__(self) -> str:
        cause, *sought = self.args
        return f"{cause}{suggestion(*sought) if sought else ''}"


class NameIndex:
    """Finds a thing by its name, whatever the letter case unless that is ambiguous."""

    def __init__(self, kind: str, things: Iterable[Any]) -> None:
        self._kind, self.known = kind, {thing.name: thing for thing in things}
        self._folded: dict[str, list[str]] = {}

    def find(self, name: str) -> Any:
        if name in self.known:
            return self.known[name]
        if not self._folded:
            for candidate in self.known:
                self._folded.setdefault(candidate.casefold(), []).append(candidate)
        matches = self._folded.get(name.casefold(), [])
        if len(matches) > 1:
            choices = " or ".join(map(repr, matches))
            raise InputError(f"the {self._kind} {excerpt(name)} is ambiguous: it could be {choices}")
        if not matches:
            raise NotInProblem(f"the problem has no {self._kind} {excerpt(name)}", name, self.known)
        return self.known[matches[0]]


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


def words_of_name(text: str) -> tuple[str, ...]:
    name, arguments = split_name(text)
    return name, *(arguments or ())


def folded_name(text: str) -> tuple[str, ...]:
    """What two spellings of one name have in common."""
    return tuple(map(str.casefold, words_of_name(text)))


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.replace(",", " ").split())
