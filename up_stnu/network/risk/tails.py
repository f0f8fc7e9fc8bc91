"""What it costs to cut the tails off distributions: minus the logarithm of the probability that is left."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from up_stnu.network.repairs.program import Pieces
from up_stnu.network.repairs.relaxation import Grid, off_grid, on_grid
from up_stnu.network.risk.durations import Durations
from up_stnu.network.risk.families import Floats

LOWER, UPPER = 0, 1
INWARDS = np.array([[1.0], [-1.0]])
UNNEEDED = 1e-3  # the share of the risk that goes to giving every unbounded link a range at all
NEARBY = (0.5, 0.7, 0.85, 1, 1.2, 1.4, 2)  # multiples of an earlier proposal's tails, at which the cost is exact
# The costs of discrete links are far from convex, so they are cut value by value. That takes an integer program, which
# can have only so many of them, among so many links in all. Beyond that, `is_rough` is set.
MOST_STEPPED, MOST_AMONG = 40, 400


def tails(durations: Durations, ends: Floats) -> Floats:
    """What ranges leave out. Here and below, the last two axes are a row of lower sides above a row of upper sides."""
    return np.stack([durations.tail(ends[..., side, :], side == UPPER) for side in (LOWER, UPPER)], axis=-2)


def cutting(durations: Durations, shares: Floats) -> Floats:
    """The ranges that leave out these tails."""
    return np.stack([durations.quantile(shares[..., side, :], side == UPPER) for side in (LOWER, UPPER)], axis=-2)


def least_tails(durations: Durations, risk: Fraction) -> Floats:
    endless = np.isinf(durations.upper)
    return np.array([endless, endless]) * max(1e-300, UNNEEDED * float(risk) / (1 + 2 * endless.sum()))


def ranges_on_grid(durations: Durations, shares: Floats) -> Grid:
    """Ranges that leave out no more than these tails. Where there is none to leave out, a link's bound stays exact."""
    ends, scale = cutting(durations, shares), durations.scale
    lowers, uppers = -on_grid(-ends[LOWER], scale), on_grid(ends[UPPER], scale)
    for link, (_, least, greatest) in enumerate(durations.marginals):
        low, high = durations.ticks(least), uppers[link] if greatest is None else durations.ticks(greatest)
        uppers[link] = max(low, min(uppers[link], high) if shares[UPPER, link] else high)
        lowers[link] = min(max(low, lowers[link]), uppers[link]) if shares[LOWER, link] else low
    return np.array([lowers, uppers], object)


class TailCost:
    """The cost of moves from the `widest` ranges, in multiples of the risk."""

    refinements = 2

    def __init__(self, durations: Durations, risk: Fraction) -> None:
        self._durations, self.unit = durations, max(1e-100, float(risk))
        self.widest = ranges_on_grid(durations, least_tails(durations, risk))
        self._ends = off_grid(self.widest, durations.scale)
        self.centre = self.leaving_out(np.full(self._ends.shape, 0.5))
        self.is_stepped = durations.discrete & ~durations.certain
        self.is_rough = bool(self.is_stepped.sum() > (MOST_STEPPED if len(self.is_stepped) <= MOST_AMONG else 0))
        self.is_stepped &= not self.is_rough

    def leaving_out(self, shares: Floats) -> Floats:
        """The moves that leave out these tails."""
        moves = np.abs(np.clip(cutting(self._durations, shares), *self._ends) - self._ends)
        return moves.reshape(*shares.shape[:-2], -1)

    def left_out(self, moves: Floats) -> Floats:
        return tails(self._durations, self._ends + INWARDS * moves.reshape(*moves.shape[:-1], *self._ends.shape))

    def pieces(self, near: Floats | None) -> Pieces:
        risk, widths = self.unit, np.tile(self._ends[UPPER] - self._ends[LOWER], 2)
        least = risk / (15 * len(widths))
        levels = [
            *np.geomspace(least, risk, 2 + int(np.log(risk / least) / np.log(4))),
            3 * risk,
            0.1,
            0.25,
            0.5,
            0.8,
            1,
        ]
        shares = [np.full(self._ends.shape, level) for level in levels]
        if self.is_stepped.any():
            shares += list(np.multiply.outer(np.linspace(0, 1, 41), [self.is_stepped] * 2))
        if near is not None:
            shares += list(np.multiply.outer(NEARBY, self.left_out(near)))
        marks = np.sort([0 * widths, widths, *self.leaving_out(np.clip(shares, least / 100, 0.999))], axis=0)
        costs = -np.log1p(-np.minimum(self.left_out(marks), 1 - 1e-6)) / risk
        return Pieces.through(marks, costs.reshape(marks.shape), np.tile(self.is_stepped, 2))

    def total(self, moves: Floats) -> float:
        return float(-np.log1p(-np.minimum(self.left_out(moves).sum(axis=0), 1 - 1e-12)).sum()) / self.unit

    def free_moves(self, moves: Floats) -> Floats:
        """A discrete duration's range loses nothing by ending on values that it can take."""
        return self.leaving_out(self.left_out(moves) * (1 + 1e-9) + 1e-14) * np.tile(self._durations.discrete, 2)
