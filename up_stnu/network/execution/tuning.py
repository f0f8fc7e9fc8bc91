"""Improves a policy on sampled durations, one point at a time.

For a point, one simulation tabulates how each run would fare if the point came sooner or later, with the rest of the
policy reacting. Any choice of lags for that point is then scored by looking its times up. A near miss scores nearly as
much as a success at first, which gives the search a slope; later sweeps are stricter. Floats do no harm here, since no
guarantee rests on this policy.
"""

from __future__ import annotations

from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from up_stnu.clock import Clock
from up_stnu.network.execution.bulk import Runs, weights_of
from up_stnu.network.execution.policy import Policy, orderings
from up_stnu.network.model.arrays import Arrays

Times = NDArray[np.float32]
"""In units of a typical duration's standard deviation. The last axis runs over the samples."""

LENIENCE = (0.6, 0.3, 0.15, 0.08, 0.04)  # by sweep: the miss that scores 1/e
SWEPT_POINTS = 200  # over all sweeps; a larger network gets only the last ones
NEIGHBOURS = 12  # the points nearest in time, which are tried as new ones to follow
MOVES = 3  # of single lags, for each table
LEAST_GAIN = 5e-4
_STEPS = np.array([0.05, 0.12, 0.25, 0.45, 0.7, 1, 1.4, 2, 2.8, 4, 6], np.float32)
SHIFTS = np.concatenate([-_STEPS[::-1], [0], _STEPS]).astype(np.float32)
CELL, CELLS = 0.05, 241  # the table, from the least shift to the greatest
_CELL_SHIFTS = SHIFTS[0] + CELL * np.arange(CELLS)
_INTERPOLATION = np.array([np.interp(_CELL_SHIFTS, SHIFTS, row) for row in np.eye(len(SHIFTS))], np.float32)
TRIED_SHIFTS = np.array([-np.inf, -2, -1.2, -0.7, -0.35, -0.12, 0, 0.12, 0.35, 0.7, 1.2, 2, 3.5])


class _Kind(Enum):
    RELEASE, AFTER, WAIT = range(3)


class _Term(NamedTuple):
    kind: _Kind
    point: int = 0


Rule = dict[_Term, int]
"""The lags that give one point its time."""


