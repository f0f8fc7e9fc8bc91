"""Chooses the policy for best-effort executions, once for a network."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from up_stnu.network.checking.check import decide
from up_stnu.network.execution.best_effort import Prepared
from up_stnu.network.execution.bulk import BATCH, Runs, execute, worst_edges
from up_stnu.network.execution.hindsight import hopeless, origin_of
from up_stnu.network.execution.policy import Policy, keeping_order
from up_stnu.network.execution.strategy import Strategy
from up_stnu.network.execution.tuning import tuned
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings
from up_stnu.network.risk.durations import Durations
from up_stnu.network.risk.program import cutting
from up_stnu.network.risk.search import Search

SAMPLES = 1000
SEED = (1, 2, 3)  # no whole number gives these draws, so no estimate is made on what was tuned on
TUNED_POINTS = 150
GUIDING_RISK = Fraction(1, 10)  # sets only how finely the search for ranges looks
TYPICAL_TAIL = 0.5


def prepare(net: Arrays, settings: Settings, durations: Durations | None = None) -> Prepared:
    """The bounds of `net` are the ranges that `safe` speaks of. `durations` may reach beyond them."""
    net, settings = net.copy(), settings._replace(algorithm="rul")
    if decide(net, settings):
        policy = keeping_order(net, settings.reaction_time, Strategy(net, settings), patient=False)
        return Prepared(net, settings, policy, controllable=True)
    return Prepared(net, settings, _likeliest(net, settings, durations or Durations(net)), controllable=False)


def _likeliest(net: Arrays, settings: Settings, durations: Durations) -> Policy:
    """The best of a few policies on sampled durations. One that fails only where all would ends the search."""
    drawn = durations.draw(max(50, min(SAMPLES, BATCH // 8 // len(net.points))), np.random.default_rng(SEED)).T
    tried: list[tuple[int, Policy, Runs]] = []

    def is_perfect(policy: Policy) -> bool:
        policy = policy.in_units(math.lcm(policy.scale, durations.scale))
        runs = execute(net, policy, drawn, durations.scale)
        failed = worst_edges(net, runs) >= 0
        tried.append((int(failed.sum()), policy, runs))
        return bool(hopeless(net, policy.order, runs.only(failed)).all())

    for strategy in _guides(net, settings, durations):
        if is_perfect(keeping_order(net, settings.reaction_time, strategy, patient=True)):
            break
    else:
        _, policy, runs = min(tried, key=lambda entry: entry[0])
        if len(net.points) <= TUNED_POINTS and runs.times.dtype != object:
            is_perfect(tuned(net, policy, runs, settings.clock))
    return min(tried, key=lambda entry: entry[0])[1]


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
    if not durations.laws:
        return None
    search = Search(net, durations, GUIDING_RISK, settings)
    trial = search.likeliest() or search.attempt(cutting(durations, TYPICAL_TAIL))
    return Strategy(trial.net, settings) if trial.verdict else None


def _without_deadlines(net: Arrays) -> Arrays:
    relaxed, origin = Arrays(), origin_of(net)
    for point in net.points:
        relaxed.add_point(point)
    weights = net.weights
    for edge in zip(net.sources, net.targets, weights.numerators, weights.denominators, strict=True):
        if edge[0] != origin or edge[2] < 0:
            relaxed.add_edge(*edge)
    for link, (activation, contingent) in enumerate(zip(net.activations, net.contingents, strict=True)):
        relaxed.add_indexed_link(activation, net.lowers[link], net.uppers[link], contingent)
    return relaxed
