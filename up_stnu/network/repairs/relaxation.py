"""Narrows links until a network is controllable, at little cost. Repairs and risk differ only in that cost.

In each round a linear program proposes moves. Its floats are rounded to a grid and checked exactly. Each certificate
against them is a cut on all later proposals, and is mended at once by the cheapest moves that meet it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from up_stnu.exact import to_float
from up_stnu.network.checking.check import decide
from up_stnu.network.model.arrays import Arrays, Column
from up_stnu.network.model.certificate import GAINS, Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Verdict
from up_stnu.network.repairs.disjoint import Shared, further_certificates
from up_stnu.network.repairs.margin import PRECISION, largest_share
from up_stnu.network.repairs.program import Cut, Goal, Pieces, propose
from up_stnu.network.repairs.solving import Floats

MOST_ROUNDS, MOST_MENDS = 40, 10  # proposals, and checks of each one; `is_cut_short` tells if they were not enough
SNAP = Fraction(1, 20)  # of a step of the grid: so little is taken for the floats' error
DIGITS = 7  # of a proposal that count, in the narrowest range, however fine the grid is
SETTLED = 1 + 1e-5  # mending that finds no new cut, or raises the cost by at most this factor, makes up for rounding

Grid = NDArray[Any]
"""Python's integers, which count steps of the grid."""


class Cost(Protocol):
    """What it costs to move sides inwards. The last axis runs over all lower bounds, then all upper bounds."""

    widest: Grid  # from which the sides move: a row of lower bounds above a row of upper bounds
    scale: int  # steps of the grid in a unit
    centre: Floats  # the moves that leave only each link's usual duration
    refinements: int  # how often the pieces are worth working out again near a proposal

    def pieces(self, near: Floats | None) -> Pieces: ...
    def total(self, moves: Floats) -> float: ...
    def free_moves(self, moves: Floats) -> Floats:
        """How far each side can go for what these moves cost, or 0 if no further."""


class Trial(NamedTuple):
    """Moves on the grid, the ranges and the network that they leave, and the verdict on it."""

    moves: Floats
    ranges: Grid
    net: Arrays
    verdict: Verdict


def on_grid(values: Floats, scale: int) -> Grid:
    """Rounded up."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([math.ceil(Fraction(value) * scale - SNAP) for value in distinct.tolist()], object)[places]


def off_grid(steps: Grid, scale: int) -> Floats:
    return np.array(np.minimum(steps, np.array(10**300 * scale, object)) / scale, float)


def gains_in(certificate: Certificate, net: Arrays) -> Counter[int]:
    """By side, how fast the cycle's length grows as that side moves inwards."""
    gains = Counter[int]()
    for edge in certificate.edges:
        if edge.kind in GAINS:
            side, sign = GAINS[edge.kind]
            gains[side * len(net.contingents) + net.link_ending[net.index[edge.contingent]]] += sign * edge.uses
    return gains


