"""PDDL's text as words and forms, each of which knows its place in the file."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from operator import attrgetter

from up_stnu.errors import InputError, counted, excerpt, suggestion
from up_stnu.exact import exact
from up_stnu.files import line_at
from up_stnu.limits import MAX_FORM_TOKENS, MAX_NESTING
from up_stnu.plans.reading.messages import located, pointer

# No name begins with an operator or holds a '#', so `(*2 x)` and `(* 2#t)` need no spaces.
_WORD = re.compile(r"[<>]=?|[=*/]|(?<=\()(?:\+|-(?![\d.]))|#[tT]|[?:]?[^\s()?:#]+|[?:#]")
# Most of a file is short forms of words that spaces part. Each of those is taken as one token.
_TOKEN = re.compile(rf"\s*(\((?:(?!\s*(?:[<>]=\S|[<>=*/+-][^\s=]))[^():#]{{0,300}}\))?|\)|{_WORD.pattern}|\Z)")
_COMMA = re.compile(r",(?:(?<!\d,)|(?!\d))")  # one between digits may be a decimal comma
_NAME = re.compile(r"\w[\w.-]*")
_NUMERIC = re.compile(r"[+-]?\.?\d")
_MOST_NOTICES = 20
_word_of = attrgetter("word")


class Source:
    """A file's text without its comments, which end their lines, so that every line and column stays as it was."""

    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self.code = re.sub(r";.*", "", text) if ";" in text else text
        self.notices: dict[str, str] = {}  # for each cause, the message about its first place
        if comma := _COMMA.search(self.code):
            Item(self, comma.start()).warn("PDDL has no commas, so they are read as spaces")
            self.code = _COMMA.sub(" ", self.code)

    def message(self, offset: int, cause: str) -> str:
        column = offset - self.code.rfind("\n", 0, offset)
        heading = located(f"{self.file}:{line_at(self.code, offset)}:{column}", cause)
        return heading if offset == len(self.code) else f"{heading}\n{pointer(self.code, offset)}"

    def items(self, start: int, end: int) -> Iterator[Item]:
        """The items of a stretch whose brackets pair up, each parsed only when it is asked for."""
        opened: list[tuple[int, list[Item]]] = []  # the place of each open bracket, and the items before it
        items: list[Item] = []
        tokens = 0
        item: Item
        for match in _TOKEN.finditer(self.code, start, end):
            token = match[1]
            if not token:
                return
            if token == "(":
                opened.append((match.start(1), items))
                items = []
                if len(opened) > MAX_NESTING:
                    cause = f"brackets nest more than {MAX_NESTING} deep, which is the limit"
                    raise Item(self, match.start(1)).error(cause)
                continue
            if token[0] == "(":
                item = Flat(self, match.start(1), token)
            elif token != ")":
                item = Item(self, match.start(1), token.lower())
            else:
                offset, outer = opened.pop()
                item, items = Form(self, offset, items), outer
            if not opened:
                tokens = 0
                yield item
                continue
            items.append(item)
            tokens += 1
            if tokens > MAX_FORM_TOKENS:
                raise too_long(Item(self, opened[0][0]))

    def place(self, offset: int) -> str:
        column = offset - self.code.rfind("\n", 0, offset)
        return f"line {line_at(self.code, offset)}, column {column}"


class Item:
    """A word, unless it is a form or a larger part of the file."""

    __slots__ = ("offset", "source", "word")
    words: Sequence[str] = ()  # the `word` of each item of a form
    head = ""  # the first of them
    is_empty = False

    def __init__(self, source: Source, offset: int, word: str = "") -> None:
        self.source, self.offset, self.word = source, offset, word  # the word is in lower case

    def error(self, cause: str) -> InputError:
        return InputError(self.source.message(self.offset, cause))

    def warn(self, cause: str) -> None:
        notices = self.source.notices
        if cause not in notices and len(notices) < _MOST_NOTICES:
            notices[cause] = self.source.message(self.offset, cause)

    def holds(self, word: str) -> bool:
        """Whether it is `word`, or has that at any depth."""
        if isinstance(self, Flat):
            return word in self.words
        return any(item.holds(word) for item in self.items) if isinstance(self, Form) else self.word == word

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
            return exact(self.word, what)
        except InputError as error:
            raise self.error(str(error)) from None

    def time(self) -> Fraction:
        if (time := self.number("a time")) < 0:
            raise self.error("a time must not be negative")
        return time


class Form(Item):
    """Items in brackets."""

    __slots__ = ("head", "is_empty", "items", "words")

    def __init__(self, source: Source, offset: int, items: list[Item]) -> None:
        self.source, self.offset, self.word = source, offset, ""
        self.items, self.words = items, list(map(_word_of, items))
        self.head, self.is_empty = items[0].word if items else "", not items

    def operands(self, count: int, words: int = 1, joinable: bool = False) -> list[Item]:
        """What follows the first `words`, which must be `count` items. If `joinable`, the last could be an 'and'."""
        operands = self.items[words:]
        if len(operands) != count:
            cause = f"'{' '.join(self.words[:words])}' takes {counted(count, 'operand')}, but has {len(operands)}"
            raise self.error(f"{cause}; an 'and' is missing" if joinable and len(operands) > count else cause)
        return operands


class Flat(Form):
    """A form of words alone. They become items only if someone asks for those, to learn their places."""

    def __init__(self, source: Source, offset: int, text: str) -> None:
        self.source, self.offset, self.word = source, offset, ""
        self.words = words = text[1:-1].lower().replace("?", " ?").split()
        self.head, self.is_empty = words[0] if words else "", not words

    @cached_property
    def items(self) -> list[Item]:  # type: ignore[override]
        places = _WORD.finditer(self.source.code, self.offset)
        return [Item(self.source, place.start(), word) for word, place in zip(self.words, places, strict=False)]


def written(item: Item) -> str:
    """The item in a standard spelling."""
    return f"({' '.join(map(written, item.items))})" if isinstance(item, Form) else item.word


def too_long(item: Item) -> InputError:
    return item.error(f"this holds more than {MAX_FORM_TOKENS:,} words and forms, which is the limit")


def unknown(item: Item, name: str, kind: str, known: Collection[str]) -> InputError:
    """The error for a `name` that is not among the `known` names of its kind."""
    return item.error(f"there is no {kind} {excerpt(name)}{suggestion(name, known)}")
