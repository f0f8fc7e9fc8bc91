"""The durations of all of a network's links, as independent random variables on one grid."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from up_stnu.errors import InputError
from up_stnu.exact import Exact, show, to_float
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.distributions import Distribution, Family
from up_stnu.network.risk.families import Curves, Floats, Uniform, curves_of

Ticks = NDArray[Any]
"""Whole multiples of ``1 / scale``: int64, or Python's integers where those would overflow."""

STEPS = 10_000  # of the grid, at least, across the bulk of any continuous duration
LEAST_MASS = 1e-200  # between a link's bounds; floats cannot work with less
HALF = Fraction(1, 2)


class Marginal(NamedTuple):
    """A link's distribution, where None is uniform, and the bounds of what it can take, where None is no bound."""

    distribution: Distribution | None
    lower: Fraction
    upper: Fraction | None


@dataclass
class LinkGroup:
    """Links whose curves are worked out together. Each is cut off at `start` and `end`."""

    links: NDArray[np.intp]
    curves: Curves
    start: Floats
    end: Floats
    pad: float
    """How far on either side the values reach that count as one on the grid."""

    @cached_property
    def total(self) -> Floats:
        return self.mass(self.start, self.end)

    def mass(self, start: Floats, end: Floats) -> Floats:
        """From the nearer tail, where floats are precise."""
        tail, before = self.curves.tail, self.curves.tail(start, False)
        return np.maximum(0, np.where(before > 0.5, tail(start, True) - tail(end, True), tail(end, False) - before))


class Durations:
    """Each link's distribution, cut off at its bounds. The upper bounds of the `unbounded` links are ignored.

    With `whole`, a duration is rounded to the nearest whole number, and a uniform one takes each of those alike.
    The grid is chosen to suit, unless a `scale` is given. The last axis of every array runs over the links, and
    `bounds` has a row of their least ticks above a row of their most.
    """

    def __init__(self, net: Arrays, unbounded: Collection[int] = (), whole: bool = False, scale: int = 0) -> None:
        self.whole, unbounded = whole, set(unbounded)
        distinct = {id(each): each for each in net.distributions.values()} if whole else {}
        rounded = {key: _in_whole_numbers(each) for key, each in distinct.items()}
        self.marginals = [
            _marginal(net, link, link in unbounded, whole, rounded) for link in range(len(net.contingents))
        ]
        self.lower = np.array([to_float(marginal.lower) for marginal in self.marginals])
        self.upper = np.array(
            [math.inf if marginal.upper is None else to_float(marginal.upper) for marginal in self.marginals]
        )
        self.certain = np.array([marginal.lower == marginal.upper for marginal in self.marginals], bool)
        members: dict[Hashable, list[int]] = defaultdict(list)
        for link, marginal in enumerate(self.marginals):
            members[_kind(marginal.distribution)].append(link)
        self.discrete = np.array([bool(_atoms(marginal.distribution)) for marginal in self.marginals], bool)
        self._uniform = np.array(members.get(None, []), np.intp)
        self.scale = scale or (1 if whole else self._coarsest_scale(net, members.values()))
        self.groups = [self._group(links) for links in members.values()]
        self._require_mass(net)
        if not (whole or scale):
            self.scale *= self._refinement()
        for group in self.groups:  # or a range that stops one tick short of a value would seem to hold it
            group.pad = min(group.pad, 1 / (2 * self.scale))
        lows = [self.ticks(marginal.lower) for marginal in self.marginals]
        highs = [math.inf if marginal.upper is None else self.ticks(marginal.upper) for marginal in self.marginals]
        self.bounds = np.array([lows, highs], object)

    def left_out(self, ranges: Floats) -> Floats:
        """The probabilities below and above `ranges`, whose last axis but one runs over those two sides."""
        result = np.empty(ranges.shape)
        for group in self.groups:
            start, end, links = group.start, group.end, group.links
            below = group.mass(start, np.clip(ranges[..., 0, links] - group.pad, start, end))
            above = group.mass(np.clip(ranges[..., 1, links] + group.pad, start, end), end)
            result[..., links] = np.stack([below, above], axis=-2) / np.maximum(group.total, LEAST_MASS)
        return np.where(self.certain, 0, np.minimum(result, 1))

    def quantile(self, p: Floats | float, upper: bool = False) -> Floats:
        """The duration with the probability `p` above it if `upper`, and else below it."""
        p = p + np.zeros(len(self.marginals))
        result = np.empty(p.shape)
        for group in self.groups:
            curves, part = group.curves, p[..., group.links] * group.total
            outer = group.end if upper else group.start
            beyond = curves.tail(outer, upper)
            near = curves.quantile(np.minimum(beyond + part, 1), upper)
            if (far := beyond > 0.5).any():  # the cut lies in the other tail
                rest = np.maximum(0, curves.tail(outer, not upper) - part)
                near = np.where(far, curves.quantile(rest, not upper), near)
            if (unknown := np.isnan(near) & ~self.certain[group.links]).any():
                marginal = self.marginals[group.links[unknown.nonzero()[-1][0]]]
                raise InputError(
                    f"SciPy cannot work out the tails of {marginal.distribution}; give another distribution"
                )
            result[..., group.links] = near
        result = np.floor(result + 0.5) if self.whole else result
        return np.where(self.certain, self.lower, np.clip(result, self.lower, np.minimum(self.upper, 1e300)))

    def draw(self, runs: int, rng: np.random.Generator) -> Ticks:
        """A row of durations for each run."""
        shares = rng.random((runs, len(self.marginals)))
        values = self.quantile(shares) if len(self._uniform) < len(self.marginals) else self.lower
        largest = max([self.scale, self.ticks(Fraction(values.max(initial=0))), *self.bounds[self.bounds < math.inf]])
        low, high = np.minimum(self.bounds, largest + 1).astype(np.int64 if largest < 2**52 else object)
        flat, counts = self._uniform, high - low + 1
        if largest < 2**52:
            drawn = np.rint(values * self.scale + np.zeros_like(shares)).astype(np.int64)
            drawn[:, flat] = low[flat] + (shares[:, flat] * counts[flat]).astype(np.int64)
        else:
            drawn = np.frompyfunc(lambda x: round(Fraction(x) * self.scale), 1, 1)(values + np.zeros_like(shares))
            parts = (shares[:, flat] * 2**53).astype(np.int64).astype(object)
            drawn[:, flat] = low[flat] + parts * counts[flat] // 2**53
        return np.minimum(np.maximum(drawn, low), high)

    def ticks(self, value: Exact) -> int:
        """Rounded down."""
        return value.numerator * self.scale // value.denominator

    def _coarsest_scale(self, net: Arrays, groups: Collection[list[int]]) -> int:
        """The grid holds every bound of the network, and every value of a discrete distribution."""
        denominators = {
            end.denominator for marginal in self.marginals for end in marginal[1:] if isinstance(end, Fraction)
        }
        for links in groups:
            denominators.update(value.denominator for value in _atoms(self.marginals[links[0]].distribution))
        return math.lcm(*denominators, *net.weights.distinct_denominators)

    def _refinement(self) -> int:
        spreads = self.quantile(0.05, upper=True) - self.quantile(0.05)
        narrowest = spreads[spreads > 0].min(initial=1e300)
        return 10 ** max(0, math.ceil(math.log10(STEPS) - math.log10(narrowest) - math.log10(self.scale)))

    def _group(self, members: list[int]) -> LinkGroup:
        links, first = np.array(members, np.intp), self.marginals[members[0]].distribution
        # A discrete distribution is asked just beside its values.
        pad = 0.5 if self.whole else 1 / (1000 * self.scale) if _atoms(first) else 0.0
        start, end = self.lower[links] - pad, self.upper[links] + pad
        if first is None:
            return LinkGroup(links, Uniform(start, end), start, end, pad)
        distributions = [each for link in members if (each := self.marginals[link].distribution)]
        # With many digits, a float loses the pad, and the least value would be cut off.
        start = np.minimum(start, np.nextafter(self.lower[links], -1)) if _atoms(first) else np.maximum(start, 0)
        return LinkGroup(links, curves_of(distributions), start, end, pad)

    def _require_mass(self, net: Arrays) -> None:
        for group in self.groups:
            empty = ~(group.total > LEAST_MASS) & ~self.certain[group.links]
            for link in group.links[empty].tolist():
                if self.marginals[link].distribution:
                    raise _nothing_left(net, link)


