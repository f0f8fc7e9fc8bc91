"""Chooses the policy for best-effort executions, once for a network."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from up_stnu.network.checking.check import decide
from up_stnu.network.execution.best_effort import Prepared
from up_stnu.network.execution.bulk import BATCH, Runs, execute, worst_edges
from up_stnu.network.execution.hindsight import hopeless, origin_of
from up_stnu.network.execution.policy import Policy, keeping_order
from up_stnu.network.execution.strategy import Strategy
from up_stnu.network.execution.tuning import tuned
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.settings import Settings
from up_stnu.network.risk.durations import Durations, Ticks
from up_stnu.network.risk.ranges import RiskSearch

SAMPLES = 1000
SEED = (1, 2, 3)  # no whole number gives these draws, so no estimate is made on what was tuned on
NEGLIGIBLE = 0.003  # of the samples
TUNED_POINTS = 150
GUIDING_RISK = Fraction(1, 10)  # sets only how finely the search for ranges looks


class _Tried(NamedTuple):
    policy: Policy
    runs: Runs
    failures: int
    avoidable: int
    """At most so many of the failures could have been avoided, even with hindsight."""


def prepare(
    net: Arrays, settings: Settings, durations: Durations | None = None, origin: Point | None = None
) -> Prepared:
    """The bounds of `net` are the ranges that `safe` speaks of. `durations` may reach beyond them.

    `origin` is a point that stands for time 0, and that no other point can precede.
    """
    net, settings = net.copy(), settings._replace(algorithm="rul")
    zero = None if origin is None else net.index[origin]
    if controllable := decide(net, settings).controllable:
        policy = keeping_order(net, settings.reaction_time, Strategy(net, settings), patient=False)
    else:
        policy = _likeliest(net, settings, durations or Durations(net), zero)
    return Prepared(net, settings, policy, controllable, zero)


def _likeliest(net: Arrays, settings: Settings, durations: Durations, origin: int | None) -> Policy:
    """The best of a few policies on sampled durations. One that leaves next to nothing to gain ends the search."""
    drawn = durations.draw(max(50, min(SAMPLES, BATCH // 8 // len(net.points))), np.random.default_rng(SEED)).T
    best = None
    for strategy in _guides(net, settings, durations):
        tried = _try(net, keeping_order(net, settings.reaction_time, strategy, patient=True), drawn, durations.scale)
        best = tried if best is None or tried.failures < best.failures else best
        if best.avoidable <= NEGLIGIBLE * drawn.shape[1]:
            return best.policy
    assert best
    if len(net.points) > TUNED_POINTS or best.runs.times.dtype == object:
        return best.policy
    tried = _try(net, tuned(net, best.policy, best.runs, origin, settings.clock), drawn, durations.scale)
    return tried.policy if tried.failures < best.failures else best.policy


def _try(net: Arrays, policy: Policy, drawn: Ticks, scale: int) -> _Tried:
    policy = policy.in_units(math.lcm(policy.scale, scale))
    runs = execute(net, policy, drawn, scale)
    failed = worst_edges(net, runs) >= 0
    return _Tried(policy, runs, int(failed.sum()), int((~hopeless(net, policy.order, runs.only(failed))).sum()))


def _guides(net: Arrays, settings: Settings, durations: Durations) -> Iterator[Strategy | None]:
    """Strategies for easier networks: without deadlines, with narrower ranges, and with nothing but orderings."""
    relaxed = _without_deadlines(net)
    if decide(relaxed, settings):
        yield Strategy(relaxed, settings)
    elif relaxed.size != net.size and (strategy := _narrowed(relaxed, settings, durations)):
        yield strategy
    if strategy := _narrowed(net, settings, durations):
        yield strategy
    yield None


def _narrowed(net: Arrays, settings: Settings, durations: Durations) -> Strategy | None:
    if not durations.marginals:
        return None
    trial = RiskSearch(net, durations, GUIDING_RISK, settings).cheapest()
    return Strategy(trial.net, settings) if trial else None


def _without_deadlines(net: Arrays) -> Arrays:
    relaxed, origin = Arrays(), origin_of(net)
    for point in net.points:
        relaxed.add_point(point)
    weights = net.weights
    for edge in zip(net.sources, net.targets, weights.numerators, weights.denominators, strict=True):
        if edge[0] != origin or edge[2] < 0:
            relaxed.add_edge(*edge)
    relaxed.add_links_of(net, range(len(net.contingents)))
    return relaxed
