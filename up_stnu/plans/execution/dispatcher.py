"""Executing a plan online, in terms of actions."""

from __future__ import annotations

from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

from unified_planning.plans import Plan

from up_stnu.errors import ExecutionError
from up_stnu.exact import Number
from up_stnu.network.execution.best_effort import BestEffortDispatcher
from up_stnu.network.execution.dispatch import Decision, Dispatcher
from up_stnu.network.execution.strategy import Wait
from up_stnu.network.model.arrays import Edge
from up_stnu.plans.execution.executor import Executor, PlanTerms
from up_stnu.plans.model.lookup import StepKey
from up_stnu.plans.model.steps import Instance, is_end, step_of

Inner = TypeVar("Inner", Dispatcher, BestEffortDispatcher)


class PlanDecision(NamedTuple):
    """At `time`, unless an uncertain action ends first, start `start`; the certain or controllable `end` end then.

    With a time and no actions, wait until then. With no time, wait for an uncertain action to end.
    """

    time: Fraction | None
    start: tuple[Instance, ...]
    end: tuple[Instance, ...]


class Dispatching(Generic[Inner]):
    """What both kinds of execution share."""

    def __init__(self, terms: PlanTerms, inner: Inner) -> None:
        self._terms = terms
        self._inner: Inner = inner
        self._observed: dict[int, Fraction] = {}  # when each uncertain step ended
        self._started: dict[int, Fraction] = {}
        self._ended: set[int] = set()

    @property
    def finished(self) -> bool:
        """Whether every action has ended."""
        return len(self._ended) == len(self._terms.steps)

    def next(self) -> PlanDecision:
        """What to do next, given what is known now. Asking changes nothing."""
        return PlanDecision(None, (), ()) if self.finished else self._in_actions(self._inner.next())

    def observe(self, instance: StepKey, time: Number) -> None:
        """Record that the uncertain action `instance` ended at `time`."""
        terms = self._terms
        indices = terms.lookup.indices(instance, lambda index: index in self._started and index not in self._ended)
        index = min(indices, key=lambda index: (index in self._ended, index not in self._started))
        if index not in terms.translation.links:
            advice = "commit the decision that ends it, or give it a range in the param 'uncertain'"
            raise ExecutionError(f"{terms.steps[index]} is not uncertain, so its end is not observed; {advice}")
        ended = terms.time(time, f"the end of {terms.steps[index]}")
        self._inner.observe(terms.end_name(index), ended)
        self._ended.add(index)
        self._observed[index] = ended

    def executed(self) -> Plan:
        """The actions that have ended so far, as they happened."""
        return self._terms.plan(self._inner.times)

    def _committed(self, decision: Decision) -> PlanDecision:
        assert decision.time is not None
        for point in self._points(decision):
            index = step_of(point)
            self._started.setdefault(index, decision.time)
            if is_end(point) or self._terms.steps[index].duration is None:
                self._ended.add(index)
        return self._in_actions(decision)

    def _points(self, decision: Decision) -> list[int]:
        return sorted(self._terms.points[name] for name in decision.points if name in self._terms.points)

    def _in_actions(self, decision: Decision) -> PlanDecision:
        points, steps = self._points(decision), self._terms.steps
        start, end = (tuple(steps[step_of(p)].instance for p in points if is_end(p) == ends) for ends in (False, True))
        return PlanDecision(decision.time, start, end)


class PlanDispatcher(Dispatching[Dispatcher]):
    """One execution of a plan, from time 0. Ask `next`; then `commit` when its time comes, or `observe` an end that
    comes sooner. A call that raises leaves the dispatcher as it was."""

    def __init__(self, executor: Executor) -> None:
        super().__init__(executor, executor.network_dispatcher())

    @property
    def constraints(self) -> tuple[Edge, ...]:
        """The derived constraints, between points of the result's network."""
        return self._inner.constraints

    @property
    def waits(self) -> tuple[Wait, ...]:
        """The derived waits, between points of the result's network."""
        return self._inner.waits

    def commit(self) -> PlanDecision:
        """Record that the decision of `next` was carried out, and return it."""
        return self._committed(self._inner.commit())
