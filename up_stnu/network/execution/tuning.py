"""Improves a policy on sampled durations, one point at a time.

For a point, one simulation tabulates how each run would fare if the point came sooner or later, with the rest of the
policy reacting. The point then gets a new rule: the network's orderings, and the few bounds that score best by that
table. A near miss scores nearly as much as a success, which gives the search a slope. Floats do no harm here, since no
guarantee rests on this policy.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from up_stnu.clock import Clock
from up_stnu.network.execution.bulk import Runs, follow, time_by, weights_of
from up_stnu.network.execution.policy import ZERO, Anchor, Lags, Policy, orderings, tighten

Times = NDArray[np.float32]
"""In the policy's units. The last axis runs over the samples."""

# Misses and shifts are measured in a typical duration's standard deviation.
LENIENCE = 0.15  # the miss that scores 1/e
NEIGHBOURS = 12  # the points nearest in time, which are tried as new ones to follow
ADDED_BOUNDS = 3  # at most, in a new rule
LEAST_GAIN = 5e-4
STEP, STEPS = 0.25, 12  # of the table, on either side
SHIFTS = STEP * np.arange(-STEPS, STEPS + 1, dtype=np.float32)
TRIED_SHIFTS = np.array([-np.inf, -2, -1.2, -0.7, -0.35, -0.12, 0, 0.12, 0.35, 0.7, 1.2, 2, 3.5])


def tuned(policy: Policy, runs: Runs, origin: int | None, sweeps: int, clock: Clock) -> Policy:
    """`runs` are the policy's own. The network's orderings stay in it, and the `origin` stays where it is."""
    tuner = _Tuner(policy, runs)
    chosen = [point for point in policy.order if point not in policy.activation and point != origin]
    for _ in range(sweeps):
        for point in reversed(chosen):
            clock.check()
            tuner.improve(point)
    return tuner.policy


class _Tuner:
    def __init__(self, policy: Policy, runs: Runs) -> None:
        self.policy, net = policy, policy.net
        spreads = runs.durations.std(axis=1)
        self._unit = float(spreads[spreads > 0].mean()) if spreads.any() else float(policy.scale)
        self._lasts = dict(zip(net.contingents, runs.durations.astype(np.float32), strict=True))
        self._times = dict(zip([*range(len(net.points)), ZERO], runs.as_learnt(policy).astype(np.float32), strict=True))
        self._kept: list[Lags] = [{(ZERO, None): 0} for _ in net.points]
        for later, earlier, gap in orderings(net, policy.scale):
            if (earlier, None) in policy.rules[later]:
                tighten(self._kept[later], (earlier, None), gap - policy.lag(earlier))
        self._edges = [
            (source, target, float(weight + policy.lag(target) - policy.lag(source)))
            for source, target, weight in zip(net.sources, net.targets, weights_of(net, runs).tolist(), strict=True)
            if weight > 0 or source in policy.activation or (target, None) not in policy.rules[source]
        ]

    def improve(self, point: int) -> None:
        moved, now = self._following(point), self._times[point]
        scores = self._scores(self._replayed(moved, now + self._unit * SHIFTS[:, None]))
        if scores.ndim == 1:  # no constraint is touched
            return
        rule = self._best_rule(point, set(moved), scores)
        times = self._replayed(moved, time_by(rule, self._times))
        if self._scores(times).mean() > self._scores(self._times).mean() + LEAST_GAIN:
            self.policy, self._times = self.policy.with_rule(point, rule), times

    def _best_rule(self, point: int, moved: set[int], table: Times) -> Lags:
        """Add the one bound that gains the most, a few times over. `table` has a row of scores for each shift."""

        def score(times: Times) -> Times:
            rows = ((times - self._times[point]) / (STEP * self._unit) + (STEPS + 0.5)).clip(0, 2 * STEPS)
            return table.take(rows.astype(np.intp) * table.shape[1] + np.arange(table.shape[1])).mean(-1)

        rule, candidates = dict(self._kept[point]), list(self._candidates(point, moved))
        bounds = np.array([time_by({anchor: lag}, self._times) for anchor, lag in candidates])
        for _ in range(ADDED_BOUNDS):
            time = time_by(rule, self._times)
            scores = score(np.maximum(time, bounds))
            if scores.max() <= score(time) + LEAST_GAIN:
                break
            tighten(rule, *candidates[scores.argmax()])
        return rule

    def _candidates(self, point: int, moved: set[int]) -> Iterator[tuple[Anchor, int]]:
        """What `point` could follow or wait for, without coming to need itself, with lags around the present ones."""
        usual, activation = self._times[point].mean(), self.policy.activation
        others = sorted(self._times.keys() - moved - {ZERO}, key=lambda other: abs(self._times[other].mean() - usual))
        follows = [(other, None) for other in others[:NEIGHBOURS]]
        waits = [(activation[other], other) for other in others[:NEIGHBOURS] if other in activation]
        for anchor in dict.fromkeys([*self._kept[point], *self.policy.rules[point], *follows, *waits]):
            lags = np.maximum(0, usual - self._times[anchor[0]].mean() + self._unit * TRIED_SHIFTS)
            yield from ((anchor, round(lag)) for lag in np.unique(lags).tolist())

    def _following(self, point: int) -> list[int]:
        """`point`, and in order all whose times depend on it."""
        reached = {point}
        for other in self.policy.order:
            if other in reached:
                reached.update(later for later, _, _ in self.policy.followers[other])
        return [other for other in self.policy.order if other in reached]

    def _replayed(self, moved: list[int], first: Times) -> dict[int, Times]:
        times = self._times | {moved[0]: first}
        follow(self.policy, moved[1:], times, self._lasts)
        return times

    def _scores(self, times: dict[int, Times]) -> Times:
        miss = times[ZERO]
        for source, target, weight in sorted(self._edges, key=lambda edge: times[edge[0]].ndim + times[edge[1]].ndim):
            miss = np.maximum(miss, times[target] - (times[source] + weight))
        return np.exp(-np.minimum(miss / (LENIENCE * self._unit), 50))
