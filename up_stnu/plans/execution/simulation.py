"""Executing a plan against sampled durations."""

from __future__ import annotations

import random
from dataclasses import dataclass
from fractions import Fraction

from up_stnu.errors import InputError
from up_stnu.exact import show
from up_stnu.plans.execution.executor import Executor

SAMPLE_STEPS = 1000  # a simulated duration is one of this many equal steps across its range


@dataclass(frozen=True)
class Simulation:
    """The makespans of sampled executions, in the order of sampling."""

    makespans: tuple[Fraction, ...]
    guaranteed_makespan: Fraction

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

    def percentile(self, percent: int) -> Fraction:
        """The least sampled makespan that at least `percent` per cent of the runs stay within."""
        return sorted(self.makespans)[min(self.runs, max(1, -(-self.runs * percent // 100))) - 1]

    def __str__(self) -> str:
        rows = {"shortest": self.minimum, "median": self.median, "mean": self.mean, "95% within": self.percentile(95)}
        lines = [f"  {name:<12}{show(round(value, 3))}" for name, value in (rows | {"longest": self.maximum}).items()]
        return "\n".join(
            [f"makespan in {self.runs} runs:", *lines, f"  {'guaranteed':<12}{show(self.guaranteed_makespan)}"]
        )


def simulate(executor: Executor, runs: int, seed: int | None) -> Simulation:
    if not isinstance(runs, int) or runs < 1:
        raise InputError(f"runs must be a whole number of at least 1, not {runs!r}")
    rng, links, makespans = random.Random(seed), executor.translation.open_network.links, []

    def sample(lower: Fraction, upper: Fraction) -> Fraction:
        steps = int(upper - lower) if executor.translation.rules.discrete else SAMPLE_STEPS
        return lower + (upper - lower) * Fraction(rng.randint(0, steps), steps)

    for _ in range(runs):
        times = executor.network_dispatcher().run({link.contingent: sample(link.lower, link.upper) for link in links})
        makespans.append(max((times[name] for name in executor.points), default=Fraction(0)))
    return Simulation(tuple(makespans), executor.makespan)
