"""Whether every condition holds for every value that can arise, with the plan's order of events."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from up_stnu.clock import Clock
from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import UNBOUNDED, Expression, fluents_in
from up_stnu.plans.model.steps import Moment
from up_stnu.plans.model.trace import Replayed, Trace, ends_of
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Control, Duration, pinned
from up_stnu.plans.values.counterexample import counterexamples
from up_stnu.plans.values.entanglement import Tangle, tangle_of
from up_stnu.plans.values.standing import holds, lack, saving_lag, truth_of
from up_stnu.plans.values.state import Sight, State, tie
from up_stnu.plans.values.sweep import Check, Doubt, Sweep, varying_fluents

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


def vary(replayed: Replayed, durations: list[Duration | None], options: Options, clock: Clock) -> Variation:
    """A duration that a value depends on is not left to the executor. It is the planned one, or else an extreme."""
    planned = _Varier(replayed, durations, options, clock).variation()
    if planned.fault and (held := {step: d for step, d in enumerate(durations) if d and d != planned.durations[step]}):
        longest = {step: duration.upper for step, duration in held.items() if duration.upper < UNBOUNDED - 1}
        for extreme in (longest, {step: duration.lower for step, duration in held.items()}):
            if not (other := _Varier(replayed, pinned(planned.durations, extreme), options, clock).variation()).fault:
                return other
    return planned


class _Varier:
    def __init__(self, replayed: Replayed, durations: list[Duration | None], options: Options, clock: Clock) -> None:
        self._trace, self._durations, self._clock = replayed.trace, durations, clock
        self._fixed_starts, self._discrete = options.starts == "fixed", replayed.rules.discrete
        self._varying = varying_fluents(self._trace, durations) if self._trace.varies else set()

    def variation(self) -> Variation:
        """Where values are in doubt but no step concerned is uncertain, the plan as written is a strategy."""
        while self._varying:
            variation = self._swept()
            if not isinstance(doubt := variation.fault, Unsure):
                return variation
            tangle = tangle_of(doubt.expression, self._trace, self._varying)
            if not all(map(self._is_as_planned, tangle.steps)):
                return variation
            self._trace, self._durations = _rigid(self._trace, tangle), self._held(tangle.steps)
            self._varying -= tangle.fluents
        return Variation(self._trace, self._durations)

    def _swept(self) -> Variation:
        sweep, suspects, fault = Sweep(self._trace, self._durations, self._varying), list[tuple[Exact, int]](), None
        try:
            for number, check in enumerate(sweep.checks()):
                self._clock.check()
                if holds(check, sweep.state):
                    continue
                if not self._fixed_starts and (lag := saving_lag(check, sweep.state, self._trace.ticks)):
                    sweep.state.lags.append(lag)
                else:
                    suspects.append((check.required * (lack(check.condition, check, sweep.state, 1) + 1), -number))
        except Doubt as doubt:
            fault = Unsure(doubt.expression, doubt.moment, self._uncertain_in(doubt.expression, sweep.state))
        trace = self._trace if fault else sweep.varied()
        findings = [self._finding(-number) for _, number in heapq.nlargest(MOST_SUSPECTS, suspects)]
        worst = next((f for f in findings if isinstance(f, Breach)), None) or next(iter(findings), fault)
        if isinstance(worst, Unsure):
            limits = [worst.limit or sweep.state.limits.get(worst.expression, "")]
            if (doubtful := sum(lacking > 0 for lacking, _ in suspects)) > MOST_SUSPECTS:
                limits.append(f"Of {doubtful} conditions in doubt, only the worst {MOST_SUSPECTS} were searched.")
            worst = worst._replace(limit=" ".join(filter(None, limits)))
        return Variation(trace, self._held(sweep.state.held), worst)

    def _finding(self, number: int) -> Breach | Unsure:
        """Try the outcomes that look worst for a check. It is broken only if one of them is seen to break it."""
        check, state = self._until(number, self._durations)
        concerned = (self._durations[step] for step in tangle_of(check.condition, self._trace, self._varying).steps)
        all_certain = not any(duration and duration.control is Control.UNCERTAIN for duration in concerned)
        sight = Sight.TIED if self._fixed_starts or all_certain else Sight.OWN
        steps = self._uncertain_in(check.condition, state)
        for outcome in self._outcomes(check, state, sight, steps) if check.required else ():
            try:
                _, then = self._until(number, pinned(self._durations, outcome))
            except Doubt:
                continue
            if truth_of(check, then, sight) is False:
                read = {f: then.value_of(f, check.moment, sight) for f in fluents_in(check.condition)}
                values = {f: ends_of(then.spread(value)) for f, value in read.items()}
                return Breach(check, outcome, values, lack(check.condition, check, then, 0, sight))
        return Unsure(check.condition, check.moment, steps, state.limits.get(check.condition, ""))

    def _until(self, number: int, durations: Sequence[Duration | None]) -> tuple[Check, State]:
        self._clock.check()
        sweep = Sweep(self._trace, durations, self._varying)
        return next(itertools.islice(sweep.checks(), number, None)), sweep.state

    def _outcomes(self, check: Check, state: State, sight: Sight, steps: set[int]) -> Iterator[dict[int, Exact]]:
        table, ranges = state.unknowns.table, {step: d for step in steps if (d := self._durations[step])}
        for point in counterexamples(check, state, sight) or [{}]:
            corner = {
                step: round(v) if self._discrete else v for i, v in point.items() if (step := table[i].step) is not None
            }
            yield corner
            if ranges.keys() - corner.keys():
                yield {step: duration.upper for step, duration in ranges.items()} | corner
                yield {step: duration.lower for step, duration in ranges.items()} | corner

    def _uncertain_in(self, expression: Expression, state: State) -> set[int]:
        """The uncertain steps that the expression's value depends on; if that is not known, all of them."""
        steps = state.unknowns.steps_in(state.value_of(fluent, None, Sight.ANY) for fluent in fluents_in(expression))
        return steps or {step for step in range(len(self._durations)) if not self._is_as_planned(step)}

    def _is_as_planned(self, step: int) -> bool:
        duration, planned = self._durations[step], self._trace.steps[step].duration
        return not duration or duration.control is Control.CHOSEN or duration.lower == duration.upper == planned

    def _held(self, steps: Iterable[int]) -> list[Duration | None]:
        """The durations, with the planned one for those of these steps that are the executor's to choose."""
        chosen = (step for step in steps if (d := self._durations[step]) and d.control is Control.CHOSEN)
        return pinned(self._durations, {step: self._trace.steps[step].duration or 0 for step in chosen})


def _rigid(trace: Trace, tangle: Tangle) -> Trace:
    """The trace with the tangle's steps held to their planned starts."""
    fluent = min(tangle.fluents)
    lags = [lag for step in sorted(tangle.steps) for lag in tie(fluent, (None, step), trace)]
    return replace(trace, lags=[*trace.lags, *lags], unruly=trace.unruly | tangle.fluents)
