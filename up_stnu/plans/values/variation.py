"""Whether every condition holds for every value that can arise, with the plan's order of events."""

from __future__ import annotations

import heapq
import itertools
import operator
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from up_stnu.clock import Clock
from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import FLUENT, UNBOUNDED, Expression, fluents_in, step_lasting
from up_stnu.plans.model.steps import ORIGIN, Moment, Step, start_point, step_at
from up_stnu.plans.model.trace import Access, Lag, Role, Trace, ends_of, time_of
from up_stnu.plans.params.uncertainty import Control, Duration
from up_stnu.plans.values.entanglement import Tangle, tangle_of
from up_stnu.plans.values.standing import breaking_points, fails, holds, lack, saving_lag
from up_stnu.plans.values.state import Sight, State, Tie
from up_stnu.plans.values.sweep import Check, Doubt, Sweep, varying_fluents
from up_stnu.plans.values.unknowns import plain

MOST_SUSPECTS = 5  # conditions for which a breaking outcome is sought, each by going through the plan again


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
    limit: str = ""  # a sentence, if a search stopped at its budget


class Variation(NamedTuple):
    """The trace and the durations from which to draw the network, and what is wrong whatever that says."""

    trace: Trace
    durations: list[Duration | None]
    fault: Breach | Unsure | None = None


def vary(trace: Trace, durations: list[Duration | None], fixed_starts: bool, discrete: bool, clock: Clock) -> Variation:
    """A duration that a value depends on is not left to the executor. It is the planned one, or else an extreme."""
    planned = _vary(trace, durations, fixed_starts, discrete, clock)
    if planned.fault and planned.durations != durations:
        for extreme in (operator.attrgetter("upper"), operator.attrgetter("lower")):
            settled = [
                old._replace(control=Control.FIXED, lower=extreme(old), upper=extreme(old))
                if old and old != new and extreme(old) < UNBOUNDED - 1
                else new
                for old, new in zip(durations, planned.durations, strict=True)
            ]
            if not (other := _vary(trace, settled, fixed_starts, discrete, clock)).fault:
                return other
    return planned


def _vary(
    trace: Trace, durations: list[Duration | None], fixed_starts: bool, discrete: bool, clock: Clock
) -> Variation:
    """Where values are in doubt but none of the steps concerned is uncertain, the plan as written is a strategy."""
    varying = varying_fluents(trace, durations) if trace.varies else set()
    while varying:
        variation = _swept(_Search(trace, durations, varying, fixed_starts, discrete, clock))
        if not isinstance(doubt := variation.fault, Unsure):
            return variation
        tangle = tangle_of(doubt.expression, trace, varying)
        if not all(_is_as_planned(trace.steps[step], durations[step]) for step in tangle.steps):
            return variation
        trace, durations = _rigid(trace, tangle), _held(trace, durations, tangle.steps)
        varying = varying - tangle.fluents
    return Variation(trace, durations)


def _swept(search: _Search) -> Variation:
    trace, durations, varying, fixed_starts, _, clock = search
    sweep, suspects, lags, fault = Sweep(trace, durations, varying), list[tuple[Exact, int]](), list(trace.lags), None
    try:
        for number, check in enumerate(sweep.checks()):
            clock.check()
            if holds(check, sweep.state):
                continue
            if not fixed_starts and (lag := saving_lag(check, sweep.state, trace.ticks)):
                lags.append(lag)
            else:
                suspects.append((check.required * (lack(check.condition, check, sweep.state, 1) + 1), -number))
    except Doubt as doubt:
        fault = Unsure(doubt.expression, doubt.moment, _uncertain_in(doubt.expression, sweep.state, trace, durations))
        varied = trace
    else:
        varied = _varied(trace._replace(lags=lags), sweep)
    findings = [search.finding(-number) for _, number in heapq.nlargest(MOST_SUSPECTS, suspects)]
    worst = next((f for f in findings if isinstance(f, Breach)), None) or next(iter(findings), fault)
    if isinstance(worst, Unsure):
        limits = [worst.limit or sweep.state.limits.get(worst.expression, "")]
        if (doubtful := sum(lacking > 0 for lacking, _ in suspects)) > MOST_SUSPECTS:
            limits.append(f"Of {doubtful} conditions in doubt, only the worst {MOST_SUSPECTS} were searched.")
        worst = worst._replace(limit=" ".join(filter(None, limits)))
    return Variation(varied, _held(trace, durations, sweep.state.held), worst)


def _varied(trace: Trace, sweep: Sweep) -> Trace:
    """The trace with bounds in place of the values that vary."""
    state, initial = sweep.state, list(trace.initial)
    for fluent in sweep.accesses:
        if (step := step_lasting(trace.names[fluent])) is not None:
            initial[fluent] = state.spread(plain(state.length(step)))
    lags, unruly = [*trace.lags, *_tied(state.ties, trace)], trace.unruly | sweep.unruly
    return trace._replace(accesses=trace.accesses | sweep.accesses, initial=initial, lags=lags, unruly=unruly)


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
        concerned = (self.durations[step] for step in tangle_of(check.condition, self.trace, self.varying).steps)
        all_certain = not any(duration and duration.control is Control.UNCERTAIN for duration in concerned)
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
            if fails(check, then, sight):
                read = {f: then.value_of(f, check.moment, sight) for f in fluents_in(check.condition)}
                values = {f: ends_of(then.spread(value)) for f, value in read.items()}
                return Breach(check, outcome, values, lack(check.condition, check, then, 0, sight))
        return Unsure(check.condition, check.moment, steps, state.limits.get(check.condition, ""))

    def _until(self, number: int, durations: Sequence[Duration | None]) -> tuple[Check, State]:
        self.clock.check()
        sweep = Sweep(self.trace, durations, self.varying)
        return next(itertools.islice(sweep.checks(), number, None)), sweep.state

    def _outcomes(self, check: Check, state: State, sight: Sight, steps: set[int]) -> Iterator[dict[int, Exact]]:
        table, ranges = state.unknowns.table, {step: d for step in steps if (d := self.durations[step])}
        for point in breaking_points(check, state, sight) or [{}]:
            corner = {
                step: round(v) if self.discrete else v for i, v in point.items() if (step := table[i].step) is not None
            }
            yield corner
            if ranges.keys() - corner.keys():
                yield {step: duration.upper for step, duration in ranges.items()} | corner
                yield {step: duration.lower for step, duration in ranges.items()} | corner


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


def _rigid(trace: Trace, tangle: Tangle) -> Trace:
    """The trace with the tangle's steps held to their planned starts."""
    fluent, origin = min(tangle.fluents), Moment(0, ORIGIN, 0)
    ties = [(fluent, origin, Moment(0, start_point(step), 0)) for step in sorted(tangle.steps)]
    return trace._replace(lags=[*trace.lags, *_tied(ties, trace)], unruly=trace.unruly | tangle.fluents)


def _tied(ties: Iterable[Tie], trace: Trace) -> Iterator[Lag]:
    def start(moment: Moment) -> Access:
        step = step_at(moment.point)
        time = 0 if step is None else int(trace.steps[step].start * trace.ticks)
        return Access(Moment(time, ORIGIN if step is None else start_point(step), 0), Role.IN_STEP)

    for fluent, *moments in ties:
        for first, second in itertools.permutations(map(start, moments)):
            yield Lag((FLUENT, fluent), first, second, time_of(second) - time_of(first))
