"""Durations under which a linear condition fails, or the proof that there are none."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import AND, NOT, OR, Expression
from up_stnu.plans.model.linear import Linear
from up_stnu.plans.values.unknowns import Unknowns, as_form

MOST_WAYS = 64  # in which one condition can fail
FINEST = 10**6  # denominator of what a linear program proposes

Point = dict[int, Exact]
"""A value for some of the unknowns."""


class _Demand(NamedTuple):
    """``form >= 0``, or strictly above."""

    form: Linear
    strictly: bool


class _TooHard(Exception):
    pass


def counterexamples(condition: Expression, unknowns: Unknowns, read: Callable[[Expression], Any]) -> list[Point] | None:
    """Points that may break the condition. None if it is proven to hold everywhere; no points if nothing is known."""
    try:
        ways = _ways(condition, False, unknowns, read)
        proposals = [_meet(demands, unknowns) for demands in ways]
    except (_TooHard, OverflowError):
        return []
    return [point for point in proposals if point is not None] or None


def _ways(
    condition: Expression, truth: bool, unknowns: Unknowns, read: Callable[[Expression], Any]
) -> list[list[_Demand]]:
    """The condition has this truth just if all the demands of one way are met."""
    if (known := read(condition)) is not None:
        return [[]] * (known is truth)
    symbol, *operands = condition if type(condition) is tuple else (None,)
    if symbol == NOT:
        return _ways(operands[0], not truth, unknowns, read)
    if symbol in (AND, OR):
        ways: list[list[_Demand]] = [[]] if (symbol == AND) == truth else []
        for part in (_ways(operand, truth, unknowns, read) for operand in operands):
            ways = [a + b for a, b in itertools.product(ways, part)] if (symbol == AND) == truth else ways + part
            if len(ways) > MOST_WAYS:
                raise _TooHard
        return ways
    if symbol not in ("<", "<=", "=") or any(read(side) is None for side in operands):
        raise _TooHard
    surplus = unknowns.expanded(as_form(read(("-", operands[1], operands[0]))))
    lack = surplus.times(-1)
    if symbol == "=":
        return (
            [[_Demand(surplus, False), _Demand(lack, False)]]
            if truth
            else [[_Demand(f, True)] for f in (surplus, lack)]
        )
    return [[_Demand(surplus, symbol == "<") if truth else _Demand(lack, symbol == "<=")]]


def _meet(demands: Sequence[_Demand], unknowns: Unknowns) -> Point | None:
    """A point that may meet all the demands, or None if it is proven that none does."""
    if len(demands) <= 1:
        factors = demands[0].form.factors if demands else {}
        table = unknowns.table
        return {index: table[index].upper if factor > 0 else table[index].lower for index, factor in factors.items()}
    point, weights = _propose(demands, unknowns)
    # A sum of the demands that cannot be met, checked exactly, shows that they cannot all be.
    total, strictly = Linear({}, 0), False
    for demand, weight in zip(demands, weights, strict=True):
        total, strictly = total.plus(demand.form.times(weight)), strictly or (demand.strictly and weight > 0)
    most = unknowns.bounds(total)[1]
    return None if most < 0 or (most == 0 and strictly) else point


def _propose(demands: Sequence[_Demand], unknowns: Unknowns) -> tuple[Point, list[Fraction]]:
    """In floats: the point that meets the demands by the widest margin, and the weight of each demand in that."""
    from scipy.optimize import linprog

    indices = sorted({index for demand in demands for index in demand.form.factors})
    ranges = [unknowns.table[index][:2] for index in indices]
    rows = [[*(-float(demand.form.factors.get(index, 0)) for index in indices), 1.0] for demand in demands]
    limits = [*((float(lower), float(upper)) for lower, upper in ranges), (None, None)]
    solution = linprog([0.0] * len(indices) + [-1.0], rows, [float(d.form.constant) for d in demands], bounds=limits)
    if not solution.success:
        raise _TooHard
    values = (Fraction(value).limit_denominator(FINEST) for value in solution.x)
    point = {
        i: min(max(value, lower), upper) for i, value, (lower, upper) in zip(indices, values, ranges, strict=False)
    }
    return point, [abs(Fraction(weight).limit_denominator(FINEST)) for weight in solution.ineqlin.marginals]
