"""Executes any network online, through late starts and durations outside their ranges.

A controllable network's strategy holds only lower bounds that every strategy must keep, so it stays the right one after
a late start. A duration outside its range undoes that. From then on, and all along on a network that is not
controllable, the prepared policy is followed until what is left is controllable, and then the strategy for that.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NamedTuple

from up_stnu.clock import Clock
from up_stnu.errors import ExecutionError, InputError
from up_stnu.exact import Number, exact, non_negative, show
from up_stnu.network.checking.check import decide
from up_stnu.network.execution.agenda import Agenda
from up_stnu.network.execution.dispatch import Decision
from up_stnu.network.execution.policy import Policy, keeping_order
from up_stnu.network.execution.situation import History, Obstacle
from up_stnu.network.execution.strategy import Strategy
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.certificate import Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Verdict


class Prepared(NamedTuple):
    """What all best-effort executions of one network share. The policy of a `controllable` one is its strategy."""

    net: Arrays
    settings: Settings
    policy: Policy
    controllable: bool
    origin: int | None = None
    """A point that is time 0 itself. No decision has it, so a late start cannot move it."""


class BestEffortDispatcher:
    """One execution, from time 0. Ask `next`; then `commit` it, `observe` an end, or `advance` the clock.

    A call that raises leaves the dispatcher as it was. `describe` names points in errors.
    """

    def __init__(self, prepared: Prepared, describe: Callable[[Point], str] = repr) -> None:
        self._net, self._policy, self._describe = prepared.net, prepared.policy, describe
        self._settings = prepared.settings._replace(algorithm="rul", clock=Clock())  # an execution cannot time out
        self._now = Fraction(0)
        self._history = History(self._net, self._settings.reaction_time)
        self._times = self._history.times
        self._expected: list[tuple[Fraction, int]] = []  # a heap of the links under way, by latest time to learn of
        self._prepared = Agenda(prepared.policy)
        self._strategy = self._prepared if prepared.controllable else None  # succeeds if anything is sure to
        self._is_on_course = prepared.controllable  # it was safe, and nothing has deviated since
        self._obstacle: Obstacle | None = None
        self._verdict: Verdict | None = None  # on the present state, as is the next field
        self._decision: Decision | None = None
        self._origin = prepared.origin
        if self._origin is not None:
            self._record(self._origin, self._now)

    @property
    def finished(self) -> bool:
        return len(self._times) == len(self._net.points)

    @property
    def times(self) -> dict[Point, Fraction]:
        """When each point so far happened."""
        return {self._net.points[point]: time for point, time in self._times.items()}

    @property
    def safe(self) -> bool:
        """Whether success is still guaranteed, if what is left keeps to its ranges."""
        return self.conflict is None

    @property
    def conflict(self) -> Certificate | None:
        """Why it is not safe: a certificate for `remaining`, in which what has happened is tagged `Progress`."""
        if self._is_on_course:
            return None
        if self._verdict is None:
            self._verdict = decide(self.remaining(), self._settings)
            self._is_on_course = self._verdict.controllable
        return self._verdict.certificate

    def remaining(self) -> Arrays:
        """The network with what has happened so far."""
        return self._history.remaining(self._now)

    def next(self) -> Decision:
        """What to do next, given what is known now. Asking changes nothing."""
        if self._decision is None:
            due = None if self.finished else self._agenda().next(self._now)
            points = tuple(self._net.points[point] for point in due[1]) if due else ()
            self._decision = Decision(due[0] if due else None, points)
        return self._decision

    def commit(self, time: Number | None = None) -> Decision:
        """Record that the decision of `next` was carried out: on time, or at the later `time`. Returns it as done."""
        due, points = self.next()
        if due is None:
            raise ExecutionError("all is done" if self.finished else "nothing is due until something is observed")
        done = due if time is None else exact(time, "the time of a commit")
        if done < due:
            raise ExecutionError(f"the decision for {show(due)} cannot be carried out earlier, at {show(done)}")
        self._pass_to(done)
        for point in points:
            self._record(self._net.index[point], done)
        return Decision(done, points)

    def observe(self, point: Point, time: Number) -> None:
        """Record that the contingent `point` happened at `time`, within its range or not. The news may be late."""
        net, name = self._net, self._describe(point)
        index = net.index.get(point, -1)
        if index not in net.link_ending:
            raise ExecutionError(f"{name} is not uncertain, so it cannot be observed")
        if index in self._times:
            raise ExecutionError(f"{name} has been observed already")
        link, time = net.link_ending[index], exact(time, f"the time of {name}")
        if (started := self._times.get(net.activations[link])) is None:
            raise ExecutionError(f"{name} cannot have happened: it has not been started")
        if time < started:
            raise ExecutionError(f"{name} cannot have happened at {show(time)}: it was started at {show(started)}")
        learnt = time + self._settings.reaction_time
        is_old_news = learnt < self._now
        self._pass_to(max(learnt, self._now))
        if not net.lowers[link] <= time - started <= net.uppers[link]:
            self._is_on_course, self._strategy = False, None
        if is_old_news:  # what was worked out since then took the link to be under way
            self._is_on_course, self._obstacle = False, None
            self._strategy = self._prepared if self._strategy is self._prepared else None
        if self._obstacle:
            self._obstacle.link_ended(index, time - started)
        self._record(index, time)

    def advance(self, time: Number) -> None:
        """Record that it is now `time`, and that nothing more has been seen to end. An earlier time changes nothing."""
        if (time := exact(time, "the time to advance to")) > self._now:
            self._pass_to(time)

    def run(self, durations: Mapping[Point, Number]) -> dict[Point, Fraction]:
        """Play a whole execution against the given duration of each link, by contingent point, and return `times`."""
        if self._times.keys() - {self._origin}:
            raise ExecutionError("this execution has begun; take a new dispatcher")
        net, lasts = self._net, {}
        for point in (net.points[contingent] for contingent in net.contingents):
            if point not in durations:
                raise InputError(f"no duration is given for {self._describe(point)}")
            lasts[net.index[point]] = non_negative(durations[point], f"the duration of {self._describe(point)}")
        # Only this loop, which plays nature, looks at the durations. The decisions see each one when it ends.
        coming = sorted((lasts[contingent], contingent) for _, contingent in self._expected)
        while not self.finished:
            due = self.next().time
            if due is None or (coming and coming[0][0] + self._settings.reaction_time <= due):
                time, contingent = heapq.heappop(coming)
                self.observe(net.points[contingent], time)
                happened = [contingent]
            else:
                time, happened = due, [net.index[point] for point in self.commit().points]
            for contingent in (later for point in happened for later in self._started_by(point)):
                heapq.heappush(coming, (time + lasts[contingent], contingent))
        return self.times

    def _agenda(self) -> Agenda:
        known = self._now - self._settings.reaction_time
        if self._strategy is None and not (self._obstacle and self._obstacle.stands(self._times, known)):
            conflict = self.conflict
            self._obstacle = Obstacle(conflict, self._net) if conflict else None
            self._strategy = None if conflict else self._replanned()
        return self._strategy or self._prepared

    def _replanned(self) -> Agenda:
        left, settings = self.remaining(), self._settings
        agenda = Agenda(keeping_order(left, settings.reaction_time, Strategy(left, settings), patient=False))
        for point, time in {len(self._net.points): Fraction(0), **self._times}.items():
            agenda.record(point, time)
        return agenda

    def _pass_to(self, time: Fraction) -> None:
        """Time that passes a decision, or the latest end of a link, is a deviation."""
        while self._expected and self._expected[0][1] in self._times:
            heapq.heappop(self._expected)
        if self._is_on_course and time > self._now:
            due = self.next().time
            is_overdue = self._expected and self._expected[0][0] < time
            self._is_on_course = not is_overdue and (due is None or time <= due)
        self._now, self._verdict, self._decision = time, None, None

    def _record(self, point: int, time: Fraction) -> None:
        self._times[point] = time
        self._prepared.record(point, time)
        if self._strategy and self._strategy is not self._prepared:
            self._strategy.record(point, time)
        for contingent in self._started_by(point):
            latest = time + self._net.uppers[self._net.link_ending[contingent]] + self._settings.reaction_time
            heapq.heappush(self._expected, (latest, contingent))

    def _started_by(self, point: int) -> list[int]:
        return [later for later in self._policy.dependents[point] if later in self._policy.activation]
