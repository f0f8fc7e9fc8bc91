"""A fluent's writes, cut into epochs: some assignments of one value, and then any increases and decreases.

Writes that do not commute always keep their order, since they would clash if they met. So every execution goes
through the same epochs, and only the order within each is free.
"""

from __future__ import annotations

import operator
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from up_stnu.plans.model.expressions import Value
from up_stnu.plans.model.trace import ADDS, ASSIGNS, Access, Spread, ends_of, runs_of


@dataclass(eq=False)
class Epoch:
    base: Value | Spread
    assigns: Sequence[Access] = ()
    adds: Sequence[Access] = ()

    @cached_property
    def amounts(self) -> Counter[Any]:
        """How often each is added."""
        return Counter([add.detail for add in self.adds])

    @cached_property
    def is_in_order(self) -> bool:
        """Whether the moments of its increases and decreases rise strictly."""
        moments = [add.moment for add in self.adds]
        return all(map(operator.lt, moments, moments[1:]))

    @cached_property
    def extremes(self) -> tuple[Any, Any]:
        """The least and the greatest value in any order."""
        least, most = ends_of(self.base)
        for amount, times in self.amounts.items() if self.adds else ():
            lower, upper = ends_of(amount)
            least, most = least + min(lower, 0) * times, most + max(upper, 0) * times
        return least, most


class Epochs:
    def __init__(self, initial: Value, accesses: Sequence[Access]) -> None:
        writes = [access for access in accesses if access.role >= ASSIGNS]
        self.epochs = [Epoch(initial)]
        for run in runs_of(writes, strict=False):
            if run[0].role >= ADDS:
                self.epochs[-1].adds = run
            else:
                self.epochs.append(Epoch(run[0].detail, run))
        self.counts = any(epoch.adds or isinstance(epoch.base, Spread) for epoch in self.epochs)
        """Whether an epoch can have more than one value."""
        self._blocks: dict[tuple[int, int, bool], set[Any]] = {}
        self._starts = [epoch.assigns[0].moment.time for epoch in self.epochs[1:]]

    def before(self, time: int) -> int:
        """The index of the epoch that holds just before `time`."""
        return bisect_left(self._starts, time)

    def values(self, ends_only: bool) -> set[Any]:
        """The extremes of all epochs. With `ends_only`, just the least and the greatest, and None if it occurs."""
        return self._block(0, 1 << (len(self.epochs) - 1).bit_length(), ends_only)

    def farthest(self, index: int, direction: int, are_safe: Callable[[set[Any]], bool], ends_only: bool) -> int:
        """The last in a row of safe epochs next to this one. Rows can be long, so it goes by doubling blocks."""
        size = 1
        while size and 0 <= (following := index + direction) < len(self.epochs):
            first = following - following % size
            if are_safe(self._block(first, size, ends_only)):
                index, size = first if direction < 0 else min(first + size, len(self.epochs)) - 1, size * 2
            else:
                size //= 2
        return index

    def _block(self, first: int, size: int, ends_only: bool) -> set[Any]:
        if size == 1 or first >= len(self.epochs):
            return set(self.epochs[first].extremes) if first < len(self.epochs) else set()
        if (key := (first, size, ends_only)) not in self._blocks:
            values = self._block(first, size // 2, ends_only) | self._block(first + size // 2, size // 2, ends_only)
            numbers = values - {None} if ends_only else None
            self._blocks[key] = (values - numbers) | {min(numbers), max(numbers)} if numbers else values
        return self._blocks[key]

    @cached_property
    def is_whole(self) -> bool:
        """Whether every value is a whole number."""
        return all(type(e.base) is int and all(type(add.detail) is int for add in e.adds) for e in self.epochs)
