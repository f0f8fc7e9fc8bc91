"""Which runs could have succeeded, had all their durations been known from the start."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from up_stnu.network.execution.bulk import Runs, weights_of
from up_stnu.network.execution.policy import orderings
from up_stnu.network.model.arrays import Arrays

SWEEP_WORK = 20_000  # edges, over all sweeps; there are always a few


def origin_of(net: Arrays) -> int:
    """The point that the most others are said to follow. Upper bounds from it are deadlines."""
    scale = math.lcm(*net.weights.distinct_denominators)
    followed = Counter(earlier for _, earlier, _ in orderings(net, scale) if earlier not in net.link_ending)
    return max(followed, key=followed.__getitem__, default=0)


def inconsistent(net: Arrays, order: list[int], runs: Runs) -> NDArray[np.bool_]:
    """True only for runs whose projection is inconsistent, so that no schedule fits; on a small network, for all such.

    This is Bellman-Ford on all runs at once, since a check for each takes far longer on uncompiled kernels.
    `order` should put earlier points first.
    """
    count = runs.times.shape[1]
    if not count or runs.times.dtype == object:
        return np.zeros(count, bool)
    weights, lasts = weights_of(net, runs).astype(float), runs.durations.astype(float)
    reach = np.abs(weights).sum() + 2 * lasts.max(axis=1).sum() + 1
    sweeps = min(len(order) + 1, max(2, SWEEP_WORK // (1 + len(weights))))
    if reach * (sweeps + 2) > 2**53:  # up to here, floats count exactly
        return np.zeros(count, bool)
    pushes: list[list[tuple[int, float | NDArray[np.float64]]]] = [[] for _ in order]
    for source, target, weight in zip(net.sources, net.targets, weights.tolist(), strict=True):
        pushes[source].append((target, -weight))
    for start, end, duration in zip(net.activations, net.contingents, lasts, strict=True):
        pushes[end].append((start, duration))
        pushes[start].append((end, -duration))
    # The origin starts so far ahead that only a cycle through itself can move it, which shows in a sweep or two.
    times, origin = np.full(runs.times.shape, -reach), origin_of(net)
    times[origin] = 0
    for _ in range(sweeps):
        before = times.copy()
        for point in order:
            for other, lag in pushes[point]:
                np.maximum(times[point], times[other] + lag, out=times[point])
        moving = (times != before).any(axis=0)
        if not (moving & (times[origin] <= 0)).any():
            break
    return (times[origin] > 0) | (moving & (sweeps > len(order)))