class Relaxation:
    def __init__(self, net: Arrays, cost: Cost, settings: Settings, shared: Shared | None = None) -> None:
        self._net, self._cost, self._settings, self._shared = net, cost, settings, shared
        self._ends, self._scale = cost.widest, cost.scale
        self._widths, self._proposal = self._ends[1] - self._ends[0], np.zeros(self._ends.size)
        self.cuts: dict[Cut, None] = {}  # a set, in the order of finding
        self.is_cut_short = False
        self.widest = self.attempt(np.zeros(self._ends.size, object))

    def attempt(self, steps: Grid) -> Trial:
        """Checks these moves, as far as the ranges allow them."""
        falls = np.minimum(steps[len(self._widths) :], self._widths)
        rises = np.minimum(steps[: len(self._widths)], self._widths - falls)
        ranges = self._ends + np.array([rises, -falls])
        net = self._net.with_bounds(*(Column(side, [self._scale] * len(side)) for side in ranges.tolist()))
        return Trial(off_grid(np.append(rises, falls), self._scale), ranges, net, decide(net, self._settings))

    def cheapest(self) -> Trial | None:
        """The cheapest controllable ranges that can be found."""
        if self.widest.verdict.certificate is None:
            return self.widest
        self.cuts[self._cut(self.widest.verdict.certificate, np.zeros(self._ends.size, object))] = None
        found, settled = list[Trial](), 0
        for trial, is_settled in self.rounds() if self._widths.any() else ():
            found = [min([*found, trial], key=lambda each: self._cost.total(each.moves))]
            if (settled := settled + is_settled) > self._cost.refinements:
                return found[0]
        found += filter(None, [self._shrunk(self._proposal), self._shrunk(self.widest.moves)])
        return min(found, key=lambda each: self._cost.total(each.moves), default=None)

    def rounds(self, goal: Goal | None = None) -> Iterator[tuple[Trial, bool]]:
        """Controllable ranges, and for each whether any mending only made up for rounding. The `goal` may change."""
        near, narrowest = None, min(self._widths[self._widths > 0], default=1)
        coarse = min(self._scale, 10 ** max(0, DIGITS + round(math.log10(self._scale) - math.log10(narrowest))))
        for _ in range(MOST_ROUNDS):
            pieces = self._cost.pieces(near)
            near, is_finished = propose(self.widest.net, pieces, self.cuts, goal, self._settings.clock)
            self.is_cut_short |= not is_finished
            if near is None:
                return
            self._proposal, known = near, len(self.cuts)
            for way in 1, -1:  # inwards, unless that breaks the budget
                steps = self._with_free_moves(-(-way * on_grid(way * near, coarse) * self._scale // coarse))
                proposed = self._cost.total(off_grid(steps, self._scale))
                if not goal or proposed <= goal.budget + self._cost.total(self.widest.moves):
                    break
            if trial := self._mended(steps, pieces):
                yield trial, len(self.cuts) == known or self._cost.total(trial.moves) <= proposed * SETTLED
        self.is_cut_short = True

    def _mended(self, steps: Grid, pieces: Pieces) -> Trial | None:
        for _ in range(MOST_MENDS):
            trial = self.attempt(steps)
            if (first := trial.verdict.certificate) is None:
                return trial
            steps = np.abs(trial.ranges - self._ends).ravel()
            further = further_certificates(trial.net, self._settings, first, self._shared)
            cuts = dict.fromkeys(self._cut(certificate, steps) for certificate in (first, *further))
            self.cuts |= cuts
            if not all(self._meet(cut, steps, pieces) for cut in cuts):
                break
            steps = self._with_free_moves(steps)
        return None

    def _cut(self, certificate: Certificate, steps: Grid) -> Cut:
        """What it takes to bring the cycle's length up to 0. The certificate is against the network after `steps`."""
        gains = gains_in(certificate, self._net)
        made = sum(gain * steps[side] for side, gain in gains.items())
        amount = Fraction(made - math.floor(certificate.length * self._scale), self._scale)
        return Cut(tuple(gains), tuple(gains.values()), amount)

    def _meet(self, cut: Cut, steps: Grid, pieces: Pieces) -> bool:
        """Adds to `steps` the pieces that gain most for their cost, until the cut is met. Tells whether it is."""
        links, gains = len(self._widths), dict(zip(cut.sides, cut.gains, strict=True))
        unmet = int(cut.amount * self._scale) - sum(gain * steps[side] for side, gain in gains.items())
        useful = [side for side, gain in gains.items() if gain > 0]
        gained = np.diff(pieces.marks[:, useful], axis=0) * [to_float(gains[side]) for side in useful]
        paid = np.diff(pieces.costs[:, useful], axis=0)
        prices = np.divide(paid, gained, out=np.full(paid.shape, np.inf), where=gained > 0)
        for place in np.argsort(prices, axis=None, kind="stable").tolist():
            if unmet <= 0:
                break
            side, mark = useful[place % len(useful)], 1 + place // len(useful)
            left = self._widths[side % links] - steps[side % links] - steps[links + side % links]
            if (end := pieces.marks[mark, side]) < pieces.marks[-1, side]:
                left = min(left, max(0, round(Fraction(end) * self._scale) - steps[side]))
            taken = min(left, -(-unmet // gains[side]))
            steps[side], unmet = steps[side] + taken, unmet - taken * gains[side]
        return unmet <= 0

    def _with_free_moves(self, steps: Grid) -> Grid:
        return np.maximum(steps, on_grid(self._cost.free_moves(off_grid(steps, self._scale)), self._scale))

    def _shrunk(self, start: Floats) -> Trial | None:
        """Every side goes the same share of the way from `start` to the centre. That needs no cuts."""

        def attempt(kept: int) -> Trial:
            moves = start + np.maximum(0, self._cost.centre - start) * (1 - kept / PRECISION)
            return self.attempt(on_grid(moves, self._scale))

        kept = largest_share(lambda kept: bool(attempt(kept).verdict))
        return None if kept is None else attempt(kept)
