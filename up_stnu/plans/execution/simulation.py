"""Executing a plan against sampled durations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from up_stnu.errors import InputError
from up_stnu.exact import UP, Number, exact, show
from up_stnu.plans.checking.endings import Controllable, confidence_of
from up_stnu.plans.conflicts.odds import percent
from up_stnu.plans.execution.executor import Executor


@dataclass(frozen=True)
class Simulation:
    """The makespans of sampled executions, in the order of sampling."""

    makespans: tuple[Fraction, ...]
    guaranteed_makespan: Fraction
    confidence: Fraction = Fraction(1)

    @property
    def runs(self) -> int:
        return len(self.makespans)

    @property
    def minimum(self) -> Fraction:
        return min(self.makespans)

    @property
    def maximum(self) -> Fraction:
        return max(self.makespans)

    @property
    def mean(self) -> Fraction:
        return sum(self.makespans, Fraction(0)) / self.runs

    @property
    def median(self) -> Fraction:
        return self.percentile(50)

    def percentile(self, percent: Number) -> Fraction:
        """The least sampled makespan that at least `percent` per cent of the runs stay within."""
        return percentile_of(self.makespans, percent)

    def __str__(self) -> str:
        rows = {"shortest": self.minimum, "median": self.median, "mean": self.mean, "95% within": self.percentile(95)}
        lines = [f"  {name:<12}{show(round(value, 3))}" for name, value in (rows | {"longest": self.maximum}).items()]
        odds = f", with a probability of at least {percent(self.confidence)}" * (self.confidence < 1)
        return "\n".join(
            [
                f"makespan in {self.runs} runs:",
                *lines,
                f"  {'guaranteed':<12}{show(self.guaranteed_makespan, UP)}{odds}",
            ]
        )


def percentile_of(times: Sequence[Fraction], percent: Number) -> Fraction:
    if not 0 <= (share := exact(percent, "a percentile")) <= 100:
        raise InputError(f"a percentile must be from 0 to 100, not {show(share)}")
    return sorted(times)[max(1, math.ceil(len(times) * share / 100)) - 1]


def simulate(validation: Controllable, executor: Executor, runs: int, seed: int | None) -> Simulation:
    """Beyond the ranges that were judged, a run keeps the strategy's waits and the plan's orderings."""
    from up_stnu.network.execution import bulk

    policy, points = executor.prepared.policy, [end for _, end in executor.ends]
    batches = bulk.simulate(policy, executor.durations, runs, seed, validation.request.settings().clock)
    makespans = tuple(makespan for batch in batches for makespan in batch.latest(points))
    return Simulation(makespans, validation.makespan, confidence_of(validation) or Fraction(1))
