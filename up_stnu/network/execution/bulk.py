"""Many executions of a policy at once, exactly, on arrays with a column for each run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from up_stnu.clock import Clock
from up_stnu.errors import InputError, excerpt
from up_stnu.network.execution.policy import Lags, Policy, in_ticks
from up_stnu.network.risk.durations import Durations, Ticks

BATCH = 4_000_000  # numbers in one array
MOST_RUNS = 10**9


class Runs(NamedTuple):
    """A batch of executions of a policy, in its units. Each column is one run."""

    policy: Policy
    durations: Ticks
    """A row for each link."""
    times: Ticks
    """A row for each point."""

    def only(self, chosen: NDArray[Any]) -> Runs:
        return Runs(self.policy, self.durations[:, chosen], self.times[:, chosen])

    def outside(self, limits: Iterable[tuple[Fraction, Fraction | None]]) -> NDArray[np.int8]:
        """By link and run: 1 if the duration is above that link's limits, -1 if it is below, and else 0."""
        sides, scale = np.zeros(self.durations.shape, np.int8), self.policy.scale
        for side, lasts, (least, most) in zip(sides, self.durations, limits, strict=True):
            side -= lasts < math.ceil(least * scale)
            if most is not None:
                side += lasts > math.floor(most * scale)
        return sides

    def as_learnt(self) -> Ticks:
        """The times as the policy's rules read them: an end when it is known, and a last row for time 0."""
        times = np.vstack([self.times, np.zeros_like(self.times[:1])])
        times[list(self.policy.activation)] += self.policy.delay
        return times

    def latest(self, points: Iterable[int]) -> list[Fraction]:
        """For each run, when the last of these points happened."""
        return self.real(self.times[list(points)].max(axis=0, initial=0))

    def real(self, ticks: Ticks) -> list[Fraction]:
        return [Fraction(each, self.policy.scale) for each in ticks.tolist()]


def simulate(policy: Policy, durations: Durations, runs: int, seed: int | None, clock: Clock) -> Iterator[Runs]:
    """Draw durations and execute them, in batches of bounded size."""
    if not isinstance(runs, int) or isinstance(runs, bool) or not 1 <= runs <= MOST_RUNS:
        raise InputError(f"runs must be a whole number of at least 1, and at most {MOST_RUNS:,}, not {excerpt(runs)}")
    if seed is not None and not isinstance(seed, int | np.integer):
        raise InputError(f"the seed must be a whole number or None, not {excerpt(seed)}")
    rng, size = np.random.default_rng(seed and abs(seed)), max(64, BATCH // (1 + len(policy.rules)))
    policy = policy.in_units(math.lcm(policy.scale, durations.scale))
    for done in range(0, runs, size):
        clock.check()
        yield execute(policy, durations.draw(min(size, runs - done), rng).T, durations.scale)


def execute(policy: Policy, drawn: Ticks, scale: int) -> Runs:
    """`drawn` has a row for each link, in units of ``1 / scale``. The policy's scale is a multiple of that."""
    factor, lags = policy.scale // scale, sum(max(rule.values()) for rule in policy.rules)
    latest = lags + policy.delay * (1 + len(drawn)) + factor * (1 + sum(drawn.max(axis=1, initial=0).tolist()))
    lasts = drawn.astype(np.int64 if latest < 2**61 else object, order="C") * factor
    times = np.zeros((len(policy.rules) + 1, drawn.shape[1]), lasts.dtype)
    follow(policy, policy.order, times, dict(zip(policy.activation, lasts, strict=True)))
    times[list(policy.activation)] -= policy.delay
    return Runs(policy, lasts, times[:-1])


def follow(policy: Policy, points: Iterable[int], times: Any, lasts: Mapping[int, NDArray[Any]]) -> None:
    """Fill in the rows of `points`, in that order. `times` are as the executor learns them, and `lasts` by end."""
    for point in points:
        if (start := policy.activation.get(point)) is None:
            times[point] = time_by(policy.rules[point], times)
        else:
            times[point] = times[start] + lasts[point] + (policy.delay - policy.lag(start))


def time_by(rule: Lags, times: Any) -> Any:
    bounds = []
    for (since, until), lag in rule.items():
        bounds.append(times[since] + lag if until is None else np.minimum(times[since] + lag, times[until]))
    return reduce(np.maximum, bounds)


def critical_points(runs: Runs, ends: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """By point and run, as are `ends`: whether it is on a chain that sets their times. Of chains that tie, all count.

    A run in which the dispatcher left the policy may meet no bound exactly, so the latest one that it keeps counts.
    """
    policy, times, critical = runs.policy, runs.as_learnt(), np.vstack([ends, ends[:1]])
    for point in reversed(policy.order):
        if not critical[point].any():
            continue
        rule = policy.rules[point]
        bounds = np.array([time_by({anchor: lag}, times) for anchor, lag in rule.items()])
        latest = np.where(bounds <= times[point], bounds, -1).max(axis=0)
        for ((since, until), lag), binds in zip(rule.items(), critical[point] & (bounds == latest), strict=True):
            critical[since] |= binds  # however a wait ends, it leads back to the start of its link
            if until is not None:
                critical[until] |= binds & (times[until] < times[since] + lag)
    return critical[:-1]


def worst_edges(runs: Runs) -> NDArray[np.intp]:
    """For each run, the edge that it breaks by the most, or -1 if it succeeds."""
    net, count = runs.policy.net, runs.times.shape[1]
    worst, most = np.full(count, -1), np.zeros(count, runs.times.dtype)
    weights, sources, targets = weights_of(runs), np.array(net.sources), np.array(net.targets)
    for first in range(0, len(weights), size := max(1, BATCH // 16 // count)):
        part = slice(first, first + size)
        excess = runs.times[targets[part]] - runs.times[sources[part]] - weights[part, None]
        largest = excess.max(axis=0)
        worse = np.flatnonzero(largest > most)
        worst[worse], most[worse] = first + excess[:, worse].argmax(axis=0), largest[worse]
    return worst


def weights_of(runs: Runs) -> Ticks:
    """In the runs' units. A weight too large for their type is beyond all their times, and is capped."""
    weights: Any = np.array(in_ticks(runs.policy.net.weights, runs.policy.scale), object)
    return weights if runs.times.dtype == object else np.clip(weights, -(2**62), 2**62).astype(np.int64)
