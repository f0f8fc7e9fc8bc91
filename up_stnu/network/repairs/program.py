"""The linear program that proposes how far the sides of the links move inwards.

It holds the schedule in which every link takes its longest, which settles any number of chains under a deadline at
once, and a cut for each conflict that has been met. A side's cost is known at a few marks, and its move is a
mix of those, with a variable for each.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from up_stnu.clock import Clock
from up_stnu.exact import to_float
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.repairs.solving import Floats, Program, Solution, solve

LEAST_COST = 1e-6  # of a move, so that none is made without need


class Cut(NamedTuple):
    """``sum(gains * moves[sides]) >= amount``. The sides are numbered: all lower bounds, then all upper bounds."""

    sides: tuple[int, ...]
    gains: tuple[int, ...]
    amount: Fraction


@dataclass
class Goal:
    """Make the point `horizon` early, for a total cost of at most `budget`."""

    horizon: int
    budget: float


class Pieces(NamedTuple):
    """A column for each side: rising `marks` from 0 to the range's width, and the `costs` of moving that far."""

    marks: Floats
    costs: Floats
    is_stepped: NDArray[np.bool_]
    """By side: whether it moves to just one of its marks."""


def typical(widths: Floats) -> float:
    """The unit of time in which the program's numbers are near 1."""
    return float(np.median(widths[widths > 0])) if widths.any() else 1.0


def propose(net: Arrays, pieces: Pieces, cuts: Collection[Cut], goal: Goal | None, clock: Clock) -> Solution:
    """The cheapest moves, or the best for the `goal`, and whether the search for them ran to its end."""
    links, points, widths = len(net.contingents), len(net.points), pieces.marks[-1].reshape(2, -1).max(axis=0)
    unit, lengths = typical(widths), np.diff(pieces.marks, axis=0)
    can_move = np.arange(2 * links) >= links  # a lower bound rises only if a conflict asks for that
    can_move[[side for cut in cuts for side in cut.sides]] = True
    side, place = np.nonzero(((lengths > 1e-9 * pieces.marks[-1]) & can_move).T)
    is_step, marks = pieces.is_stepped[side], pieces.marks[place + 1, side] / unit
    sizes = np.where(is_step, marks, np.minimum(marks, 1))  # how far a variable moves its side when it is 1
    of_side = _picking(side, 2 * links).T.tocsr()
    moves = of_side @ sparse.diags(sizes)
    cost = np.maximum(pieces.costs[place + 1, side] / marks, LEAST_COST) * sizes

    def between(firsts: Any, seconds: Any) -> Any:
        return _picking(seconds, points) - _picking(firsts, points)

    def in_units(numbers: Any, count: int) -> Floats:
        return np.array([to_float(numbers[index]) for index in range(count)]) / unit

    both = np.flatnonzero(can_move[:links])
    gains = sparse.lil_matrix((len(cuts), 2 * links))
    for row, cut in enumerate(cuts):
        gains[row, list(cut.sides)] = np.array(cut.gains, float)
    # Each block of rows has its factors for the pieces, those for the points' times, and what they come to at most.
    # The first, for the links at their longest, comes to that exactly.
    blocks = [
        (moves[links:], between(net.activations, net.contingents), in_units(net.uppers, links)),
        (None, between(net.sources, net.targets), in_units(net.weights, len(net.sources))),
        (moves[both] + moves[links + both], None, widths[both] / unit),
        (-gains.tocsr() @ moves, None, -in_units([cut.amount for cut in cuts], len(cuts))),
        (of_side[can_move] @ sparse.diags(sizes / marks), None, np.ones(can_move.sum())),
        *([(sparse.csr_matrix(cost), None, np.array([goal.budget]))] if goal else []),
    ]
    matrix, totals = sparse.bmat([block[:2] for block in blocks], "csr"), np.concatenate([block[2] for block in blocks])
    objective = np.append(cost * LEAST_COST if goal else cost, np.zeros(points))
    if goal:
        objective[len(side) + goal.horizon] = 1
    is_whole = np.append(is_step, np.zeros(points, bool))
    x, is_finished = solve(Program(objective, matrix, totals, links, is_whole, points), clock)
    if x is None:
        return None, is_finished
    return moves @ np.where(is_whole, np.rint(x), np.maximum(0, x))[: len(side)] * unit, is_finished


def _picking(columns: Any, width: int) -> Any:
    """A row for each of these columns, with a 1 there."""
    count = len(columns)
    return sparse.csr_matrix((np.ones(count), np.asarray(columns, np.intp), np.arange(count + 1)), (count, width))
