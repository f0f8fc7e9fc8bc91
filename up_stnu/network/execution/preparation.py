"""Chooses the policy for best-effort executions, once for a network."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from up_stnu.network.checking.check import decide
from up_stnu.network.execution.best_effort import Prepared
from up_stnu.network.execution.bulk import BATCH, execute, worst_edges
from up_stnu.network.execution.hindsight import inconsistent, origin_of
from up_stnu.network.execution.policy import ZERO, Policy, keeping_order
from up_stnu.network.execution.strategy import strategy_for
from up_stnu.network.execution.tuning import tuned
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.relaxation import Relaxation
from up_stnu.network.risk.durations import Durations
from up_stnu.network.risk.tails import TailCost

SAMPLES = 1000
SEED = (1, 2, 3)  # no whole number gives these draws, so no estimate is made on what was tuned on
NEGLIGIBLE = 0.003  # of the samples
TUNED_POINTS = 150  # at most, in a network whose policy is tuned
SWEEPS = 5
GUIDING_RISK = Fraction(1, 10)  # sets only how finely the search for ranges looks


def prepare(
    net: Arrays, settings: Settings, durations: Durations | None = None, origin: Point | None = None
) -> Prepared:
    """The bounds of `net` are the ranges that `safe` speaks of. `durations` may reach beyond them.

    `origin` is a point that stands for time 0, and that no other point can precede.
    """
    net, settings = net.copy(), settings._replace(algorithm="rul")
    zero = None if origin is None else net.index[origin]
    if decide(net, settings):
        policy = keeping_order(net, settings.reaction_time, strategy_for(net, settings), patient=False)
        return Prepared(net, settings, policy, True, zero)
    policy, is_rough = _likeliest(net, settings, durations or Durations(net), zero)
    return Prepared(net, settings, policy, False, zero, is_rough)


def _likeliest(net: Arrays, settings: Settings, durations: Durations, origin: int | None) -> tuple[Policy, bool]:
    """The best of a few policies on sampled durations, and whether a smaller network would have had more search.

    A policy that leaves next to nothing to gain ends the search.
    """
    samples = max(50, min(SAMPLES, BATCH // 8 // len(net.points)))
    drawn, tried = durations.draw(samples, np.random.default_rng(SEED)).T, []
    for guide in _guides(net, settings, durations):
        policy = keeping_order(net, settings.reaction_time, guide, patient=True)
        if origin is not None:  # a guide may put it off, which a run in bulk could follow, but no executor
            policy = policy.with_rule(origin, {(ZERO, None): 0})
        runs = execute(policy.in_units(math.lcm(policy.scale, durations.scale)), drawn, durations.scale)
        tried.append((runs, worst_edges(runs) >= 0))
        best, failed = min(tried, key=lambda each: each[1].sum())
        if (~inconsistent(best.only(failed))).sum() <= NEGLIGIBLE * samples:
            return best.policy, samples < SAMPLES
    if len(net.points) > TUNED_POINTS or best.times.dtype == object:
        return best.policy, True
    policy = tuned(best, origin, SWEEPS, settings.clock)  # which may have traded successes for near misses
    is_better = (worst_edges(execute(policy, drawn, durations.scale)) >= 0).sum() < failed.sum()
    return policy if is_better else best.policy, False


def _guides(net: Arrays, settings: Settings, durations: Durations) -> Iterator[Policy | None]:
    """Strategies for easier networks: without deadlines, with narrower ranges, and with nothing but orderings."""
    relaxed = _without_deadlines(net)
    for each in [net] if relaxed.size == net.size else [relaxed, net]:
        if decide(each, settings):
            yield strategy_for(each, settings)
        elif each.contingents and (trial := Relaxation(each, TailCost(durations, GUIDING_RISK), settings).cheapest()):
            yield strategy_for(trial.net, settings)
    yield None


def _without_deadlines(net: Arrays) -> Arrays:
    origin, numerators = origin_of(net), net.weights.numerators
    return net.with_only([edge for edge, source in enumerate(net.sources) if source != origin or numerators[edge] < 0])