def _marginal(net: Arrays, link: int, unbounded: bool, whole: bool, rounded: dict[int, Distribution]) -> Marginal:
    distribution, lower = net.distributions.get(link), net.lowers[link]
    upper = None if unbounded and distribution else net.uppers[link]
    if whole:
        distribution = distribution and rounded[id(distribution)]
        lower, upper = Fraction(math.ceil(lower)), None if upper is None else Fraction(math.floor(upper))
    if distribution:
        least, greatest = (_rounded(end) if whole and end else end for end in distribution.support)
        lower = max(lower, least) if least else lower
        upper = greatest if upper is None else upper if greatest is None else min(upper, greatest)
    if upper is not None and lower > upper:
        raise _nothing_left(net, link)
    is_plain = not distribution or distribution.family is Family.UNIFORM or lower == upper
    return Marginal(None if is_plain else distribution, lower, upper)


def _rounded(value: Fraction) -> Fraction:
    return Fraction(math.floor(value + HALF))


def _in_whole_numbers(distribution: Distribution) -> Distribution:
    """A discrete distribution has its values rounded, so that none lies halfway."""
    if distribution.scipy and distribution.scipy.offset:
        return replace(distribution, scipy=replace(distribution.scipy, offset=_rounded(distribution.scipy.offset)))
    if distribution.family is not Family.OBSERVED:
        return distribution
    weights: dict[Fraction, Exact] = defaultdict(int)
    for value, weight in zip(distribution.parameters, distribution.weights, strict=True):
        weights[_rounded(value)] += weight
    return Distribution(Family.OBSERVED, tuple(weights), tuple(weights.values()))


def _kind(distribution: Distribution | None) -> Hashable:
    if distribution is None:
        return None
    return id(distribution) if distribution.family in (Family.OBSERVED, Family.SCIPY) else distribution.family


def _atoms(distribution: Distribution | None) -> tuple[Fraction, ...]:
    """Values that show the grid of a discrete distribution; none for a continuous one."""
    if distribution and distribution.scipy and distribution.scipy.offset is not None:
        return (distribution.scipy.offset,)
    return distribution.parameters if distribution and distribution.family is Family.OBSERVED else ()


def _nothing_left(net: Arrays, index: int) -> InputError:
    link = net.link(index)
    return InputError(
        f"the link from {link.activation!r} to {link.contingent!r} has no duration to take: "
        f"{net.distributions.get(index, 'its range')} leaves nothing from {show(link.lower)} to {show(link.upper)}"
    )
