"""From a network's exact numbers to the integer arrays that the kernels read."""

from __future__ import annotations

import math
from array import array
from fractions import Fraction
from typing import Any

from up_stnu.network.algorithms import backend
from up_stnu.network.algorithms.graph import NONE, Network
from up_stnu.network.checking.sums import Sum, value_of
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings

LONGEST_SCALE = 8192  # bits; beyond it, a `Sum` takes much less memory than an integer
SCALE_OF_SUMS = 10**40


class Scaled:
    """A network in whole multiples of ``1 / scale``, with every contingent point moved later by the reaction time.

    The move turns an executor that learns of an end late into one that reacts at once, which is what the algorithms
    assume. `horizon` is the index of a point that no edge enters, and whose earliest time is wanted.

    With `allow_sums`, a vast scale gives way to a short one, and a number that is then not whole is a `Sum`. Only the
    uncompiled kernels run on those, and their results must be read through `real`.
    """

    def __init__(self, net: Arrays, reaction_time: Fraction, horizon: int = NONE, allow_sums: bool = False) -> None:
        self.net, self.reaction_time, self.horizon = net, reaction_time, horizon
        self._columns = (net.weights, net.lowers, net.uppers)
        self.scale = 1
        for denominator in {reaction_time.denominator}.union(*(c.distinct_denominators for c in self._columns)):
            self.scale = math.lcm(self.scale, denominator)
            if allow_sums and self.scale.bit_length() > LONGEST_SCALE:
                self.scale = SCALE_OF_SUMS
                break
        self.delay = self._number(reaction_time.numerator, reaction_time.denominator)
        # No value in a kernel exceeds the largest weight times eight times the number of points.
        self._largest = 2**63 // (8 * (len(net.points) + 2))

    def _number(self, numerator: int, denominator: int) -> Any:
        factor, rest = divmod(self.scale, denominator)
        return Sum.of(numerator * self.scale, denominator) if rest else numerator * factor

    def real(self, number: Sum | int) -> Fraction:
        return Fraction(value_of(number), self.scale)

    def exactly(self, settings: Settings) -> Network:
        """For the compiled kernels if they are to run and cannot overflow, and otherwise in Python's numbers."""
        net, late, delay = self.net, self.net.link_ending, self.delay
        compact = self._in_int64() if backend.backend_of(settings) == "compiled" else None
        weight, lower, upper = compact or (list(map(self._number, c.numerators, c.denominators)) for c in self._columns)
        if self.reaction_time:
            for edge, (source, target) in enumerate(zip(net.sources, net.targets, strict=True)):
                if (source in late) != (target in late):
                    weight[edge] += delay if target in late else -delay
            for link, activation in enumerate(net.activations):
                if activation not in late:
                    lower[link] += delay
                    upper[link] += delay
        return self._network(weight, lower, upper, delay)

    def _in_int64(self) -> list[Any] | None:
        assert backend.compiled
        largest, numbers = self._largest - self.delay, []
        for column in self._columns:
            if self.scale > largest or not isinstance(column.numerators, array):
                return None
            numbers.append(column.numerators[:])
            if not backend.compiled.rescale(numbers[-1], column.denominators, self.scale, largest):
                return None
        return numbers

    def rounded_outwards(self, exact: Network) -> Network:
        """In int64 arrays, with every constraint tightened and every link widened to the finest decimal that fits.

        If that network is controllable, so is the `exact` one.
        """
        weight, lower, upper = (list(map(value_of, column)) for column in (exact.weight, exact.lower, exact.upper))
        largest: int = math.ceil(max(1, *weight, *upper, -min(weight, default=0)))
        digits = ((self._largest - 1) * self.scale).bit_length() - largest.bit_length() - 1
        digits = digits * 3 // 10 if digits >= 0 else digits // 3
        times, over = (Fraction(10) ** digits / self.scale).as_integer_ratio()
        tighter, shorter = (array("q", [value * times // over for value in column]) for column in (weight, lower))
        longer = array("q", [-(-value * times // over) for value in upper])
        return self._network(tighter, shorter, longer, 0)

    def _network(self, weight: Any, lower: Any, upper: Any, delay: int) -> Network:
        """The kernels get copies of the points, since an array cannot grow while they hold it."""
        net, kind = self.net, backend.compiled.Network if backend.compiled and isinstance(weight, array) else Network
        edges, links = (net.sources[:], net.targets[:], weight), (net.activations[:], net.contingents[:], lower, upper)
        return kind(len(net.points), self.horizon, delay, *edges, *links)
