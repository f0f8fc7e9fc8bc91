"""Distributions of durations, as plain values. Their mathematics is in risk/, so nothing here loads SciPy."""

from __future__ import annotations

import math
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from types import SimpleNamespace
from typing import Any, NamedTuple

from up_stnu.errors import InputError, excerpt, suggestion
from up_stnu.exact import Exact, exact, in_full, non_negative, show, to_float

LARGEST = 10**100  # of a parameter, and of a deviation's inverse: their squares must fit a float


class Family(Enum):
    NORMAL = "normal"
    LOGNORMAL = "lognormal"
    TRIANGULAR = "triangular"
    PERT = "pert"
    UNIFORM = "uniform"
    OBSERVED = "observed"
    SCIPY = "scipy"


_PARAMETERS = {
    Family.NORMAL: ("mean", "standard deviation"),
    Family.LOGNORMAL: ("mean", "standard deviation"),
    Family.TRIANGULAR: ("least value", "likeliest value", "greatest value"),
    Family.PERT: ("least value", "likeliest value", "greatest value"),
    Family.UNIFORM: ("least value", "greatest value"),
}
_BY_NAME = {family.value: family for family in _PARAMETERS}
_PLACING = {"loc": 0, "scale": 1}
_CALL = re.compile(r"\s*([A-Za-z][\w-]*)\s*\((.*)\)\s*", re.DOTALL)


@dataclass(frozen=True)
class Distribution:
    """A duration's distribution, before it is cut off at 0 and at its link's bounds.

    `parameters` are those of the spec. Observed values are distinct and rising, each with its weight.
    """

    family: Family
    parameters: tuple[Fraction, ...]
    weights: tuple[Exact, ...] = ()
    scipy: Frozen | None = None

    @property
    def support(self) -> tuple[Fraction, Fraction | None]:
        """The least and the greatest duration. None is no bound."""
        if self.scipy:
            return self.scipy.least, self.scipy.greatest
        if self.family in (Family.NORMAL, Family.LOGNORMAL):
            return Fraction(0), None
        return self.parameters[0], self.parameters[-1]

    def reaches(self, lower: Exact, upper: Exact) -> bool:
        """Whether anything is left of it between these bounds."""
        if self.family is Family.OBSERVED:
            first = bisect_left(self.parameters, lower)
            return first < len(self.parameters) and self.parameters[first] <= upper
        least, greatest = self.support
        return least <= upper and (greatest is None or lower <= greatest)

    def __str__(self) -> str:
        if self.scipy:
            return self.scipy.text
        if self.family is Family.OBSERVED:
            return f"observed from {show(self.parameters[0])} to {show(self.parameters[-1])}"
        return f"{self.family.value}({', '.join(map(in_full, self.parameters))})"


@dataclass(frozen=True)
class Frozen:
    """One of SciPy's distributions. Those compare by identity, so this compares by name, parameters and quantiles."""

    text: str
    least: Fraction
    greatest: Fraction | None
    quantiles: tuple[float, ...]
    offset: Fraction | None
    """Of a discrete one: its values are this plus a whole number."""
    original: Any = field(compare=False, repr=False)
    """What gives its curves. A discrete one is not shifted by its offset."""


class Relative(NamedTuple):
    """A distribution whose parameters are `factors` on the planned duration, except at the places that are `fixed`."""

    family: Family
    factors: tuple[Fraction, ...]
    fixed: tuple[int, ...] = ()
    weights: tuple[Exact, ...] = ()

    def about(self, planned: Exact) -> Distribution:
        values = tuple(factor if place in self.fixed else factor * planned for place, factor in enumerate(self.factors))
        if not values[-1] and not self.fixed:  # no deviation, or nothing but 0
            return Distribution(Family.UNIFORM, (values[0], values[0]))
        return Distribution(self.family, values, self.weights) if self.weights else named(self.family, *values)

    def __str__(self) -> str:
        if self.weights:
            return f"observed from {show(self.factors[0] * 100)}% to {show(self.factors[-1] * 100)}% of the plan's"
        if self.family in (Family.NORMAL, Family.LOGNORMAL):
            return f"{self.family.value}({in_full(self.factors[1] * 100)}%)"
        texts = (
            in_full(factor) if place in self.fixed else f"{'+' * (factor > 1)}{in_full(factor * 100 - 100)}%"
            for place, factor in enumerate(self.factors)
        )
        return f"{self.family.value}({', '.join(texts)})"


def is_distribution(spec: object) -> bool:
    """Whether `spec` is meant as a distribution, well formed or not. A list is not: it may be a range."""
    if isinstance(spec, str):
        return bool(re.match(r"\s*[A-Za-z][\w-]*\s*\(", spec))
    return isinstance(spec, Distribution | Relative) or hasattr(spec, "cdf")


