"""Follows a policy through one execution: what is due next, given what has happened."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Mapping

from up_stnu.exact import Exact
from up_stnu.network.execution.policy import ZERO, Policy


class Agenda:
    """Times are the policy's own. It takes any point at any time, so it can catch up with the `past`."""

    def __init__(self, policy: Policy, past: Mapping[int, Exact]) -> None:
        self.policy, self._blockers = policy, list(map(len, policy.rules))
        self._known: dict[int, Exact] = {}  # when each point so far was learnt of
        self._floor: list[Exact] = [0] * len(policy.rules)  # by point: the latest of its bounds that are settled
        self._waits: dict[int, list[tuple[Exact, int]]] = defaultdict(list)  # by point: a heap, latest expiry first
        self._waiters: dict[int, list[int]] = defaultdict(list)  # by contingent point
        self._due: list[tuple[Exact, int]] = []  # a heap of enabled points; one that comes sooner is put in again
        for point, time in {ZERO: 0, **past}.items():
            self.record(point, time)

    def record(self, point: int, time: Exact) -> None:
        self._known[point] = time = time + self.policy.lag(point)
        for later, lag, until in self.policy.followers[point]:
            if until is None:
                self._floor[later] = max(self._floor[later], time + lag)
            else:
                heapq.heappush(self._waits[later], (-time - lag, until))
                self._waiters[until].append(later)
            self._blockers[later] -= 1
            self._schedule(later)
        for waiter in self._waiters.pop(point, ()):
            self._schedule(waiter)

    def next_time(self, now: Exact) -> Exact | None:
        """The next time at which something is due, never before `now`."""
        while self._due and self._due[0][1] in self._known:
            heapq.heappop(self._due)
        return max(self._due[0][0], now) if self._due else None

    def points_at(self, time: Exact) -> list[int]:
        """Those that are due by the next time, and then those that follow them with no lag."""
        due = []
        while self._due and self._due[0][0] <= time:
            due.append(heapq.heappop(self._due))
        for entry in due:  # they are not done yet
            heapq.heappush(self._due, entry)
        points = sorted({point for _, point in due if point not in self._known})
        left: dict[int, int] = {}
        for point in points:
            for later, lag, _ in self.policy.followers[point]:
                if not lag and self._is_to_decide(later):
                    left[later] = left.get(later, self._blockers[later]) - 1
                    if not left[later] and self._earliest(later) <= time:
                        points.append(later)
        return points

    def _is_to_decide(self, point: int) -> bool:
        return point not in self._known and point not in self.policy.activation

    def _schedule(self, point: int) -> None:
        if not self._blockers[point] and self._is_to_decide(point):
            heapq.heappush(self._due, (self._earliest(point), point))

    def _earliest(self, point: int) -> Exact:
        """Only the wait that expires last can hold a point back, so the others are settled once they are on top."""
        waits = self._waits.get(point)
        while waits and waits[0][1] in self._known:
            expiry, until = heapq.heappop(waits)
            self._floor[point] = max(self._floor[point], min(-expiry, self._known[until]))
        return max(self._floor[point], -waits[0][0]) if waits else self._floor[point]
