"""The linear program that proposes ranges.

Cutting a tail costs minus the logarithm of the probability that is left, taken as convex and piecewise linear. The
program holds the schedule in which every link takes its longest, which settles any number of chains under a deadline at
once, and a demand for each other conflict that has been met.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.sparse import block_diag, coo_array, eye, hstack, vstack

from up_stnu.clock import Clock
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.risk.durations import Durations, to_float
from up_stnu.network.risk.families import Floats
from up_stnu.network.risk.muting import native_output_muted

LOWER, UPPER = 0, 1
Ends = Floats
"""A row of lower bounds above a row of upper bounds. Flattened, its places number the *sides* of the links."""

INWARDS = np.array([[1.0], [-1.0]])
NEARBY = (0.5, 0.7, 0.85, 1, 1.2, 1.4, 2)  # multiples of an earlier proposal's tails, at which the cost is exact
STEPPED_LINKS = 40  # up to this many discrete links are cut value by value, since their costs are far from convex
MOST_NODES = 500  # of the search that this takes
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
    is_step: NDArray[np.bool_]
    """Whether it is taken whole or not at all, and only after the one before it."""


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
        if 0 < self._durations.discrete.sum() <= STEPPED_LINKS and len(self._durations.laws) <= 10 * STEPPED_LINKS:
            ends = self._solved(self._pieces(demands, near, self._durations.discrete), demands, goal, clock)
            if ends is not None:
                return ends
        return self._solved(self._pieces(demands, near, np.zeros_like(self._durations.discrete)), demands, goal, clock)

    def _solved(self, pieces: _Pieces, demands: Sequence[Demand], goal: Goal | None, clock: Clock) -> Ends | None:
        """The variables are the cuts, the times of the points, and the pieces that the cuts are made of."""
        links, count = len(self._durations.laws), len(pieces.side)
        others, lengths = 2 * links + len(self._net.points), pieces.length / self._unit
        sizes = np.where(pieces.is_step, lengths, 1)  # a step's variable is 0 or 1
        cuts = coo_array((sizes, (pieces.side, np.arange(count))), shape=(2 * links, count))
        (rows, limits), (equal, values) = self._inequalities(demands), self._longest()
        in_turn = _in_turn(pieces)
        rows, limits = block_diag([rows, in_turn]), np.append(limits, np.zeros(in_turn.shape[0]))
        equal = vstack([hstack([equal, coo_array((links, count))]), hstack([-eye(2 * links, others), cuts])])
        cost = np.append(np.zeros(others), pieces.slope * sizes * (self._unit / self._risk))
        if goal:
            rows, limits = vstack([rows, coo_array(cost[None])]), np.append(limits, goal.budget / self._risk)
            cost = cost * LEAST_COST
            cost[2 * links + goal.horizon] = 1
        if not all(np.isfinite(numbers).all() for numbers in (cost, limits, values)):
            return None
        bounds = np.column_stack([np.zeros(len(cost)), np.append(np.full(others, np.inf), lengths / sizes)])
        options = {"mip_max_nodes": MOST_NODES} | ({} if (left := clock.remaining()) is None else {"time_limit": left})
        whole, values = np.append(np.zeros(others), pieces.is_step), np.append(values, np.zeros(2 * links))
        with native_output_muted() if pieces.is_step.any() else nullcontext():
            solution = linprog(cost, rows, limits, equal, values, bounds, options=options, integrality=whole)
        clock.check()
        if not solution.success:
            return None
        taken = np.where(pieces.is_step, np.rint(solution.x[others:]), np.maximum(0, solution.x[others:]))
        return self._widest + INWARDS * (cuts @ taken).reshape(2, links) * self._unit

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

    def _pieces(self, demands: Sequence[Demand], near: Ends | None, stepped: NDArray[np.bool_]) -> _Pieces:
        """A lower bound has pieces only if a conflict asks for it to rise."""
        durations, links = self._durations, len(self._durations.laws)
        wanted = np.arange(2 * links) >= links
        wanted[[side for demand in demands for side in demand.sides]] = True
        parts = []
        for side in (LOWER, UPPER):
            levels, widest = self._levels[:, None] + np.zeros(links), self._widest[side]
            if stepped.any():
                levels = np.vstack([levels, np.outer(np.linspace(0, 1, 41), stepped)])
            if near is not None:
                levels = np.vstack([levels, np.outer(NEARBY, durations.tail(near[side], side == UPPER))])
            values = durations.quantile(np.clip(levels, self._levels[0] / 100, 0.999), side == UPPER)
            values = np.clip(np.vstack([self._widest, values]), *self._widest)
            cuts = np.sort(np.abs(values - widest), axis=0)
            costs = -np.log1p(-np.minimum(durations.tail(widest + INWARDS[side] * cuts, side == UPPER), 1 - 1e-6))
            lengths, slopes = np.diff(cuts, axis=0), _convex_slopes(cuts, costs)
            slopes = np.divide(np.diff(costs, axis=0), lengths, out=slopes, where=stepped & (lengths > 0))
            kept = (lengths > 1e-9 * cuts[-1]) & wanted.reshape(2, links)[side]
            floor = LEAST_COST * self._risk / self._unit
            link, place = np.nonzero(kept.T)
            parts.append((side * links + link, lengths[place, link], slopes[place, link].clip(floor), stepped[link]))
        return _Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def _in_turn(pieces: _Pieces) -> Any:
    """Rows that let a step be taken only with the one before it."""
    before = np.flatnonzero(pieces.is_step[1:] & (pieces.side[1:] == pieces.side[:-1]))
    places = np.tile(np.arange(len(before)), 2), np.append(before + 1, before)
    return coo_array((np.repeat([1.0, -1.0], len(before)), places), shape=(len(before), len(pieces.side)))


def _convex_slopes(x: Floats, y: Floats) -> Floats:
    """The slopes of the lower convex hull of each column, between one point and the next."""
    slopes = np.zeros((len(x) - 1, x.shape[1]))
    for first in range(len(slopes)):
        run = x[first + 1 :] - x[first]
        chords = np.divide(y[first + 1 :] - y[first], run, out=np.full(run.shape, np.inf), where=run > 0)
        slopes[first:] = np.maximum(slopes[first:], np.minimum.accumulate(chords[::-1])[::-1])
    return slopes