def parse(spec: object) -> Distribution | Relative:
    """The distribution for a text such as ``"normal(10, 2)"``, or for a frozen one of ``scipy.stats``.

    >>> print(parse("Normal(10%)").about(20))
    normal(20, 2)
    """
    if isinstance(spec, Distribution | Relative):
        return spec
    if hasattr(spec, "cdf"):
        return _from_variable(spec) if hasattr(spec, "iccdf") else _from_scipy(spec)
    call = _CALL.fullmatch(spec) if isinstance(spec, str) else None
    if not call:
        raise InputError(f"{excerpt(spec)} is no distribution; give one like 'normal(10, 2)', or one of scipy.stats")
    if (family := _BY_NAME.get(call[1].lower())) is None:
        raise InputError(f"no distribution is named {excerpt(call[1])}{suggestion(call[1], _BY_NAME)}")
    values = [value.strip() for value in call[2].split(",")]
    if any("=" in value for value in values):
        raise InputError(
            f"{family.value} takes its numbers without names, in this order: {', '.join(_PARAMETERS[family])}"
        )
    if len(values) == 1 and values[0].endswith("%") and family in (Family.NORMAL, Family.LOGNORMAL):
        share = non_negative(values[0][:-1], f"the percentage of {excerpt(spec)}") / 100
        return Relative(family, (Fraction(1), share))
    return three_point(family, values) if len(values) == len(_PARAMETERS[family]) == 3 else named(family, *values)


def three_point(family: Family, texts: Sequence[str]) -> Distribution | Relative:
    """From the least, likeliest and greatest value. Any may be a change to the planned duration, or all shares of it.

    >>> print(three_point(Family.PERT, ["-10%", "0%", "+50%"]), three_point(Family.PERT, ["90%", "100%", "150%"]))
    pert(-10%, 0%, +50%) pert(-10%, 0%, +50%)
    """
    fixed = tuple(place for place, text in enumerate(texts) if not text.endswith("%"))
    if len(fixed) == len(texts):
        return named(family, *texts)
    spec = excerpt(f"{family.value}({', '.join(texts)})")
    numbers = [exact(text.removesuffix("%"), f"a value of {spec}") for text in texts]
    unsigned = [text for text, n in zip(texts, numbers, strict=True) if n and text[-1] == "%" and text[0] not in "+-"]
    # 10%, 20% and 50% are more likely overruns than shares, and the wrong guess would promise too much.
    if unsigned and not (len(unsigned) == len(texts) and numbers[0] <= 100 <= numbers[2] and numbers[1] > 50):
        raise InputError(f"{excerpt(unsigned[0])} in {spec} needs a sign: -10% is shorter than planned, +10% longer")
    factors = tuple(n if place in fixed else n / 100 + (not unsigned) for place, n in enumerate(numbers))
    if min(factors) < 0:
        raise InputError(f"{spec} would make the duration negative")
    if (shares := [factor for place, factor in enumerate(factors) if place not in fixed]) != sorted(shares):
        raise InputError(f"the values of {spec} must rise from the least to the likeliest and the greatest")
    return Relative(family, factors, fixed)


def absolute(spec: object) -> Distribution:
    """Like `parse`, where there is no planned duration. A list holds past runs."""
    if isinstance(spec, Iterable) and not isinstance(spec, str | bytes | Mapping | Relative):
        return observed(spec)
    parsed = parse(spec)
    if isinstance(parsed, Relative):
        raise InputError(f"{parsed} needs a planned duration, which a link lacks; give its values as times")
    return parsed


def named(family: Family, *values: object) -> Distribution:
    """A distribution that has a name in specs, with its parameters checked."""
    names, name = _PARAMETERS[family], family.value
    if len(values) != len(names):
        raise InputError(f"{name} takes {len(names)} numbers ({', '.join(names)}), not {len(values)}")
    numbers = tuple(_parameter(value, f"the {what} of {name}") for value, what in zip(values, names, strict=True))
    if family in (Family.NORMAL, Family.LOGNORMAL):
        for place in (0, 1) if family is Family.LOGNORMAL else (1,):
            if numbers[place].numerator * LARGEST < numbers[place].denominator:
                raise InputError(f"the {names[place]} of {name} must be above 0, but is {excerpt(values[place])}")
        return Distribution(family, numbers)
    for place in range(len(numbers) - 1):
        if numbers[place] > numbers[place + 1]:
            first, second = (f"{names[i]}, {show(numbers[i])}" for i in (place, place + 1))
            raise InputError(f"in {name}, the {first}, is above the {second}")
    return Distribution(Family.UNIFORM, numbers[:2]) if numbers[0] == numbers[-1] else Distribution(family, numbers)


