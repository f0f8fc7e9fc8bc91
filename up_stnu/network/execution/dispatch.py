"""Executes a controllable network online, with every point as early as is safe.

This is the earliest-first case of Hunsberger and Posenato's executor RTE*: a point is enabled once all that it must
follow has happened, and it is due when its lower bounds and its waits allow.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NamedTuple

from up_stnu.errors import ExecutionError, InputError
from up_stnu.exact import Exact, Number, exact, show
from up_stnu.network.execution.strategy import Strategy, Wait
from up_stnu.network.model.arrays import Edge, Point


class Decision(NamedTuple):
    """Execute `points` at `time`, unless something is observed first. With no time, wait for an observation."""

    time: Fraction | None
    points: tuple[Point, ...]


class Dispatcher:
    """One execution, from time 0. Ask `next`; then `commit` when its time comes, or `observe` what comes sooner.

    A call that raises leaves the dispatcher as it was. `describe` names points in errors.
    """

    def __init__(self, strategy: Strategy, describe: Callable[[Point], str] = repr) -> None:
        self._strategy, self._describe, self._names = strategy, describe, strategy.net.points
        self._now: Exact = 0
        self._time: dict[int, Exact] = {}
        self._blockers = strategy.blockers[:]
        self._floor: list[Exact] = [0] * len(self._blockers)
        self._waits: dict[int, list[tuple[Exact, int]]] = defaultdict(list)  # by point: a heap, latest expiry first
        self._expected: list[tuple[Exact, int]] = []  # a heap of the contingent points under way, by latest time
        self._due: dict[int, Exact] = {}  # by enabled point
        self._at: dict[Exact, dict[int, None]] = {}  # the inverse of that
        self._agenda: list[Exact] = []  # a heap of its keys
        for point, blockers in enumerate(self._blockers):
            if not blockers and point not in strategy.links:
                self._schedule(point)

    @property
    def constraints(self) -> tuple[Edge, ...]:
        """The ordinary constraints derived from the network's."""
        return self._strategy.constraints

    @property
    def waits(self) -> tuple[Wait, ...]:
        """The derived waits."""
        return self._strategy.waits

    @property
    def finished(self) -> bool:
        return len(self._time) == len(self._names)

    @property
    def times(self) -> dict[Point, Fraction]:
        """When each point so far happened."""
        return {self._names[point]: self._real(time - self._strategy.lag(point)) for point, time in self._time.items()}

    def next(self) -> Decision:
        """What to do next, given what is known now. Asking changes nothing."""
        time = self._next_time()
        if time is None:
            return Decision(None, ())
        return Decision(self._real(time), tuple(self._names[point] for point in self._at[time]))

    def commit(self) -> Decision:
        """Record that the decision of `next` was carried out, and return it."""
        time = self._next_time()
        if time is None:
            raise ExecutionError("all is done" if self.finished else "nothing is due until something is observed")
        self._require_none_overdue(time)
        decision = self.next()
        self._execute(time)
        return decision

    def observe(self, point: Point, time: Number) -> None:
        """Record that the contingent `point` happened at `time`. The executor learns that a reaction time later."""
        strategy, name = self._strategy, self._describe(point)
        index = strategy.net.index.get(point, -1)
        if index not in strategy.links:
            raise ExecutionError(f"{name} is not uncertain, so it cannot be observed")
        if index in self._time:
            raise ExecutionError(f"{name} has been observed already")
        if strategy.links[index][0] not in self._time:
            raise ExecutionError(f"{name} cannot have happened: it has not been started")
        time = exact(time, f"the time of {name}")
        learnt = self._scaled(time) + strategy.delay
        self._require_in_range(index, learnt)
        if learnt < self._now:
            raise ExecutionError(f"{name} at {show(time)} is out of order: it is already {show(self._real(self._now))}")
        due = self._next_time()
        if due is not None and due < learnt:
            raise ExecutionError(
                f"{name} at {show(time)} is out of order: first commit the decision for {show(self._real(due))}"
            )
        self._require_none_overdue(learnt)
        self._observe(index, learnt)

    def run(self, durations: Mapping[Point, Number]) -> dict[Point, Fraction]:
        """Play a whole execution against the given duration of each link, by contingent point, and return `times`."""
        strategy = self._strategy
        if self._time:
            raise ExecutionError("this execution has begun; take a new dispatcher")
        lasts = {}
        for contingent, (activation, lower, upper) in strategy.links.items():
            point, moved = self._names[contingent], strategy.delay - strategy.lag(activation)
            if point not in durations:
                raise InputError(f"no duration is given for {self._describe(point)}")
            lasts[contingent] = self._scaled(exact(durations[point], "a duration")) + moved
            if not lower <= lasts[contingent] <= upper:
                raise self._out_of_range(
                    contingent, "a duration of", *(t - moved for t in (lasts[contingent], lower, upper))
                )
        # Only this loop, which plays nature, looks at the durations. The decisions see each one when it ends.
        coming: list[tuple[Exact, int]] = []
        while not self.finished:
            time = self._next_time()
            if time is None or (coming and coming[0][0] <= time):
                time, contingent = heapq.heappop(coming)
                self._observe(contingent, time)
                happened = [contingent]
            else:
                happened = self._execute(time)
            for activation in happened:
                for contingent in strategy.activated.get(activation, ()):
                    heapq.heappush(coming, (time + lasts[contingent], contingent))
        return self.times

    def _next_time(self) -> Exact | None:
        while self._agenda and not self._at[self._agenda[0]]:
            del self._at[heapq.heappop(self._agenda)]
        return self._agenda[0] if self._agenda else None

    def _execute(self, time: Exact) -> list[int]:
        points, self._at[time] = list(self._at[time]), {}
        for point in points:
            del self._due[point]
            self._waits.pop(point, None)
        for point in points:
            self._happen(point, time)
        return points

    def _observe(self, contingent: int, time: Exact) -> None:
        self._happen(contingent, time)
        started = self._time[self._strategy.links[contingent][0]]
        for waiter, lag in self._strategy.waiters.get(contingent, ()):
            self._floor[waiter] = max(self._floor[waiter], min(time, started + lag))
            if waiter in self._due:
                self._schedule(waiter)

    def _happen(self, point: int, time: Exact) -> None:
        strategy = self._strategy
        self._now = self._time[point] = time
        for follower, lag in strategy.followers.get(point, ()):
            self._floor[follower] = max(self._floor[follower], time + lag)
            self._unblock(follower)
        for contingent in strategy.activated.get(point, ()):
            heapq.heappush(self._expected, (time + strategy.links[contingent][2], contingent))
            for waiter, lag in strategy.waiters.get(contingent, ()):
                heapq.heappush(self._waits[waiter], (-(time + lag), contingent))
                self._unblock(waiter)

    def _unblock(self, point: int) -> None:
        self._blockers[point] -= 1
        if not self._blockers[point]:
            self._schedule(point)

    def _schedule(self, point: int) -> None:
        waits = self._waits.get(point)
        while waits and waits[0][1] in self._time:
            heapq.heappop(waits)
        time = max(self._now, self._floor[point], -waits[0][0] if waits else 0)
        if point in self._due:
            del self._at[self._due[point]][point]
        self._due[point] = time
        if time not in self._at:
            self._at[time] = {}
            heapq.heappush(self._agenda, time)
        self._at[time][point] = None

    def _require_in_range(self, contingent: int, learnt: Exact) -> None:
        activation, lower, upper = self._strategy.links[contingent]
        earliest, latest = self._time[activation] + lower, self._time[activation] + upper
        if not earliest <= learnt <= latest:
            raise self._out_of_range(
                contingent, "a time of", *(t - self._strategy.delay for t in (learnt, earliest, latest))
            )

    def _out_of_range(self, contingent: int, what: str, *numbers: Exact) -> ExecutionError:
        value, lower, upper = (show(self._real(number)) for number in numbers)
        name = self._describe(self._names[contingent])
        return ExecutionError(f"{name}: {what} {value} is outside its range, {lower} to {upper}")

    def _require_none_overdue(self, time: Exact) -> None:
        while self._expected and self._expected[0][1] in self._time:
            heapq.heappop(self._expected)
        if self._expected and self._expected[0][0] < time:
            latest, contingent = self._expected[0]
            name, by = self._describe(self._names[contingent]), show(self._real(latest - self._strategy.delay))
            raise ExecutionError(f"{name} must have happened by {by}; observe it first")

    def _scaled(self, time: Fraction) -> Exact:
        whole, rest = divmod(time.numerator * self._strategy.scale, time.denominator)
        return time * self._strategy.scale if rest else whole

    def _real(self, time: Exact) -> Fraction:
        return Fraction(time, self._strategy.scale)
