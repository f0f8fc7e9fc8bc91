"""Executes a network online, by following a policy.

With a strategy for its policy, this is the earliest-first case of Hunsberger and Posenato's executor RTE*: a point is
enabled once all that it must follow has happened, and it is due when its lower bounds and its waits allow.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from up_stnu.clock import Clock
from up_stnu.errors import ExecutionError, InputError
from up_stnu.exact import Exact, Number, exact, show
from up_stnu.network.execution.agenda import Agenda
from up_stnu.network.execution.policy import Policy
from up_stnu.network.execution.strategy import Wait, derived_constraints, waits_of
from up_stnu.network.model.arrays import Edge, Point
from up_stnu.network.model.settings import Settings


class Decision(NamedTuple):
    """Execute `points` at `time`, unless something is observed first. With no time, wait for an observation."""

    time: Fraction | None
    points: tuple[Point, ...]


class Dispatcher:
    """One execution, from time 0. Ask `next`; then `commit` when its time comes, or `observe` what comes sooner.

    It allows no deviation, and a call that raises leaves it as it was. `describe` names points in errors. Inside,
    points are indices and times are in the policy's units.
    """

    def __init__(self, policy: Policy, settings: Settings, describe: Callable[[Point], str] = repr) -> None:
        self._net, self._policy, self._describe = policy.net, policy, describe
        self.settings = settings._replace(algorithm="rul", clock=Clock())  # an execution cannot time out
        self._agenda = Agenda(policy, {})
        self._origin: int | None = None  # a point that has happened before the execution begins
        self._now: Exact = 0
        self._times: dict[int, Exact] = {}
        self._expected: list[tuple[Exact, int]] = []  # a heap of the links under way, by latest time to learn of

    @cached_property
    def constraints(self) -> tuple[Edge, ...]:
        """The ordinary constraints derived from the network's."""
        return derived_constraints(self._policy, self.settings)

    @cached_property
    def waits(self) -> tuple[Wait, ...]:
        """The derived waits."""
        return waits_of(self._policy)

    @property
    def finished(self) -> bool:
        return len(self._times) == len(self._net.points)

    @property
    def times(self) -> dict[Point, Fraction]:
        """When each point so far happened."""
        return {self._net.points[point]: self._real(time) for point, time in self._times.items()}

    def next(self) -> Decision:
        """What to do next, given what is known now. Asking changes nothing."""
        due = self._next_time()
        return Decision(None, ()) if due is None else self._decision(due, self._agenda.points_at(due))

    def commit(self) -> Decision:
        """Record that the decision of `next` was carried out, and return it."""
        return self._commit(None)

    def observe(self, point: Point, time: Number) -> None:
        """Record that the contingent `point` happened at `time`. The executor learns that a reaction time later."""
        end, name = self._net.index.get(point, -1), self._describe(point)
        if end not in self._policy.activation:
            raise ExecutionError(f"{name} is not uncertain, so it cannot be observed")
        if end in self._times:
            raise ExecutionError(f"{name} has been observed already")
        if self._policy.activation[end] not in self._times:
            raise ExecutionError(f"{name} cannot have happened: it has not been started")
        self._observe(end, self._policy.ticks(exact(time, f"the time of {name}")))

    def run(self, durations: Mapping[Point, Number]) -> dict[Point, Fraction]:
        """Play a whole execution against the given duration of each link, by contingent point, and return `times`."""
        if self._times.keys() - {self._origin}:
            raise ExecutionError("this execution has begun; take a new dispatcher")
        lasts = {}
        for end in self._net.contingents:
            if (point := self._net.points[end]) not in durations:
                raise InputError(f"no duration is given for {self._describe(point)}")
            lasts[end] = self._checked_duration(end, durations[point])
        # Only this loop, which plays nature, looks at the durations. The decisions see each one when it ends.
        coming = sorted((lasts[end], end) for _, end in self._expected)
        while not self.finished:
            time = self._next_time()
            if time is None or (coming and coming[0][0] + self._policy.delay <= time):
                time, end = heapq.heappop(coming)
                self._observe(end, time)
                happened = [end]
            else:
                happened = self._carry_out(time, time)
            for point in happened:
                for end, _, _ in self._policy.followers[point]:
                    if end in lasts:
                        heapq.heappush(coming, (time + lasts[end], end))
        return self.times

    def _checked_duration(self, end: int, value: Number) -> Exact:
        self._require_in_range(end, "a duration of", lasts := self._policy.ticks(exact(value, "a duration")), 0)
        return lasts

    def _observe(self, end: int, time: Exact) -> None:
        self._require_in_range(end, "a time of", time, self._times[self._policy.activation[end]])
        learnt, due = time + self._policy.delay, self._next_time()
        if learnt < self._now:
            raise self._out_of_order(end, time, f"it is already {self._show(self._now)}")
        if due is not None and due < learnt:
            raise self._out_of_order(end, time, f"first commit the decision for {self._show(due)}")
        self._pass_to(learnt)
        self._record(end, time)

    def _pass_to(self, time: Exact) -> None:
        if self._is_overdue(time):
            latest, end = self._expected[0]
            by = self._show(latest - self._policy.delay)
            raise ExecutionError(f"{self._name(end)} must have happened by {by}; observe it first")
        self._now = time

    def _require_in_range(self, end: int, what: str, value: Exact, since: Exact) -> None:
        lower, upper = self._policy.bounds[end]
        if not lower <= value - since <= upper:
            limits = f"{self._show(since + lower)} to {self._show(since + upper)}"
            raise ExecutionError(f"{self._name(end)}: {what} {self._show(value)} is outside its range, {limits}")

    def _out_of_order(self, end: int, time: Exact, why: str) -> ExecutionError:
        return ExecutionError(f"{self._name(end)} at {self._show(time)} is out of order: {why}")

    def _next_time(self) -> Exact | None:
        return self._agenda.next_time(self._now)

    def _commit(self, time: Number | None) -> Decision:
        if (due := self._next_time()) is None:
            raise ExecutionError("all is done" if self.finished else "nothing is due until something is observed")
        done = due if time is None else self._policy.ticks(exact(time, "the time of a commit"))
        if done < due:
            raise ExecutionError(
                f"the decision for {self._show(due)} cannot be carried out earlier, at {self._show(done)}"
            )
        return self._decision(done, self._carry_out(due, done))

    def _carry_out(self, due: Exact, done: Exact) -> list[int]:
        points = self._agenda.points_at(due)
        self._pass_to(done)
        for point in points:
            self._record(point, done)
        return points

    def _record(self, point: int, time: Exact) -> None:
        self._times[point] = time
        self._agenda.record(point, time)
        for end, _, _ in self._policy.followers[point]:
            if end in self._policy.bounds:
                heapq.heappush(self._expected, (time + self._policy.bounds[end][1] + self._policy.delay, end))

    def _is_overdue(self, time: Exact) -> bool:
        """Whether the first of the expected ends must have been learnt of before `time`."""
        while self._expected and self._expected[0][1] in self._times:
            heapq.heappop(self._expected)
        return bool(self._expected) and self._expected[0][0] < time

    def _decision(self, time: Exact, points: list[int]) -> Decision:
        return Decision(self._real(time), tuple(map(self._net.points.__getitem__, points)))

    def _name(self, point: int) -> str:
        return self._describe(self._net.points[point])

    def _real(self, time: Exact) -> Fraction:
        return Fraction(time, self._policy.scale)

    def _show(self, time: Exact) -> str:
        return show(self._real(time))
