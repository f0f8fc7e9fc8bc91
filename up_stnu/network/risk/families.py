"""The mathematics of each family, for many links at once. The last axis of every array runs over a group's links."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from up_stnu.errors import InputError
from up_stnu.network.model.distributions import Distribution, Family

Floats = NDArray[np.float64]


class Curves(Protocol):
    def tail(self, x: Floats, upper: bool) -> Floats:
        """The probability of a value above `x` if `upper`, and else of one up to `x`."""

    def quantile(self, p: Floats, upper: bool) -> Floats:
        """The value whose tail has the probability `p`."""


def curves_of(distributions: Sequence[Distribution]) -> Curves:
    """For distributions of one family. Observed ones, and SciPy's, must all be the same."""
    first = distributions[0]
    if first.scipy:
        return _Scipy(first.scipy.original, first, first.scipy.offset)
    if first.family is Family.OBSERVED:
        return _Atoms(first)
    columns = np.array([[p.numerator / p.denominator for p in each.parameters] for each in distributions]).T
    if first.family in (Family.NORMAL, Family.LOGNORMAL):
        return _Normal(*columns) if first.family is Family.NORMAL else _Lognormal(*columns)
    from scipy.stats import beta, triang

    least, likeliest, greatest = columns
    lean, width = (likeliest - least) / (greatest - least), greatest - least
    if first.family is Family.TRIANGULAR:
        return _Scipy(triang(lean, least, width), first)
    return _Scipy(beta(1 + 4 * lean, 5 - 4 * lean, least, width), first)


class Uniform:
    def __init__(self, least: Floats, greatest: Floats) -> None:
        self._least, self._greatest = least, greatest
        self._width = np.maximum(greatest - least, np.finfo(float).tiny)

    def tail(self, x: Floats, upper: bool) -> Floats:
        below = np.clip(x - self._least, 0, self._width) / self._width
        return 1 - below if upper else below

    def quantile(self, p: Floats, upper: bool) -> Floats:
        return self._greatest - p * self._width if upper else self._least + p * self._width


class _Normal:
    """On ``scipy.special``, which loads in a fraction of the time that ``scipy.stats`` takes."""

    def __init__(self, mean: Floats, deviation: Floats) -> None:
        self._mean, self._deviation = mean, deviation

    def tail(self, x: Floats, upper: bool) -> Floats:
        from scipy.special import ndtr

        return ndtr((self._mean - x if upper else x - self._mean) / self._deviation)

    def quantile(self, p: Floats, upper: bool) -> Floats:
        from scipy.special import ndtri

        return self._mean + (-self._deviation if upper else self._deviation) * ndtri(p)


class _Lognormal:
    def __init__(self, mean: Floats, deviation: Floats) -> None:
        variance = np.logaddexp(0, 2 * np.log(deviation / mean))
        self._mean, self._log = mean, _Normal(-variance / 2, np.maximum(np.sqrt(variance), 1e-200))

    def tail(self, x: Floats, upper: bool) -> Floats:
        with np.errstate(divide="ignore"):
            return self._log.tail(np.log(np.maximum(x, 0) / self._mean), upper)

    def quantile(self, p: Floats, upper: bool) -> Floats:
        return self._mean * np.exp(self._log.quantile(p, upper))


class _Atoms:
    def __init__(self, distribution: Distribution) -> None:
        self._values = np.array(distribution.parameters, float)
        running = np.cumsum(np.array([0, *distribution.weights], float))
        self._up_to = running / running[-1]

    def tail(self, x: Floats, upper: bool) -> Floats:
        below = self._up_to[np.searchsorted(self._values, x, "right")]
        return 1 - below if upper else below

    def quantile(self, p: Floats, upper: bool) -> Floats:
        steps = self._up_to[1:-1]
        return self._values[np.searchsorted(steps, 1 - p, "left") if upper else np.searchsorted(steps, p, "right")]


class _Scipy:
    """A discrete one has an `offset`. Not all of those can be asked between their values."""

    def __init__(self, frozen: Any, distribution: Distribution, offset: Fraction | None = None) -> None:
        self._frozen, self._name = frozen, str(distribution)
        self._is_discrete, self._offset = offset is not None, float(offset or 0)

    def tail(self, x: Floats, upper: bool) -> Floats:
        x = np.floor(x - self._offset) if self._is_discrete else x
        return self._frozen.sf(x) if upper else self._frozen.cdf(x)

    def quantile(self, p: Floats, upper: bool) -> Floats:
        try:
            return (self._frozen.isf(p) if upper else self._frozen.ppf(p)) + self._offset
        except RuntimeError:
            raise InputError(f"SciPy cannot work out the far tail of {self._name}; give it an upper bound") from None
