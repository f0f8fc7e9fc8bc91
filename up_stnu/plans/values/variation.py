"""Whether every condition holds for every value that can arise, with the plan's order of events."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Container, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from up_stnu.clock import Clock
from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import AND, FLUENT, NOT, OR, Expression, fluents_in, step_lasting
from up_stnu.plans.model.linear import surplus
from up_stnu.plans.model.steps import ORIGIN, Moment, Step, start_point, step_at
from up_stnu.plans.model.trace import Access, Lag, Role, Trace, ends_of, time_of
from up_stnu.plans.params.uncertainty import Control, Duration
from up_stnu.plans.values.counterexample import Point, counterexamples
from up_stnu.plans.values.state import Sight, State, Tie
from up_stnu.plans.values.sweep import Check, Doubt, Side, Sweep, varying_fluents
from up_stnu.plans.values.unknowns import as_form, plain

MOST_SUSPECTS = 5  # conditions for which a breaking outcome is sought


class Breach(NamedTuple):
    """With these `durations`, by step, the condition fails by at least `shortfall`. `values` bound its fluents."""

    check: Check
    durations: dict[int, Exact]
    values: dict[int, tuple[Any, Any]]
    shortfall: Exact


class Unsure(NamedTuple):
    """Neither safe nor broken, as far as can be shown. It would be one or the other if `steps` were certain."""

    expression: Expression
    moment: Moment | None
    steps: set[int]


class Variation(NamedTuple):
    """The trace and the durations from which to draw the network, and what is wrong whatever that says."""

    trace: Trace
    durations: list[Duration | None]
    fault: Breach | Unsure | None = None


def vary(trace: Trace, durations: list[Duration | None], fixed_starts: bool, discrete: bool, clock: Clock) -> Variation:
    if not trace.varies or not (varying := varying_fluents(trace, durations)):
        return Variation(trace, durations)
    search = _Search(trace, durations, varying, fixed_starts, discrete, clock)
    sweep, suspects, fault = Sweep(trace, durations, varying), list[tuple[Exact, int]](), None
    try:
        for number, check in enumerate(sweep.checks()):
            clock.check()
            if not _holds(check, sweep.state):
                suspects.append((check.required * (_lack(check.condition, check, sweep.state, 1) + 1), -number))
    except Doubt as doubt:
        fault = Unsure(doubt.expression, doubt.moment, _uncertain_in(doubt.expression, sweep.state, trace, durations))
        varied = trace
    else:
        varied = _varied(trace, sweep)
    findings = [search.finding(-number) for _, number in heapq.nlargest(MOST_SUSPECTS, suspects)]
    worst = next((f for f in findings if isinstance(f, Breach)), None) or next(iter(findings), fault)
    if isinstance(worst, Unsure) and all(map(_is_as_planned, trace.steps, durations)):
        return _rigid(trace, durations)
    return Variation(varied, _held(trace, durations, sweep.state.held), worst)


def _varied(trace: Trace, sweep: Sweep) -> Trace:
    """The trace with bounds in place of the values that vary."""
    state, initial = sweep.state, list(trace.initial)
    for fluent in sweep.accesses:
        if (step := step_lasting(trace.names[fluent])) is not None:
            initial[fluent] = state.spread(plain(state.length(step)))
    lags = [*trace.lags, *_tied(state.ties, trace)]
    return trace._replace(accesses=trace.accesses | sweep.accesses, initial=initial, lags=lags, unruly=sweep.unruly)


def _holds(check: Check, state: State) -> bool:
    """Count any part of the changes under way; failing that, hold the steps as far apart as planned."""
    inequality, count = surplus(check.condition), len(state.ties)
    # What is not convex can fail between two instants at which it holds, so all of every change counts for it.
    for sight in (Sight.OWN, Sight.TIED) if check.side is Side.AT or _is_convex(check.condition) else (Sight.ANY,):
        if _is_enough(check, state, sight) if inequality else _counterexamples(check, state, sight) is None:
            return True
    del state.ties[count:]
    return False


def _counterexamples(check: Check, state: State, sight: Sight) -> list[Point] | None:
    return counterexamples(check.condition, state.unknowns, lambda part: state.read(part, check.moment, sight))


def _is_convex(condition: Expression) -> bool:
    """Whether it compares two sides that are linear in time. The replay refuses any other comparison."""
    negated = condition[0] == NOT
    comparison = condition[1] if negated else condition
    return type(comparison) is tuple and (comparison[0] in ("<", "<=") or (comparison[0] == "=" and not negated))


def _is_enough(check: Check, state: State, sight: Sight, end: int = 0) -> bool:
    """For a linear inequality, at the least value (`end` 0) or the greatest. One that only touches its limit holds."""
    found = surplus(check.condition)
    assert found
    (factors, constant), strictly = found
    form = as_form(constant)
    for fluent, factor in factors.items():
        if (value := state.value_of(fluent, check.moment, sight)) is None:
            return False
        form = form.plus(as_form(value).times(factor))
    slope = sum(factor * state.slope(fluent) for fluent, factor in factors.items())
    touches = (check.side is Side.JUST_BEFORE and slope < 0) or (check.side is Side.JUST_AFTER and slope > 0)
    bound = state.unknowns.bounds(form)[end]
    return bound > 0 or (bound == 0 and (touches or not strictly))


def _lack(condition: Expression, check: Check, state: State, end: int, sight: Sight = Sight.OWN) -> Exact:
    """By how much the condition fails at best (`end` 0) or at worst. On one fluent, it is in that one's unit."""
    if type(condition) is not tuple or state.read(condition, check.moment, sight) is True:
        return 0
    if condition[0] in (AND, OR):
        lacks = [_lack(part, check, state, end, sight) for part in condition[1:]]
        return max(lacks) if condition[0] == AND else min(filter(None, lacks), default=0)
    comparison = condition[1] if condition[0] == NOT else condition
    if (
        comparison[0] not in ("<", "<=", "=")
        or (gap := state.read(("-", *comparison[1:]), check.moment, sight)) is None
    ):
        return 0
    inequality = surplus(condition)
    factors = inequality[0].factors if inequality else {}
    unit = abs(Fraction(sum(factors.values()))) if len(factors) == 1 else Fraction(1)
    lower, upper = state.unknowns.bounds(as_form(gap).times(-1 if condition[0] == NOT else 1))
    lacks = [lower, upper] if comparison[0] != "=" else sorted((max(lower, -lower), max(upper, -upper)))
    return max(lacks[end], 0) / unit


