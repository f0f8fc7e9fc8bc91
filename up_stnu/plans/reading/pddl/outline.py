"""A file's sections. They are found without parsing them, so they can be read in any order and junk fails early."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator

from up_stnu.errors import InputError
from up_stnu.limits import MAX_FORM_TOKENS, MAX_SECTIONS
from up_stnu.plans.reading.pddl.brackets import closing_bracket, unclosed_bracket
from up_stnu.plans.reading.pddl.syntax import Item, Source, too_long, unknown

_DEFINE = re.compile(r"\s*(\()\s*define\s*\(\s*(domain|problem)(?:\s+([^\s()]+))?\s*\)", re.IGNORECASE)
# Only a section begins with a keyword.
_SECTION = re.compile(r"\(\s*(:[^\s():?]*)")
_AND = re.compile(r"\s*\(\s*and(?![^\s(])", re.IGNORECASE)
_BLANK = re.compile(r"\s*")


class Section(Item):
    """``(:keyword ...)``, whose items stand between `body` and `end`. It must be closed before `limit`."""

    def __init__(self, source: Source, opening: re.Match[str], limit: int) -> None:
        super().__init__(source, opening.start())
        self.keyword, self.body = opening[1].lower(), opening.end()
        if (end := closing_bracket(source.code, self.body, limit)) is None:
            raise _unclosed(self, self.body, limit)
        self.end = end

    def items(self) -> list[Item]:
        items = list(itertools.islice(self.source.items(self.body, self.end), MAX_FORM_TOKENS + 1))
        if len(items) > MAX_FORM_TOKENS:
            raise too_long(self)
        return items

    def conjuncts(self) -> Iterator[Item]:
        """Any number of items, one by one. An 'and' around them all is left out if it could be too long for a form."""
        source, start = self.source, self.body
        opening = self.end - start > MAX_FORM_TOKENS and _AND.match(source.code, start, self.end)
        if opening and (closing := closing_bracket(source.code, opening.end(), self.end)):
            yield from source.items(opening.end(), closing)
            start = closing + 1
        yield from source.items(start, self.end)


class Outline(Item):
    """``(define (domain name) sections)``, or the same for a problem."""

    def __init__(self, source: Source, kind: str, keywords: Collection[str]) -> None:
        define, code = definition(source, kind), source.code
        super().__init__(source, define.start(1))
        self.title = (define[3] or "").lower()
        self.sections: list[Section] = []
        openings = list(itertools.islice(_SECTION.finditer(code, define.end()), MAX_SECTIONS + 1))
        if len(openings) > MAX_SECTIONS:
            raise self.error(f"the {kind} has more than {MAX_SECTIONS:,} sections and actions, which is the limit")
        if odd := next((opening for opening in openings if opening[1].lower() not in keywords), None):
            raise unknown(Item(source, odd.start()), odd[1].lower(), f"section of a {kind} called", keywords)
        position = _skip_blanks(code, define.end())
        for opening, following in itertools.zip_longest(openings, openings[1:]):
            if position < opening.start():
                raise self._stray(position)
            self.sections.append(Section(source, opening, following.start() if following else len(code)))
            position = _skip_blanks(code, self.sections[-1].end + 1)
        self._check_ending(position)

    def all(self, *keywords: str) -> list[Section]:
        return [section for section in self.sections if section.keyword in keywords]

    def _check_ending(self, position: int) -> None:
        """After the sections come the definition's own ')', and at most a note."""
        code = self.source.code
        if position == len(code):
            raise _unclosed(self, self.sections[-1].body if self.sections else position, position)
        more = code[position:].lstrip(") \t\n").rstrip()
        is_rest_of_section = more.startswith(("(", ":")) and more.count(")") > more.count("(")
        if code[position] != ")" or is_rest_of_section:
            raise self._stray(position)
        if (stray := _skip_blanks(code, position + 1)) < len(code):
            what = "text" if more else "')'"
            Item(self.source, stray).warn(f"this {what} stands after the end of the definition, and is ignored")

    def _stray(self, position: int) -> InputError:
        cause = "expected a section, which begins with '(' and a keyword such as :requirements"
        if self.sections:
            cause = f"this is in no section: the ')' at {self.source.place(self.sections[-1].end)} has closed the last"
        return Item(self.source, position).error(cause)


def definition(source: Source, kind: str) -> re.Match[str]:
    """The opening of a file that should define a domain or a problem, as `kind` says."""
    define = _DEFINE.match(source.code)
    if not define:
        cause = f"this is not a PDDL {kind}, which begins with '(define ({kind} NAME)'"
        raise Item(source, _skip_blanks(source.code, 0)).error(cause)
    if (found := define[2].lower()) != kind:
        cause = f"this is a PDDL {found}, not a {kind}; give the domain first and then the problem"
        raise Item(source, define.start(1)).error(cause)
    return define


def _skip_blanks(code: str, start: int) -> int:
    blanks = _BLANK.match(code, start)
    return blanks.end() if blanks else start


def _unclosed(item: Item, start: int, end: int) -> InputError:
    """The error for an `item` that is never closed. The ')' may be missing between `start` and `end`."""
    if place := unclosed_bracket(item.source.code, start, end):
        return Item(item.source, place).error("a ')' is missing, most likely the one for this '('")
    return item.error("this '(' is never closed")
