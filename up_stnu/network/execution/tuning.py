"""Improves a policy on sampled durations, one point at a time.

A point's rule competes with some random ones, each of which is the network's orderings and one more bound. All are
simulated at once, with the rest of the policy reacting. A near miss scores nearly as much as a success, which gives the
search a slope. Floats do no harm here, since no guarantee rests on this policy.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from up_stnu.clock import Clock
from up_stnu.network.execution.bulk import Runs, follow, time_by, weights_of
from up_stnu.network.execution.policy import ZERO, Lags, Policy, orderings, tighten

NEIGHBOURS = 8  # the points nearest in time, which are tried as ones to follow or to wait for
LAGS = 3  # that are tried for each of them
# These two are measured in a typical duration's standard deviation.
LENIENCE = 0.15  # the miss that scores 1/e
SHIFT = 0.6  # how far a new bound lies from the point's present time, on average


def tuned(runs: Runs, origin: int | None, sweeps: int, clock: Clock) -> Policy:
    """A better policy than that of `runs`. The network's orderings stay in it, and the `origin` stays where it is."""
    policy = runs.policy
    net, order, rng = policy.net, policy.order, np.random.default_rng(0)
    spreads = runs.durations.std(axis=1)
    unit = float(spreads[spreads > 0].mean()) if spreads.any() else float(policy.scale)
    lasts = dict(zip(net.contingents, runs.durations.astype(np.float32), strict=True))
    times = list(runs.as_learnt().astype(np.float32))
    edges = [
        (source, target, float(weight + policy.lag(target) - policy.lag(source)))
        for source, target, weight in zip(net.sources, net.targets, weights_of(runs).tolist(), strict=True)
    ]
    kept: list[Lags] = [{(ZERO, None): 0} for _ in net.points]
    for later, earlier, gap in orderings(net, policy.scale):
        if (earlier, None) in policy.rules[later]:
            tighten(kept[later], (earlier, None), gap - policy.lag(earlier))

    def rivals(point: int, earlier: list[int]) -> Iterator[Lags]:
        """They name only points that are earlier in the order, so that none comes to need itself."""
        gaps = {other: times[point].mean() - times[other].mean() for other in (ZERO, *earlier)}
        near = sorted(earlier, key=lambda other: abs(gaps[other]))[:NEIGHBOURS]
        waits = [(policy.activation[other], other) for other in near if other in policy.activation]
        for anchor in dict.fromkeys([*kept[point], *((other, None) for other in near), *waits]):
            for shift in rng.laplace(0, SHIFT * unit, LAGS):
                tighten(rule := dict(kept[point]), anchor, round(gaps[anchor[0]] + shift))
                yield rule

    chosen = [(place, point) for place, point in enumerate(order) if point not in lasts and point != origin]
    for place, point in chosen[::-1] * sweeps:
        clock.check()
        rules = [policy.rules[point], kept[point], *rivals(point, order[:place])]
        times[point] = np.array([time_by(rule, times) for rule in rules])  # all that follows gets a row for each too
        follow(policy, order[place + 1 :], times, lasts)
        misses = np.zeros_like(times[point])
        for source, target, weight in edges:
            np.maximum(misses, times[target] - (times[source] + weight), out=misses)
        best = np.exp(-np.minimum(misses / (LENIENCE * unit), 50)).mean(axis=1).argmax()
        policy, times = policy.with_rule(point, rules[best]), [row[best] if row.ndim > 1 else row for row in times]
    return policy
