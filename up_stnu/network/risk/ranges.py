"""Ranges that are controllable and likely enough, or the conflict that stands in their way."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from up_stnu.errors import InputError
from up_stnu.exact import show
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Verdict
from up_stnu.network.risk.durations import Durations
from up_stnu.network.risk.program import cutting, tails
from up_stnu.network.risk.search import Search, Trial

DIGITS = 4  # of a confidence, past the first digit of the risk


class Ranges(NamedTuple):
    net: Arrays
    """The network with the ranges as its links' bounds."""
    verdict: Verdict
    """The exact check of `net`."""
    confidence: Fraction | None
    """At most the probability of the ranges, and at least ``1 - risk``. None unless they are controllable."""
    attainable: Fraction | None = None
    """On failure: the confidence of the likeliest controllable ranges that were found, if any were."""


def ranges_within(
    net: Arrays, durations: Durations, risk: Fraction, settings: Settings, horizon: Point | None = None
) -> Ranges:
    """Find controllable ranges with a probability of at least ``1 - risk``. The bounds come from `durations`.

    The ranges are as likely as can be found. With a `horizon`, they spend the whole risk on making that point early.
    On failure they have about that probability, with the risk where the conflicts are. Success is proven; failure
    is not, since the search can miss ranges that exist.
    """
    if not 0 <= risk < 1:
        raise InputError(f"risk must be at least 0 and below 1, but is {show(risk)}")
    if not risk and np.isinf(durations.upper).any():
        raise InputError("with a risk of 0, every duration needs an upper bound")
    search = Search(net, durations, risk, settings)
    best = search.likeliest()
    reached = search.confidence(best) if best else None
    if not reached or reached < 1 - risk:
        best = _explaining(search, durations, best, risk)
        if not best.verdict:
            return Ranges(_plain(net, best), best.verdict, None, rounded_down(reached or Fraction(0), risk) or None)
        if search.confidence(best) < 1 - risk:
            raise InputError("the risk is too small to be proven in floats for these distributions")
    assert best
    if horizon is not None and risk and durations.laws:
        best = search.earliest(net.index[horizon]) or best
    return Ranges(_plain(net, best), best.verdict, max(1 - risk, rounded_down(search.confidence(best), risk)))


def _explaining(search: Search, durations: Durations, best: Trial | None, risk: Fraction) -> Trial:
    """Share out the risk as the likeliest controllable ranges do, or else evenly over the sides in conflict."""
    widest = search.widest
    costs = np.zeros(widest.ends.shape)
    if best:
        costs = -np.log1p(-np.minimum(tails(durations, best.ends), 0.999)) * (best.ends != widest.ends)
    else:
        costs.flat[[s for d in search.demands for s, gain in zip(d.sides, d.gains, strict=True) if gain > 0]] = 1
    budget = -math.log1p(-float(risk)) - search.cost(widest.ends)
    for share in (0.999, 0.9, 0.5) if costs.any() and budget > 0 else ():
        ends = np.clip(cutting(durations, -np.expm1(-costs * (share * budget / costs.sum()))), *widest.ends)
        trial = search.attempt(np.where(costs > 0, ends, widest.ends), outwards=True)
        if search.confidence(trial) >= 1 - risk:
            return trial
    return widest


def _plain(net: Arrays, trial: Trial) -> Arrays:
    lowers, uppers = trial.net.lowers, trial.net.uppers
    return net.with_bounds({link: (lowers[link], uppers[link]) for link in range(len(net.contingents))})


def rounded_down(probability: Fraction, risk: Fraction) -> Fraction:
    parts = 10 ** (DIGITS + len(str(int(1 / risk - 1))) if risk else 0)
    return Fraction(math.floor(probability * parts), parts)