def tuned(net: Arrays, policy: Policy, runs: Runs, origin: int | None, clock: Clock) -> Policy:
    """`runs` are the policy's own. The network's orderings stay in it, and the `origin` stays where it is."""
    tuner = _Tuner(net, policy, runs)
    chosen = [point for point in policy.order if point not in policy.activation and point != origin]
    for lenience in LENIENCE[-max(2, SWEPT_POINTS // len(net.points)) :]:
        for point in reversed(chosen):
            clock.check()
            tuner.improve(point, lenience)
    return tuner.policy


class _Table:
    """Each run's score, by how far one point moves from `now`."""

    def __init__(self, now: Times, by_shift: Times) -> None:
        self.now, self._cells = now, by_shift.T @ _INTERPOLATION
        self._rows, self._offset = np.arange(len(now)) * CELLS, (0.5 - (SHIFTS[0] + now) / CELL).astype(np.float32)

    def scores(self, times: Times) -> Times:
        """The mean over the runs."""
        columns = (times / CELL + self._offset).clip(0, CELLS - 1).astype(np.intp)
        return self._cells.take(self._rows + columns).mean(-1)


class _Tuner:
    def __init__(self, net: Arrays, policy: Policy, runs: Runs) -> None:
        self.policy = policy
        spreads = runs.durations.std(axis=1)
        self._unit = float(spreads[spreads > 0].mean()) if spreads.any() else float(policy.scale)
        self._lasts = {
            end: ((row + (policy.delay - policy.lag(policy.activation[end]))) / self._unit).astype(np.float32)
            for end, row in zip(net.contingents, runs.durations, strict=True)
        }
        self._times = {p: ((row + policy.lag(p)) / self._unit).astype(np.float32) for p, row in enumerate(runs.times)}
        self._zero = np.zeros(runs.times.shape[1], np.float32)
        self._kept: list[Rule] = [{} for _ in net.points]
        for later, earlier, gap in orderings(net, policy.scale):
            if earlier in policy.after[later]:
                term = _Term(_Kind.AFTER, earlier)
                self._kept[later][term] = max(self._kept[later].get(term, 0), gap - policy.lag(earlier))
        self._edges = [
            (source, target, (weight + policy.lag(target) - policy.lag(source)) / self._unit)
            for source, target, weight in zip(net.sources, net.targets, weights_of(net, runs).tolist(), strict=True)
            if weight > 0 or target not in policy.after[source]
        ]

    def improve(self, point: int, lenience: float) -> None:
        moved = self._following(point)
        now = self._times[point]
        scores = self._scores(self._replayed(moved, now + SHIFTS[:, None]), lenience)
        if scores.ndim == 1:  # no constraint is touched
            return
        table, terms = _Table(now, scores), self._terms(point, set(moved))
        starts = self._rule(point), self._kept[point]
        best = scores[len(_STEPS)].mean() + LEAST_GAIN
        for rule in [self._climbed(start, self._kept[point], terms, table) for start in starts]:
            times = self._replayed(moved, self._time(rule, self._times))
            if (score := self._scores(times, lenience).mean()) > best:
                best, self._times = score, times
                self._adopt(point, rule)

    def _climbed(self, rule: Rule, kept: Rule, terms: list[_Term], table: _Table) -> Rule:
        """Change the one lag that gains the most, a few times over."""
        for _ in range(MOVES):
            time = self._time(rule, self._times)
            changes = (self._changed(rule, time, term, kept, table) for term in dict.fromkeys([*rule, *terms]))
            score, changed = max(changes, key=lambda change: change[0])
            if score <= table.scores(time) + LEAST_GAIN:
                break
            rule = changed
        return rule

    def _changed(self, rule: Rule, time: Times, term: _Term, kept: Rule, table: _Table) -> tuple[float, Rule]:
        """The score and the rule with the best lag for `term`, or without it. `time` is what `rule` gives."""
        others, least = {other: lag for other, lag in rule.items() if other != term}, kept.get(term, 0)
        if term in rule:
            time, usual = self._time(others, self._times), rule[term] / self._unit
        else:
            usual = float((table.now - self._base(term, self._times)).mean())
        lags = np.maximum(usual + TRIED_SHIFTS, least / self._unit).astype(np.float32)
        found = table.scores(np.maximum(time, self._value(term, lags[:, None], self._times)))
        # Other things equal, the shorter rule is better: it leaves the other points more to follow.
        if term in rule and term not in kept and (without := table.scores(time) + 2 * LEAST_GAIN) > found.max():
            return float(without), others
        return float(found.max()), others | {term: max(least, round(float(lags[found.argmax()]) * self._unit))}

    def _terms(self, point: int, moved: set[int]) -> list[_Term]:
        """What `point` could follow or wait for, without coming to need itself."""
        usual = self._times[point].mean()
        others = sorted(self._times.keys() - moved, key=lambda other: abs(self._times[other].mean() - usual))
        waits = [_Term(_Kind.WAIT, other) for other in others[:NEIGHBOURS] if other in self.policy.activation]
        return [_Term(_Kind.RELEASE), *(_Term(_Kind.AFTER, other) for other in others[:NEIGHBOURS]), *waits]

    def _following(self, point: int) -> list[int]:
        """`point`, and in order all whose times depend on it."""
        reached = {point}
        for other in self.policy.order:
            if other in reached:
                reached.update(self.policy.dependents[other])
        return [other for other in self.policy.order if other in reached]

    def _replayed(self, moved: list[int], first: Times) -> dict[int, Times]:
        times = self._times | {moved[0]: first}
        for point in moved[1:]:
            is_link = point in self.policy.activation
            times[point] = self._end(point, times) if is_link else self._time(self._rule(point), times)
        return times

    def _scores(self, times: dict[int, Times], lenience: float) -> Times:
        miss = self._zero
        for source, target, weight in sorted(self._edges, key=lambda edge: times[edge[0]].ndim + times[edge[1]].ndim):
            miss = np.maximum(miss, times[target] - (times[source] + weight))
        return np.exp(np.minimum(miss, 50 * lenience) / -lenience)

    def _end(self, contingent: int, times: dict[int, Times]) -> Times:
        return times[self.policy.activation[contingent]] + self._lasts[contingent]

    def _base(self, term: _Term, times: dict[int, Times]) -> Times:
        if term.kind is _Kind.RELEASE:
            return self._zero
        return times[term.point if term.kind is _Kind.AFTER else self.policy.activation[term.point]]

    def _value(self, term: _Term, lag: float | Times, times: dict[int, Times]) -> Times:
        value = self._base(term, times) + lag
        return np.minimum(value, self._end(term.point, times)) if term.kind is _Kind.WAIT else value

    def _time(self, rule: Rule, times: dict[int, Times]) -> Times:
        time = self._zero
        for term, lag in rule.items():
            time = np.maximum(time, self._value(term, lag / self._unit, times))
        return time

    def _rule(self, point: int) -> Rule:
        policy = self.policy
        rule = {_Term(_Kind.RELEASE): policy.release[point]} if policy.release[point] else {}
        rule |= {_Term(_Kind.AFTER, other): lag for other, lag in policy.after[point].items()}
        return rule | {_Term(_Kind.WAIT, other): lag for other, lag in policy.waits[point].items()}

    def _adopt(self, point: int, rule: Rule) -> None:
        release, after, waits = self.policy.release[:], self.policy.after[:], self.policy.waits[:]
        release[point] = rule.get(_Term(_Kind.RELEASE), 0)
        for lags, kind in (after, _Kind.AFTER), (waits, _Kind.WAIT):
            lags[point] = {term.point: lag for term, lag in rule.items() if term.kind is kind}
        self.policy = replace(self.policy, release=release, after=after, waits=waits)
