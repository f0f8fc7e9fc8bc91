"""The conditions that must hold right now. Each is looked at once for a change, however many actions need it."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable

from up_stnu.plans.model.expressions import Expression, evaluate
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.trace import Span


class Watches:
    def __init__(self, state: Fluents) -> None:
        self._state = state
        # A conjunct's fluents can grow, if it has nested ones. Its spans share the set, so they all see that.
        self._fluents: dict[Expression, set[int]] = defaultdict(set)
        self._spans: dict[Expression, dict[int, Span]] = {}
        self._watchers: dict[int, dict[Expression, None]] = defaultdict(dict)
        self._endings: list[tuple[int, int, Expression]] = []
        self._opened = 0

    def look(self, conjunct: Expression) -> tuple[set[int], bool]:
        """The fluents that the conjunct has read so far, and whether it holds."""
        reads: list[int] = []
        holds = evaluate(conjunct, self._state, reads) is True
        fluents = self._fluents[conjunct]
        if not fluents.issuperset(reads):
            fluents.update(reads)
            if conjunct in self._spans:
                self._watch(conjunct)
        return fluents, holds

    def open(self, span: Span) -> None:
        if span.conjunct not in self._spans:
            self._spans[span.conjunct] = {}
            self._watch(span.conjunct)
        self._opened += 1
        self._spans[span.conjunct][self._opened] = span
        if span.end is not None:
            heapq.heappush(self._endings, (span.end.time, self._opened, span.conjunct))

    def close_until(self, time: int) -> None:
        while self._endings and self._endings[0][0] <= time:
            _, number, conjunct = heapq.heappop(self._endings)
            del self._spans[conjunct][number]
            if not self._spans[conjunct]:
                del self._spans[conjunct]
                for fluent in self._fluents[conjunct]:
                    del self._watchers[fluent][conjunct]

    def watching(self, fluents: Iterable[int]) -> list[Span]:
        """A span for each conjunct that reads one of the fluents."""
        affected = {conjunct: None for fluent in fluents for conjunct in self._watchers.get(fluent, ())}
        return [next(iter(self._spans[conjunct].values())) for conjunct in affected]

    def first_broken(self, changed: Iterable[int]) -> Span | None:
        return next((span for span in self.watching(changed) if not self.look(span.conjunct)[1]), None)

    def _watch(self, conjunct: Expression) -> None:
        for fluent in self._fluents[conjunct]:
            self._watchers[fluent][conjunct] = None
