"""The linear program that proposes ranges.

Cutting a tail costs minus the logarithm of the probability that is left, taken as convex and piecewise linear. The
program holds the schedule in which every link takes its longest, which settles any number of chains under a deadline at
once, and a demand for each other conflict that has been met.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array, eye, hstack, vstack

from up_stnu.clock import Clock
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.risk.durations import Durations, to_float
from up_stnu.network.risk.families import Floats

LOWER, UPPER = 0, 1
Ends = Floats
"""A row of lower bounds above a row of upper bounds. Flattened, its places number the *sides* of the links."""

INWARDS = np.array([[1.0], [-1.0]])
NEARBY = (0.5, 0.7, 0.85, 1, 1.2, 1.4, 2)  # multiples of an earlier proposal's tails, at which the cost is exact
LEAST_COST = 1e-6  # of a cut, so that none is made without need


class Demand(NamedTuple):
    """``sum(gains * cuts[sides]) >= amount``, where a cut is how far a side lies within the widest ranges."""

    sides: list[int]
    gains: list[int]
    amount: float


class Goal(NamedTuple):
    """Make the point `horizon` early, for a total cost of at most `budget`."""

    horizon: int
    budget: float


class _Pieces(NamedTuple):
    side: Any
    length: Floats
    slope: Floats


def tails(durations: Durations, ends: Ends) -> Floats:
    return np.array([durations.tail(ends[side], side == UPPER) for side in (LOWER, UPPER)])


def cutting(durations: Durations, shares: Floats | float) -> Ends:
    """The ranges that leave out these tails."""
    shares = shares + np.zeros((2, len(durations.laws)))
    return np.array([durations.quantile(shares[side], side == UPPER) for side in (LOWER, UPPER)])


class Program:
    def __init__(self, net: Arrays, durations: Durations, widest: Ends, risk: float) -> None:
        self._net, self._durations, self._widest, self._risk = net, durations, widest, risk
        widths = widest[UPPER] - widest[LOWER]
        self._unit = float(np.median(widths[widths > 0])) if widths.any() else 1.0
        least = risk / (30 * len(widths))
        steps = np.geomspace(least, risk, 2 + int(np.log(risk / least) / np.log(4)))
        self._levels = np.unique(np.minimum(0.999, [*steps, 3 * risk, 0.1, 0.25, 0.5, 0.8, 0.999]))

    def solve(self, demands: Sequence[Demand], near: Ends | None, goal: Goal | None, clock: Clock) -> Ends | None:
        """The likeliest ranges that meet the demands, or the best for the `goal`. They are most precise `near`."""
        links, points = len(self._durations.laws), len(self._net.points)
        pieces = self._pieces(demands, near)
        count = len(pieces.side)
        cuts = coo_array((np.ones(count), (pieces.side, np.arange(count))), shape=(2 * links, count))
        # The variables are the cuts, the times of the points, and the pieces that the cuts are made of.
        (rows, limits), (equal, values) = self._inequalities(demands), self._longest()
        rows = hstack([rows, coo_array((len(limits), count))])
        sums = hstack([-eye(2 * links, 2 * links + points), cuts])
        equal = vstack([hstack([equal, coo_array((links, count))]), sums])
        cost = np.concatenate([np.zeros(2 * links + points), pieces.slope * (self._unit / self._risk)])
        if goal:
            rows, limits = vstack([rows, coo_array(cost[None])]), np.append(limits, goal.budget / self._risk)
            cost = cost * LEAST_COST
            cost[2 * links + goal.horizon] = 1
        most = np.concatenate([np.full(2 * links + points, np.inf), pieces.length / self._unit])
        options = {} if (seconds := clock.remaining()) is None else {"time_limit": seconds}
        if not all(np.isfinite(numbers).all() for numbers in (cost, limits, values)):
            return None
        bounds = np.column_stack([np.zeros(len(most)), most])
        solution = linprog(cost, rows, limits, equal, np.append(values, np.zeros(2 * links)), bounds, options=options)
        clock.check()
        if not solution.success:
            return None
        return self._widest + INWARDS * np.maximum(0, solution.x[: 2 * links]).reshape(2, links) * self._unit

    def _inequalities(self, demands: Sequence[Demand]) -> tuple[Any, Floats]:
        net, links = self._net, len(self._durations.laws)
        each = np.arange(links)
        edges = self._rows([(2 * links + np.array(net.targets), 1), (2 * links + np.array(net.sources), -1)])
        widths = self._rows([(each, 1), (links + each, 1)])
        weights = [to_float(net.weights[edge]) for edge in range(len(net.sources))]
        limits = np.concatenate([weights, self._widest[UPPER] - self._widest[LOWER], [-d.amount for d in demands]])
        places = [row for row, d in enumerate(demands) for _ in d.sides], [side for d in demands for side in d.sides]
        gains = [-float(gain) for demand in demands for gain in demand.gains]
        met = coo_array((gains, tuple(np.array(places, np.intp))), shape=(len(demands), edges.shape[1]))
        return vstack([edges, widths, met]), limits / self._unit

    def _longest(self) -> tuple[Any, Floats]:
        net, links = self._net, len(self._durations.laws)
        ends, starts = (2 * links + np.array(points) for points in (net.contingents, net.activations))
        return self._rows([(ends, 1), (starts, -1), (links + np.arange(links), 1)]), self._widest[UPPER] / self._unit

    def _rows(self, terms: list[tuple[Any, int]]) -> Any:
        """Rows over the cuts and times. A term has a variable for each row, and one factor."""
        count, width = len(terms[0][0]), 2 * len(self._durations.laws) + len(self._net.points)
        places = np.tile(np.arange(count), len(terms)), np.concatenate([variables for variables, _ in terms])
        return coo_array((np.repeat([float(factor) for _, factor in terms], count), places), shape=(count, width))

    def _pieces(self, demands: Sequence[Demand], near: Ends | None) -> _Pieces:
        """A lower bound has pieces only if a conflict asks for it to rise."""
        durations, links = self._durations, len(self._durations.laws)
        wanted = np.arange(2 * links) >= links
        wanted[[side for demand in demands for side in demand.sides]] = True
        parts = []
        for side in (LOWER, UPPER):
            levels, widest = self._levels[:, None] + np.zeros(links), self._widest[side]
            if near is not None:
                levels = np.vstack([levels, np.outer(NEARBY, durations.tail(near[side], side == UPPER))])
            values = durations.quantile(np.clip(levels, self._levels[0] / 100, 0.999), side == UPPER)
            values = np.clip(np.vstack([self._widest, values]), *self._widest)
            cuts = np.sort(np.abs(values - widest), axis=0)
            costs = -np.log1p(-np.minimum(durations.tail(widest + INWARDS[side] * cuts, side == UPPER), 1 - 1e-6))
            lengths, slopes = np.diff(cuts, axis=0), _convex_slopes(cuts, costs)
            kept = (lengths > 1e-9 * cuts[-1]) & wanted.reshape(2, links)[side]
            floor = LEAST_COST * self._risk / self._unit
            parts.append((side * links + np.nonzero(kept)[1], lengths[kept], np.maximum(slopes[kept], floor)))
        return _Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def _convex_slopes(x: Floats, y: Floats) -> Floats:
    """The slopes of the lower convex hull of each column, between one point and the next."""
    slopes = np.zeros((len(x) - 1, x.shape[1]))
    for first in range(len(slopes)):
        run = x[first + 1 :] - x[first]
        chords = np.divide(y[first + 1 :] - y[first], run, out=np.full(run.shape, np.inf), where=run > 0)
        slopes[first:] = np.maximum(slopes[first:], np.minimum.accumulate(chords[::-1])[::-1])
    return slopes
