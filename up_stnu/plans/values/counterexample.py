"""Durations under which a linear condition fails, or the proof that there are none."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import AND, NOT, OR, Expression
from up_stnu.plans.model.linear import Linear
from up_stnu.plans.values.state import Sight, State
from up_stnu.plans.values.sweep import Check
from up_stnu.plans.values.unknowns import Unknowns, as_form

MOST_WAYS = 64
FINEST = 10**6  # denominator of what a linear program proposes
TOO_MANY_WAYS = f"It can fail in more than {MOST_WAYS} ways, which is the most that are tried."
TOO_FINE = "It is decided by a margin that is too fine for the linear program, which works in floats."

Witness = dict[int, Exact]
"""A value for some of the unknowns."""


class _HalfSpace(NamedTuple):
    """``form >= 0``, or strictly above."""

    form: Linear
    strictly: bool

    def holds_at(self, point: Witness) -> bool:
        value = self.form.constant + sum(factor * point[index] for index, factor in self.form.factors.items())
        return value > 0 or (value == 0 and not self.strictly)


class _TooHard(Exception):
    """The message, if there is one, names the limit that was reached."""


def counterexamples(check: Check, state: State, sight: Sight) -> list[Witness] | None:
    """Points that may break the condition. None if it is proven to hold everywhere; no points if nothing is known.

    If a limit stands in the way of an answer, the state's `limits` get a sentence about it.
    """
    condition, unknowns, limits = check.condition, state.unknowns, state.limits
    try:
        ways = _ways(condition, False, unknowns, partial(state.read, moment=check.moment, sight=sight))
        proposals = [(point, way) for way in ways if (point := _meet(way, unknowns)) is not None]
    except (_TooHard, OverflowError) as cause:
        limits[condition] = str(cause) if isinstance(cause, _TooHard) else TOO_FINE
        return []
    if proposals and not any(all(inequality.holds_at(point) for inequality in way) for point, way in proposals):
        limits[condition] = TOO_FINE
    return [point for point, _ in proposals] or None


def _ways(
    condition: Expression, truth: bool, unknowns: Unknowns, read: Callable[[Expression], Any]
) -> list[list[_HalfSpace]]:
    """The condition has this truth just if all the inequalities of one way are met."""
    if (known := read(condition)) is not None:
        return [[]] * (known is truth)
    symbol, *operands = condition if type(condition) is tuple else (None,)
    if symbol == NOT:
        return _ways(operands[0], not truth, unknowns, read)
    if symbol in (AND, OR):
        ways: list[list[_HalfSpace]] = [[]] if (symbol == AND) == truth else []
        for part in (_ways(operand, truth, unknowns, read) for operand in operands):
            ways = [a + b for a, b in itertools.product(ways, part)] if (symbol == AND) == truth else ways + part
            if len(ways) > MOST_WAYS:
                raise _TooHard(TOO_MANY_WAYS)
        return ways
    if symbol not in ("<", "<=", "=") or any(read(side) is None for side in operands):
        raise _TooHard
    left, right = operands if truth else reversed(operands)
    if symbol == "=":
        return _ways((AND, ("<=", right, left), ("<=", left, right)), truth, unknowns, read)
    return [[_HalfSpace(unknowns.expanded(as_form(read(("-", right, left)))), (symbol == "<") == truth)]]


def _meet(inequalities: Sequence[_HalfSpace], unknowns: Unknowns) -> Witness | None:
    """A point that may meet all the inequalities, or None if it is proven that none does."""
    if len(inequalities) <= 1:
        factors = inequalities[0].form.factors if inequalities else {}
        table = unknowns.table
        return {index: table[index].upper if factor > 0 else table[index].lower for index, factor in factors.items()}
    point, weights = _propose(inequalities, unknowns)
    # A sum of the inequalities that cannot be met, checked exactly, shows that they cannot all be.
    total, strictly = Linear({}, 0), False
    for inequality, weight in zip(inequalities, weights, strict=True):
        total, strictly = total.plus(inequality.form.times(weight)), strictly or (inequality.strictly and weight > 0)
    most = unknowns.bounds(total)[1]
    return None if most < 0 or (most == 0 and strictly) else point


def _propose(inequalities: Sequence[_HalfSpace], unknowns: Unknowns) -> tuple[Witness, list[Fraction]]:
    """In floats: the point that meets them by the widest margin, and the weight of each in that."""
    from scipy.optimize import linprog

    indices = sorted({index for inequality in inequalities for index in inequality.form.factors})
    ranges = [unknowns.table[index][:2] for index in indices]
    rows = [[*(-float(form.factors.get(index, 0)) for index in indices), 1.0] for form, _ in inequalities]
    limits = [*((float(lower), float(upper)) for lower, upper in ranges), (None, None)]
    constants = [float(inequality.form.constant) for inequality in inequalities]
    solution = linprog([0.0] * len(indices) + [-1.0], rows, constants, bounds=limits)
    if not solution.success:
        raise _TooHard(TOO_FINE)
    values = (Fraction(value).limit_denominator(FINEST) for value in solution.x)
    point = {
        i: min(max(value, lower), upper) for i, value, (lower, upper) in zip(indices, values, ranges, strict=False)
    }
    return point, [abs(Fraction(weight).limit_denominator(FINEST)) for weight in solution.ineqlin.marginals]
