"""Follows a policy through one execution: what is due next, given what has happened."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

from up_stnu.exact import Exact
from up_stnu.network.execution.policy import Policy


class Agenda:
    """It takes any point at any time, so it can also catch up with an execution that followed another policy."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self._blockers = policy, policy.blockers[:]
        self._time: dict[int, Exact] = {}
        self._due: dict[int, Exact] = {}  # by enabled point
        self._heap: list[tuple[Exact, int]] = []  # of those, and of entries that are out of date
        for point, blockers in enumerate(self._blockers):
            if not blockers:
                self._schedule(point)

    def record(self, point: int, time: Fraction) -> None:
        policy = self._policy
        self._time[point] = self._scaled(time) + policy.lag(point)
        self._due.pop(point, None)
        for later in policy.dependents[point]:
            self._blockers[later] -= 1
            if not self._blockers[later]:
                self._schedule(later)
        for waiter in policy.waiters.get(point, ()):
            if waiter in self._due:
                self._schedule(waiter)

    def next(self, now: Fraction) -> tuple[Fraction, list[int]] | None:
        """The next time at which something is due, never before `now`, with all that is due then."""
        while self._heap and self._due.get(self._heap[0][1]) != self._heap[0][0]:
            heapq.heappop(self._heap)
        if not self._heap:
            return None
        policy, time = self._policy, max(self._heap[0][0], self._scaled(now))
        points, freed = sorted(set(self._due_by(time))), Counter[int]()
        for point in points:
            for later in policy.dependents[point]:
                freed[later] += 1
                is_free = freed[later] == self._blockers[later] and self._is_to_decide(later)
                if is_free and self._earliest(later, time) <= time:
                    points.append(later)
        return Fraction(time, policy.scale), points

    def _due_by(self, time: Exact) -> Iterator[int]:
        places = [0]
        while places:
            place = places.pop()
            if place < len(self._heap) and self._heap[place][0] <= time:
                places += 2 * place + 1, 2 * place + 2
                if self._heap[place][1] in self._due:
                    yield self._heap[place][1]

    def _is_to_decide(self, point: int) -> bool:
        return point not in self._time and point not in self._policy.activation

    def _schedule(self, point: int) -> None:
        if self._is_to_decide(point) and (due := self._earliest(point, 0)) != self._due.get(point):
            self._due[point] = due
            heapq.heappush(self._heap, (due, point))

    def _earliest(self, point: int, assumed: Exact) -> Exact:
        """Points that it needs, and that have yet to happen, are taken to do so at the `assumed` time."""
        policy, time = self._policy, self._time
        due: Exact = policy.release[point]
        for earlier, lag in policy.after[point].items():
            due = max(due, time.get(earlier, assumed) + lag)
        for contingent, lag in policy.waits[point].items():
            expiry = time.get(policy.activation[contingent], assumed) + lag
            due = max(due, min(expiry, time.get(contingent, expiry)))
        return due

    def _scaled(self, time: Fraction) -> Exact:
        whole, rest = divmod(time.numerator * self._policy.scale, time.denominator)
        return time * self._policy.scale if rest else whole
