"""The conditions that must hold right now. Each is looked at once for a change, however many actions need it.

Like a watched literal in a SAT solver, a condition is woken only by what made it true: one of its disjuncts, or a limit
on a number. So many conditions on one fluent cost nothing while it changes within the tightest of their limits.
"""

from __future__ import annotations

import heapq
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache
from typing import Any

from up_stnu.exact import Exact, quotient
from up_stnu.plans.model.expressions import AND, FLUENT, OR, Expression, evaluate, fluents_in, fluents_read, is_nested
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.linear import surplus
from up_stnu.plans.model.trace import Invariant


class Watches:
    def __init__(self, state: Fluents) -> None:
        self._state = state
        # A conjunct's fluents can grow, if it has nested ones. Its invariants share the set, so they all see that.
        self._fluents: dict[Expression, set[int]] = defaultdict(set)
        self._invariants: dict[Expression, dict[int, Invariant]] = {}
        self._watchers: dict[int, dict[Expression, None]] = defaultdict(dict)
        self._endings: list[tuple[int, int, Expression]] = []
        self._sleepers: dict[int, dict[Expression, None]] = defaultdict(dict)  # whom any change of a fluent wakes
        self._limits: dict[int, dict[int, list[tuple[Exact, bool, int, Expression]]]] = defaultdict(dict)
        """By fluent and sign, a heap of those that sleep while ``sign * value + constant`` is positive, or may be 0."""
        self._limit, self._order = cache(_limit), itertools.count()

    def look(self, conjunct: Expression) -> tuple[set[int], bool]:
        """The fluents that the conjunct has read so far, and whether it holds."""
        reads: list[int] = []
        holds = evaluate(conjunct, self._state, reads) is True
        fluents = self._fluents[conjunct]
        if not fluents.issuperset(reads):
            fluents.update(reads)
            if conjunct in self._invariants:
                self._watch(conjunct)
        return fluents, holds

    def open(self, invariant: Invariant) -> None:
        if invariant.conjunct not in self._invariants:
            self._invariants[invariant.conjunct] = {}
            self._watch(invariant.conjunct)
            self._sleep(invariant.conjunct, invariant.conjunct)
        self._invariants[invariant.conjunct][number := next(self._order)] = invariant
        if invariant.end is not None:
            heapq.heappush(self._endings, (invariant.end.time, number, invariant.conjunct))

    def close_until(self, time: int) -> None:
        while self._endings and self._endings[0][0] <= time:
            _, number, conjunct = heapq.heappop(self._endings)
            del self._invariants[conjunct][number]
            if not self._invariants[conjunct]:
                del self._invariants[conjunct]
                for fluent in self._fluents[conjunct]:
                    del self._watchers[fluent][conjunct]

    def watching(self, fluents: Iterable[int]) -> list[Invariant]:
        """An invariant for each conjunct that reads one of the fluents."""
        affected = {conjunct: None for fluent in fluents for conjunct in self._watchers.get(fluent, ())}
        return [next(iter(self._invariants[conjunct].values())) for conjunct in affected]

    def first_broken(self, changed: Collection[int]) -> Invariant | None:
        woken: dict[Expression, None] = {}
        for fluent in changed:
            if fluent in self._sleepers:
                woken.update(self._sleepers.pop(fluent))
            if fluent in self._limits:
                value: Any = self._state.values[fluent]
                for sign, heap in self._limits[fluent].items():
                    while heap and (value is None or (sign * value + heap[0][0], heap[0][1]) <= (0, False)):
                        woken[heapq.heappop(heap)[-1]] = None
        for conjunct in filter(self._invariants.get, woken):
            if not self.look(conjunct)[1]:
                return next(invariant for invariant in self.watching(changed) if not self.look(invariant.conjunct)[1])
            self._sleep(conjunct, conjunct)
        return None

    def _sleep(self, conjunct: Expression, part: Expression) -> None:
        """Until a change can make this part of the conjunct false."""
        if type(part) is not tuple:
            return
        if part[0] == FLUENT:
            self._sleepers[part[1]][conjunct] = None
        elif part[0] in (AND, OR) and not is_nested(part):
            true = (operand for operand in part[1:] if evaluate(operand, self._state, []) is True)
            for operand in (part[0] == OR and list(itertools.islice(true, 1))) or part[1:]:
                self._sleep(conjunct, operand)
        elif limit := self._limit(part):
            fluent, sign, constant, is_closed = limit
            heap = self._limits[fluent].setdefault(sign, [])
            heapq.heappush(heap, (constant, is_closed, next(self._order), conjunct))
        else:
            for fluent in fluents_read(part, self._state):
                self._sleepers[fluent][conjunct] = None

    def _watch(self, conjunct: Expression) -> None:
        for fluent in self._fluents[conjunct]:
            self._watchers[fluent][conjunct] = None


def _limit(condition: Expression) -> tuple[int, int, Exact, bool] | None:
    """For an inequality on one fluent: that, its sign, the constant beside it, and whether their sum may be 0."""
    if (found := surplus(condition)) is None or len(found[0].factors) != 1 or len(set(fluents_in(condition))) != 1:
        return None
    ((fluent, factor),) = found[0].factors.items()
    sign = 1 if factor > 0 else -1
    return fluent, sign, quotient(found[0].constant, sign * factor), not found[1]
