"""From a network's exact numbers to the integer arrays that the kernels read."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from up_stnu.network.algorithms import backend
from up_stnu.network.algorithms.backend import Numbers
from up_stnu.network.algorithms.graph import NONE
from up_stnu.network.checking.sums import UNIT, Sum
from up_stnu.network.model.arrays import Arrays, Column

LONGEST_SCALE = 8192  # bits; beyond it, a `Sum` takes much less memory than an integer


class Scaled:
    """A network in whole multiples of ``1 / scale``, with every contingent point moved later by the reaction time.

    The move turns an executor that learns of an end late into one that reacts at once, which is what the algorithms
    assume. `horizon` is the index of a point that no edge enters, and whose earliest time is wanted.
    """

    def __init__(self, net: Arrays, reaction_time: Fraction, horizon: int = NONE) -> None:
        self.net, self.reaction_time, self.horizon = net, reaction_time, horizon
        self._columns = (net.weights, net.lowers, net.uppers)
        self.scale = self._scale()
        self.delay = self.number(reaction_time.numerator, reaction_time.denominator)
        # No value in a kernel exceeds the largest weight times eight times the number of points.
        self._largest = 2**63 // (8 * (len(net.points) + 2))

    def _scale(self) -> int:
        return math.lcm(*_denominators(self.net, self.reaction_time))

    def number(self, numerator: int, denominator: int) -> Any:
        return numerator * (self.scale // denominator)

    def real(self, number: Any) -> Fraction:
        """The inverse of `number`."""
        return Fraction(number, self.scale)

    def as_lists(self) -> Numbers:
        """In Python's integers, which hold anything."""
        return self._delayed(list, [_scale_list(column, self.scale) for column in self._columns], self.delay)

    def as_int64(self) -> Numbers | None:
        """In int64 arrays for the compiled kernels, or None if those could overflow."""
        assert backend.compiled
        largest, numbers = self._largest - self.delay, []
        for column in self._columns:
            if self.scale > largest or not isinstance(column.numerators, array):
                return None
            numbers.append(column.numerators[:])
            if not backend.compiled.rescale(numbers[-1], column.denominators, self.scale, largest):
                return None
        return self._delayed(_int64, numbers, self.delay)

    def rounded_outwards(self) -> Numbers:
        """In int64 arrays, with every constraint tightened and every link widened to the finest decimal that fits.

        If that network is controllable, so is the exact one.
        """
        exact = self._outer_bounds()
        largest = max(1, max(map(abs, exact.weight), default=0), max(exact.upper, default=0))
        digits = ((self._largest - 1) * self.scale).bit_length() - largest.bit_length() - 1
        digits = digits * 3 // 10 if digits >= 0 else digits // 3
        step = Fraction(self.scale) / Fraction(10) ** digits
        times, over = step.denominator, step.numerator
        weight, lower = (_int64([v * times // over for v in c]) for c in (exact.weight, exact.lower))
        upper = _int64([-(-v * times // over) for v in exact.upper])
        return self._network(_int64, [weight, lower, upper], 0)

    def _outer_bounds(self) -> Numbers:
        return self.as_lists()

    def _network(self, convert: Any, numbers: list[Any], delay: int) -> Numbers:
        net = self.net
        sources, targets, starts, ends = map(convert, (net.sources, net.targets, net.activations, net.contingents))
        weight, lower, upper = numbers
        return Numbers(len(net.points), self.horizon, delay, sources, targets, weight, starts, ends, lower, upper)

    def _delayed(self, convert: Any, numbers: list[Any], delay: int) -> Numbers:
        if delay:
            net, late = self.net, set(self.net.contingents)
            weight, lower, upper = numbers
            for edge, (source, target) in enumerate(zip(net.sources, net.targets, strict=True)):
                if (source in late) != (target in late):
                    weight[edge] += delay if target in late else -delay
            for link, activation in enumerate(net.activations):
                if activation not in late:
                    lower[link] += delay
                    upper[link] += delay
        return self._network(convert, numbers, delay)


class _Summed(Scaled):
    """The same in `Sum`s, on which the uncompiled kernels run as well. Only their near integers have the scale."""

    def _scale(self) -> int:
        return UNIT

    def number(self, numerator: int, denominator: int) -> Sum:
        return Sum.of(numerator, denominator)

    def real(self, number: Sum | int) -> Fraction:
        return number.value() if isinstance(number, Sum) else Fraction(number)

    def as_lists(self) -> Numbers:
        columns = [list(map(Sum.of, column.numerators, column.denominators)) for column in self._columns]
        return self._delayed(list, columns, self.delay)

    def as_int64(self) -> None:
        return None

    def _outer_bounds(self) -> Numbers:
        sums: Any = self.as_lists()
        weight, lower = ([number.near - number.error for number in column] for column in (sums.weight, sums.lower))
        upper = [number.near + number.error for number in sums.upper]
        return sums._replace(weight=weight, lower=[max(0, bound) for bound in lower], upper=upper)


def scaled_to_check(net: Arrays, reaction_time: Fraction, horizon: int = NONE) -> Scaled:
    """In whichever kind of number is cheaper. Its results must be read through `real`."""
    scale = 1
    for denominator in _denominators(net, reaction_time):
        scale = math.lcm(scale, denominator)
        if scale.bit_length() > LONGEST_SCALE:
            return _Summed(net, reaction_time, horizon)
    return Scaled(net, reaction_time, horizon)


def _denominators(net: Arrays, reaction_time: Fraction) -> set[int]:
    return {reaction_time.denominator}.union(*(c.distinct_denominators for c in (net.weights, net.lowers, net.uppers)))


def _int64(numbers: Sequence[int]) -> array[int]:
    return array("q", numbers)


def _scale_list(column: Column, scale: int) -> list[int]:
    if scale == 1:
        return list(column.numerators)
    factor = {denominator: scale // denominator for denominator in column.distinct_denominators}
    return [n * factor[d] for n, d in zip(column.numerators, column.denominators, strict=True)]
