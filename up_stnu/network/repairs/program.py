"""The linear program that proposes how far the sides of the links move inwards.

It holds the schedule in which every link takes its longest, which settles any number of chains under a deadline at
once, and a cut for each conflict that has been met. The cost is piecewise linear, with a variable for each piece.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from up_stnu.clock import Clock
from up_stnu.exact import to_float
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.repairs.solving import Floats, Program, solve

LEAST_COST = 1e-6  # of a move, so that none is made without need


class Cut(NamedTuple):
    """``sum(gains * moves[sides]) >= amount``. The sides are numbered: all lower bounds, then all upper bounds."""

    sides: list[int]
    gains: list[int]
    amount: Fraction


@dataclass
class Goal:
    """Make the point `horizon` early, for a total cost of at most `budget`."""

    horizon: int
    budget: float


class Pieces(NamedTuple):
    """A column for each side. From one of its `marks` to the next, a move costs that one of its `slopes`."""

    marks: Floats
    slopes: Floats
    is_stepped: NDArray[np.bool_]
    """By side: whether each piece is taken whole or not at all, and only after the one before it."""

    @staticmethod
    def through(marks: Floats, costs: Floats, is_stepped: NDArray[np.bool_]) -> Pieces:
        """Unless a side is stepped, its slopes are those of the lower convex hull."""
        slopes, lengths = np.zeros(marks[1:].shape), np.diff(marks, axis=0)
        for first in range(len(slopes)):
            run = marks[first + 1 :] - marks[first]
            chords = np.divide(costs[first + 1 :] - costs[first], run, out=np.full(run.shape, np.inf), where=run > 0)
            slopes[first:] = np.maximum(slopes[first:], np.minimum.accumulate(chords[::-1])[::-1])
        np.divide(np.diff(costs, axis=0), lengths, out=slopes, where=is_stepped & (lengths > 0))
        return Pieces(marks, slopes, is_stepped)


def typical(widths: Floats) -> float:
    """The unit of time in which the program's numbers are near 1."""
    return float(np.median(widths[widths > 0])) if widths.any() else 1.0


def propose(
    net: Arrays, pieces: Pieces, cuts: Sequence[Cut], goal: Goal | None, clock: Clock
) -> tuple[Floats | None, bool]:
    """The cheapest moves, or the best for the `goal`, and whether the search for them ran to its end."""
    links, points, widths = len(net.contingents), len(net.points), pieces.marks[-1].reshape(2, -1).max(axis=0)
    unit, lengths = typical(widths), np.diff(pieces.marks, axis=0)
    can_move = np.arange(2 * links) >= links  # a lower bound rises only if a conflict asks for that
    can_move[[side for cut in cuts for side in cut.sides]] = True
    side, place = np.nonzero(((lengths > 1e-9 * pieces.marks[-1]) & can_move).T)
    is_step, lengths = pieces.is_stepped[side], lengths[place, side] / unit
    sizes = np.where(is_step, lengths, 1)  # a step's variable is 0 or 1
    moves = (_picking(side, 2 * links).T @ sparse.diags(sizes)).tocsr()
    cost = np.maximum(pieces.slopes[place, side] * unit, LEAST_COST) * sizes

    def between(firsts: Any, seconds: Any) -> Any:
        return _picking(seconds, points) - _picking(firsts, points)

    def in_units(numbers: Any, count: int) -> Floats:
        return np.array([to_float(numbers[index]) for index in range(count)]) / unit

    both, steps = np.flatnonzero(can_move[:links]), np.flatnonzero(is_step[1:] & (side[1:] == side[:-1]))
    gains = sparse.lil_matrix((len(cuts), 2 * links))
    for row, cut in enumerate(cuts):
        gains[row, cut.sides] = np.array(cut.gains, float)
    # Each block of rows has its factors for the pieces, those for the points' times, and what they come to at most.
    # The first, for the links at their longest, comes to that exactly.
    blocks = [
        (moves[links:], between(net.activations, net.contingents), in_units(net.uppers, links)),
        (None, between(net.sources, net.targets), in_units(net.weights, len(net.sources))),
        (moves[both] + moves[links + both], None, widths[both] / unit),
        (-gains.tocsr() @ moves, None, -in_units([cut.amount for cut in cuts], len(cuts))),
        (_picking(steps + 1, len(side)) - _picking(steps, len(side)), None, np.zeros(len(steps))),
        *([(sparse.csr_matrix(cost), None, np.array([goal.budget]))] if goal else []),
    ]
    totals = np.concatenate([block[2] for block in blocks])
    slacks = _picking(np.arange(links, len(totals)), len(totals)).T
    matrix = sparse.hstack([sparse.bmat([block[:2] for block in blocks]), slacks], "csr")
    others = np.zeros(matrix.shape[1] - len(side))
    objective = np.append(cost * LEAST_COST if goal else cost, others)
    if goal:
        objective[len(side) + goal.horizon] = 1
    limits, is_whole = np.append(lengths / sizes, others + np.inf), np.append(is_step, others > 0)
    x, is_finished = solve(Program(objective, matrix, totals, limits, is_whole), clock)
    if x is None:
        return None, is_finished
    return moves @ np.where(is_whole, np.rint(x), np.maximum(0, x))[: len(side)] * unit, is_finished


def _picking(columns: Any, width: int) -> Any:
    """A row for each of these columns, with a 1 there."""
    count = len(columns)
    return sparse.csr_matrix((np.ones(count), np.asarray(columns, np.intp), np.arange(count + 1)), (count, width))
