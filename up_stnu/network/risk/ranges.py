"""Ranges that are controllable and likely enough, or the conflict that stands in their way."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from up_stnu.errors import InputError
from up_stnu.exact import show, to_float
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.certificate import Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Verdict
from up_stnu.network.repairs.program import Goal
from up_stnu.network.repairs.relaxation import Relaxation, Trial, gains_in, on_grid
from up_stnu.network.risk.confidence import confidence
from up_stnu.network.risk.durations import Durations
from up_stnu.network.risk.tails import INWARDS, TailCost, cutting

DIGITS = 4  # of a confidence, past the first digit of the risk
TOO_SMALL = "the risk is too small to be proven in floats for these distributions"


class FoundRanges(NamedTuple):
    net: Arrays
    """The network with the ranges as its links' bounds."""
    verdict: Verdict
    """The exact check of `net`."""
    confidence: Fraction | None
    """At most the probability of the ranges, and at least ``1 - risk``. None unless they are controllable."""
    attainable: Fraction | None
    """On failure: the confidence of the likeliest controllable ranges that were found, if any were."""
    is_cut_short: bool


def ranges_within(
    net: Arrays, durations: Durations, risk: Fraction, settings: Settings, horizon: Point | None = None
) -> FoundRanges:
    """Find controllable ranges with a probability of at least ``1 - risk``. The bounds come from `durations`.

    The ranges are as likely as can be found. With a `horizon`, they spend the whole risk on making that point early.
    On failure they have about that probability, with the risk where the conflicts are. Success is proven; failure
    is not, since the search can miss ranges that exist.
    """
    if not 0 <= risk < 1:
        raise InputError(f"risk must be at least 0 and below 1, but is {show(risk)}")
    if not risk and np.isinf(durations.upper).any():
        raise InputError("with a risk of 0, every duration needs an upper bound")
    search = RiskSearch(net, durations, risk, settings)
    best = search.cheapest() if risk else None
    reached = search.confidence(best) if best else Fraction(0)
    if not best or reached < 1 - risk:
        best = search.explaining(best)
        if not best.verdict:
            return FoundRanges(best.net, best.verdict, None, rounded_down(reached, risk) or None, search.is_rough)
    if horizon is not None and risk and durations.marginals:
        best = search.earliest(net.index[horizon]) or best
    if (reached := search.confidence(best)) < 1 - risk:
        raise InputError(TOO_SMALL)
    return FoundRanges(best.net, best.verdict, max(1 - risk, rounded_down(reached, risk)), None, search.is_rough)


def is_out_of_reach(net: Arrays, certificate: Certificate, durations: Durations, risk: Fraction) -> bool:
    """Whether the conflict stays even if the whole risk is spent on it. That takes no linear program.

    This is Lagrange's bound: at a price for risk, each side buys the tail that is worth most to it.
    """
    budget, gains = -math.log1p(-min(float(risk), 1 - 1e-16)), gains_in(certificate, net)
    if not (sides := list(gains)) or min(gains.values()) < 0 or budget < 1e-100:
        return False
    levels = np.geomspace(budget / (100 * len(sides)), min(budget, 1), 24)
    bounds = np.array([[to_float(link.lower), to_float(link.upper)] for link in net.links]).T
    moves = INWARDS * (cutting(durations, np.multiply.outer(levels, np.ones_like(bounds))) - bounds)
    gained = moves.reshape(len(levels), -1)[:, sides] * [to_float(gains[side]) for side in sides]
    paid = np.append(0, levels[:-1])[:, None]  # a tail between two levels gains as the larger, and costs as the smaller
    prices = np.geomspace(1e-2, 1e2 * len(sides), 40) * np.ptp(gained, axis=0).max() / budget
    most = min((gained - price * paid).max(axis=0).sum() + price * budget for price in prices)
    return bool(most < to_float(-certificate.length))


class RiskSearch(Relaxation):
    """The relaxation in which the cheapest ranges are the likeliest."""

    def __init__(self, net: Arrays, durations: Durations, risk: Fraction, settings: Settings) -> None:
        self._durations, self._risk, self._tails = durations, risk, TailCost(durations, risk)
        super().__init__(net, self._tails.widest, durations.scale, self._tails, settings)
        self._allowed = -math.log1p(-min(float(risk), 1 - 1e-16)) / self._tails.unit
        self._budget = self._allowed - self._tails.total(self.widest.moves)

    @property
    def is_rough(self) -> bool:
        """Whether a limit on the search may have hidden better ranges."""
        return self.is_cut_short or self._tails.is_rough

    def confidence(self, trial: Trial) -> Fraction:
        lowers, uppers = trial.net.lowers, trial.net.uppers
        return confidence(self._durations, [(lowers[link], uppers[link]) for link in range(len(trial.net.contingents))])

    def earliest(self, horizon: int) -> Trial | None:
        """Controllable ranges that spend the risk on making `horizon` early. The second are the more precise."""
        found, goal, caution = None, Goal(horizon, self._budget), 0.999
        for trial, is_settled in self.rounds(goal):
            if self.confidence(trial) >= 1 - self._risk:
                if found:
                    return trial
                found = trial
            elif is_settled:  # the grid, or a cost that is not convex, took more than was planned
                overspent = max(1, self._tails.total(trial.moves) / self._allowed)
                goal.budget, caution = goal.budget * max(0.3, min(caution, overspent**-2)), caution**4
        return found

    def explaining(self, best: Trial | None) -> Trial:
        """Share out the risk as the likeliest controllable ranges do, or else evenly over the sides in conflict."""
        costs = np.zeros(self._tails.widest.shape)
        if best:
            costs = -np.log1p(-np.minimum(self._tails.left_out(best.moves), 0.999)) * (best.moves > 0).reshape(2, -1)
        else:
            costs.flat[[s for cut in self.cuts for s, gain in zip(cut.sides, cut.gains, strict=True) if gain > 0]] = 1
        for share in (0.999, 0.9, 0.5) if costs.any() and self._budget > 0 else ():
            moves = self._tails.leaving_out(-np.expm1(-costs * share * self._budget * self._tails.unit / costs.sum()))
            trial = self.attempt(-on_grid(-moves * (costs > 0).ravel(), self._scale))
            if self.confidence(trial) >= 1 - self._risk:
                return trial
        return self.widest


def parts_for(risk: Fraction) -> int:
    """A confidence at this risk is a multiple of one of so many parts."""
    return 10 ** (DIGITS + len(str(int(1 / risk - 1))) if risk else 0)


def rounded_down(probability: Fraction, risk: Fraction) -> Fraction:
    parts = parts_for(risk)
    return Fraction(math.floor(probability * parts), parts)
