"""A lower bound on the probability that every duration keeps to its range.

Uniform and observed durations are counted exactly. The others go through SciPy's floats, with a margin at every step.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np

from up_stnu.exact import to_float
from up_stnu.network.model.distributions import Distribution, Family
from up_stnu.network.risk.durations import Durations, LinkGroup, Marginal
from up_stnu.network.risk.families import Floats

Range = tuple[Fraction, Fraction]

ARGUMENT_ERROR = 1e-14  # relative: some fifty roundings
VALUE_ERROR = 1e-9  # relative, of the functions behind the named families, which are good to about 1e-13
SCIPY_ERROR = 1e-7, 1e-9  # relative and absolute, of any other: it may integrate numerically, or subtract from 1
KEPT = 10**40  # the product is rounded down to this many parts once it gets longer


def confidence(durations: Durations, ranges: Sequence[Range]) -> Fraction:
    """`ranges` are by link, on the grid, and within the links' bounds."""
    numerator = denominator = 1
    for group in durations.groups:
        for share in _shares(durations, group, ranges):
            numerator, denominator = numerator * share.numerator, denominator * share.denominator
            if denominator > KEPT**3:
                numerator, denominator = numerator * KEPT // denominator, KEPT
    return Fraction(numerator, denominator)


def _shares(durations: Durations, group: LinkGroup, ranges: Sequence[Range]) -> Iterator[Fraction]:
    pairs = [(durations.marginals[link], ranges[link]) for link in group.links.tolist()]
    distribution = pairs[0][0].distribution
    if distribution and distribution.family is not Family.OBSERVED:
        errors = SCIPY_ERROR if distribution.scipy else (VALUE_ERROR, 0.0)
        return (1 - Fraction(loss) for loss in _losses(group, pairs, *errors).tolist() if loss)
    weight = _counter(distribution) if distribution else lambda lower, upper: upper - lower + durations.whole
    return (
        weight(*kept) / weight(marginal.lower, marginal.upper or marginal.lower)
        for marginal, kept in pairs
        if kept != (marginal.lower, marginal.upper)
    )


def _counter(distribution: Distribution) -> Callable[[Fraction, Fraction], Fraction]:
    values, running = distribution.parameters, [0, *accumulate(distribution.weights)]
    return lambda lower, upper: Fraction(running[bisect_right(values, upper)] - running[bisect_left(values, lower)])


def _losses(group: LinkGroup, pairs: list[tuple[Marginal, Range]], relative: float, absolute: float) -> Floats:
    """For each link, no less than the probability of leaving its range."""

    def mass(start: Floats, end: Floats, side: int) -> Floats:
        start, end = (x * (1 + np.sign(x) * way * ARGUMENT_ERROR) for x, way in ((start, -side), (end, side)))
        error = relative * np.minimum(group.curves.cdf(end), group.curves.sf(start)) + absolute + 1e-300
        return group.mass(start, end) + side * error

    lower, upper = (np.array([to_float(kept[end]) for _, kept in pairs]) for end in (0, 1))
    below = np.where([kept[0] > marginal.lower for marginal, kept in pairs], mass(group.start, lower - group.pad, 1), 0)
    above = np.where([kept[1] != marginal.upper for marginal, kept in pairs], mass(upper + group.pad, group.end, 1), 0)
    with np.errstate(all="ignore"):
        losses = (below + above) / np.maximum(mass(group.start, group.end, -1), 1e-300)
    return np.where(losses < 1, losses, 1)  # so is what is not a number
