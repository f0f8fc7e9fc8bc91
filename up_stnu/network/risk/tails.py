"""What it costs to cut the tails off distributions: minus the logarithm of the probability that is left.

The last two axes of tails and of ranges are a row of lower sides above a row of upper sides.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from up_stnu.network.repairs.program import Pieces
from up_stnu.network.repairs.relaxation import Grid, off_grid, on_grid
from up_stnu.network.risk.durations import Durations
from up_stnu.network.risk.families import Floats

LOWER, UPPER = 0, 1
INWARDS = np.array([[1.0], [-1.0]])
UNNEEDED = 1e-3  # the share of the risk that goes to giving every unbounded link a range at all
NEARLY = 0.999  # of a risk: what floats may plan to spend
LARGE_TAILS = (0.1, 0.25, 0.5, 0.8, 1)  # at which the cost is exact, besides those near the risk
NEARBY = (0.5, 0.7, 0.85, 1, 1.2, 1.4, 2)  # multiples of an earlier proposal's tails, at which it is too
# The costs of discrete links are far from convex, so they are cut value by value. That takes an integer program, which
# can have only so many of them, among so many links in all. Beyond that, `is_rough` is set.
MOST_STEPPED, MOST_AMONG = 40, 400


class TailCost:
    """The cost of moves from the `widest` ranges, in multiples of the risk. Those leave out the `least` tails."""

    refinements = 2

    def __init__(self, durations: Durations, risk: Fraction) -> None:
        self.durations, self.scale, self.risk, self.unit = durations, durations.scale, risk, max(1e-100, float(risk))
        self.budget = -math.log1p(-min(float(risk), 1 - 1e-16))  # what the whole risk costs, in no unit
        endless = np.isinf(durations.upper)
        self.least = np.array([endless, endless]) * max(1e-300, UNNEEDED * float(risk) / (1 + 2 * endless.sum()))
        self.widest = self.ranges(self.least)
        self._ends = off_grid(self.widest, self.scale)
        self.centre = self.leaving_out(np.full(self._ends.shape, 0.5))
        self.is_stepped = durations.discrete & ~durations.certain
        self.is_rough = bool(self.is_stepped.sum() > (MOST_STEPPED if len(self.is_stepped) <= MOST_AMONG else 0))
        self.is_stepped &= not self.is_rough

    def ranges(self, shares: Floats) -> Grid:
        """Ranges that leave out no more than these tails. Where there is none, a link's bound stays exact."""
        ends, (least, greatest) = self._cutting(shares), self.durations.bounds
        uppers = np.where(shares[UPPER], np.clip(on_grid(ends[UPPER], self.scale), least, greatest), greatest)
        lowers = np.where(shares[LOWER], np.clip(-on_grid(-ends[LOWER], self.scale), least, uppers), least)
        return np.array([lowers, uppers], object)

    def shared_out(self, weights: Floats) -> Floats:
        """Tails that spend the whole risk, each side's part of it in proportion to its weight."""
        by_link, left = weights.sum(axis=0), max(0, NEARLY * self.budget - self.least.sum())
        lost = np.maximum(1e-300, -np.expm1(-left * by_link / (by_link.sum() or 1)))
        return np.maximum(self.least, lost * weights / np.where(by_link, by_link, 1))

    def leaving_out(self, shares: Floats) -> Floats:
        """The moves that leave out these tails."""
        moves = np.abs(np.clip(self._cutting(shares), *self._ends) - self._ends)
        return moves.reshape(*shares.shape[:-2], -1)

    def left_out(self, moves: Floats) -> Floats:
        """The tails that these moves leave out."""
        return self.durations.left_out(self._ends + INWARDS * moves.reshape(*moves.shape[:-1], *self._ends.shape))

    def pieces(self, near: Floats | None) -> Pieces:
        risk, widths = self.unit, np.tile(self._ends[UPPER] - self._ends[LOWER], 2)
        least = risk / (15 * len(widths))
        small_tails = np.geomspace(least, risk, 2 + int(np.log(risk / least) / np.log(4)))
        shares = [np.full(self._ends.shape, level) for level in (*small_tails, 3 * risk, *LARGE_TAILS)]
        if self.is_stepped.any():
            shares += list(np.multiply.outer(np.linspace(0, 1, 41), [self.is_stepped] * 2))
        if near is not None:
            shares += list(np.multiply.outer(NEARBY, self.left_out(near)))
        marks = np.sort([0 * widths, widths, *self.leaving_out(np.clip(shares, least / 100, 0.999))], axis=0)
        costs = -np.log1p(-np.minimum(self.left_out(marks), 1 - 1e-6)) / risk
        return Pieces(marks, (costs - costs[0]).reshape(marks.shape), np.tile(self.is_stepped, 2))

    def total(self, moves: Floats) -> float:
        return float(-np.log1p(-np.minimum(self.left_out(moves).sum(axis=0), 1 - 1e-12)).sum()) / self.unit

    def free_moves(self, moves: Floats) -> Floats:
        """A discrete duration's range loses nothing by ending on values that it can take."""
        return self.leaving_out(self.left_out(moves) * (1 + 1e-9) + 1e-14) * np.tile(self.durations.discrete, 2)

    def _cutting(self, shares: Floats) -> Floats:
        """The ranges that leave out these tails."""
        ends = [self.durations.quantile(shares[..., side, :], side == UPPER) for side in (LOWER, UPPER)]
        return np.stack(ends, axis=-2)