def observed(durations: Iterable[object]) -> Distribution:
    """Each past run is as likely as any other."""
    return _weighted(Counter(_parameter(duration, "an observed duration") for duration in durations))


def _weighted(weights: Mapping[Fraction, Exact]) -> Distribution:
    if not weights:
        raise InputError("a distribution needs at least one observed duration")
    values = tuple(sorted(weights, key=lambda value: (to_float(value), value)))  # floats compare far faster
    return Distribution(Family.OBSERVED, values, tuple(weights[value] for value in values))


def _parameter(value: object, what: str) -> Fraction:
    number = non_negative(value, what)
    if number.numerator > LARGEST * number.denominator:
        raise InputError(f"{what} must be at most 1e100")
    return number


def _from_scipy(given: Any) -> Distribution:
    import numpy as np
    from scipy import stats

    if isinstance(given, stats.rv_continuous | stats.rv_discrete):
        if not (hasattr(given, "xk") or isinstance(given, stats.rv_histogram)):
            raise InputError(f"scipy.stats.{given.name} is not frozen; call it with its parameters")
        given = given()
    kind: Any = getattr(given, "dist", None)
    if not isinstance(kind, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"a {type(given).__name__} is not a frozen distribution such as scipy.stats.gamma(2, scale=5)")
    shapes = [shape.strip() for shape in (kind.shapes or "").split(",") if shape.strip()]
    arguments = dict(zip([*shapes, *_PLACING], given.args, strict=False)) | given.kwds
    text = f"scipy.stats.{kind.name}({', '.join(f'{name}={value}' for name, value in sorted(arguments.items()))})"
    with np.errstate(all="ignore"):
        quantiles = _checked_quantiles(text, given, given.support(), list(arguments.values()))
    values = tuple(float(arguments[shape]) for shape in shapes)
    loc, scale = (exact(arguments.get(name, usual), f"the {name} of {text}") for name, usual in _PLACING.items())
    offset = loc if isinstance(kind, stats.rv_discrete) else None
    if hasattr(kind, "xk"):
        atoms = {exact(value) + loc: exact(weight) for value, weight in zip(kind.xk, kind.pk, strict=True)}
        return _weighted({value: weight for value, weight in atoms.items() if value >= 0 and weight})
    # SciPy would shift the support in floats, and make 0.1 + 0.2 more than 0.3.
    least, greatest = (None if np.isinf(end) else loc + scale * exact(end) for end in kind.support(*values))
    if least is None or least < 0:
        least = (offset or Fraction(0)) % 1
    curves = given if offset is None else kind(*values)
    return Distribution(Family.SCIPY, (), scipy=Frozen(text, least, greatest, quantiles, offset, curves))


def _from_variable(given: Any) -> Distribution:
    """One of SciPy's newer random variables, such as ``stats.Normal``, whose methods have other names."""
    if isinstance(given, type):
        raise InputError(f"scipy.stats.{given.__name__} is not frozen; call it with its parameters")
    text, (least, greatest) = " ".join(str(given).split()), given.support()
    curves = SimpleNamespace(cdf=given.cdf, sf=given.ccdf, ppf=given.icdf, isf=given.iccdf)
    quantiles = _checked_quantiles(text, curves, (least, greatest), [least])
    offset = Fraction(0) if any(kind.__name__ == "DiscreteDistribution" for kind in type(given).__mro__) else None
    least, greatest = exact(max(least, 0)), None if math.isinf(greatest) else exact(greatest)
    return Distribution(Family.SCIPY, (), scipy=Frozen(text, least, greatest, quantiles, offset, curves))


def _checked_quantiles(text: str, curves: Any, support: tuple[Any, Any], parameters: list[Any]) -> tuple[float, ...]:
    """From 5% to 95%. It is an error if these are not the curves of a duration."""
    import numpy as np

    least, greatest = support
    if any(map(np.ndim, parameters)) or not least <= greatest or np.isnan(curves.ppf(0.5)):
        raise InputError(f"{text} has parameters that SciPy does not allow, or that are not single numbers")
    if greatest < 0:
        raise InputError(f"{text} has no values of 0 or more")
    quantiles = curves.ppf([step / 20 for step in range(1, 20)]).tolist()
    far = quantiles[-1] + 100 * (quantiles[-1] - quantiles[0] + 1)
    if greatest > far and curves.cdf(far) > 1.001:  # as von Mises's, which is of angles
        raise InputError(f"{text} is no distribution of durations: its probabilities add up to more than 1")
    return tuple(quantiles)
