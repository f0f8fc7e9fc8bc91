"""The values of the fluents that vary, at one point of the plan, for all outcomes at once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from typing import Any

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import FLUENT, Expression, step_lasting
from up_stnu.plans.model.linear import Linear
from up_stnu.plans.model.steps import ORIGIN, Moment, is_end, start_point, step_at, step_of
from up_stnu.plans.model.trace import Access, Flow, Lag, Role, Spread, Trace, time_of
from up_stnu.plans.params.uncertainty import Control, Duration
from up_stnu.plans.values.unknowns import Quantity, Unknowns, as_form, plain


class Sight(Enum):
    """How much of a continuous change that is under way is counted."""

    ANY = auto()  # any part
    OWN = auto()  # any part of another step's, and of the reader's own just what has passed
    TIED = auto()  # just what has passed, if the steps start as far apart as planned


@dataclass(eq=False)
class Running:
    flow: Flow
    rate: Any
    since: Moment
    part: Linear  # what stands for it in the total


def tie(fluent: int, steps: tuple[int | None, int | None], trace: Trace) -> list[Lag]:
    """The lags by which two steps start as far apart as planned, for the fluent's sake. None stands for the origin."""
    first, second = (Access(trace.points[ORIGIN if s is None else start_point(s)], Role.IN_STEP) for s in steps)
    gap = time_of(second) - time_of(first)
    return [Lag((FLUENT, fluent), first, second, gap), Lag((FLUENT, fluent), second, first, -gap)]


class State:
    def __init__(self, trace: Trace, durations: Sequence[Duration | None]) -> None:
        self._trace, self._durations = trace, durations
        self.unknowns = Unknowns()
        self.held: set[int] = set()
        """The steps whose duration is the executor's to choose, but which must then take the planned one."""
        self.lags: list[Lag] = []  # that the readings so far have counted on
        self.unruly: set[int] = set()  # as in the trace
        self.limits: dict[Expression, str] = {}  # for a condition, the limit that kept it from being decided
        self.slopes: dict[int, Exact] = defaultdict(int)  # each fluent's rate of change, as planned
        self._lengths: dict[int, Linear] = {}
        self._values: dict[int, Any] = {}  # of the fluents that have no total
        self._running: dict[int, dict[int | None, list[Running]]] = defaultdict(dict)  # by fluent and step

    def read(self, expression: Expression, moment: Moment | None, sight: Sight) -> Any:
        """See `Unknowns.value`. A form is good only until the next write."""
        return self.unknowns.value(expression, lambda fluent: self.value_of(fluent, moment, sight))

    def value_of(self, fluent: int, moment: Moment | None, sight: Sight) -> Any:
        total = self.unknowns.totals.get(fluent)
        if total is None:
            step = step_lasting(self._trace.names[fluent])
            return self._values.get(fluent, self._trace.initial[fluent]) if step is None else plain(self.length(step))
        form = Linear({~fluent: 1}, 0) if total.factors else Linear({}, total.constant)
        if moment and sight is not Sight.ANY and (running := self._running.get(fluent)):
            groups = running.values() if sight is Sight.TIED else [running.get(step_at(moment.point), [])]
            for run in (run for group in groups for run in group):
                form = form.plus(self._done(run, moment)).plus(run.part.times(-1))
            lower, upper = self.unknowns.bounds(form)
            return lower if lower == upper else form
        return plain(form)

    def under_way(self, fluents: Iterable[int], moment: Moment) -> Iterator[Running]:
        """The changes to these fluents by other steps than the one that acts at `moment`."""
        for fluent in fluents:
            for step, group in self._running.get(fluent, {}).items():
                yield from group if step != step_at(moment.point) else ()

    def least_left(self, run: Running) -> Exact:
        """How long a change is sure to go on from `run.since`, if that is its own start."""
        return self.unknowns.bounds(self._elapsed(run.since, run.flow.end))[0] if run.since == run.flow.start else 0

    def can_move(self, fluent: int) -> bool:
        """Whether the changes that are under way fail to cancel in some outcome."""
        runs = (run for group in self._running.get(fluent, {}).values() for run in group)
        return bool(self.slopes[fluent]) or any(run.rate != run.flow.rate for run in runs)

    def length(self, step: int) -> Linear:
        if step not in self._lengths:
            duration, planned = self._durations[step], self._trace.steps[step].duration or 0
            if duration is None or duration.control is Control.CHOSEN:
                self.held.add(step)
                self._lengths[step] = Linear({}, planned)
            else:
                self._lengths[step] = self.unknowns.new(Quantity(duration.lower, duration.upper, step))
        return self._lengths[step]

    def kept(self, value: Any) -> Any:
        """A value that later writes cannot change."""
        return plain(self.unknowns.expanded(value)) if isinstance(value, Linear) else value

    def spread(self, value: Any) -> Any:
        return Spread(*self.unknowns.bounds(value)) if isinstance(value, Linear) else value

    def add(self, fluent: int, amount: Any) -> None:
        if fluent not in self.unknowns.totals:
            self.unknowns.add(fluent, as_form(self.value_of(fluent, None, Sight.ANY)))
        self.unknowns.add(fluent, as_form(amount))

    def assign(self, fluent: int, value: Any, moment: Moment) -> None:
        """Flows that are under way go on from the new value."""
        self.unknowns.totals.pop(fluent, None)
        self._values[fluent] = value
        if isinstance(value, Linear):
            self.unknowns.add(fluent, value)
        for group in self._running.get(fluent, {}).values():
            for run in group:
                run.since = moment
                self.unruly.add(fluent)
                self.add(fluent, run.part)

    def begin(self, flow: Flow, rate: Any) -> Spread:
        """Returns the bounds of the whole change."""
        run = Running(flow, self.kept(rate), flow.start, Linear({}, 0))
        whole = self._done(run, flow.end)
        lower, upper = self.unknowns.bounds(whole)
        sources = frozenset(self.unknowns.steps_in([whole]))
        run.part = self.unknowns.new(Quantity(min(lower, 0), max(upper, 0), None, sources))
        self._running[flow.fluent].setdefault(step_at(flow.start.point), []).append(run)
        self.slopes[flow.fluent] += flow.rate
        self.add(flow.fluent, run.part)
        return Spread(lower, upper)

    def end(self, flow: Flow) -> None:
        running, step = self._running[flow.fluent], step_at(flow.start.point)
        run = next(run for run in running[step] if run.flow is flow)
        running[step].remove(run)
        if not running[step]:
            del running[step]
        self.slopes[flow.fluent] -= flow.rate
        self.add(flow.fluent, self._done(run, flow.end).plus(run.part.times(-1)))

    def _done(self, run: Running, moment: Moment) -> Linear:
        steps = step_at(run.since.point), step_at(moment.point)
        if steps[0] != steps[1]:
            self.lags += tie(run.flow.fluent, steps, self._trace)
        return as_form(self.unknowns.value(("*", run.rate, plain(self._elapsed(run.since, moment))), self._values.get))

    def _elapsed(self, since: Moment, until: Moment) -> Linear:
        return self._time(until).plus(self._time(since).times(-1))

    def _time(self, moment: Moment) -> Linear:
        """When an event happens, if its step starts as planned."""
        planned: Exact = Fraction(moment.time, self._trace.ticks)
        if not is_end(moment.point):
            return Linear({}, planned)
        step = step_of(moment.point)
        return self.length(step).plus(Linear({}, planned - (self._trace.steps[step].duration or 0)))
