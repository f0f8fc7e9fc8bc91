"""A lower bound on the probability that every duration keeps to its range.

Uniform and observed durations are counted exactly. The others go through SciPy's floats, with a margin at every step.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate

import numpy as np

from up_stnu.network.model.distributions import Family
from up_stnu.network.repairs.relaxation import Grid, off_grid
from up_stnu.network.risk.durations import Durations, LinkGroup
from up_stnu.network.risk.families import Floats

ARGUMENT_ERROR = 1e-14  # relative: some fifty roundings
VALUE_ERROR = 1e-9  # relative, of the functions behind the named families, which are good to about 1e-13
SCIPY_ERROR = 1e-7, 1e-9  # relative and absolute, of any other: it may integrate numerically, or subtract from 1
KEPT = 10**40  # the product is rounded down to this many parts once it gets longer
DIGITS = 4  # of a confidence that is reported, past the first digit of the risk


def confidence(durations: Durations, ranges: Grid) -> Fraction:
    """`ranges` must be within the links' bounds."""
    numerator = denominator = 1
    for group in durations.groups:
        for share in _shares(durations, group, ranges[:, group.links]):
            numerator, denominator = numerator * share.numerator, denominator * share.denominator
            if denominator > KEPT**3:
                numerator, denominator = numerator * KEPT // denominator, KEPT
    return Fraction(numerator, denominator)


def parts_for(risk: Fraction) -> int:
    """A confidence at this risk is a multiple of one of so many parts."""
    return 10 ** (DIGITS + len(str(int(1 / risk - 1))))


def rounded_down(probability: Fraction, risk: Fraction) -> Fraction:
    parts = parts_for(risk)
    return Fraction(math.floor(probability * parts), parts)


def _shares(durations: Durations, group: LinkGroup, ranges: Grid) -> Iterator[Fraction]:
    bounds, distribution = durations.bounds[:, group.links], durations.marginals[group.links[0]].distribution
    is_cut = ranges != bounds
    if distribution and distribution.family is not Family.OBSERVED:
        errors = SCIPY_ERROR if distribution.scipy else (VALUE_ERROR, 0.0)
        losses = _losses(group, off_grid(ranges, durations.scale), is_cut, *errors)
        return (1 - Fraction(loss) for loss in losses.tolist() if loss)
    values = [durations.ticks(value) for value in distribution.parameters] if distribution else []
    running = [0, *accumulate(distribution.weights)] if distribution else []

    def weight(lower: int, upper: int) -> Fraction:
        if distribution:
            return Fraction(running[bisect_right(values, upper)] - running[bisect_left(values, lower)])
        return Fraction(upper - lower + durations.whole)

    return (weight(*ranges[:, link]) / weight(*bounds[:, link]) for link in np.flatnonzero(is_cut.any(axis=0)))


def _losses(group: LinkGroup, ranges: Floats, is_cut: np.ndarray, relative: float, absolute: float) -> Floats:
    """For each link, no less than the probability of leaving its range."""

    def mass(start: Floats, end: Floats, side: int) -> Floats:
        start, end = (x * (1 + np.sign(x) * way * ARGUMENT_ERROR) for x, way in ((start, -side), (end, side)))
        error = relative * np.minimum(group.curves.tail(end, False), group.curves.tail(start, True)) + absolute + 1e-300
        return group.mass(start, end) + side * error

    tails = mass(group.start, ranges[0] - group.pad, 1), mass(ranges[1] + group.pad, group.end, 1)
    with np.errstate(all="ignore"):
        losses = np.where(is_cut, tails, 0).sum(axis=0) / np.maximum(mass(group.start, group.end, -1), 1e-300)
    return np.where(losses < 1, losses, 1)  # so is what is not a number