class _Search(NamedTuple):
    trace: Trace
    durations: list[Duration | None]
    varying: set[int]
    fixed_starts: bool
    discrete: bool
    clock: Clock

    def finding(self, number: int) -> Breach | Unsure:
        """Try the outcomes that look worst for a check. It is broken only if one of them is seen to break it."""
        check, state = self._until(number, self.durations)
        all_certain = not any(duration and duration.control is Control.UNCERTAIN for duration in self.durations)
        sight = Sight.TIED if self.fixed_starts or all_certain else Sight.OWN
        steps = _uncertain_in(check.condition, state, self.trace, self.durations)
        for outcome in self._outcomes(check, state, sight, steps) if check.required else ():
            durations = [
                d and (d._replace(lower=outcome[i], upper=outcome[i]) if i in outcome else d)
                for i, d in enumerate(self.durations)
            ]
            try:
                _, then = self._until(number, durations)
            except Doubt:
                continue
            if _fails(check, then, sight):
                read = {f: then.value_of(f, check.moment, sight) for f in fluents_in(check.condition)}
                values = {f: ends_of(then.spread(value)) for f, value in read.items()}
                return Breach(check, outcome, values, _lack(check.condition, check, then, 0, sight))
        return Unsure(check.condition, check.moment, steps)

    def _until(self, number: int, durations: Sequence[Duration | None]) -> tuple[Check, State]:
        self.clock.check()
        sweep = Sweep(self.trace, durations, self.varying)
        return next(itertools.islice(sweep.checks(), number, None)), sweep.state

    def _outcomes(self, check: Check, state: State, sight: Sight, steps: set[int]) -> Iterator[dict[int, Exact]]:
        table, ranges = state.unknowns.table, {step: d for step in steps if (d := self.durations[step])}
        for point in _counterexamples(check, state, sight) or [{}]:
            corner = {
                step: round(v) if self.discrete else v for i, v in point.items() if (step := table[i].step) is not None
            }
            yield corner
            if ranges.keys() - corner.keys():
                yield {step: duration.upper for step, duration in ranges.items()} | corner
                yield {step: duration.lower for step, duration in ranges.items()} | corner


def _fails(check: Check, state: State, sight: Sight) -> bool:
    if surplus(check.condition):
        return not _is_enough(check, state, sight, end=1)
    return state.read(check.condition, check.moment, sight) is False


def _uncertain_in(expression: Expression, state: State, trace: Trace, durations: Sequence[Duration | None]) -> set[int]:
    """The uncertain steps that the expression's value depends on; if that is not known, all of them."""
    steps = state.unknowns.steps_in(state.value_of(fluent, None, Sight.ANY) for fluent in fluents_in(expression))
    return steps or {index for index, step in enumerate(trace.steps) if not _is_as_planned(step, durations[index])}


def _is_as_planned(step: Step, duration: Duration | None) -> bool:
    return not duration or duration.control is Control.CHOSEN or duration.lower == duration.upper == step.duration


def _held(trace: Trace, durations: Sequence[Duration | None], steps: Container[int]) -> list[Duration | None]:
    return [
        d._replace(control=Control.FIXED, lower=step.duration or 0, upper=step.duration or 0)
        if d and index in steps and d.control is Control.CHOSEN
        else d
        for index, (step, d) in enumerate(zip(trace.steps, durations, strict=True))
    ]


def _rigid(trace: Trace, durations: Sequence[Duration | None]) -> Variation:
    """With nothing uncertain, the plan as written is a strategy."""
    origin = Moment(0, ORIGIN, 0)
    ties = [(None, origin, Moment(0, start_point(index), 0)) for index in range(len(trace.steps))]
    held = _held(trace, durations, range(len(durations)))
    return Variation(trace._replace(lags=[*trace.lags, *_tied(ties, trace)], unruly=set(range(len(trace.names)))), held)


def _tied(ties: Iterable[Tie], trace: Trace) -> Iterator[Lag]:
    def start(moment: Moment) -> Access:
        step = step_at(moment.point)
        time = 0 if step is None else int(trace.steps[step].start * trace.ticks)
        return Access(Moment(time, ORIGIN if step is None else start_point(step), 0), Role.IN_STEP)

    for fluent, *moments in ties:
        for first, second in itertools.permutations(map(start, moments)):
            yield Lag(None if fluent is None else (FLUENT, fluent), first, second, time_of(second) - time_of(first))
