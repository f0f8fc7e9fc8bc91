"""PDDL's types, which can overlap, fitted into the framework's, which form a tree."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from unified_planning.environment import Environment
from unified_planning.model import Type

from up_stnu.errors import excerpt, suggestion
from up_stnu.limits import MAX_NESTING
from up_stnu.plans.reading.pddl.syntax import Form, Item, unknown

OBJECT = "object"
_DASHES = ("-", "\u2013", "\u2014", "\u2212")  # the others come from word processors and papers
_MOST_UNDECLARED = 20

Either = tuple[str, ...]
"""A type as it is written: one name, or those of an ``either``."""

Kinds = frozenset[str]
"""All the types that something has, down from ``object``."""


class RootNeeded(Exception):
    """The types need ``object`` above them all. The framework's reader leaves it out where it can, and so do we."""


def typed_list(items: Iterable[Item]) -> Iterator[tuple[Item, Item | None]]:
    """Each entry of ``a b - t c`` with its type, if it has one."""
    waiting: list[Item] = []
    remaining = iter(items)
    for item in remaining:
        if item.word[:1] not in _DASHES:
            waiting.append(item)
            continue
        kind = next(remaining, None) if item.word in _DASHES else Item(item.source, item.offset + 1, item.word[1:])
        if kind is None:
            raise item.error("a type must follow this '-'")
        for entry in waiting:
            yield entry, kind
        waiting = []
    yield from ((entry, None) for entry in waiting)


def _type_words(item: Item) -> Sequence[Item]:
    if not isinstance(item, Form):
        return [item]
    if item.head != "either" or len(item.items) < 2:
        raise item.error("expected a type, or '(either' and types")
    return [word for operand in item.items[1:] for word in _type_words(operand)]


class TypeTree:
    """A type with several parents hangs below one of them, and an object with several types has one of them. So a
    type may have members outside its branch. Its *carrier* is the lowest branch that holds them all."""

    def __init__(self, declarations: Iterable[Iterable[Item]], rooted: bool, environment: Environment) -> None:
        self._rooted, self._manager = rooted, environment.type_manager
        self._parents: dict[str, dict[str, None]] = {OBJECT: {}} if rooted else {}
        self._places: dict[str, Item] = {}
        for items in declarations:
            for entry, kind in typed_list(items):
                self._declare(entry, _type_words(kind) if kind else ())
        self.kinds: dict[str, Kinds] = {OBJECT: frozenset([OBJECT])}
        self.types: dict[str, Type] = {}
        self.empty_types: set[Type] = set()
        self._branches: dict[str, tuple[str, ...]] = {}  # a type and those above it in the tree
        self._carriers: dict[str, str] = {}
        self._known: set[Kinds] = set()
        self._undeclared: dict[str, Item] = {}
        for name in self._parents:
            self._plant(name, ())

    def either(self, item: Item | None, may_be_new: bool = False) -> Either:
        """The type that `item` names. If it `may_be_new`, an undeclared one becomes a type that is like no other."""
        if item is None:
            return (OBJECT,)
        if item.word in self._parents:
            return (item.word,)
        for word in (words := _type_words(item)):
            if (name := word.name("a type")) not in self._parents and name != OBJECT:
                if not may_be_new or word is not item or len(self._undeclared) == _MOST_UNDECLARED:
                    raise unknown(word, name, "type", self._parents)
                hint = suggestion(name, self._parents)
                word.warn(f"the type {excerpt(name)} is not declared, so it is a type apart{hint}")
                self._undeclared[name] = word
                self._declare(word, ())
                self._plant(name, ())
        return tuple(dict.fromkeys(word.word for word in words))

    def require_declared(self, names: Iterable[str]) -> None:
        """Where types do not fit, one that was never declared is the likelier cause."""
        for name in filter(self._undeclared.__contains__, names):
            raise unknown(self._undeclared[name], name, "type", self._parents.keys() - self._undeclared)

    def settle(self, names: Either) -> tuple[Type, Kinds]:
        """The type in the tree, and all the types, of an object that has each of `names`. Call it before `carrier`."""
        if not self._parents.keys() >= set(names):
            raise RootNeeded
        home, kinds = self._lowest(names), frozenset().union(*(self.kinds[name] for name in names))
        self._admit(home, kinds)
        self.empty_types.difference_update(self.types[name] for name in self._branches[home])
        return self.types[home], kinds

    def carrier(self, either: Either) -> tuple[Type, bool]:
        """The framework's type for a variable, and whether that holds just the right objects."""
        if OBJECT in either and not self._rooted:
            raise RootNeeded
        name = self._join([self._carriers[name] for name in either]) if either[1:] else self._carriers[either[0]]
        return self.types[name], name in either

    def overlap(self, first: Either, second: Either) -> bool:
        """Whether something can be of both types."""
        return any(not kinds.isdisjoint(first) and not kinds.isdisjoint(second) for kinds in self._known)

    def _declare(self, entry: Item, parents: Sequence[Item]) -> None:
        name = entry.name("the name of a type")
        self._places.setdefault(name, entry)
        own = self._parents.setdefault(name, {})
        for parent in parents if name != OBJECT else ():
            if parent.name("a type") != name:  # in `vessel barge - vessel`, the first is its own parent
                own[parent.word] = None
            if parent.word != OBJECT:
                self._places.setdefault(parent.word, parent)
                self._parents.setdefault(parent.word, {})

    def _plant(self, name: str, below: tuple[str, ...]) -> None:
        if name in self.types:
            return
        if name in below:
            raise self._places[name].error(f"the types are circular: {excerpt(name)} is its own subtype")
        parents = [parent for parent in self._parents[name] if parent in self._parents]
        if self._rooted and name != OBJECT:
            parents.append(OBJECT)
        for parent in parents if len(below) <= MAX_NESTING else ():
            self._plant(parent, (*below, name))
        if len(below) > MAX_NESTING or any(len(self._branches[parent]) > MAX_NESTING for parent in parents):
            raise self._places[name].error(f"types nest more than {MAX_NESTING} deep, which is the limit")
        father = self._lowest(parents) if parents else None
        self.kinds[name] = frozenset([name, OBJECT]).union(*(self.kinds[parent] for parent in parents))
        self._branches[name] = (name, *self._branches[father]) if father else (name,)
        self.types[name] = self._manager.UserType(name, self.types[father] if father else None)
        self.empty_types.add(self.types[name])
        self._carriers[name] = name
        self._admit(name, self.kinds[name])

    def _lowest(self, names: Sequence[str]) -> str:
        return max(names, key=lambda name: len(self._branches[name]))

    def _admit(self, home: str, kinds: Kinds) -> None:
        self._known.add(kinds)
        for name in kinds.difference(self._branches[home], [OBJECT]):
            self._carriers[name] = self._join([self._carriers[name], home])

    def _join(self, names: Sequence[str]) -> str:
        branches = self._branches
        for above in branches[names[0]]:
            if all(above in branches[name] for name in names):
                return above
        raise RootNeeded


def show_type(either: Either) -> str:
    return either[0] if len(either) == 1 else f"(either {' '.join(either)})"
