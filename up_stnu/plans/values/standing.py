"""Whether one condition holds in every outcome, fails in every one, or neither."""

from __future__ import annotations

import itertools
import math
from fractions import Fraction
from functools import partial

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import AND, FLUENT, NOT, OR, Expression, unnegated
from up_stnu.plans.model.linear import Linear, surplus
from up_stnu.plans.model.trace import LAG_GRAIN, Access, Lag, Role
from up_stnu.plans.values.counterexample import counterexamples
from up_stnu.plans.values.state import Sight, State
from up_stnu.plans.values.sweep import Approach, Check
from up_stnu.plans.values.unknowns import as_form


def holds(check: Check, state: State) -> bool:
    """Count any part of the changes under way; failing that, hold the steps as far apart as planned."""
    inequality, count = surplus(check.condition), len(state.lags)
    if check.side is not Approach.AT and not inequality and _degree(check.condition, state) > 1:
        return False  # the replay follows no curve, so it has let this pass only for the rates as planned
    # What is not convex can fail between two instants at which it holds, so all of every change counts for it.
    ends_suffice = check.side is Approach.AT or _is_convex(check.condition)
    for sight in (Sight.OWN, Sight.TIED) if ends_suffice else (Sight.ANY,):
        if truth_of(check, state, sight) if inequality else counterexamples(check, state, sight) is None:
            return True
    del state.lags[count:]
    return False


def truth_of(check: Check, state: State, sight: Sight) -> bool | None:
    """None if it depends on the outcome. A linear inequality that only touches its limit holds, strict or not."""
    condition = check.condition
    if check.side in (Approach.JUST_BEFORE, Approach.JUST_AFTER) and (inequality := surplus(condition)):
        slope = sum(factor * state.slopes[fluent] for fluent, factor in inequality[0].factors.items())
        if (check.side is Approach.JUST_BEFORE and slope < 0) or (check.side is Approach.JUST_AFTER and slope > 0):
            condition = "<=", _excess(condition), 0
    return state.read(condition, check.moment, sight)


def _is_convex(condition: Expression) -> bool:
    """For a condition whose comparisons are linear in time."""
    comparison, negated = unnegated(condition)
    return comparison[0] in ("<", "<=") or (comparison[0] == "=" and not negated)


def _degree(term: Expression, state: State) -> float:
    """As a polynomial in time, whatever the rates, or infinite if it is none. A condition has that of its terms."""
    if type(term) is not tuple or term[0] == FLUENT:
        return type(term) is tuple and state.can_move(term[1])
    degrees = [_degree(operand, state) for operand in term[1:]]
    if term[0] in ("+", "-", "<", "<=", "=", AND, OR, NOT) or not any(degrees) or (term[0] == "/" and not degrees[1]):
        return max(degrees, default=0)
    return sum(degrees) if term[0] == "*" else math.inf


def _excess(comparison: Expression) -> Expression:
    """By how much an inequality, or its negation, fails."""
    (_, left, right), negated = unnegated(comparison)
    return ("-", right, left) if negated else ("-", left, right)


def saving_lag(check: Check, state: State, ticks: int) -> Lag | None:
    """If one other step's change is under way: how soon or late in it the condition must come, in order to hold."""
    found = surplus(check.condition)
    excess = found and state.read(_excess(check.condition), check.moment, Sight.OWN)
    if found is None or excess is None or check.moment is None:
        return None
    (factors, _), strictly = found
    runs = list(itertools.islice(state.under_way(factors, check.moment), 2))
    if len(runs) != 1 or isinstance(runs[0].rate, Linear) or not runs[0].rate:
        return None
    run, factor = runs[0], factors[runs[0].flow.fluent]
    worst, slope = state.unknowns.bounds(as_form(excess).plus(run.part.times(factor)))[1], factor * run.rate
    grain = math.ceil(LAG_GRAIN * ticks)
    limit = worst * ticks / Fraction(slope * grain)
    subject = FLUENT, run.flow.fluent
    since, reader = Access(run.since, Role.IN_STEP), Access(check.moment, Role.IN_STEP)
    if run.since.point == check.moment.point:
        return None
    if slope < 0:
        most = grain * (math.ceil(limit) - 1 if strictly else math.floor(limit))
        return Lag(subject, reader, since, -most) if most >= 0 else None
    least = grain * (math.floor(limit) + 1 if strictly else math.ceil(limit))
    return Lag(subject, since, reader, least) if least <= state.least_left(run) * ticks else None


def lack(condition: Expression, check: Check, state: State, end: int, sight: Sight = Sight.OWN) -> Exact:
    """By how much the condition fails at best (`end` 0) or at worst. On one fluent, it is in that one's unit."""
    if type(condition) is not tuple or state.read(condition, check.moment, sight) is True:
        return 0
    if condition[0] in (AND, OR):
        lacks = [lack(part, check, state, end, sight) for part in condition[1:]]
        return max(lacks) if condition[0] == AND else min(filter(None, lacks), default=0)
    read, (symbol, *sides) = partial(state.read, moment=check.moment, sight=sight), unnegated(condition)[0]
    if symbol not in ("<", "<=", "=") or any(isinstance(read(side), bool | str | None) for side in sides):
        return 0  # only numbers fail by an amount
    inequality = surplus(condition)
    factors = inequality[0].factors if inequality else {}
    unit = abs(Fraction(sum(factors.values()))) if len(factors) == 1 else Fraction(1)
    lower, upper = state.unknowns.bounds(as_form(read(_excess(condition))))
    lacks = [max(lower, -upper), max(upper, -lower)] if symbol == "=" else [lower, upper]
    return max(lacks[end], 0) / unit
