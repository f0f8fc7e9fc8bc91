"""A file's sections. They are found without parsing them, so they can be read in any order and junk fails early."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator

from up_stnu.errors import InputError
from up_stnu.limits import MAX_FORM_TOKENS, MAX_SECTIONS
from up_stnu.plans.reading.pddl.brackets import unclosed_bracket
from up_stnu.plans.reading.pddl.syntax import Item, Source, Word, too_long, unknown

_DEFINE = re.compile(r"\s*(\()\s*define\s*\(\s*(domain|problem)(?:\s+([^\s()]+))?\s*\)", re.IGNORECASE)
# Only a section begins with a keyword.
_SECTION = re.compile(r"\(\s*(:[^\s():?]*)")
_AND = re.compile(r"\s*\(\s*and(?![^\s(])", re.IGNORECASE)
_BRACKET = re.compile(r"[()]")
_BLANK = re.compile(r"\s*")
_SEARCHED = 2**19  # characters in which to look for the place of a missing bracket


class Section(Item):
    """``(:keyword ...)``, whose text runs up to `end`."""

    __slots__ = ("body", "end", "keyword")

    def __init__(self, source: Source, opening: re.Match[str], end: int) -> None:
        self.source, self.offset, self.body, self.end = source, opening.start(), opening.end(), end
        self.keyword = opening[1].lower()

    def items(self) -> list[Item]:
        items = list(itertools.islice(self.source.items(self.body, self.end), MAX_FORM_TOKENS + 1))
        if len(items) > MAX_FORM_TOKENS:
            raise too_long(self.source, self.offset)
        return items

    def conjuncts(self) -> Iterator[Item]:
        """Any number of items, one by one. An 'and' around them all is left out if it could be too long for a form."""
        if self.end - self.body > MAX_FORM_TOKENS and (opening := _AND.match(self.source.code, self.body, self.end)):
            return self.source.items(opening.end(), self.source.code.rfind(")", self.body, self.end))
        return self.source.items(self.body, self.end)


class Outline(Item):
    """``(define (domain name) sections)``, or the same for a problem."""

    __slots__ = ("sections", "title")

    def __init__(self, source: Source, kind: str, keywords: Collection[str]) -> None:
        define = definition(source, kind)
        self.source, self.offset, self.title = source, define.start(1), (define[3] or "").lower()
        self.sections: list[Section] = []
        openings = list(itertools.islice(_SECTION.finditer(source.code, define.end()), MAX_SECTIONS + 1))
        if len(openings) > MAX_SECTIONS:
            raise self.error(f"the {kind} has more than {MAX_SECTIONS:,} sections and actions, which is the limit")
        ends = [*(opening.start() for opening in openings), len(source.code)]
        stray = _skip_blanks(source.code, define.end())
        if stray < ends[0] and (openings or source.code[stray] != ")"):
            raise source.error(stray, "expected a section, which begins with '(' and a keyword such as :requirements")
        for opening, end in zip(openings, ends[1:], strict=True):
            section = Section(source, opening, end)
            if section.keyword not in keywords:
                raise unknown(section, section.keyword, f"section of a {kind} called", keywords)
            self.sections.append(section)
        for section in self.sections[:-1]:
            _check_closed(section)
        self._check_ending(stray)

    def all(self, *keywords: str) -> list[Section]:
        return [section for section in self.sections if section.keyword in keywords]

    def _check_ending(self, start: int) -> None:
        """Cut the definition's own bracket, and whatever follows it, from the last section."""
        code = self.source.code
        last = self.sections[-1] if self.sections else None
        start = last.offset if last else start
        if (end := _surplus_bracket(code, start)) is None:
            is_open = code.count(")", start) < code.count("(", start)
            raise _unclosed(last if last and (is_open or _open_place(last)) else self)
        if last:
            last.end = end
        more = code[end:].lstrip(") \t\n").rstrip()
        if more.startswith(("(", ":")) and more.count(")") > more.count("("):  # no note, but the rest of a section
            if last:
                last.end = len(code)
                _check_closed(last)
            raise self.source.error(end, "this ')' ends the definition, but more follows")
        if (stray := _skip_blanks(code, end + 1)) < len(code):
            what = "text" if more else "')'"
            Word(self.source, stray, "").warn(f"this {what} stands after the end of the definition, and is ignored")


def _surplus_bracket(code: str, start: int) -> int | None:
    """The place of the first ')' that closes something from before `start`."""
    depth = 0
    for bracket in _BRACKET.finditer(code, start):
        depth += 1 if bracket[0] == "(" else -1
        if depth < 0:
            return bracket.start()
    return None


def definition(source: Source, kind: str) -> re.Match[str]:
    """The opening of a file that should define a domain or a problem, as `kind` says."""
    define = _DEFINE.match(source.code)
    if not define:
        cause = f"this is not a PDDL {kind}, which begins with '(define ({kind} NAME)'"
        raise source.error(_skip_blanks(source.code, 0), cause)
    if (found := define[2].lower()) != kind:
        cause = f"this is a PDDL {found}, not a {kind}; give the domain first and then the problem"
        raise source.error(define.start(1), cause)
    return define


def _skip_blanks(code: str, start: int) -> int:
    blanks = _BLANK.match(code, start)
    return blanks.end() if blanks else start


def _check_closed(section: Section) -> None:
    code, span = section.source.code, (section.offset, section.end)
    unclosed = code.count("(", *span) - code.count(")", *span)
    if unclosed > 0:
        raise _unclosed(section)
    if unclosed < 0:
        if section.end - section.offset < _SEARCHED:
            section.items()  # fails where the section closes, which is nearer to the cause
        raise section.error(f"this section has {-unclosed:,} ')' too many")


def _unclosed(item: Item) -> InputError:
    if isinstance(item, Section) and (place := _open_place(item)):
        return item.source.error(place, "a ')' is missing, most likely the one for this '('")
    return item.error("this '(' is never closed")


def _open_place(section: Section) -> int | None:
    if section.end - section.body > _SEARCHED:
        return None
    return unclosed_bracket(section.source.code, section.body, section.end)
