"""Improves a policy on sampled durations, one point at a time.

For a point, one simulation tabulates how each run would fare if the point came sooner or later, with the rest of the
policy reacting. Any choice of lags for that point is then scored by looking its times up. A near miss scores nearly as
much as a success at first, which gives the search a slope; later sweeps are stricter. Floats do no harm here, since no
guarantee rests on this policy.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from up_stnu.clock import Clock
from up_stnu.network.execution.bulk import Runs, follow, time_by, weights_of
from up_stnu.network.execution.policy import ZERO, Anchor, Lags, Policy, orderings, tighten

Times = NDArray[np.float32]
"""In the policy's units. The last axis runs over the samples."""

# Misses and shifts are measured in a typical duration's standard deviation.
LENIENCE = (0.6, 0.3, 0.15, 0.08, 0.04)  # by sweep: the miss that scores 1/e
NEIGHBOURS = 12  # the points nearest in time, which are tried as new ones to follow
MOVES = 3  # of single lags, for each table
LEAST_GAIN = 5e-4
_STEPS = np.array([0.05, 0.12, 0.25, 0.45, 0.7, 1, 1.4, 2, 2.8, 4, 6], np.float32)
SHIFTS = np.concatenate([-_STEPS[::-1], [0], _STEPS]).astype(np.float32)
CELL, CELLS = 0.05, 241  # the table, from the least shift to the greatest
_CELL_SHIFTS = SHIFTS[0] + CELL * np.arange(CELLS)
_INTERPOLATION = np.array([np.interp(_CELL_SHIFTS, SHIFTS, row) for row in np.eye(len(SHIFTS))], np.float32)
TRIED_SHIFTS = np.array([-np.inf, -2, -1.2, -0.7, -0.35, -0.12, 0, 0.12, 0.35, 0.7, 1.2, 2, 3.5])


def tuned(policy: Policy, runs: Runs, origin: int | None, sweeps: int, clock: Clock) -> Policy:
    """`runs` are the policy's own. The network's orderings stay in it, and the `origin` stays where it is."""
    tuner = _Tuner(policy, runs)
    chosen = [point for point in policy.order if point not in policy.activation and point != origin]
    for lenience in LENIENCE[-sweeps:]:
        for point in reversed(chosen):
            clock.check()
            tuner.improve(point, lenience)
    return tuner.policy


class _Table:
    """Each run's score, by how far one point moves from `now`."""

    def __init__(self, now: Times, by_shift: Times, unit: float) -> None:
        self.now, self._cells, self._cell = now, by_shift.T @ _INTERPOLATION, CELL * unit
        self._rows = np.arange(len(now)) * CELLS
        self._offset = (0.5 - SHIFTS[0] / CELL - now / self._cell).astype(np.float32)

    def scores(self, times: Times) -> Times:
        """The mean over the runs."""
        columns = (times / self._cell + self._offset).clip(0, CELLS - 1).astype(np.intp)
        return self._cells.take(self._rows + columns).mean(-1)


class _Tuner:
    def __init__(self, policy: Policy, runs: Runs) -> None:
        self.policy, net = policy, policy.net
        spreads = runs.durations.std(axis=1)
        self._unit = float(spreads[spreads > 0].mean()) if spreads.any() else float(policy.scale)
        self._lasts = dict(zip(net.contingents, runs.durations.astype(np.float32), strict=True))
        self._times = {point: (row + policy.lag(point)).astype(np.float32) for point, row in enumerate(runs.times)}
        self._times[ZERO] = np.zeros(runs.times.shape[1], np.float32)
        self._kept: list[Lags] = [{(ZERO, None): 0} for _ in net.points]
        for later, earlier, gap in orderings(net, policy.scale):
            if (earlier, None) in policy.rules[later]:
                tighten(self._kept[later], (earlier, None), gap - policy.lag(earlier))
        self._edges = [
            (source, target, float(weight + policy.lag(target) - policy.lag(source)))
            for source, target, weight in zip(net.sources, net.targets, weights_of(net, runs).tolist(), strict=True)
            if weight > 0 or source in policy.activation or (target, None) not in policy.rules[source]
        ]

    def improve(self, point: int, lenience: float) -> None:
        moved, now, rules = self._following(point), self._times[point], self.policy.rules
        scores = self._scores(self._replayed(moved, now + self._unit * SHIFTS[:, None]), lenience)
        if scores.ndim == 1:  # no constraint is touched
            return
        table, anchors, kept = _Table(now, scores, self._unit), self._anchors(point, set(moved)), self._kept[point]
        best = scores[len(_STEPS)].mean() + LEAST_GAIN
        for rule in [self._climbed(start, kept, anchors, table) for start in (rules[point], kept)]:
            times = self._replayed(moved, time_by(rule, self._times))
            if (score := self._scores(times, lenience).mean()) > best:
                best, self._times = score, times
                self.policy = replace(self.policy, rules=[*rules[:point], rule, *rules[point + 1 :]])

    def _climbed(self, rule: Lags, kept: Lags, anchors: list[Anchor], table: _Table) -> Lags:
        """Change the one lag that gains the most, a few times over."""
        for _ in range(MOVES):
            time = time_by(rule, self._times)
            changes = (self._changed(rule, time, anchor, kept, table) for anchor in dict.fromkeys([*rule, *anchors]))
            score, changed = max(changes, key=lambda change: change[0])
            if score <= table.scores(time) + LEAST_GAIN:
                break
            rule = changed
        return rule

    def _changed(self, rule: Lags, time: Times, anchor: Anchor, kept: Lags, table: _Table) -> tuple[float, Lags]:
        """The score and the rule with the best lag from `anchor`, or without it. `time` is what `rule` gives."""
        others, least = {other: lag for other, lag in rule.items() if other != anchor}, kept.get(anchor, 0)
        if anchor in rule:
            time = time_by({(ZERO, None): 0} | others, self._times)
        is_set = anchor in rule and (rule[anchor] or anchor[0] != ZERO)  # a release at 0 is as good as none
        usual = rule[anchor] if is_set else float((table.now - self._times[anchor[0]]).mean())
        lags = np.maximum(usual + self._unit * TRIED_SHIFTS, least).astype(np.float32)
        found = table.scores(np.maximum(time, time_by({anchor: lags[:, None]}, self._times)))
        # Other things equal, the shorter rule is better: it leaves the other points more to follow.
        if anchor in rule and anchor not in kept and (without := table.scores(time) + 2 * LEAST_GAIN) > found.max():
            return float(without), others or {(ZERO, None): 0}
        return float(found.max()), others | {anchor: max(least, round(float(lags[found.argmax()])))}

    def _anchors(self, point: int, moved: set[int]) -> list[Anchor]:
        """What `point` could follow or wait for, without coming to need itself."""
        usual, activation = self._times[point].mean(), self.policy.activation
        others = sorted(self._times.keys() - moved - {ZERO}, key=lambda other: abs(self._times[other].mean() - usual))
        waits = [(activation[other], other) for other in others[:NEIGHBOURS] if other in activation]
        return [*((other, None) for other in others[:NEIGHBOURS]), *waits]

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

    def _scores(self, times: dict[int, Times], lenience: float) -> Times:
        miss = times[ZERO]
        for source, target, weight in sorted(self._edges, key=lambda edge: times[edge[0]].ndim + times[edge[1]].ndim):
            miss = np.maximum(miss, times[target] - (times[source] + weight))
        return np.exp(-np.minimum(miss / (lenience * self._unit), 50))
