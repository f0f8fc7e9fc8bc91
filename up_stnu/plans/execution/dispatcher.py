"""Executing a plan online, in terms of actions."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from unified_planning.plans import Plan

from up_stnu.errors import ExecutionError
from up_stnu.exact import Number
from up_stnu.network.execution.dispatch import Decision, Dispatcher
from up_stnu.network.execution.strategy import Wait
from up_stnu.network.model.arrays import Edge, Point
from up_stnu.plans.execution.executor import Executor
from up_stnu.plans.model.lookup import StepKey
from up_stnu.plans.model.steps import Instance, is_end, step_of


class PlanDecision(NamedTuple):
    """At `time`, unless an uncertain action ends first, start `start`; the certain or controllable `end` end then.

    With a time and no actions, wait until then. With no time, wait for an uncertain action to end.
    """

    time: Fraction | None
    start: tuple[Instance, ...]
    end: tuple[Instance, ...]


class PlanDispatcher:
    """One execution of a plan, from time 0. Ask `next`; then `commit` when its time comes, or `observe` an end that
    comes sooner. A call that raises leaves the dispatcher as it was."""

    def __init__(self, executor: Executor, inner: Dispatcher) -> None:
        self._executor, self._inner = executor, inner
        self._times: dict[Point, Fraction] = {}  # of the steps' starts and ends so far

    @property
    def constraints(self) -> tuple[Edge, ...]:
        """The derived constraints, between points of the result's network."""
        return self._inner.constraints

    @property
    def waits(self) -> tuple[Wait, ...]:
        """The derived waits, between points of the result's network."""
        return self._inner.waits

    @property
    def finished(self) -> bool:
        """Whether every action has ended."""
        return len(self._times) == len(self._executor.points)

    def next(self) -> PlanDecision:
        """What to do next, given what is known now. Asking changes nothing."""
        return PlanDecision(None, (), ()) if self.finished else self._in_actions(self._inner.next())

    def commit(self) -> PlanDecision:
        """Record that the decision of `next` was carried out, and return it."""
        return self._committed(self._inner.commit())

    def observe(self, instance: StepKey, time: Number) -> None:
        """Record that the uncertain action `instance` ended at `time`."""
        executor = self._executor
        index = max(executor.lookup.indices(instance, self._is_running), key=self._is_running)
        if index not in executor.translation.links:
            advice = "commit the decision that ends it, or give it a range in the param 'uncertain'"
            raise ExecutionError(f"{executor.steps[index]} is not uncertain, so its end is not observed; {advice}")
        self._observe(index, executor.time(time, f"the end of {executor.steps[index]}"))

    def executed(self) -> Plan:
        """The actions that have ended so far, as they happened."""
        return self._executor.plan(self._times)

    def _is_running(self, index: int) -> bool:
        start, end = self._executor.translation.ends_of(index)
        return start in self._times and end not in self._times

    def _observe(self, index: int, time: Fraction) -> None:
        _, end = self._executor.translation.ends_of(index)
        self._inner.observe(end, time)
        self._times[end] = time

    def _committed(self, decision: Decision) -> PlanDecision:
        assert decision.time is not None
        self._times.update({point: decision.time for point in decision.points if point in self._executor.points})
        return self._in_actions(decision)

    def _in_actions(self, decision: Decision) -> PlanDecision:
        numbers, steps = self._executor.points, self._executor.steps
        points = sorted(numbers[name] for name in decision.points if name in numbers)
        start, end = (tuple(steps[step_of(p)].instance for p in points if is_end(p) == ends) for ends in (False, True))
        return PlanDecision(decision.time, start, end)
