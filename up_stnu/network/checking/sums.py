"""Exact numbers that stay small, for networks whose common denominator has thousands of digits.

A time in such a network is a sum of many fractions. Here it is kept as that sum, beside an integer that is known to be
close. The integers settle nearly every comparison. In a tie, what the two sums share cancels, and the rest is added up.
"""

from __future__ import annotations

import heapq
import itertools
from collections import Counter
from fractions import Fraction
from functools import total_ordering

_ages = itertools.count()


@total_ordering
class Sum:
    """``first + factor * second``, or else a fraction. Its value lies within `error` of `near`."""

    __slots__ = ("age", "error", "near", "parts")

    def __init__(self, near: int, error: int, parts: tuple[Sum, int, Sum] | Fraction) -> None:
        self.near, self.error, self.parts, self.age = near, error, parts, next(_ages)

    @staticmethod
    def of(numerator: int, denominator: int = 1) -> Sum:
        near, rest = divmod(numerator, denominator)
        return Sum(near, 1 if rest else 0, Fraction(numerator, denominator))

    def __add__(self, other: Sum | int) -> Sum:
        return _plus(self, 1, _as_sum(other))

    __radd__ = __add__

    def __sub__(self, other: Sum | int) -> Sum:
        return _plus(self, -1, _as_sum(other))

    def __rsub__(self, other: int) -> Sum:
        return _plus(_as_sum(other), -1, self)

    def __rmul__(self, factor: int) -> Sum:
        return _plus(_ZERO, factor, self)

    def __neg__(self) -> Sum:
        return -1 * self

    def __gt__(self, other: Sum | int) -> bool:
        return self._beyond(other) > 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sum | int) and self._beyond(other) == 0

    def value(self) -> Fraction:
        """The newest parts are taken apart first, so those that two sums share meet, and cancel, unopened."""
        times, newest, by_denominator = {self.age: 1}, [(-self.age, self)], Counter[int]()
        while newest:
            _, number = heapq.heappop(newest)
            count = times.pop(number.age)
            if isinstance(number.parts, Fraction):
                by_denominator[number.parts.denominator] += count * number.parts.numerator
            elif count:
                first, factor, second = number.parts
                for part, more in (first, count), (second, count * factor):
                    if part.age not in times:
                        heapq.heappush(newest, (-part.age, part))
                    times[part.age] = times.get(part.age, 0) + more
        terms = [Fraction(numerator, denominator) for denominator, numerator in by_denominator.items() if numerator]
        while len(terms) > 1:  # in pairs, so that few of the additions are of long numbers
            terms = [sum(terms[place : place + 2], Fraction(0)) for place in range(0, len(terms), 2)]
        return terms[0] if terms else Fraction(0)

    def _beyond(self, number: Sum | int) -> int | Fraction:
        """A number with the sign of ``self - number``."""
        other = _as_sum(number)
        difference, error = self.near - other.near, self.error + other.error
        return difference if abs(difference) > error or not error else _plus(self, -1, other).value()


_ZERO = Sum.of(0)


def value_of(number: Sum | int) -> Fraction | int:
    return number.value() if isinstance(number, Sum) else number


def _plus(first: Sum, factor: int, second: Sum) -> Sum:
    return Sum(first.near + factor * second.near, first.error + abs(factor) * second.error, (first, factor, second))


def _as_sum(number: Sum | int) -> Sum:
    if isinstance(number, Sum):
        return number
    return Sum.of(number) if number else _ZERO
