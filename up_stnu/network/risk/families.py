"""The mathematics of each family, for many links at once. The last axis of every array runs over a group's links."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from up_stnu.errors import InputError
from up_stnu.network.model.distributions import Distribution, Family, Frozen

Floats = NDArray[np.float64]


class Curves(Protocol):
    """As in ``scipy.stats``: the probability up to a value and beyond it, and the inverses of both."""

    def cdf(self, x: Floats, /) -> Floats: ...
    def sf(self, x: Floats, /) -> Floats: ...
    def ppf(self, p: Floats, /) -> Floats: ...
    def isf(self, p: Floats, /) -> Floats: ...


def curves_of(distributions: Sequence[Distribution]) -> Curves:
    """For distributions of one family. Observed ones, and SciPy's, must all be the same."""
    first = distributions[0]
    if first.scipy:
        return first.scipy.original if first.scipy.offset is None else _Lattice(first.scipy)
    if first.family is Family.OBSERVED:
        return _Atoms(first)
    columns = np.array([[p.numerator / p.denominator for p in each.parameters] for each in distributions]).T
    if first.family is Family.TRIANGULAR:
        from scipy.stats import triang

        least, likeliest, greatest = columns
        return triang((likeliest - least) / (greatest - least), least, greatest - least)
    if first.family is Family.PERT:
        from scipy.stats import beta

        least, likeliest, greatest = columns
        lean = 4 * (likeliest - least) / (greatest - least)
        return beta(1 + lean, 5 - lean, least, greatest - least)
    return _Normal(*columns) if first.family is Family.NORMAL else _Lognormal(*columns)


class Uniform:
    def __init__(self, least: Floats, greatest: Floats) -> None:
        self._least, self._greatest = least, greatest
        self._width = np.maximum(greatest - least, np.finfo(float).tiny)

    def cdf(self, x: Floats) -> Floats:
        return np.clip(x - self._least, 0, self._width) / self._width

    def sf(self, x: Floats) -> Floats:
        return 1 - self.cdf(x)

    def ppf(self, p: Floats) -> Floats:
        return self._least + p * self._width

    def isf(self, p: Floats) -> Floats:
        return self._greatest - p * self._width


class _Normal:
    """On ``scipy.special``, which loads in a fraction of the time that ``scipy.stats`` takes."""

    def __init__(self, mean: Floats, deviation: Floats) -> None:
        from scipy.special import ndtr, ndtri

        self._mean, self._deviation = mean, deviation
        self._area: Any = ndtr
        self._score: Any = ndtri

    def cdf(self, x: Floats) -> Floats:
        return self._area((x - self._mean) / self._deviation)

    def sf(self, x: Floats) -> Floats:
        return self._area((self._mean - x) / self._deviation)

    def ppf(self, p: Floats) -> Floats:
        return self._mean + self._deviation * self._score(p)

    def isf(self, p: Floats) -> Floats:
        return self._mean - self._deviation * self._score(p)


class _Lognormal:
    def __init__(self, mean: Floats, deviation: Floats) -> None:
        variance = np.logaddexp(0, 2 * np.log(deviation / mean))
        self._mean, self._log = mean, _Normal(-variance / 2, np.maximum(np.sqrt(variance), 1e-200))

    def cdf(self, x: Floats) -> Floats:
        return self._log.cdf(self._logarithm(x))

    def sf(self, x: Floats) -> Floats:
        return self._log.sf(self._logarithm(x))

    def ppf(self, p: Floats) -> Floats:
        return self._mean * np.exp(self._log.ppf(p))

    def isf(self, p: Floats) -> Floats:
        return self._mean * np.exp(self._log.isf(p))

    def _logarithm(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(x, 0) / self._mean)


class _Atoms:
    def __init__(self, distribution: Distribution) -> None:
        self._values = np.array(distribution.parameters, float)
        running = np.cumsum(np.array([0, *distribution.weights], float))
        self._up_to = running / running[-1]

    def cdf(self, x: Floats) -> Floats:
        return self._up_to[np.searchsorted(self._values, x, "right")]

    def sf(self, x: Floats) -> Floats:
        return 1 - self.cdf(x)

    def ppf(self, p: Floats) -> Floats:
        return self._values[np.searchsorted(self._up_to[1:-1], p, "right")]

    def isf(self, p: Floats) -> Floats:
        return self._values[np.searchsorted(self._up_to[1:-1], 1 - p, "left")]


class _Lattice:
    """Not all of SciPy's discrete distributions can be asked between their values."""

    def __init__(self, frozen: Frozen) -> None:
        self._offset, self._unshifted = float(frozen.offset or 0), frozen.original
        self._text = frozen.text

    def cdf(self, x: Floats) -> Floats:
        return self._unshifted.cdf(np.floor(x - self._offset))

    def sf(self, x: Floats) -> Floats:
        return self._unshifted.sf(np.floor(x - self._offset))

    def ppf(self, p: Floats) -> Floats:
        return self._inverse(self._unshifted.ppf, p)

    def isf(self, p: Floats) -> Floats:
        return self._inverse(self._unshifted.isf, p)

    def _inverse(self, search: Callable[[Floats], Floats], p: Floats) -> Floats:
        try:
            return search(p) + self._offset
        except RuntimeError:
            raise InputError(f"SciPy cannot work out the far tail of {self._text}; give it an upper bound") from None
