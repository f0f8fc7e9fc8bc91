"""Comparisons of times, as scheduling problems and methods state them, read as bounds on a difference."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

from unified_planning.model import FNode, OperatorKind, Timing

from up_stnu.exact import Exact
from up_stnu.plans.model.linear import Linear
from up_stnu.plans.model.nodes import content_of, operands_of
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import ORIGIN

LE, LT, EQUALS = COMPARISONS = OperatorKind.LE, OperatorKind.LT, OperatorKind.EQUALS
_PointOf = Callable[[Timing], tuple[Any, Exact]]

Difference = tuple[Any, Any, Exact, bool]
"""Two points, a lag, and whether it is strict: ``early + lag <= late``, or ``<``."""


def differences_of(
    comparison: FNode, positive: bool, point_of: _PointOf, constant_of: Callable[[FNode], Any], origin: Any = ORIGIN
) -> list[Difference]:
    """The comparison, or its negation. An equation needs both of its two, and its negation either of them.

    `point_of` gives a point and the delay after it. There are none if the sides do not come to one point each.
    """
    kind, (left, right), _ = content_of(comparison)
    if isinstance(first := content_of(left)[2], Timing) and isinstance(second := content_of(right)[2], Timing):
        (early, delay), (late, allowed) = point_of(first), point_of(second)
        lag = delay - allowed
        if early == late:  # the point cancels out
            early = late = origin
    else:
        form = _linear(left, point_of, constant_of).plus(_linear(right, point_of, constant_of).times(-1))
        factors = {point: factor for point, factor in form.factors.items() if point != origin}
        sides = {factor: point for point, factor in factors.items()}
        if len(sides) < len(factors) or not sides.keys() <= {-1, 1}:
            return []
        early, late, lag = sides.get(1, origin), sides.get(-1, origin), form.constant
    if kind is EQUALS:
        return [(early, late, lag, not positive), (late, early, -lag, not positive)]
    return [(early, late, lag, kind is LT) if positive else (late, early, -lag, kind is LE)]


def _linear(node: FNode, point_of: _PointOf, constant_of: Callable[[FNode], Any]) -> Linear:
    if node.is_timing_exp():
        point, delay = point_of(node.timing())
        return Linear({point: 1}, delay)
    if node.is_plus() or node.is_minus():  # the framework lets no time be multiplied
        first, *rest = (_linear(operand, point_of, constant_of) for operand in operands_of(node))
        return reduce(Linear.plus, rest, first) if node.is_plus() else first.plus(rest[0].times(-1))
    return Linear({}, constant_of(node))


def kept_lag(lag: Exact, is_strict: bool, slack: Exact, rules: Rules) -> Exact:
    """What every execution must keep. A strict bound keeps epsilon more, or the plan's own `slack` if that is less."""
    if rules.discrete:
        return math.floor(lag) + 1 if is_strict else math.ceil(lag)
    return lag + min(rules.epsilon, slack) if is_strict else lag
