"""Ranges that are controllable and likely enough, or the conflict that stands in their way."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from up_stnu.exact import to_float
from up_stnu.network.checking.check import earliest_guarantee
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.certificate import Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.program import Goal
from up_stnu.network.repairs.relaxation import Grid, Relaxation, Trial, gains_in, off_grid
from up_stnu.network.risk.confidence import confidence
from up_stnu.network.risk.tails import NEARLY, TailCost


class FoundRanges(NamedTuple):
    ranges: Grid
    attainable: Fraction
    """On failure, the confidence of the likeliest controllable ranges that were found, if any were. Otherwise 0."""
    is_cut_short: bool
    """Whether a limit on the search may have hidden better ranges."""


def ranges_within(net: Arrays, tails: TailCost, settings: Settings, horizon: Point | None = None) -> FoundRanges:
    """Look for controllable ranges with a probability of at least ``1 - risk``. The bounds come from `tails`.

    The ranges are as likely as can be found. With a `horizon`, they spend the whole risk on making that point early.
    On failure they have about that probability, with the risk where the conflicts are. The search can miss ranges
    that exist.
    """
    search = Relaxation(net, tails, settings)
    best = search.cheapest() if tails.risk else None
    reached = confidence(tails.durations, best.ranges) if best else Fraction(0)
    if not best or reached < 1 - tails.risk:
        return FoundRanges(_explaining(search, tails, best), reached, search.is_cut_short or tails.is_rough)
    if horizon is not None:  # the program takes no account of lower bounds that rise, so its last need not be best
        trials = [*islice(_early(search, tails, net.index[horizon]), 2), best]
        best = min(trials, key=lambda trial: earliest_guarantee(trial.net, horizon, settings)[1] or 0)
    return FoundRanges(best.ranges, Fraction(0), search.is_cut_short or tails.is_rough)


def _early(search: Relaxation, tails: TailCost, horizon: int) -> Iterator[Trial]:
    """Controllable ranges that spend the risk on making `horizon` early. The second are the more precise."""
    allowed, caution = tails.budget / tails.unit, NEARLY
    goal = Goal(horizon, allowed - tails.total(search.widest.moves))
    for trial, is_settled in search.rounds(goal):
        if confidence(tails.durations, trial.ranges) >= 1 - tails.risk:
            yield trial
        elif is_settled:  # the grid, or a cost that is not convex, took more than was planned
            overspent = max(1, tails.total(trial.moves) / allowed)
            goal.budget, caution = goal.budget * max(0.3, min(caution, overspent**-2)), caution**4


def _explaining(search: Relaxation, tails: TailCost, best: Trial | None) -> Grid:
    """Shares out the risk as the likeliest controllable ranges do, or else evenly over the sides in conflict."""
    costs = np.zeros(tails.widest.shape)
    if best:
        costs = -np.log1p(-np.minimum(tails.left_out(best.moves), 0.999)) * (best.moves > 0).reshape(2, -1)
    else:
        costs.flat[[s for cut in search.cuts for s, gain in zip(cut.sides, cut.gains, strict=True) if gain > 0]] = 1
    ranges = tails.ranges(tails.shared_out(costs))
    return ranges if confidence(tails.durations, ranges) >= 1 - tails.risk else tails.widest


def is_out_of_reach(net: Arrays, ranges: Grid, certificate: Certificate, tails: TailCost) -> bool:
    """Whether a conflict of `net`, which has these `ranges`, stays even if the whole risk is spent on it.

    This is Lagrange's bound: at a price for risk, each side buys the tail that is worth most to it.
    """
    budget, gains = tails.budget, gains_in(certificate, net)
    if not (sides := list(gains)) or min(gains.values()) < 0 or budget < 1e-100:
        return False
    levels = np.geomspace(budget / (100 * len(sides)), min(budget, 1), 24)
    made = off_grid(np.abs(ranges - tails.widest).ravel(), tails.scale)
    moves = tails.leaving_out(np.multiply.outer(levels, np.ones(ranges.shape))) - made
    gained = moves[:, sides] * [to_float(gains[side]) for side in sides]
    paid = np.append(0, levels[:-1])[:, None]  # a tail between two levels gains as the larger, and costs as the smaller
    prices = np.geomspace(1e-2, 1e2 * len(sides), 40) * np.ptp(gained, axis=0).max() / budget
    most = min((gained - price * paid).max(axis=0).sum() + price * budget for price in prices)
    return bool(most < to_float(-certificate.length))
