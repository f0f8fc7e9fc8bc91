"""Executes any network online, through late starts and durations outside their ranges.

A controllable network's strategy holds only lower bounds that every strategy must keep, so it stays the right one after
a late start. A duration outside its range undoes that. From then on, and all along on a network that is not
controllable, the prepared policy is followed until what is left is controllable, and then the strategy for that.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from up_stnu.errors import ExecutionError
from up_stnu.exact import Exact, Number, exact, non_negative
from up_stnu.network.checking.check import decide
from up_stnu.network.execution.agenda import Agenda
from up_stnu.network.execution.dispatch import Decision, Dispatcher
from up_stnu.network.execution.policy import Policy, keeping_order
from up_stnu.network.execution.situation import Obstacle, Origin, Past
from up_stnu.network.execution.strategy import strategy_for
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
    is_rough: bool = False
    """Whether the network's size cut short the search for a policy."""
    plans_again: bool = True
    """Whether an execution leaves the policy once it is safe. If not, it does just what a run in bulk does."""


class BestEffortDispatcher(Dispatcher):
    """Ask `next`; then `commit` it, `observe` an end, or `advance` the clock.

    An end may be outside its range, and the news of it may be late.
    """

    def __init__(self, prepared: Prepared, describe: Callable[[Point], str] = repr) -> None:
        super().__init__(prepared.policy, prepared.settings, describe)
        self._past = Past(prepared.net, self.settings.reaction_time)
        self._is_on_course = prepared.controllable  # it was safe, and nothing has deviated since
        self._has_strategy = prepared.controllable  # the agenda succeeds if anything is sure to
        self._plans_again = prepared.plans_again
        self._obstacle: Obstacle | None = None
        self._verdict: Verdict | None = None  # on the present state
        if prepared.origin is not None:
            self._origin = prepared.origin
            self._record(prepared.origin, 0)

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
            self._verdict = decide(self.remaining(), self.settings)
            self._is_on_course = self._verdict.controllable
        return self._verdict.certificate

    @property
    def is_bound_to_policy(self) -> bool:
        """Whether it must go on with a policy that guarantees nothing, even if it is safe with another."""
        return not (self._plans_again or self._has_strategy or self.finished)

    def remaining(self) -> Arrays:
        """The network with what has happened so far."""
        return self._past.remaining(self._real(self._now))

    def commit(self, time: Number | None = None) -> Decision:
        """Record that the decision of `next` was carried out: on time, or at the later `time`. Returns it as done."""
        return self._commit(time)

    def advance(self, time: Number) -> None:
        """Record that it is now `time`, and that nothing more has been seen to end. An earlier time changes nothing."""
        if (now := self._policy.ticks(exact(time, "the time to advance to"))) > self._now:
            self._pass_to(now)

    def _checked_duration(self, end: int, value: Number) -> Exact:
        return self._policy.ticks(non_negative(value, f"the duration of {self._name(end)}"))

    def _observe(self, end: int, time: Exact) -> None:
        started, (lower, upper) = self._times[self._policy.activation[end]], self._policy.bounds[end]
        if time < started:
            raise ExecutionError(
                f"{self._name(end)} cannot have happened at {self._show(time)}: it was started at {self._show(started)}"
            )
        learnt, is_in_range = time + self._policy.delay, lower <= time - started <= upper
        is_old_news = learnt < self._now  # what was worked out since then took the link to be under way
        self._pass_to(max(learnt, self._now))
        if is_old_news or not is_in_range:
            self._is_on_course = False
            self._has_strategy &= is_in_range
            if self._agenda.policy is not self._policy:  # one that was planned on the way
                self._agenda, self._has_strategy = Agenda(self._policy, self._times), False
        if is_old_news:
            self._obstacle = None
        elif self._obstacle:
            self._obstacle.link_ended(end, self._real(time - started))
        self._record(end, time)

    def _next_time(self) -> Exact | None:
        if self._plans_again and not self._has_strategy and not self.finished:
            self._look_for_strategy()
        return super()._next_time()

    def _look_for_strategy(self) -> None:
        if self._obstacle and self._obstacle.stands(self._past.times, self._real(self._now - self._policy.delay)):
            return
        conflict = self.conflict
        self._obstacle = Obstacle(conflict, self._net) if conflict else None
        if not conflict:
            left, settings = self.remaining(), self.settings
            policy = keeping_order(left, settings.reaction_time, strategy_for(left, settings), patient=False)
            past = {left.index[Origin.TIME_ZERO]: 0, **self._times}
            self._agenda, self._has_strategy = Agenda(policy.in_units(self._policy.scale), past), True

    def _pass_to(self, time: Exact) -> None:
        """Time that passes a decision, or the latest end of a link, is a deviation."""
        if self._is_on_course and time > self._now:
            due = self._next_time()
            self._is_on_course = not self._is_overdue(time) and (due is None or time <= due)
        self._now, self._verdict = time, None

    def _record(self, point: int, time: Exact) -> None:
        super()._record(point, time)
        self._past.record(point, self._real(time))
