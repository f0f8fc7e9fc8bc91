"""PDDL's text as words and forms, each of which knows its place in the file."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator
from fractions import Fraction

from up_stnu.errors import InputError, excerpt, suggestion
from up_stnu.exact import exact
from up_stnu.files import line_at
from up_stnu.limits import MAX_FORM_TOKENS, MAX_NESTING
from up_stnu.plans.reading.decimals import plain_decimal
from up_stnu.plans.reading.messages import fitted, pointer

_TOKEN = re.compile(r"[()]|[?:]?[^\s()?:]+|[?:]")
_NAME = re.compile(r"\w[\w.-]*")
_NUMERIC = re.compile(r"[+-]?\.?\d")
_MOST_NOTICES = 20
_MOST_CANDIDATES = 2000


class Source:
    """A file's text without its comments, which end their lines, so that every line and column stays as it was."""

    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self.code = re.sub(r";.*", "", text) if ";" in text else text
        self.notices: dict[str, str] = {}  # for each cause, the message about its first place

    def message(self, offset: int, cause: str) -> str:
        column = offset - self.code.rfind("\n", 0, offset)
        heading = fitted(f"{self.file}:{line_at(self.code, offset)}:{column}: {cause}")
        return heading if offset == len(self.code) else f"{heading}\n{pointer(self.code, offset)}"

    def error(self, offset: int, cause: str) -> InputError:
        return InputError(self.message(offset, cause))

    def items(self, start: int, end: int) -> Iterator[Item]:
        """The items from `start` to the first surplus ')', each parsed only when it is asked for."""
        forms: list[Form] = []
        tokens = 0
        for match in _TOKEN.finditer(self.code, start, end):
            token = match[0]
            item: Item
            if token == "(":
                forms.append(Form(self, match.start()))
                if len(forms) > MAX_NESTING:
                    raise forms[-1].error(f"brackets nest more than {MAX_NESTING} deep, which is the limit")
                continue
            if token != ")":
                item = Word(self, match.start(), token.lower())
            elif forms:
                item = forms.pop()
            else:
                if surplus := _TOKEN.search(self.code, match.end(), end):
                    cause = f"the ')' at {self.place(match.start())} has closed the section before this"
                    raise self.error(surplus.start(), cause)
                return
            if not forms:
                tokens = 0
                yield item
                continue
            forms[-1].items.append(item)
            tokens += 1
            if tokens > MAX_FORM_TOKENS:
                raise too_long(forms[0])

    def place(self, offset: int) -> str:
        column = offset - self.code.rfind("\n", 0, offset)
        return f"line {line_at(self.code, offset)}, column {column}"


class Item:
    """A word or a form."""

    __slots__ = ("offset", "source")
    source: Source
    offset: int

    def error(self, cause: str) -> InputError:
        return self.source.error(self.offset, cause)

    def warn(self, cause: str) -> None:
        notices = self.source.notices
        if cause not in notices and len(notices) < _MOST_NOTICES:
            notices[cause] = self.source.message(self.offset, cause)

    @property
    def word(self) -> str:
        """The text of a word, in lower case; empty for a form."""
        return ""

    @property
    def head(self) -> str:
        """The word that begins a form; otherwise empty."""
        return ""

    @property
    def is_empty(self) -> bool:
        return False

    def form(self, expected: str) -> Form:
        if not isinstance(self, Form):
            raise self.error(f"expected {expected} in brackets")
        return self

    def name(self, expected: str) -> str:
        if not _NAME.fullmatch(self.word):
            raise self.error(f"expected {expected}")
        return self.word

    def variable(self) -> str:
        """The name, without its question mark."""
        if not (self.word.startswith("?") and _NAME.fullmatch(self.word, 1)):
            raise self.error("expected a variable, such as ?x")
        return self.word[1:]

    @property
    def is_numeric(self) -> bool:
        return bool(_NUMERIC.match(self.word))

    def number(self, what: str) -> Fraction:
        if not self.word:
            raise self.error(f"{what} must be a number")
        try:
            return plain_decimal(self.word) or exact(self.word, what)
        except InputError as error:
            raise self.error(str(error)) from None

    def time(self) -> Fraction:
        if (time := self.number("a time")) < 0:
            raise self.error("a time must not be negative")
        return time


class Word(Item):
    __slots__ = ("word",)
    word: str

    def __init__(self, source: Source, offset: int, word: str) -> None:
        self.source, self.offset, self.word = source, offset, word


class Form(Item):
    """Items in brackets."""

    __slots__ = ("items",)

    def __init__(self, source: Source, offset: int) -> None:
        self.source, self.offset = source, offset
        self.items: list[Item] = []

    @property
    def head(self) -> str:
        return self.items[0].word if self.items else ""

    @property
    def is_empty(self) -> bool:
        return not self.items

    def operands(self, count: int, words: int = 1, joinable: bool = False) -> list[Item]:
        """What follows the first `words`, which must be `count` items. If `joinable`, the last could be an 'and'."""
        operands = self.items[words:]
        if len(operands) != count:
            name = " ".join(item.word for item in self.items[:words])
            cause = f"'{name}' takes {counted(count, 'operand')}, but has {len(operands)}"
            raise self.error(f"{cause}; an 'and' is missing" if joinable and len(operands) > count else cause)
        return operands


def written(item: Item) -> str:
    """The item in a standard spelling."""
    return f"({' '.join(map(written, item.items))})" if isinstance(item, Form) else item.word


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def too_long(item: Item) -> InputError:
    return item.error(f"this holds more than {MAX_FORM_TOKENS:,} words and forms, which is the limit")


def unknown(item: Item, name: str, kind: str, known: Collection[str]) -> InputError:
    """The error for a `name` that is not among the `known` names of its kind."""
    if len(known) > _MOST_CANDIDATES:
        known = list(itertools.islice((other for other in known if other[:2] == name[:2]), _MOST_CANDIDATES))
    return item.error(f"there is no {kind} {excerpt(name)}{suggestion(name, (other[:200] for other in known))}")
