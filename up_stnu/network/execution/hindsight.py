"""Which runs could have succeeded, had all their durations been known from the start."""

from __future__ import annotations

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from up_stnu.network.execution.bulk import Runs, weights_of
from up_stnu.network.model.arrays import Arrays

SWEEP_WORK = 20_000  # edges, over all sweeps; there are always a few


def origin_of(net: Arrays) -> int:
    """The point that the most others are said to follow. Upper bounds from it are deadlines."""
    edges = zip(net.targets, net.weights.numerators, strict=True)
    followed = Counter(target for target, weight in edges if weight <= 0 and target not in net.link_ending)
    return max(followed, key=followed.__getitem__, default=0)


def inconsistent(runs: Runs) -> NDArray[np.bool_]:
    """True only for runs whose projection is inconsistent, so that no schedule fits; on a small network, for all such.

    This is Bellman-Ford on all runs at once, since a check for each takes far longer on uncompiled kernels.
    """
    if not runs.times.size:
        return np.zeros(runs.times.shape[1], bool)
    net, order, weights = runs.policy.net, runs.policy.order, weights_of(runs).tolist()
    reach = sum(map(abs, weights)) + 2 * sum(runs.durations.max(axis=1).tolist()) + 1
    sweeps = min(len(order) + 1, max(2, SWEEP_WORK // (1 + len(weights))))
    lasts = runs.durations.astype(np.int64 if reach * (sweeps + 2) < 2**63 else object)
    edges = [*zip(net.sources, net.targets, weights, strict=True)]
    edges += zip(net.activations, net.contingents, lasts, strict=True)
    edges += zip(net.contingents, net.activations, -lasts, strict=True)
    places = {point: place for place, point in enumerate(order)}
    edges.sort(key=lambda edge: places[edge[0]])
    # The origin starts so far ahead that only a cycle through itself can move it, which shows in a sweep or two.
    times, origin = np.full(runs.times.shape, -reach, lasts.dtype), origin_of(net)
    times[origin] = 0
    for _ in range(sweeps):
        before = times.copy()
        for source, target, weight in edges:
            np.maximum(times[source], times[target] - weight, out=times[source])
        moving = (times != before).any(axis=0)
        if not (moving & (times[origin] <= 0)).any():
            break
    return (times[origin] > 0) | (moving & (sweeps > len(order)))
