"""Many executions of a policy at once, exactly, on arrays with a column for each run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from up_stnu.clock import Clock
from up_stnu.errors import InputError, excerpt
from up_stnu.network.execution.policy import Policy
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.risk.durations import Durations, Ticks

BATCH = 4_000_000  # numbers in one array
MOST_RUNS = 10**9


class Runs(NamedTuple):
    """A batch of executions, in units of ``1 / scale``. Each column is one run."""

    scale: int
    durations: Ticks
    """A row for each link."""
    times: Ticks
    """A row for each point."""

    def only(self, chosen: NDArray[Any]) -> Runs:
        return Runs(self.scale, self.durations[:, chosen], self.times[:, chosen])

    def latest(self, points: Iterable[int]) -> list[Fraction]:
        """For each run, when the last of these points happened."""
        return [Fraction(time, self.scale) for time in self.times[list(points)].max(axis=0, initial=0).tolist()]


def simulate(
    net: Arrays, policy: Policy, durations: Durations, runs: int, seed: int | None, clock: Clock
) -> Iterator[Runs]:
    """Draw durations and execute them, in batches of bounded size. `Policy.of` gives the plain dispatcher's runs."""
    if not isinstance(runs, int) or isinstance(runs, bool) or not 1 <= runs <= MOST_RUNS:
        raise InputError(f"runs must be a whole number of at least 1, and at most {MOST_RUNS:,}, not {excerpt(runs)}")
    if seed is not None and not isinstance(seed, int | np.integer):
        raise InputError(f"the seed must be a whole number or None, not {excerpt(seed)}")
    rng, size = np.random.default_rng(seed and abs(seed)), max(64, BATCH // (1 + len(net.points)))
    policy = policy.in_units(math.lcm(policy.scale, durations.scale, *net.weights.distinct_denominators))
    for done in range(0, runs, size):
        clock.check()
        yield execute(net, policy, durations.draw(min(size, runs - done), rng).T, durations.scale)


def execute(net: Arrays, policy: Policy, drawn: Ticks, scale: int) -> Runs:
    """`drawn` has a row for each link, in units of ``1 / scale``. The policy's scale is a multiple of that."""
    factor = policy.scale // scale
    lags = sum(max(by.values(), default=0) for by in policy.after + policy.waits) + max(policy.release, default=0)
    latest = lags + policy.delay * (1 + len(drawn)) + factor * (1 + sum(drawn.max(axis=1, initial=0).tolist()))
    lasts = drawn.astype(np.int64 if latest < 2**61 else object, order="C") * factor
    times = np.empty((len(net.points), drawn.shape[1]), lasts.dtype)
    for point in policy.order:
        if point in policy.activation:
            start = policy.activation[point]
            times[point] = times[start] + lasts[net.link_ending[point]] + (policy.delay - policy.lag(start))
            continue
        row = times[point]
        row[:] = policy.release[point]
        for earlier, lag in policy.after[point].items():
            np.maximum(row, times[earlier] + lag, out=row)
        for contingent, lag in policy.waits[point].items():
            start = policy.activation[contingent]
            end = times[start] + lasts[net.link_ending[contingent]] + (policy.delay - policy.lag(start))
            np.maximum(row, np.minimum(end, times[start] + lag), out=row)
    times[list(net.contingents)] -= policy.delay
    return Runs(policy.scale, lasts, times)


def worst_edges(net: Arrays, runs: Runs) -> NDArray[np.intp]:
    """For each run, the edge that it breaks by the most, or -1 if it succeeds."""
    count = runs.times.shape[1]
    worst, most = np.full(count, -1), np.zeros(count, runs.times.dtype)
    weights, sources, targets = weights_of(net, runs), np.array(net.sources), np.array(net.targets)
    for first in range(0, len(weights), size := max(1, BATCH // 16 // count)):
        part = slice(first, first + size)
        excess = runs.times[targets[part]] - runs.times[sources[part]] - weights[part, None]
        largest = excess.max(axis=0)
        worse = np.flatnonzero(largest > most)
        worst[worse], most[worse] = first + excess[:, worse].argmax(axis=0), largest[worse]
    return worst


def weights_of(net: Arrays, runs: Runs) -> Ticks:
    """In the runs' units. A weight too large for their type is beyond all their times, and is capped."""
    pairs = zip(net.weights.numerators, net.weights.denominators, strict=True)
    weights: Any = np.array([numerator * runs.scale // denominator for numerator, denominator in pairs], object)
    return weights if runs.times.dtype == object else np.clip(weights, -(2**62), 2**62).astype(np.int64)
